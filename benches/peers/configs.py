"""The switch's configurations for the benchmark."""

import ipaddress
import json
import random

from .programs import CPUS
from .traffic import FLOWS, flow_address, host_mac, router_mac

ROUTES = 100_000
HOSTS = 64_000

# Dynamic Threshold admission, dynamic ECN, adaptive ageing and CSIG parsing. Histograms are always on.
TRAFFIC_MANAGER = """
[ibcs]
[profiles.default]
alpha = 1
dynamic_ecn = { offset = "165KB", floor = "20KB" }
aging = { base = "100ms", reduced = "20ms", congestion = "99%", restoration = "50%", \
hold_down = "5ms", dampening = "1ms" }
"""

WRED = 'wred = { min = "150KB", max = "3MB", probability = 0.1, half_life = "1ms" }\n'

# Set up for other classes, so that the traffic meets none of them.
UNUSED_MECHANISMS = f"""
[profiles.other]
{WRED}trim = true
[[classes]]
id = 3
dscp = [26]
profile = "other"
[[classes]]
id = 4
dscp = [34]
lossless = true
[trimming]
overflow = "return"
notify_above = "1MB"
[mirror]
port = "p0"
"""


def switch(
    devices: list[str],
    settings: str = "",
    *,
    cores: list[int] | None = None,
    idle: str = "poll",
    speed: str | None = "400Gbps",
    port_keys: list[str] | None = None,
) -> str:
    """The traffic manager and `settings`, with ports called p0, p1 and so on."""
    text = f'[dataplane]\ncores = {cores or CPUS[-1:]}\nidle = "{idle}"\nhugepages = "off"\n'
    text += TRAFFIC_MANAGER + settings
    for port, device in enumerate(devices):
        text += f'[[ports]]\nname = "p{port}"\ndevice = "{device}"\n'
        text += f'speed = "{speed}"\n' if speed else ""
        text += f"{port_keys[port]}\n" if port_keys else ""
    return text


def many_hosts(port: int) -> str:
    return "macs = " + json.dumps([host_mac(port, host).hex(":") for host in range(HOSTS // 2)])


def routing(v6: bool, paths: int) -> str:
    """Two routed ports, a route for each flow, and other routes up to `ROUTES`."""

    def address(port: int, host: int) -> str:
        return f"2001:db8:fff{port}::{host}" if v6 else f"198.19.{254 + port}.{host}"

    text = ""
    for port in (0, 1):
        text += f'[[interfaces]]\nport = "p{port}"\nmac = "{router_mac(port).hex(":")}"\n'
        text += f'addresses = ["{address(port, 1)}/{64 if v6 else 24}"]\n'
        for path in range(paths):
            text += f'[[neighbors]]\naddress = "{address(port, 2 + path)}"\n'
            text += f'mac = "{host_mac(port, path).hex(":")}"\n'
    routes = {
        ipaddress.ip_network((flow_address(port, flow, v6), 64 if v6 else 27), strict=False): port
        for port in (0, 1)
        for flow in range(FLOWS)
    }
    seeded = random.Random(1)
    while len(routes) < ROUTES:
        if v6:
            other = (0x2400 << 112 | seeded.getrandbits(40) << 80, seeded.choice((40, 44, 48, 48)))
        else:
            other = (seeded.randrange(1 << 24, 100 << 24), seeded.choice((20, 22, 24, 24)))
        routes[ipaddress.ip_network(other, strict=False)] = len(routes) % 2
    via = [json.dumps([address(port, 2 + path) for path in range(paths)]) for port in (0, 1)]
    return text + "".join(
        f'[[routes]]\nprefix = "{prefix}"\nvia = {via[port]}\n' for prefix, port in routes.items()
    )
