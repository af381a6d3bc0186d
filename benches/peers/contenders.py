"""Each program that can be measured, set up for some traffic."""

import re
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

from . import configs
from .programs import CPUS, MBUF_BYTES, MIB, Cellswitch, Ovs, Program, Testpmd
from .traffic import Traffic

# What a 60-byte frame takes of the wire.
FRAME_BITS = 84 * 8


@dataclass(frozen=True)
class Contender(ABC):
    traffic: Traffic

    @abstractmethod
    def __call__(self, cleanup: ExitStack, huge: bool = False) -> Program:
        """Starts it, in huge pages or not."""

    @abstractmethod
    def packet_memory(self) -> int:
        """The bytes that it wants in huge pages. The driver keeps each frame of a capture in an mbuf."""

    def counted(self, received: float, sent: float, slack: float) -> float | None:
        """The rate of a turn, or None if the share that was sent is wrong by more than `slack`."""
        return received if abs(received - sent) <= slack else None


class Watched(Cellswitch):
    """Answers `show all` ten times a second while it is measured."""

    def wait(self, seconds: float) -> None:
        for _ in range(max(1, round(seconds * 10))):
            self.stats()
            time.sleep(0.1)


class Overloaded(Cellswitch):
    """The ports loop as fast as they are read, so each is shaped to half of what it is offered."""

    speed = 0.0

    def prepare(self) -> None:
        """Sending costs more than dropping, so the speed moves only halfway each time."""
        config = (self.folder / "switch.toml").read_text()
        super().prepare()
        for _ in range(2):
            half = self.rates(0.02)[0] / config.count("[[ports]]") / 2 * FRAME_BITS
            self.speed = ((self.speed or half) + half) / 2
            text = re.sub(r'speed = ".*"', f'speed = "{max(self.speed, 1e6):.0f}bps"', config)
            self.ask(command="reload", file={"name": "switch.toml", "text": text})
        super().prepare()


@dataclass(frozen=True)
class Switch(Contender):
    """cellswitch, with the classes, VLANs, LAGs and routes that its traffic needs."""

    settings: str = ""
    rules: int = 0
    paths: int = 1
    cores: tuple[int, ...] = (CPUS[-1],)
    speed: str = "400Gbps"
    kind: type[Cellswitch] = Cellswitch
    port_keys: Callable[[int], str] | None = None
    # Another build than the one under test.
    binary: Path | None = None
    per_queue: bool = False

    def __call__(self, cleanup: ExitStack, huge: bool = False) -> Program:
        traffic = self.traffic
        settings = self.settings + configs.classes(traffic) + configs.lags(traffic)
        settings += configs.acls(traffic, self.rules) + configs.interfaces(traffic)
        keys = [self.port_keys(port) for port in range(traffic.ports)] if self.port_keys else configs.vlan_keys(traffic)
        config = configs.switch(
            traffic.devices(), settings, cores=list(self.cores), speed=self.speed, port_keys=keys, huge=huge, per_queue=self.per_queue
        )
        switch = self.kind(cleanup)
        if traffic.routes and switch.reads_route_files(self.binary):
            config = configs.routes_file(traffic, self.paths) + config
        elif traffic.routes:
            config += configs.route_entries(traffic, self.paths)
        switch.start(config, self.binary)
        # Frames are flooded until every host has been heard.
        switch.until(lambda: switch.has_received(2 * traffic.total_frames))
        switch.prepare()
        switch.ask(command="clear")
        return switch

    def packet_memory(self) -> int:
        """The default buffer's mbufs, and those on their way through the workers."""
        return 192 * MIB + self.traffic.total_frames * MBUF_BYTES

    def counted(self, received: float, sent: float, slack: float) -> float | None:
        if self.kind is Overloaded:
            return received if 0.35 * received <= sent <= 0.65 * received else None
        # Each worker reads as fast as it can, so the ring between two may overflow: only what is sent counts.
        return sent if len(self.cores) > 1 else super().counted(received, sent, slack)


class Together(Program):
    """Programs that run at once, and count as one."""

    def __init__(self, programs: list[Program]) -> None:
        self.programs = programs

    def send_signal(self, number: int) -> None:
        for program in self.programs:
            program.send_signal(number)

    def packets(self) -> tuple[int, int]:
        received, sent = zip(*(program.packets() for program in self.programs), strict=True)
        return sum(received), sum(sent)


@dataclass(frozen=True)
class Twins(Switch):
    """Two switches that share nothing, one on each CPU: what the machine lets two workers reach."""

    def __call__(self, cleanup: ExitStack, huge: bool = False) -> Program:
        one = Switch(self.traffic, binary=self.binary)
        return Together([replace(one, cores=(cpu,))(cleanup, huge) for cpu in CPUS])

    def packet_memory(self) -> int:
        return 2 * super().packet_memory()


@dataclass(frozen=True)
class Forwarder(Contender):
    """testpmd, with cellswitch's burst size. In io mode it touches no packet."""

    mode: str = "io"
    cores: int = 1

    def __call__(self, cleanup: ExitStack, huge: bool = False) -> Program:
        traffic = self.traffic
        return Testpmd(cleanup).start(traffic.devices(), self.mode, self.cores, burst=64, looped=traffic.total_frames, huge=huge)

    def packet_memory(self) -> int:
        return 128 * MIB + self.traffic.total_frames * MBUF_BYTES


@dataclass(frozen=True)
class OpenVswitch(Contender):
    def __call__(self, cleanup: ExitStack, huge: bool = False) -> Program:
        # Its exact-match cache only slows it on many flows, so it gets the signature cache instead.
        caches = ["emc-insert-inv-prob=0", "smc-enable=true"] if self.traffic.hosts > 2 else []
        return Ovs(cleanup).start(self.traffic.devices(), caches, huge)

    def packet_memory(self) -> int:
        return Ovs.mebibytes(self.traffic.ports) * MIB
