"""Compares tail drop, static ECN and dynamic ECN, with Linux's TCP through the live switch.

Each sender has a receiver of its own, behind a shaped port, and all the ports share one buffer.
Run it under isolated.sh, as `make demo` does.
"""

import argparse
import json
import sys
import textwrap
import time
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from programs import Program, run, started

PAIRS = 4
FLOWS = 4
SPEED_MBPS = 100
BUFFER_KB = 800
OFFSET_KB = 200
FLOOR_KB = 30
# Where dynamic ECN starts to mark a lone queue: with alpha 1, depth = (buffer - depth) - offset.
TUNED_KB = (BUFFER_KB - OFFSET_KB) // 2
# Long enough for slow start to end. Nothing is measured until then.
WARMUP_SECONDS = 1
# How many stalled runs may be repeated, in all.
REPEATS = 3
SOCKET = "/run/demo.sock"

TAIL_DROP = "tail drop"
TUNED = f"static ECN at {TUNED_KB} KB"
DYNAMIC = "dynamic ECN"
LOW = f"static ECN at {FLOOR_KB} KB"
PROFILES = {
    TAIL_DROP: "",
    TUNED: f'wred = {{ min = "{TUNED_KB}KB", max = "{TUNED_KB}KB" }}',
    DYNAMIC: f'dynamic_ecn = {{ offset = "{OFFSET_KB}KB", floor = "{FLOOR_KB}KB" }}',
    LOW: f'wred = {{ min = "{FLOOR_KB}KB", max = "{FLOOR_KB}KB" }}',
}


@dataclass
class Result:
    """One run. Goodput and counts are sums over the congested ports; delays are their worst."""

    goodput_mbps: float
    drops: int
    marks: int
    median_ms: float
    p99_ms: float

    @property
    def stalled(self) -> bool:
        """Whether packets waited longer than the whole buffer takes to send, for want of a CPU."""
        return self.p99_ms > BUFFER_KB * 8 / SPEED_MBPS


HEADINGS = f"{'goodput':>9}{'drops':>7}{'marks':>7}{'delay':>7}{'p99':>6}"
UNITS = f"{'Mb/s':>9}{'':14}{'ms':>7}{'ms':>6}"


def cells(it: Result) -> str:
    return f"{it.goodput_mbps:9.1f}{it.drops:7}{it.marks:7}{it.median_ms:7.1f}{it.p99_ms:6.1f}"


def receiver_address(pair: int) -> str:
    return f"198.18.{pair}.2"


def add_host(name: str, address: str) -> None:
    """A namespace on a veth of the same name. It asks for ECN, and sends one segment at a time."""
    script = f"""
        ip netns add {name}
        ip link add {name} up type veth peer eth0 netns {name} gso_max_segs 1
        ip -n {name} address add {address}/24 dev eth0
        ip -n {name} link set eth0 up
        ip netns exec {name} sh -ec 'cd /proc/sys/net/ipv4; echo 1 | tee tcp_ecn tcp_no_metrics_save'
    """
    run("sh", "-ec", script)


def configuration(profile: str) -> str:
    # The switch shares its CPU with the hosts, so its shapers may have more time to make up.
    text = '[dataplane]\ncatch_up = "10ms"\n\n'
    text += f'[buffer]\nsize = "{BUFFER_KB}KB"\n\n[profiles.default]\nalpha = 1\n{profile}\n'
    for pair in range(PAIRS):
        for name, speed in (f"sender{pair}", ""), (f"receiver{pair}", f'speed = "{SPEED_MBPS}Mbps"\n'):
            text += f'\n[[ports]]\nname = "{name}"\ndevice = "af_packet:{name}"\n{speed}'
    return text


def goodput(report: str) -> float:
    """The receiver's Mb/s in iperf3's report."""
    parsed = json.loads(report)
    if "error" in parsed:
        sys.exit(f"iperf3 failed: {parsed['error']}")
    return float(parsed["end"]["sum_received"]["bits_per_second"]) / 1e6


