"""How the cost of a packet grows with the size of the switch and of its tables.

A larger size needs larger captures, which slow the driver too. testpmd on the same captures shows by how much.
"""

import re
import statistics
from pathlib import Path

from .cases import Sweep
from .contenders import Contender, Forwarder, Switch
from .programs import MIB, most_dpdk_ports
from .turns import Method, Turns, take_turns

# The most that ten times the size may multiply the cost by.
TARGET = 1.6


def line_up(switches: dict[int, Switch], method: Method) -> list[Contender]:
    each = (it for switch in switches.values() for it in (Forwarder(switch.traffic), switch, method.baseline(switch)))
    return list(dict.fromkeys(filter(None, each)))


def available_bytes() -> int:
    return int(re.findall(r"MemAvailable:\s*(\d+)", Path("/proc/meminfo").read_text())[0]) << 10


def feasible(sweep: Sweep, method: Method) -> tuple[dict[int, Switch], list[str]]:
    """The sizes that this machine can run, and a line for each of the others."""
    switches: dict[int, Switch] = {}
    skipped = []
    for size, switch in sweep.switches.items():
        needed = sum(it.packet_memory() for it in line_up(switches | {size: switch}, method))
        if switch.traffic.ports > most_dpdk_ports():
            skipped.append(f"{size:11,}  not measured: this DPDK was built for {most_dpdk_ports()} ports")
        elif needed > available_bytes() * 0.6:
            skipped.append(f"{size:11,}  not measured: the captures would take {needed // MIB} MiB of memory")
        else:
            switches[size] = switch
    return switches, skipped


def step(turns: Turns, small: Switch, large: Switch) -> str:
    """The growth in cost, as measured and with the driver's cost held at that of the smaller captures."""
    rates = turns.together(small, large, Forwarder(small.traffic), Forwarder(large.traffic))
    whole = turns.ratio(small, large)
    own = statistics.median((1 / after - 1 / io_after + 1 / io) * before for before, after, io, io_after in rates)
    verdict = "met" if whole <= TARGET else "met only without the driver's growth" if own <= TARGET else "MISSED"
    return f"{whole:7.2f}{own:12.2f}  target {TARGET}: {verdict}"


def measure(sweep: Sweep, method: Method) -> None:
    switches, skipped = feasible(sweep, method)
    if not switches:
        print("", sweep.title, *skipped, sep="\n")
        return
    group = line_up(switches, method)
    with method.memory([group]) as huge:
        turns = take_turns(sweep.key, group, method.rounds, huge)
    second = f"{'second build':>14}" if method.second_build else ""
    print(f"{sweep.title}, in {method.rounds} rounds: ns a packet, and its growth from a tenth of the size")
    print(f"{'size':>11}{'switch':>9}{'testpmd':>9}{'share':>7}{second}{'start, s':>10}{'peak MB':>9}{'growth':>7}{'less driver':>12}")
    for size, switch in switches.items():
        testpmd = Forwarder(switch.traffic)
        line = f"{size:11,}{1e9 / turns.median(switch):9.1f}{1e9 / turns.median(testpmd):9.1f}{turns.ratio(switch, testpmd):7.3f}"
        if baseline := method.baseline(switch):
            line += f"{1e9 / turns.median(baseline):14.1f}"
        seconds, peak = turns.starts[switch]
        line += f"{seconds:10.1f}{peak / 1e6:9.0f}"
        tenth = next((it for smaller, it in switches.items() if 9 <= size / smaller <= 11), None)
        print(line + (step(turns, tenth, switch) if tenth else ""), flush=True)
    print(*skipped, "The start includes loading the captures, and the peak leaves out huge pages", sep="\n")
