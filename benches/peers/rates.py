"""Forwarding rates. All programs are started once; then each in turn runs alone for a moment."""

import random
import statistics
from contextlib import ExitStack

from .cases import CASES, Case, Overloaded
from .programs import Cellswitch, Program

TURN = 0.1
# Counters are read while packets move, so they may differ by a few bursts.
LOSS_ALLOWED = 0.002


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


def measure(keys: list[str], rounds: int) -> dict[str, float]:
    """Prints and returns the median rate of each case in `keys`, and of those it is compared with."""
    wanted = set(keys)
    for case in reversed(CASES):
        if case.key in wanted:
            wanted |= {other for other, _ in case.against}
    cases = [case for case in CASES if case.key in wanted]
    with ExitStack() as cleanup:
        programs = []
        for case in cases:
            programs.append((case, case.start(cleanup)))
            programs[-1][1].pause()
        samples: dict[str, list[float]] = {case.key: [] for case in cases}
        # In a new order each time, so that no case always inherits the same caches.
        for turn in range(rounds):
            for case, program in random.Random(turn).sample(programs, len(programs)):
                if rate := take_turn(case, program):
                    samples[case.key].append(rate)
        notes = [evidence(case, it) if isinstance(it, Cellswitch) else "" for case, it in programs]
    if failed := [key for key, rates in samples.items() if len(rates) < 2]:
        raise SystemExit(f"these did not forward as they should: {failed}")
    medians = {key: statistics.median(rates) for key, rates in samples.items()}
    print(f"{'':9}{f'Mpps, median of {rounds} turns':40}{'median':>7}{'middle half':>14}")
    for case, note in zip(cases, notes, strict=True):
        low, _, high = statistics.quantiles(samples[case.key])
        remarks = [ratio(medians[case.key] / medians[other], other, target) for other, target in case.against]
        if spoilt := rounds - len(samples[case.key]):
            remarks.append(f"{spoilt} turns left out")
        print(
            f"{case.key:9}{case.title:40}{medians[case.key] / 1e6:7.1f}{low / 1e6:8.1f} -{high / 1e6:5.1f}  "
            + "; ".join(filter(None, [*remarks, note]))
        )
    if "io2" in medians and "pairs" in medians:
        scaling = medians["pairs"] / medians["base"] / (medians["io2"] / medians["io"])
        print(f"Two workers scale {ratio(scaling, 'testpmd', 0.9)}")
    return medians


def ratio(value: float, other: str, target: float | None) -> str:
    verdict = "" if target is None else f" (target {target}: {'met' if value >= target else 'MISSED'})"
    return f"{value:.2f} x {other}{verdict}"
