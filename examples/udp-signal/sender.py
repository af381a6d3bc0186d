#!/usr/bin/env python3
"""Sends UDP at a rate that follows the path's spare bandwidth, as the switches report it."""

import argparse
import select
import socket
import sys
import time
from contextlib import suppress

# The field, as [[ibcs.udp]] describes it: the payload's first four bytes, in kb/s.
FIELD_BYTES = 4
UNINITIALIZED = 0xFFFF_FFFF

DATAGRAM = UNINITIALIZED.to_bytes(FIELD_BYTES, "big").ljust(1200, b"\0")
# UDP, IP, and Ethernet with its preamble and gap: a switch measures what is on the wire.
OVERHEAD_BYTES = {socket.AF_INET: 8 + 20 + 38, socket.AF_INET6: 8 + 40 + 38}
# Twice the switches' window, so that a step's last signal was measured at that step's rate.
STEP_SECONDS = 0.1
LEAST_KBPS = 200.0


def next_rate(sent: float, spare: int | None) -> float:
    """A lone sender settles at 90% of the tightest link, where 0.05 * sent = 0.45 * spare.

    Each sender gives up a part of its own rate and takes the same part of what is spare, so
    several converge on equal shares.
    """
    if spare == UNINITIALIZED:
        return sent  # No switch on the path knows its speed.
    if not spare:
        return 0.7 * sent  # The link is full, by an unknown margin, or nothing came back.
    return 0.95 * sent + 0.45 * spare


def step(udp: socket.socket, kbps: float) -> tuple[float, int | None]:
    """Sends evenly for one step. Returns the rate that it reached, and the latest signal."""
    kilobits = (len(DATAGRAM) + OVERHEAD_BYTES[udp.family]) * 8 / 1000
    count = max(1, round(kbps * STEP_SECONDS / kilobits))
    start, spare = time.monotonic(), None
    for sent in range(1, count + 1):
        due = start + sent * kilobits / kbps
        # The receiver may not be there yet.
        with suppress(ConnectionRefusedError):
            udp.send(DATAGRAM)
            while select.select([udp], [], [], max(0.0, due - time.monotonic()))[0]:
                spare = int.from_bytes(udp.recv(FIELD_BYTES), "big")
        time.sleep(max(0.0, due - time.monotonic()))
    return count * kilobits / (time.monotonic() - start), spare


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("receiver", help="its IPv4 or IPv6 address")
    parser.add_argument("--port", type=int, default=7777, help="the port of the switches' field")
    parser.add_argument("--seconds", type=float, default=5, help="how long to send")
    args = parser.parse_args()
    family, kind, _, _, address = socket.getaddrinfo(args.receiver, args.port, type=socket.SOCK_DGRAM)[0]
    with socket.socket(family, kind) as udp:
        udp.connect(address)
        print("seconds  sent kb/s  spare kb/s")
        start, kbps = time.monotonic(), LEAST_KBPS
        while time.monotonic() - start < args.seconds:
            sent, spare = step(udp, kbps)
            signal = {None: "no answer", UNINITIALIZED: "unknown"}.get(spare, spare)
            print(f"{time.monotonic() - start:7.1f}{sent:11.0f}{signal:>12}", flush=True)
            kbps = max(LEAST_KBPS, next_rate(sent, spare))


if __name__ == "__main__":
    try:
        main()
    except OSError as error:
        sys.exit(f"cannot send: {error}")
    except KeyboardInterrupt:
        sys.exit(130)
