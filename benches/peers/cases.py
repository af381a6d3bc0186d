"""What is compared with what, on ports that loop a capture from memory."""

from dataclasses import dataclass, replace

from . import configs
from .contenders import (
    Contender,
    Forwarder,
    OpenVswitch,
    Overloaded,
    Switch,
    Twins,
    Watched,
)
from .prefixes import Routes
from .programs import CPUS
from .traffic import IMIX, WIDE_CSIG_TAG, Traffic


@dataclass(frozen=True)
class Reference:
    """What a case is compared with, and the ratio that it should reach, if any."""

    name: str
    contender: Contender
    target: float | None = None


@dataclass(frozen=True)
class Case:
    key: str
    title: str
    contender: Contender
    against: tuple[Reference, ...]

    def with_frames(self, frames: int) -> "Case":
        """With captures of another length. The targets are set for the usual ones, so it has none."""

        def resized(contender: Contender) -> Contender:
            return replace(contender, traffic=replace(contender.traffic, frames=frames))

        against = tuple(Reference(it.name, resized(it.contender)) for it in self.against)
        return Case(self.key, self.title, resized(self.contender), against)


@dataclass(frozen=True)
class Sweep:
    key: str
    title: str
    switches: dict[int, Switch]

    def cases(self) -> list[Case]:
        return [beside_testpmd(f"{self.key}-{size}", f"{size:,} {self.title}", it) for size, it in self.switches.items()]


def cellswitch(traffic: Traffic, speed: str) -> Switch:
    return Switch(traffic, speed=speed)


def beside_testpmd(key: str, title: str, contender: Contender, target: float | None = None) -> Case:
    return Case(key, title, contender, (Reference("testpmd", Forwarder(contender.traffic), target),))


def beside_mesh(key: str, title: str, switch: Switch, target: float | None = None) -> Case:
    return Case(key, title, switch, (Reference("mesh", Switch(MESH), target),))


def ovs(key: str, title: str, traffic: Traffic) -> Case:
    against = Reference("testpmd", Forwarder(traffic)), Reference("cellswitch", Switch(traffic))
    return Case(key, f"OVS-DPDK on {title}", OpenVswitch(traffic), against)


def routed(routes: Routes) -> Traffic:
    return replace(MESH, routes=routes, v6=routes.v6)


