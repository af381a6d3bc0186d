"""Seeded deny rules that no frame matches."""

import ipaddress
import random
from dataclasses import dataclass

from .traffic import SERVICES, Traffic


@dataclass(frozen=True)
class Rule:
    source: ipaddress.IPv4Network | ipaddress.IPv6Network
    protocol: str
    # The destination ports, both included.
    first: int
    last: int


def deny_rules(traffic: Traffic, count: int) -> list[Rule]:
    """Each field of a rule fits some of the traffic half of the time, so no one field settles the lookup."""
    seeded = random.Random(4)
    rules: list[Rule] = []
    while len(rules) < count:
        fits_source, fits_protocol, fits_port = (seeded.random() < 0.5 for _ in range(3))
        address = traffic.host_address(seeded.randrange(traffic.hosts))
        if traffic.v6:
            address = address if fits_source else 0x24 << 120 | seeded.getrandbits(120)
            source = ipaddress.ip_network((address, seeded.choice((32, 48, 56, 64, 128))), strict=False)
        else:
            address = address if fits_source else seeded.randrange(1 << 24, 127 << 24)
            source = ipaddress.ip_network((address, seeded.randint(16, 32)), strict=False)
        first = seeded.choice(SERVICES) if fits_port else seeded.randrange(1, 60000)
        last = first + seeded.choice((0, seeded.randrange(1, 1000)))
        if not (fits_source and fits_protocol and any(first <= port <= last for port in SERVICES)):
            rules.append(Rule(source, "udp" if fits_protocol else "tcp", first, last))
    return rules
