"""The captures that the ports loop: 1,024 UDP flows of ECT frames for each direction."""

import ipaddress
import struct
from dataclasses import dataclass
from pathlib import Path

FLOWS = 1024
IMIX = (60,) * 7 + (590,) * 4 + (1514,)
WIDE_CSIG_TAG = bytes.fromhex("88b600000fffff00")
Address = ipaddress.IPv4Address | ipaddress.IPv6Address


def host_mac(port: int, host: int = 0) -> bytes:
    return struct.pack("!BBI", 2, port, host)


def router_mac(port: int) -> bytes:
    return struct.pack("!BBI", 6, port, 0)


def flow_address(port: int, flow: int, v6: bool) -> Address:
    """Each flow has its own /27 or /64, behind its port."""
    if v6:
        return ipaddress.IPv6Address("2001:db8::1") + ((port + 1) << 80) + (flow * 61 << 64)
    return ipaddress.IPv4Address("198.18.0.1") + (port << 15) + (flow << 5)


def ip_header(source: Address, destination: Address, payload: int) -> bytes:
    """The EtherType and the header, with ECT(0)."""
    addresses = source.packed + destination.packed
    if source.version == 6:
        return struct.pack("!HIHBB", 0x86DD, 0x6020_0000, payload, 17, 64) + addresses
    start = struct.pack("!BBHIBB", 0x45, 2, 20 + payload, 0, 64, 17)
    checksum = -sum(struct.unpack("!9H", start + addresses)) % 0xFFFF
    return b"\x08\x00" + start + struct.pack("!H", checksum) + addresses


@dataclass(frozen=True)
class Traffic:
    """What ports 0 and 1, and 2 and 3, send to each other."""

    sizes: tuple[int, ...] = (60,)
    tag: bytes = b""
    # The hosts behind each port. With many, each flow is between two of its own.
    hosts: int = 1
    routed: bool = False
    v6: bool = False

    def frame(self, port: int, flow: int) -> bytes:
        peer, host = port ^ 1, flow * 31 % self.hosts
        start = router_mac(port) if self.routed else host_mac(peer, host)
        start += host_mac(port, host) + self.tag
        headers = len(start) + (42 if self.v6 else 22)
        length = max(8, self.sizes[flow % len(self.sizes)] - headers)
        addresses = flow_address(port, flow, self.v6), flow_address(peer, flow, self.v6)
        datagram = struct.pack("!HHHH", 10000 + flow, 5000, length, 0).ljust(length, b"\0")
        return start + ip_header(*addresses, length) + datagram

    def devices(self, folder: Path, ports: int = 2) -> list[str]:
        """Writes each port's capture, and returns the devargs that loop them."""
        devices = []
        for port in range(ports):
            path = folder / f"{port}.pcap"
            frames = (self.frame(port, flow) for flow in range(FLOWS))
            records = (struct.pack("<IIII", 0, 0, len(it), len(it)) + it for it in frames)
            header = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 1)
            path.write_bytes(header + b"".join(records))
            devices.append(f"net_pcap{port},rx_pcap={path},infinite_rx=1")
        return devices
