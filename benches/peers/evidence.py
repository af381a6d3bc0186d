"""Checks, by its counters, that the switch did the work that a case is about."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from .contenders import Overloaded, Switch
from .programs import Cellswitch

# Frames that were queued when a turn ended have aged out by the next.
AGED_ALLOWED = 0.02


def drops(stats: Any) -> Counter[str]:
    places = [place for port in stats["ports"] for place in (port, *port["queues"])]
    return sum((Counter(place["drops"]) for place in places), Counter())


def faults(switch: Switch, stats: Any) -> Iterator[str]:
    traffic, ports, totals = switch.traffic, stats["ports"], stats["totals"]
    if flooded := sum(port["flooded"] for port in ports):
        yield f"{flooded} frames were flooded"
    for reason, count in drops(stats).items():
        if reason.startswith("aged_") or reason == "buffer_limit":
            expected = switch.kind is Overloaded or count <= AGED_ALLOWED * totals["received"]
        else:
            expected = reason == "handoff_full" and len(switch.cores) > 1
        if not expected:
            yield f"{count} of {totals['received']} frames were dropped as {reason}"
    if len(stats["acls"]) != switch.rules:
        yield f"it has {len(stats['acls'])} access rules"
    fair_share = totals["transmitted"] / traffic.ports / traffic.classes
    for number, port in enumerate(ports):
        name, sent = port["name"], port["tx_packets"]
        # A port's maps may send a class to any queue.
        if sum(queue["tx_packets"] > fair_share / 4 for queue in port["queues"]) < traffic.classes:
            yield f"a queue of {name} sent far less than its share"
        if traffic.tag and port["signals"]["updated"] < 0.99 * sent:
            yield f"{name} updated only {port['signals']['updated']} of {sent} tags"
        # A trunk gets over half of its frames from access ports, and adds four bytes to those.
        if number < traffic.trunks and port["tx_bytes"] < (traffic.sizes[0] + 1) * sent:
            yield f"{name} did not tag its frames"


def check(name: str, switch: Switch, program: Cellswitch) -> str:
    """Ends the run if the work was not done. Otherwise returns what is worth saying about it."""
    with program.running():
        stats = program.stats()
    if found := list(faults(switch, stats)):
        raise SystemExit(f"{name} did not forward as it should: {'; '.join(found)}")
    totals = stats["totals"]
    dropped = f"{totals['dropped'] / totals['received']:.0%} dropped"
    if switch.kind is Overloaded:
        marked = sum(queue["marked"]["dynamic"] for port in stats["ports"] for queue in port["queues"])
        return f"{dropped}, {marked / totals['transmitted']:.0%} of the rest marked"
    return dropped if len(switch.cores) > 1 else ""