def with_hosts(count: int) -> Switch:
    # Each port sends to a seventh of every other port's hosts, which may round up.
    return Switch(replace(MESH, hosts=count, frames=max(MESH.frames, count // MESH.ports + MESH.ports)))


def with_routes(count: int, v6: bool) -> Switch:
    frames = max(MESH.frames, count // MESH.ports)
    return Switch(replace(routed(Routes(count, v6, internet=True)), frames=frames, every_route=True))


PAIR = Traffic()
MESH = Traffic(ports=8, hosts=8 * 64, classes=4)
ROUTE = routed(Routes(20_000))
MIXED, FULL = replace(PAIR, sizes=IMIX), replace(PAIR, sizes=(1514,))
TWO_PAIRS = Traffic(ports=4, hosts=4, paired=True)
BOTH = tuple(CPUS)
FLOWLETS, SPRAY = (f'[balancing]\nmode = "{mode}"\n' for mode in ("flowlet", "packet"))

MAIN = (
    beside_testpmd("mesh", "8 ports, 512 hosts, 4 classes", Switch(MESH), 0.35),
    beside_testpmd("vlan", "mesh, with four ports as trunks", Switch(replace(MESH, trunks=4)), 0.28),
    beside_testpmd("acl", "mesh, behind 256 deny rules", Switch(MESH, rules=256), 0.22),
    beside_testpmd("route", "8 routed ports, 20,000 /24s", Switch(ROUTE), 0.27),
    beside_testpmd("ecmp", "route, 4 next hops each", Switch(ROUTE, paths=4), 0.24),
    beside_testpmd("pair", "2 ports, 2 hosts, 1 class", Switch(PAIR), 0.45),
)

CASES = (
    *MAIN,
    ovs("ovs-mesh", "mesh", MESH),
    ovs("ovs", "pair", PAIR),
    beside_testpmd("route6", "route, with 20,000 IPv6 /48s", Switch(routed(Routes(20_000, v6=True)))),
    beside_testpmd("acl6", "acl, with IPv6", Switch(replace(MESH, v6=True), rules=256)),
    beside_testpmd("lag", "mesh, as 4 LAGs of 2 ports", Switch(replace(MESH, members=2))),
    Case("flowlet", "ecmp, by flowlets", Switch(ROUTE, FLOWLETS, paths=4), (Reference("ecmp", Switch(ROUTE, paths=4), 0.8),)),
    Case("spray", "ecmp, by packets", Switch(ROUTE, SPRAY, paths=4), (Reference("ecmp", Switch(ROUTE, paths=4)),)),
    beside_mesh("csig", "mesh, CSIG scrubbed and updated", Switch(replace(MESH, tag=WIDE_CSIG_TAG)), 0.85),
    beside_mesh("per-queue", "mesh, with per_queue and a ceiling", Switch(MESH, per_queue=True), 0.95),
    beside_mesh("wred", "mesh, with WRED too", Switch(MESH, configs.WRED)),
    beside_mesh("sonic", "mesh, with pools, groups and maps", Switch(MESH, configs.SONIC, port_keys=configs.sonic_keys), 0.75),
    beside_mesh("overload", "mesh, 2:1 overload", Switch(MESH, kind=Overloaded), 0.7),
    beside_mesh("shallow", "overload, 1 MB buffer", Switch(MESH, '[buffer]\nsize = "1MB"\n', kind=Overloaded)),
    beside_mesh("workers", "mesh, on two workers", Switch(MESH, cores=BOTH), 1.3),
    beside_mesh("watched", "mesh, show all 10 times a second", Switch(MESH, kind=Watched), 0.98),
    beside_mesh("unused", "mesh, other mechanisms set up", Switch(MESH, configs.UNUSED_MECHANISMS)),
    beside_mesh("cells", "mesh, cell storage", Switch(MESH, '[buffer]\nstorage = "cells"\n')),
    Case("pairs", "two workers, a pair each", Switch(TWO_PAIRS, cores=BOTH), (Reference("pair", Switch(PAIR), 1.8),)),
    Case("crossed", "pair, a worker for each port", Switch(PAIR, cores=BOTH), (Reference("pair", Switch(PAIR), 1.2),)),
    Case("twins", "two switches, a pair each", Twins(PAIR), (Reference("pair", Switch(PAIR)),)),
    Case("io2", "testpmd, two cores, a pair each", Forwarder(TWO_PAIRS, cores=2), (Reference("one core", Forwarder(PAIR)),)),
    beside_testpmd("mac", "testpmd in mac mode on pair", Forwarder(PAIR, "mac")),
    beside_testpmd("imix", "pair, IMIX", Switch(MIXED)),
    beside_testpmd("1514", "pair, 1,514 bytes", Switch(FULL)),
)

# These run only when they are named.
EXTRA = (ovs("ovs-imix", "imix", MIXED), ovs("ovs-1514", "1514", FULL))

SWEEPS = (
    Sweep("ports", "ports", {n: Switch(replace(MESH, ports=n, hosts=64 * n)) for n in (2, 3, 6, 20, 32, 64)}),
    Sweep("hosts", "MAC addresses in use", {n: with_hosts(n) for n in (100, 1000, 10_000, 100_000)}),
    Sweep("routes", "IPv4 routes in use", {n: with_routes(n, False) for n in (1000, 10_000, 100_000, 1_000_000)}),
    Sweep("routes6", "IPv6 routes in use", {n: with_routes(n, True) for n in (1000, 10_000, 100_000)}),
    Sweep("rules", "deny rules", {n: Switch(MESH, rules=n) for n in (1, 10, 100, 400, 1000, 4096)}),
)

# Every case that can be named, the points of the sweeps among them.
BY_KEY = {case.key: case for case in (*CASES, *EXTRA, *(case for sweep in SWEEPS for case in sweep.cases()))}
ALIASES = {"base": "pair", "io": "pair"}
