#!/usr/bin/env python3
"""Sends the signal in each datagram's first four bytes back to its sender, over IPv4 and IPv6."""

import argparse
import socket
from contextlib import suppress

FIELD_BYTES = 4


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--port", type=int, default=7777, help="the port of the switches' field")
    args = parser.parse_args()
    with socket.socket(socket.AF_INET6, socket.SOCK_DGRAM) as udp:
        udp.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 0)
        udp.bind(("::", args.port))
        print(f"listening on port {args.port}", flush=True)
        while True:
            field, sender = udp.recvfrom(FIELD_BYTES)
            # The answer goes to another port, so the switches leave it alone. A sender that cannot
            # be reached must not stop the others' answers.
            with suppress(OSError):
                udp.sendto(field, sender)


if __name__ == "__main__":
    with suppress(KeyboardInterrupt):
        main()
