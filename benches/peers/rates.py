"""Forwarding rates. All programs are started once; then each in turn runs alone for a moment."""

import statistics
from contextlib import ExitStack

from .cases import CASES, Case, Overloaded
from .programs import Cellswitch, Program

TURN = 0.1
# Counters are read while packets move, so they may differ by a few bursts.
LOSS_ALLOWED = 0.002

# The key of a case, and of the one that it is compared with, if any.
Match = tuple[str, ...]


def take_turn(case: Case, program: Program) -> float:
    """Packets received a second. It is 0, and left out, if the share that was sent is wrong."""
    with program.running():
        program.prepare()
        received, sent = program.rates(TURN)
    low, high = (0.35, 0.65) if isinstance(program, Overloaded) else (1 - LOSS_ALLOWED, 1 + LOSS_ALLOWED)
    if case.key == "crossed":
        # Each worker reads as fast as it can, so a ring may overflow: only what is sent counts.
        return sent
    return received if low * received <= sent <= high * received else 0


def evidence(case: Case, switch: Cellswitch) -> str:
    """Checks that the switch did the work that the case is about, and says so."""
    with switch.running():
        stats = switch.stats()
    port, totals = stats["ports"][1], stats["totals"]
    queue, sent = port["queues"][0], port["tx_packets"]
    if case.key == "csig" and port["signals"]["updated"] < 0.999 * sent:
        raise SystemExit(f"only {port['signals']['updated']} of {sent} tags were updated")
    if port["flooded"] > 0.001 * sent:
        raise SystemExit(f"{case.key}: {port['flooded']} frames were flooded")
    if isinstance(switch, Overloaded):
        return (
            f"{totals['dropped'] / totals['received']:.0%} dropped, "
            f"{queue['marked']['dynamic'] / sent:.0%} of the rest marked, "
            f"{queue['depth_packets']} frames in each queue"
        )
    if case.key in ("base", "hosts", "routes", "routes6"):
        return f"started in {switch.start_time:.2f} s, {switch.resident_bytes() / 1e6:.0f} MB resident"
    return ""


def take_turns(cases: list[Case], programs: dict[str, Program], rounds: int) -> dict[Match, list[list[float]]]:
    """The rates of each case and of what it is compared with, in turns that follow one another.

    A shared machine changes speed every few seconds, so only neighbouring turns can be compared.
    """
    by_key = {case.key: case for case in cases}
    turns: dict[Match, list[list[float]]] = {(case.key, other): [] for case in cases for other, _ in case.against}
    alone = by_key.keys() - {key for match in turns for key in match}
    turns |= {(key,): [] for key in sorted(alone)}
    for number in range(rounds):
        for match, taken in turns.items():
            order = match[::-1] if number % 2 else match
            rates = {key: take_turn(by_key[key], programs[key]) for key in order}
            if all(rates.values()):
                taken.append([rates[key] for key in match])
    if failed := [match for match, taken in turns.items() if len(taken) < max(2, rounds / 2)]:
        raise SystemExit(f"most turns of these did not forward as they should: {failed}")
    return turns


def measure(keys: list[str], rounds: int) -> dict[str, float]:
    """Prints and returns the median rate of each case in `keys`, and of those it is compared with."""
    wanted = set(keys)
    for case in reversed(CASES):
        if case.key in wanted:
            wanted |= {other for other, _ in case.against}
    cases = [case for case in CASES if case.key in wanted]
    with ExitStack() as cleanup:
        programs = {}
        for case in cases:
            programs[case.key] = case.start(cleanup)
            programs[case.key].pause()
        turns = take_turns(cases, programs, rounds)
        notes = [evidence(case, it) if isinstance(it := programs[case.key], Cellswitch) else "" for case in cases]

    def over(key: str, other: str) -> float:
        ours, theirs = zip(*turns[key, other], strict=True)
        return float(statistics.median(ours) / statistics.median(theirs))

    medians = {}
    print(f"{'':9}{f'Mpps, in {rounds} rounds':40}{'median':>7}{'middle half':>14}")
    for case, note in zip(cases, notes, strict=True):
        samples = [rates[match.index(case.key)] for match in turns if case.key in match for rates in turns[match]]
        low, medians[case.key], high = statistics.quantiles(samples)
        remarks = [ratio(over(case.key, other), other, target) for other, target in case.against]
        if spoilt := sum(rounds - len(turns[case.key, other]) for other, _ in case.against):
            remarks.append(f"{spoilt} turns left out")
        print(
            f"{case.key:9}{case.title:40}{medians[case.key] / 1e6:7.1f}{low / 1e6:8.1f} -{high / 1e6:5.1f}  "
            + "; ".join(filter(None, [*remarks, note]))
        )
    if "io2" in medians and "pairs" in medians:
        print(f"Two workers scale {ratio(over('pairs', 'base') / over('io2', 'io'), 'testpmd', 0.9)}")
    return medians


def ratio(value: float, other: str, target: float | None) -> str:
    verdict = "" if target is None else f" (target {target}: {'met' if value >= target else 'MISSED'})"
    return f"{value:.2f} x {other}{verdict}"