def measure(cellswitch: Path, folder: Path, profile: str, pairs: int, seconds: int) -> Result:
    """Congests `pairs` ports of a new switch, and leaves its files and logs in `folder`."""
    folder.mkdir(parents=True, exist_ok=True)
    config = folder / "switch.toml"
    config.write_text(configuration(profile))
    switch = (cellswitch, "--socket", SOCKET)
    with ExitStack() as stack:

        def iperf(host: str, options: str) -> Program:
            command = f"ip netns exec {host} iperf3 --interval 0 {options}".split()
            return stack.enter_context(started(folder / f"{host}.log", *command))

        program = stack.enter_context(started(folder / "switch.log", *switch, "run", config))
        for server in [iperf(f"receiver{n}", "--server --one-off --forceflush") for n in range(pairs)]:
            server.wait_for("listening")
        program.wait_for("forwarding")
        options = f"--json -C cubic --parallel {FLOWS} --omit {WARMUP_SECONDS} --time {seconds}"
        clients = [iperf(f"sender{n}", f"--client {receiver_address(n)} {options}") for n in range(pairs)]
        time.sleep(WARMUP_SECONDS)
        run(*switch, "clear")
        total = sum(goodput(client.wait_for(r"^\{.*^\}")[0]) for client in clients)
        stats = run(*switch, "show", "all", "--json")
    (folder / "stats.json").write_text(stats)

    document = json.loads(stats)
    congested = {f"receiver{n}" for n in range(pairs)}
    queues = [port["queues"][0] for port in document["ports"] if port["name"] in congested]
    return Result(
        goodput_mbps=total,
        drops=document["totals"]["dropped"],
        marks=sum(sum(queue["marked"].values()) for queue in queues),
        median_ms=max(queue["delay_ns"]["p50"] for queue in queues) / 1e6,
        p99_ms=max(queue["delay_ns"]["p99"] for queue in queues) / 1e6,
    )


def findings(one: dict[str, Result], many: dict[str, Result]) -> str:
    """What the figures say, whichever way they came out."""
    tuned, dynamic, low = many[TUNED], many[DYNAMIC], many[LOW]
    text = (
        f"With one port congested, tail drop lost {one[TAIL_DROP].drops} packets, "
        f"{TUNED} {one[TUNED].drops} and dynamic ECN {one[DYNAMIC].drops}. "
        f"With {PAIRS}, the same static threshold lost {tuned.drops} and dynamic ECN {dynamic.drops}"
    )
    if tuned.drops > dynamic.drops and tuned.marks < dynamic.marks:
        text += ": the queues' limit fell below the fixed threshold, while the dynamic one fell with it."
    else:
        text += ", so this run shows no gain from it."
    if low.median_ms < dynamic.median_ms:
        text += (
            f" Dynamic ECN does not keep delay low: {LOW} gave {low.median_ms:.1f} ms against its "
            f"{dynamic.median_ms:.1f} ms, at {low.goodput_mbps / dynamic.goodput_mbps:.0%} of its goodput."
        )
    stalled = any(result.stalled for result in [*one.values(), *many.values()])
    if stalled or many[TAIL_DROP].goodput_mbps < 0.85 * PAIRS * SPEED_MBPS:
        text += " This machine was too busy to keep the ports full, so try again when it is idle."
    return text


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cellswitch", type=Path, help="the program")
    parser.add_argument("out", type=Path, help="the folder for each run's files and logs")
    parser.add_argument("--seconds", type=int, default=3, choices=range(1, 51), metavar="1..50",
                        help="how long each run is measured")  # fmt: skip
    args = parser.parse_args()
    for pair in range(PAIRS):
        add_host(f"sender{pair}", f"198.18.{pair}.1")
        add_host(f"receiver{pair}", receiver_address(pair))

    print(f"{FLOWS} CUBIC flows into each congested {SPEED_MBPS} Mb/s port; {BUFFER_KB} KB of shared buffer\n")
    print(f"{'':20}{'1 port congested':>36}  {f'{PAIRS} ports congested':>36}")
    print(f"{'':20}{HEADINGS}  {HEADINGS}\n{'':20}{UNITS}  {UNITS}", flush=True)
    one: dict[str, Result] = {}
    many: dict[str, Result] = {}
    repeats = 0
    for name, profile in PROFILES.items():
        for pairs, results in (1, one), (PAIRS, many):
            folder = args.out / f"{name.replace(' ', '-')}-{pairs}"
            attempt = partial(measure, args.cellswitch.resolve(), folder, profile, pairs, args.seconds)
            results[name] = attempt()
            while results[name].stalled and repeats < REPEATS:
                repeats += 1
                results[name] = attempt()
        print(f"{name:20}{cells(one[name])}  {cells(many[name])}", flush=True)
    print(f"\n{textwrap.fill(findings(one, many), 94)}")
    if repeats:
        print(f"Runs repeated because the machine stalled the switch: {repeats}")


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        sys.exit(130)
