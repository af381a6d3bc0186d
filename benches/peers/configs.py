"""The switch's configurations for the benchmark."""

import ipaddress
import json
import random
from collections.abc import Iterator
from itertools import combinations

from .cache import cached
from .prefixes import prefixes
from .programs import CPUS
from .rules import deny_rules
from .traffic import DSCPS, VLAN, Traffic, gateway_mac, router_mac

# Dynamic Threshold admission, dynamic ECN, adaptive ageing and CSIG parsing. Histograms are always on.
TRAFFIC_MANAGER = """
[ibcs]
[profiles.default]
alpha = 1
dynamic_ecn = { offset = "165KB", floor = "20KB" }
aging = { base = "100ms", reduced = "20ms", congestion = "99%", restoration = "50%", \
hold_down = "5ms", dampening = "1ms" }
"""

# In place of the end of that `dynamic_ecn`.
PER_QUEUE = 'floor = "20KB", ceiling = "165KB", per_queue = true'

WRED = 'wred = { min = "150KB", max = "3MB", probability = 0.1, half_life = "1ms" }\n'

# Set up for other classes, so that the traffic meets none of them.
UNUSED_MECHANISMS = f"""
[profiles.other]
{WRED}trim = true
[[classes]]
id = 4
dscp = [34]
profile = "other"
[[classes]]
id = 5
dscp = [40]
lossless = true
[pfc]
delay = "1us"
[trimming]
overflow = "return"
notify_above = "1MB"
[mirror]
port = "p0"
"""


# As `import sonic` writes it: every frame is charged to a priority group, a queue and a pool of each. One class is lossless,
# with WRED, and every other port has other maps, which send two classes to other queues.
SONIC = f"""
[pools]
ingress = {{ type = "ingress", shared = "8MB", headroom = "2MB" }}
lossy = {{ type = "egress", shared = "4MB" }}
lossless = {{ type = "egress", shared = "7MB" }}
[group_profiles]
lossy = {{ alpha = 8 }}
lossless = {{ reserved = 1248, alpha = 1, headroom = 101088, xon = 1248, xon_offset = 2496 }}
[profiles.lossy]
pool = "lossy"
reserved = 1664
alpha = "1/2"
[profiles.lossless]
pool = "lossless"
policy = "static"
wred = {{ min = "250KB", max = "2MB", probability = "5%", spread = false }}
[schedulers]
lossy = {{ weight = 14 }}
lossless = {{ weight = 15 }}
[maps]
dscp_to_class.0 = {{ {DSCPS[0]} = 0, {DSCPS[1]} = 1, {DSCPS[2]} = 2, {DSCPS[3]} = 3 }}
dscp_to_class.1 = {{ {DSCPS[0]} = 0, {DSCPS[1]} = 8, {DSCPS[2]} = 2, {DSCPS[3]} = 3 }}
class_to_group.0 = {{ 3 = 3 }}
class_to_queue.0 = {{ "1,8" = 1, 2 = 2, 3 = 3 }}
class_to_queue.1 = {{ "1,8" = 5, 2 = 6, 3 = 3 }}
"""


def sonic_keys(port: int) -> str:
    return f"""
maps = {{ dscp_to_class = "{port % 2}", class_to_group = "0", class_to_queue = "{port % 2}" }}
lossless = [3]
groups = {{ 0 = "lossy", 3 = "lossless" }}
profiles = {{ "0-2,4-7" = "lossy", 3 = "lossless" }}
schedulers = {{ "0-2,4-7" = "lossy", 3 = "lossless" }}"""


