"""What is compared with what, on ports that loop a capture from memory."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

from . import configs
from .programs import CPUS, Cellswitch, Ovs, Program, Testpmd
from .traffic import IMIX, WIDE_CSIG_TAG, Traffic

Start = Callable[[ExitStack], Program]
PLAIN = Traffic()


@dataclass(frozen=True)
class Case:
    key: str
    title: str
    start: Start
    # The cases that it is compared with, each with the ratio that it should reach, if any.
    against: tuple[tuple[str, float | None], ...] = ()


class Watched(Cellswitch):
    """Answers `show all` ten times a second while it is measured."""

    def wait(self, seconds: float) -> None:
        for _ in range(round(seconds * 10)):
            self.stats()
            time.sleep(0.1)


class Overloaded(Cellswitch):
    """The ports loop as fast as they are read, so each is shaped to half of what it is offered."""

    speed = 1e9

    def shape(self, speed: float) -> None:
        self.speed = speed
        for port in ("p0", "p1"):
            self.ask(command="set", key=f"ports.{port}.speed", value=f"{speed:.0f}bps")

    def prepare(self) -> None:
        """Sending costs more than dropping, so the speed moves only halfway each time."""
        for _ in range(3):
            self.shape((self.speed + self.rates(0.05)[0] / 4 * 84 * 8) / 2)


class Twins(Program):
    """Two switches that share nothing, one on each CPU: what the machine lets two workers reach."""

    def __init__(self, cleanup: ExitStack) -> None:
        self.switches = [cellswitch(cores=[cpu])(cleanup) for cpu in CPUS]

    def send_signal(self, number: int) -> None:
        for switch in self.switches:
            switch.send_signal(number)

    def packets(self) -> tuple[int, int]:
        one, other = (switch.packets() for switch in self.switches)
        return one[0] + other[0], one[1] + other[1]


def cellswitch(
    traffic: Traffic = PLAIN,
    settings: Callable[[], str] = str,
    *,
    ports: int = 2,
    kind: type[Cellswitch] = Cellswitch,
    **options: Any,
) -> Start:
    def start(cleanup: ExitStack) -> Program:
        program = kind(cleanup)
        devices = traffic.devices(program.folder, ports)
        return program.start(configs.switch(devices, settings(), **options))

    return start


def testpmd(mode: str, traffic: Traffic = PLAIN, cores: int = 1) -> Start:
    def start(cleanup: ExitStack) -> Program:
        program = Testpmd(cleanup)
        return program.start(traffic.devices(program.folder, 2 * cores), mode, cores)

    return start


def ovs(traffic: Traffic = PLAIN) -> Start:
    def start(cleanup: ExitStack) -> Program:
        program = Ovs(cleanup)
        return program.start(traffic.devices(program.folder))

    return start


def routed(v6: bool = False, paths: int = 1) -> Start:
    return cellswitch(Traffic(routed=True, v6=v6), lambda: configs.routing(v6, paths))


def beside_base(key: str, title: str, start: Start, target: float | None = None) -> Case:
    return Case(key, title, start, (("base", target),))


MIXED, FULL = Traffic(sizes=IMIX), Traffic(sizes=(1514,))
MANY_HOSTS = [configs.many_hosts(port) for port in (0, 1)]
ON_TWO_CORES = ("io2", "twins", "pairs", "crossed")

CASES = (
    Case("io", "testpmd, io mode (touches no packet)", testpmd("io")),
    Case("mac", "testpmd, mac mode", testpmd("mac")),
    Case("ovs", "OVS-DPDK, NORMAL", ovs()),
    Case("base", "cellswitch, traffic manager on", cellswitch(), (("ovs", 1.7), ("mac", None))),
    beside_base("csig", "CSIG tag scrubbed and updated", cellswitch(Traffic(tag=WIDE_CSIG_TAG)), 0.85),
    beside_base("overload", "2:1 overload", cellswitch(kind=Overloaded), 0.7),
    beside_base("shallow", "2:1 overload, 1 MB buffer", cellswitch(PLAIN, lambda: '[buffer]\nsize = "1MB"\n', kind=Overloaded)),
    beside_base("watched", "show all, 10 times a second", cellswitch(kind=Watched), 0.98),
    beside_base("unused", "other mechanisms set up, unused", cellswitch(PLAIN, lambda: configs.UNUSED_MECHANISMS)),
    beside_base("wred", "WRED too", cellswitch(PLAIN, lambda: configs.WRED)),
    beside_base("cells", "cell storage", cellswitch(PLAIN, lambda: '[buffer]\nstorage = "cells"\n')),
    beside_base("hosts", "64,000 MAC addresses", cellswitch(Traffic(hosts=configs.HOSTS // 2), port_keys=MANY_HOSTS), 0.8),
    beside_base("routes", "100,000 IPv4 routes", routed(), 0.8),
    beside_base("routes6", "100,000 IPv6 routes", routed(v6=True), 0.8),
    beside_base("ecmp", "100,000 IPv4 routes, 4 paths each", routed(paths=4)),
    Case("io2", "testpmd, io mode, two cores", testpmd("io", cores=2), (("io", None),)),
    beside_base("twins", "two separate switches", Twins),
    Case("pairs", "two workers, a pair of ports each", cellswitch(ports=4, cores=CPUS), (("base", 1.8), ("twins", None))),
    beside_base("crossed", "two workers, every packet handed over", cellswitch(cores=CPUS, port_keys=["worker = 0", "worker = 1"]), 1.2),
    Case("ovs-imix", "OVS-DPDK, IMIX", ovs(MIXED)),
    Case("imix", "cellswitch, IMIX", cellswitch(MIXED), (("ovs-imix", None),)),
    Case("ovs-1514", "OVS-DPDK, 1,514 bytes", ovs(FULL)),
    Case("1514", "cellswitch, 1,514 bytes", cellswitch(FULL), (("ovs-1514", None),)),
)
