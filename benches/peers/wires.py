"""Measurements in real time: TCP over veths, added latency, and the shaper's accuracy."""

import json
import socket
import statistics
import struct
import subprocess
import time
from collections.abc import Callable
from contextlib import ExitStack, nullcontext
from functools import partial

from . import configs
from .cases import cellswitch
from .programs import CPUS, Cellswitch, Program, Testpmd, sh
from .rates import ratio
from .traffic import Traffic

SO_TIMESTAMPNS = 35
TEST_ETHERTYPE = 0x88B7


def two_hosts(name: str, offloads: bool) -> list[str]:
    """Namespaces NAME0 and NAME1, each on a veth whose near end has the same name."""
    for host, link in enumerate(links := [f"{name}0", f"{name}1"]):
        sh(
            f"ip netns add {link} && ip link add {link} up type veth peer name eth0 netns {link} && "
            f"ip -n {link} address add 198.18.0.{host + 1}/24 dev eth0 && ip -n {link} link set eth0 up"
        )
        if not offloads:
            sh(f"ip netns exec {link} ethtool -K eth0 tx off tso off gso off 2>/dev/null")
    return links


def one_flow(name: str) -> float:
    """The goodput of a second of iperf3, whose two ends share the CPU that the switch leaves."""
    server = f"ip netns exec {name}1 iperf3 --server --one-off --forceflush".split()
    with subprocess.Popen(server, stdout=subprocess.PIPE) as process:
        try:
            assert process.stdout and process.stdout.readline()
            client = f"ip netns exec {name}0 iperf3 --json -c 198.18.0.2 -t 1 -C cubic --connect-timeout 5000"
            return float(json.loads(sh(client))["end"]["sum_received"]["bits_per_second"])
        finally:
            process.kill()


def tcp(rounds: int) -> None:
    def bridge(_: ExitStack, links: list[str]) -> None:
        sh(f"ip link add {links[0]}-br up type bridge")
        for link in links:
            sh(f"ip link set {link} master {links[0]}-br")

    def testpmd(cleanup: ExitStack, links: list[str]) -> Program:
        return Testpmd(cleanup).start([f"net_af_packet{n},iface={it}" for n, it in enumerate(links)], "io")

    def ours(cleanup: ExitStack, links: list[str], keys: str = "") -> Program:
        devices = [f"af_packet:{it}" for it in links]
        return Cellswitch(cleanup).start(configs.switch(devices, speed=None, port_keys=[keys, keys]))

    def ours_with_gro(cleanup: ExitStack, links: list[str]) -> Program:
        for link in links:
            sh(f"ethtool -K {link} gro on")
        return ours(cleanup, links)

    # Each has its title, its way to start, whether the hosts have their offloads on, and its target.
    setups: dict[str, tuple[str, Callable[[ExitStack, list[str]], Program | None], bool, float | None]] = {
        "pmd": ("testpmd, hosts' offloads off", testpmd, False, None),
        "bridge": ("Linux bridge, hosts' offloads off", bridge, False, None),
        "off": ("cellswitch, hosts' offloads off", ours, False, 1.0),
        "single": ("  with merge_tcp = false", partial(ours, keys="merge_tcp = false"), False, None),
        "gro": ("  with GRO on the ports' veths", ours_with_gro, False, None),
        "on": ("cellswitch, veths as Linux makes them", ours, True, None),
        "bridgeon": ("Linux bridge, veths as Linux makes them", bridge, True, None),
    }
    goodputs: dict[str, list[float]] = {name: [] for name in setups}
    with ExitStack() as cleanup:
        programs = {}
        for name, (_, start, offloads, _) in setups.items():
            if program := start(cleanup, two_hosts(name, offloads)):
                programs[name] = program
                program.pause()
        for _ in range(rounds):
            for name in setups:
                with programs[name].running() if name in programs else nullcontext():
                    goodputs[name].append(one_flow(name))
    print(f"Gb/s of one TCP flow over veths, unshaped, median of {rounds} turns")
    for name, (title, _, _, target) in setups.items():
        over_bridge = statistics.median(own / other for own, other in zip(goodputs[name], goodputs["bridge"], strict=True))
        remark = "" if name == "bridge" else ratio(over_bridge, "the bridge with offloads off", target)
        print(f"  {title:40}{statistics.median(goodputs[name]) / 1e9:6.2f}  {remark}")


def one_way_delays(source: str, sink: str, probes: int) -> list[float]:
    """From just before each send to the kernel's stamp on arrival, in microseconds, 1 ms apart."""
    frame = bytes.fromhex("020000000002020000000001") + struct.pack("!H46x", TEST_ETHERTYPE)
    with socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as out, socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as back:
        out.bind((source, 0))
        back.bind((sink, TEST_ETHERTYPE))
        back.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
        back.settimeout(5)
        delays = []
        for _ in range(probes):
            time.sleep(0.001)
            sent = time.time_ns()
            out.send(frame)
            seconds, nanoseconds = struct.unpack("qq", back.recvmsg(64, 64)[1][0][2])
            delays.append((seconds * 10**9 + nanoseconds - sent) / 1000)
    return delays


def latency(probes: int) -> None:
    for link in ("bare", "in", "out"):
        sh(f"ip link add {link} up type veth peer name {link}-far && ip link set {link}-far up")
    print(f"{f'us, one way, {probes} frames 1 ms apart':42}{'median':>8}{'99.9%':>8}   added to a bare veth")
    bare = (0.0, 0.0)
    for idle in (None, "poll", "sleep"):
        with ExitStack() as cleanup:
            if idle:
                Cellswitch(cleanup).start(configs.switch(["af_packet:in", "af_packet:out"], idle=idle))
            delays = one_way_delays(*(("in-far", "out-far") if idle else ("bare", "bare-far")), probes)
        median, tail = statistics.median(delays), statistics.quantiles(delays, n=1000)[-1]
        title = f'through the switch, idle = "{idle}"' if idle else "a bare veth"
        added = f"{median - bare[0]:8.1f}{tail - bare[1]:8.1f}" if idle else ""
        print(f"  {title:40}{median:8.1f}{tail:8.1f}   {added}")
        bare = bare if idle else (median, tail)


def shaper() -> None:
    print(f"The shaper's error over 2 s of overload, on CPU {CPUS[-1]} (target: within 1%)")
    for speed in (10**7, 10**8, 10**9, 10**10):
        errors = []
        # One core cannot overload two ports of 10 Gb/s with small frames.
        for size in (1514, 60) if speed < 10**10 else (1514,):
            with ExitStack() as cleanup:
                program = cellswitch(Traffic(sizes=(size,)), speed=f"{speed}bps")(cleanup)
                time.sleep(0.2)
                wire_rate = program.rates(2)[1] / 2 * (size + 24) * 8
            errors.append(f"{wire_rate / speed - 1:+.3%} with {size} bytes")
        print(f"  {speed // 10**6:6} Mb/s  {', '.join(errors)}")