def switch(
    devices: list[str],
    settings: str = "",
    *,
    cores: list[int] | None = None,
    idle: str = "poll",
    speed: str | None = "400Gbps",
    port_keys: list[str] | None = None,
    huge: bool = False,
    per_queue: bool = False,
) -> str:
    """The traffic manager and `settings`, with ports called p0, p1 and so on."""
    text = f'[dataplane]\ncores = {cores or CPUS[-1:]}\nidle = "{idle}"\nhugepages = "{"on" if huge else "off"}"\n'
    text += TRAFFIC_MANAGER.replace('floor = "20KB"', PER_QUEUE) if per_queue else TRAFFIC_MANAGER
    text += settings
    for port, device in enumerate(devices):
        text += f'[[ports]]\nname = "p{port}"\ndevice = "{device}"\n'
        text += f'speed = "{speed}"\n' if speed else ""
        text += f"{port_keys[port]}\n" if port_keys else ""
    return text


def classes(traffic: Traffic) -> str:
    return "".join(f"[[classes]]\nid = {number}\ndscp = [{DSCPS[number]}]\n" for number in range(1, traffic.classes))


def vlan_keys(traffic: Traffic) -> list[str] | None:
    keys = [f"trunk = [{VLAN}]" if port < traffic.trunks else f"vlan = {VLAN}" for port in range(traffic.ports)]
    return keys if traffic.trunks else None


def lags(traffic: Traffic) -> str:
    text = ""
    for lag in range(traffic.links if traffic.members > 1 else 0):
        members = [f"p{lag * traffic.members + member}" for member in range(traffic.members)]
        text += f'[[lags]]\nname = "lag{lag}"\nmembers = {json.dumps(members)}\n'
    return text


def acls(traffic: Traffic, count: int) -> str:
    text = ""
    for rule in deny_rules(traffic, count):
        ports = rule.first if rule.first == rule.last else f'"{rule.first}-{rule.last}"'
        text += f'[[acls]]\nsrc = "{rule.source}"\nprotocol = "{rule.protocol}"\ndst_ports = [{ports}]\naction = "deny"\n'
    return text


def interface_address(traffic: Traffic, port: int) -> str:
    network, length = traffic.subnet(port)
    return f"{ipaddress.ip_address(network + 1)}/{length}"


def gateway(traffic: Traffic, port: int) -> str:
    return str(ipaddress.ip_address(traffic.subnet(port)[0] + 2))


def route_table(traffic: Traffic, paths: int) -> Iterator[tuple[str, tuple[str, ...]]]:
    """Each prefix, with the gateways behind `paths` random ports."""
    assert traffic.routes
    seeded = random.Random(5)
    gateways = [gateway(traffic, port) for port in range(traffic.ports)]
    table = prefixes(traffic.routes)
    return zip(map(traffic.routes.text, table), seeded.choices(list(combinations(gateways, paths)), k=len(table)), strict=True)


def routes_file(traffic: Traffic, paths: int) -> str:
    """A key for the top of the configuration."""

    def lines() -> bytes:
        return "".join(f"{prefix} {' '.join(via)}\n" for prefix, via in route_table(traffic, paths)).encode()

    return f"routes_file = {json.dumps(str(cached((traffic, paths), 'routes.txt', lines)))}\n"


def route_entries(traffic: Traffic, paths: int) -> str:
    """The same routes, for a build that reads no file of them."""

    def entries() -> bytes:
        table = route_table(traffic, paths)
        return "".join(f'[[routes]]\nprefix="{prefix}"\nvia={json.dumps(via)}\n' for prefix, via in table).encode()

    return cached((traffic, paths), "routes.toml", entries).read_text()


def interfaces(traffic: Traffic) -> str:
    """Where there are routes, every port is routed and has one gateway behind it."""
    text = ""
    for port in range(traffic.ports if traffic.routes else 0):
        text += f'[[interfaces]]\nport = "p{port}"\nmac = "{router_mac(port).hex(":")}"\n'
        text += f'addresses = ["{interface_address(traffic, port)}"]\n'
        text += f'[[neighbors]]\naddress = "{gateway(traffic, port)}"\nmac = "{gateway_mac(port).hex(":")}"\n'
    return text
