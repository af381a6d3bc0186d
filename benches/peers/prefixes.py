"""Seeded route tables, and destinations in them."""

import random
from dataclasses import dataclass
from functools import lru_cache
from socket import AF_INET, AF_INET6, inet_ntop

# The network as a number, and its length.
Prefix = tuple[int, int]

# Prefixes of each length among 100,000: roughly the Internet's table in 2024.
INTERNET_V4 = {
    8: 2, 9: 2, 10: 4, 11: 10, 12: 30, 13: 60, 14: 120, 15: 222, 16: 1400, 17: 850, 18: 1400,
    19: 2600, 20: 4600, 21: 5300, 22: 11500, 23: 10500, 24: 61400,
}
INTERNET_V6 = {
    28: 100, 29: 2400, 30: 300, 31: 200, 32: 11500, 33: 1700, 34: 1700, 35: 600, 36: 3600, 37: 500,
    38: 1000, 39: 700, 40: 9500, 41: 700, 42: 1300, 43: 600, 44: 9300, 45: 1300, 46: 2500, 47: 3500,
    48: 47000,
}
# First bytes that leave out loopback, link-local, multicast, and the benchmark's own subnets.
UNICAST_V4 = [first for first in range(1, 224) if first not in (127, 169, 198)]
# The /12 of each regional registry.
REGISTRIES_V6 = (0x240, 0x260, 0x280, 0x2A0, 0x2C0)


@dataclass(frozen=True)
class Routes:
    count: int
    v6: bool = False
    # With the Internet's mix of lengths, prefixes nest. Otherwise all are /24, or /48.
    internet: bool = False

    @property
    def bits(self) -> int:
        return 128 if self.v6 else 32

    def text(self, prefix: Prefix) -> str:
        network, length = prefix
        return f"{inet_ntop(AF_INET6 if self.v6 else AF_INET, network.to_bytes(self.bits // 8))}/{length}"


@lru_cache(maxsize=1)
def prefixes(routes: Routes) -> list[Prefix]:
    seeded = random.Random(1)
    mix = (INTERNET_V6 if routes.v6 else INTERNET_V4) if routes.internet else {48 if routes.v6 else 24: 1}

    def address() -> int:
        if routes.v6:
            return seeded.choice(REGISTRIES_V6) << 116 | seeded.getrandbits(116)
        return seeded.choice(UNICAST_V4) << 24 | seeded.getrandbits(24)

    # IPv6 prefixes longer than a /32 cluster in the /32s that their holders were given.
    allocations = [address() >> 96 << 96 for _ in range(routes.count // 8)] if routes.v6 and routes.internet else []
    found: dict[Prefix, None] = {}
    for length in seeded.choices(list(mix), list(mix.values()), k=routes.count):
        size, spare = len(found), routes.bits - length
        while len(found) == size:
            inside = seeded.choice(allocations) | seeded.getrandbits(96) if allocations and length > 32 else address()
            found[inside >> spare << spare, length] = None
    return list(found)


@lru_cache(maxsize=1)
def destinations(routes: Routes) -> list[int]:
    """An address for each prefix, outside the longer prefixes within it unless they all but cover it."""
    seeded, table = random.Random(2), prefixes(routes)
    networks: dict[int, set[int]] = {}
    for network, length in table:
        networks.setdefault(routes.bits - length, set()).add(network >> routes.bits - length)
    longer = {spare: [it for it in networks.items() if it[0] < spare] for spare in networks}
    chosen = []
    for network, length in table:
        spare = routes.bits - length
        for _ in range(8):
            address = network | seeded.getrandbits(spare)
            if not any(address >> shift in taken for shift, taken in longer[spare]):
                break
        chosen.append(address)
    return chosen
