"""The captures that the ports loop: seeded, and made of ECT UDP frames."""

import random
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import repeat

from .cache import cached
from .prefixes import Routes, destinations

IMIX = (60,) * 7 + (590,) * 4 + (1514,)
WIDE_CSIG_TAG = bytes.fromhex("88b600000fffff00")
VLAN = 10
# The DSCP of each class.
DSCPS = (0, 10, 18, 26)
# The destination ports in use.
SERVICES = tuple(sorted(random.Random(3).sample(range(1024, 49152), 64)))
PCAP_HEADER = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 1)


def host_mac(host: int) -> bytes:
    """Distinct, and scattered as real addresses are."""
    return (2 << 40 | (host + 1) * 0x9E3779B97F % (1 << 40)).to_bytes(6)


def router_mac(port: int) -> bytes:
    return struct.pack("!BBI", 6, port, 0)


def gateway_mac(port: int) -> bytes:
    return struct.pack("!BBI", 6, port, 1)


def ip_header(v6: bool, dscp: int, source: int, destination: int, payload: int) -> bytes:
    """The EtherType and the header, with ECT(0)."""
    tos = dscp << 2 | 2
    if v6:
        start = struct.pack("!HIHBB", 0x86DD, 6 << 28 | tos << 20, payload, 17, 64)
        return start + source.to_bytes(16) + destination.to_bytes(16)
    checksum = -(0x4500 + tos + 20 + payload + 0x4011 + source + destination) % 0xFFFF
    return struct.pack("!HBBHIBBHII", 0x0800, 0x45, tos, 20 + payload, 0, 64, 17, checksum, source, destination)


@dataclass(frozen=True)
class Traffic:
    """Each frame is for a random host behind another port, or for a random route, in a random class."""

    ports: int = 2
    # On all ports together. Every one of them sends and receives.
    hosts: int = 2
    classes: int = 1
    # In each port's capture.
    frames: int = 2048
    sizes: tuple[int, ...] = (60,)
    tag: bytes = b""
    v6: bool = False
    # How many ports, from the first, tag their frames.
    trunks: int = 0
    # The members of each LAG, which are neighbouring ports and share their hosts. With 1 there are no LAGs.
    members: int = 1
    # Ports 0 and 1 talk only to each other, and so do 2 and 3.
    paired: bool = False
    routes: Routes | None = None
    # Every route is used, in place of a random one for each frame.
    every_route: bool = False

    @property
    def links(self) -> int:
        """The LAGs, or the ports if there are none. Host `n` is behind link `n % links`."""
        return self.ports // self.members

    @property
    def total_frames(self) -> int:
        return self.ports * self.frames

    def subnet(self, link: int) -> tuple[int, int]:
        """A share of 198.18.0.0/15, or a /64 of 2001:db8::/32. Its first address is the switch's, and its second a gateway's."""
        if self.v6:
            return 0x2001_0DB8 << 96 | link << 64, 64
        length = 15 + (self.links - 1).bit_length()
        return 0xC612_0000 | link << 32 - length, length

    def host_address(self, host: int) -> int:
        return self.subnet(host % self.links)[0] + 3 + host // self.links

    def flows(self, port: int, seeded: random.Random) -> Iterator[tuple[bytes, int, int]]:
        """The MAC addresses, and the source and destination IP addresses, of each frame."""

        def evenly(choices: list[int]) -> list[int]:
            """In random order, with none left out that there is room for."""
            times, rest = divmod(self.frames, len(choices))
            chosen = choices * times + seeded.sample(choices, rest)
            seeded.shuffle(chosen)
            return chosen

        link = port // self.members
        hosts = list(range(link, self.hosts, self.links))
        if self.routes:
            addresses = destinations(self.routes)
            chosen = evenly(addresses[port :: self.ports]) if self.every_route else seeded.choices(addresses, k=self.frames)
            sources = evenly([self.host_address(host) for host in hosts])
            yield from zip(repeat(router_mac(port) + gateway_mac(port)), sources, chosen)
            return
        for source, host in zip(evenly(hosts), evenly(self.peers(link)), strict=True):
            yield host_mac(host) + host_mac(source), self.host_address(source), self.host_address(host)

    def peers(self, link: int) -> list[int]:
        """The hosts that `link` sends to. If its capture cannot hold them all, the links share them out."""
        if self.paired:
            return list(range(link ^ 1, self.hosts, self.links))
        others = [host for host in range(self.hosts) if host % self.links != link]
        if len(others) <= self.frames:
            return others
        return [host for host in others if (host + 1 + host // self.links % (self.links - 1)) % self.links == link]

    def capture(self, port: int) -> bytes:
        seeded = random.Random(port)
        tags = (struct.pack("!HH", 0x8100, VLAN) if port < self.trunks else b"") + self.tag
        headers = 12 + len(tags) + (42 if self.v6 else 22)
        records = [PCAP_HEADER]
        for number, (macs, source, destination) in enumerate(self.flows(port, seeded)):
            length = max(8, self.sizes[number % len(self.sizes)] - headers)
            ip = ip_header(self.v6, DSCPS[seeded.getrandbits(16) % self.classes], source, destination, length)
            udp = struct.pack("!HHHH", 49152 + seeded.getrandbits(14), SERVICES[seeded.getrandbits(6)], length, 0)
            record = struct.pack("<IIII", 0, 0, headers + length, headers + length)
            records.append(record + macs + tags + ip + udp.ljust(length, b"\0"))
        return b"".join(records)

    def devices(self) -> list[str]:
        """The devargs that loop each port's capture."""
        paths = (cached(self, f"{port}.pcap", partial(self.capture, port)) for port in range(self.ports))
        return [f"net_pcap{port},rx_pcap={path},infinite_rx=1" for port, path in enumerate(paths)]
