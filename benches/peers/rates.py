"""The table of forwarding rates."""

import statistics

from .cases import Case
from .contenders import Contender
from .turns import Method, Turns, take_turns


def ratio(value: float, other: str, target: float | None) -> str:
    verdict = "" if target is None else f" (target {target}: {'met' if value >= target else 'MISSED'})"
    return f"{value:.{3 if value < 1 else 2}f} x {other}{verdict}"


def line_up(case: Case, method: Method) -> list[Contender]:
    """The case takes its turn between those that it is compared with."""
    first, *others = (reference.contender for reference in case.against)
    return [first, case.contender, *filter(None, [method.baseline(case.contender)]), *others]


def row(case: Case, turns: Turns, method: Method) -> str:
    ours = case.contender
    low, median, high = (rate / 1e6 for rate in statistics.quantiles(turns.rates(ours), method="inclusive"))
    extra = turns.extra_ns(ours, case.against[0].contender)
    remarks = [
        ratio(turns.ratio(ours, it.contender), f"{it.name} at {turns.median(it.contender) / 1e6:.1f}", it.target)
        for it in case.against
    ]
    if baseline := method.baseline(ours):
        name = f"second build at {turns.median(baseline) / 1e6:.2f} ({turns.extra_ns(ours, baseline):+.1f} ns)"
        remarks.append(ratio(turns.ratio(ours, baseline), name, None))
    if left_out := method.rounds - len(turns.rates(ours)):
        remarks.append(f"{left_out} turns left out")
    remarks.append(turns.remarks.get(ours, ""))
    return f"{case.key:9} {case.title:33}{median:7.2f}{low:8.2f} -{high:6.2f}{extra:+10.1f}  " + "; ".join(filter(None, remarks))


def measure(cases: list[Case], method: Method) -> dict[str, float]:
    """Prints a row for each case, and returns its ratio to the first that it is compared with."""
    groups = [line_up(case, method) for case in cases]
    ratios = {}
    with method.memory(groups) as huge:
        print(f"{'':10}{f'Mpps, in {method.rounds} rounds':33}{'median':>7}{'middle half':>16}{'ns more':>10}  than")
        for case, group in zip(cases, groups, strict=True):
            turns = take_turns(case.key, group, method.rounds, huge)
            ratios[case.key] = turns.ratio(case.contender, case.against[0].contender)
            print(row(case, turns, method), flush=True)
    return ratios
