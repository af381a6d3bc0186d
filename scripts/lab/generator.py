"""Sends test frames on an interface at an even rate, a burst to a system call."""

import ctypes
import os
import socket
import struct
import time
from dataclasses import dataclass

FLOWS = 1024
BURST = 32
FCS_BYTES = 4
# Time that was lost is made up to this extent only, so that a stall does not end in a flood.
CATCH_UP_SECONDS = 0.001
PACKET_QDISC_BYPASS = 20
SOL_PACKET = 263

LIBC = ctypes.CDLL(None, use_errno=True)
IOVEC = struct.Struct("PN")
MMSGHDR = struct.Struct("PIPNPNi0PI0P")


def frame(size: int, flow: int) -> bytes:
    """UDP with ECT(0) from the host on port 0 to that on port 1. `size` includes the FCS."""
    length = size - FCS_BYTES - 14
    start = struct.pack("!BBHIBB", 0x45, 2, length, 0, 64, socket.IPPROTO_UDP)
    addresses = socket.inet_aton("198.18.0.1") + socket.inet_aton("198.18.0.2")
    checksum = struct.pack("!H", -sum(struct.unpack("!9H", start + addresses)) % 0xFFFF)
    udp = struct.pack("!HHHH", 10000 + flow, 9, length - 20, 0).ljust(length - 20, b"\0")
    return bytes.fromhex("020000000002 020000000001 0800") + start + checksum + addresses + udp


def pinned(data: bytes) -> ctypes.Array[ctypes.c_char]:
    return ctypes.create_string_buffer(data, len(data))


@dataclass
class Sent:
    frames: int
    seconds: float


def send(interface: str, size: int, rate: float, seconds: float) -> Sent:
    """Aims at `rate` frames a second, and returns what the interface really took."""
    frames = [pinned(frame(size, flow)) for flow in range(FLOWS)]
    vectors = [pinned(IOVEC.pack(ctypes.addressof(it), len(it))) for it in frames]
    headers = [MMSGHDR.pack(0, 0, ctypes.addressof(it), 1, 0, 0, 0, 0) for it in vectors]
    # A burst that starts near the last flow goes on with the first ones.
    messages = pinned(b"".join(headers + headers[:BURST]))

    with socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as out:
        out.setsockopt(SOL_PACKET, PACKET_QDISC_BYPASS, 1)
        out.bind((interface, 0))
        count = 0
        start = due = now = time.perf_counter()
        while now - start < seconds:
            if now >= due:
                due = max(due, now - CATCH_UP_SECONDS)
                first = ctypes.byref(messages, count % FLOWS * MMSGHDR.size)
                taken = LIBC.sendmmsg(out.fileno(), first, min(BURST, 1 + int((now - due) * rate)), 0)
                if taken < 0:
                    raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()), interface)
                count += taken
                due += taken / rate
            now = time.perf_counter()
    return Sent(count, now - start)
