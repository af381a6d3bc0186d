"""Searches for the highest rate at which the live switch loses no frame, as RFC 2544 does.

This process sends on the veth gen0, the switch forwards from sw0 to sw1, and the kernel counts what
arrives at gen1. Run it under isolated.sh, as `make rfc2544` does.
"""

import argparse
import json
import os
import sys
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import generator
from programs import TIMEOUT_SECONDS, run, started

CONFIG = Path(__file__).resolve().parents[2] / "configs/load-testing/veth.toml"
SIZES = [64, 128, 256, 512, 1024, 1280, 1518]
# The preamble and the gap between frames.
WIRE_BYTES = 20
SOCKET = "/run/rfc2544.sock"
VETHS = 4
MOST_TRIALS = 20
# How long a switch with nothing in it may take to count its last frames.
SETTLE_SECONDS = 2


@dataclass
class Trial:
    rate: float
    """The frames a second that were really sent."""
    lost: int
    reasons: Counter[str]


def arrived() -> int:
    link = json.loads(run("ip", "-json", "-statistics", "link", "show", "gen1"))[0]
    return int(link["stats64"]["rx"]["packets"])


def drops(stats: dict[str, Any]) -> Counter[str]:
    counts: Counter[str] = Counter()
    for port in stats["ports"]:
        for part in [port, *port["queues"]]:
            counts.update(part["drops"])
    return +counts


def trial(cellswitch: Path, size: int, seconds: float, rate: float) -> Trial:
    """Sends, waits for the switch to empty, and checks that it accounts for each lost frame."""
    switch = (cellswitch, "--socket", SOCKET)
    run(*switch, "clear")
    before = arrived()
    sent = generator.send("gen0", size, rate, seconds)
    ended = time.monotonic()
    while True:
        stats = json.loads(run(*switch, "show", "all", "--json"))
        lost, totals = sent.frames - (arrived() - before), stats["totals"]
        if lost == totals["dropped"]:
            break
        is_empty = totals["queued"] + totals["in_transit"] == 0
        if time.monotonic() - ended > (SETTLE_SECONDS if is_empty else TIMEOUT_SECONDS):
            sys.exit(f"{lost} of {sent.frames} frames are missing, but the switch counts {totals}")
        time.sleep(0.02)
    result = Trial(sent.frames / sent.seconds, lost, drops(stats))
    print(f"  {size} bytes: aimed at {rate:.0f}/s, sent {result.rate:.0f}/s, lost {lost}", file=sys.stderr)
    return result


def search(attempt: Callable[[float], Trial], most: float, resolution: float) -> tuple[float, str]:
    """Returns the highest rate that was really sent without loss, and what kept it from more."""
    trials = [attempt(most)]
    if not trials[0].lost:
        reached = trials[0].rate >= most * (1 - resolution)
        return trials[0].rate, "the line rate" if reached else "the generator reached no more"
    low, high = 0.0, min(most, trials[0].rate)
    while high - low > high * resolution and len(trials) < MOST_TRIALS:
        middle = (low + high) / 2
        trials.append(attempt(middle))
        low, high = (low, middle) if trials[-1].lost else (middle, high)
    best = max((it.rate for it in trials if not it.lost), default=0.0)
    failed = min((it for it in trials if it.lost), key=lambda it: it.rate)
    limit = f"the switch lost {failed.lost} at {failed.rate:.0f}/s: {', '.join(failed.reasons)}"
    if best < low * (1 - resolution):
        limit += f"; the generator fell short of {low:.0f}/s, so the figure may be too low"
    return best, limit


def within(kind: type[int] | type[float], least: float, most: float) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not least <= (value := kind(text)) <= most:
            raise argparse.ArgumentTypeError(f"must be from {least:g} to {most:g}")
        return value

    return number


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    option = parser.add_argument
    option("cellswitch", type=Path, help="the program")
    option("out", type=Path, help="the folder for the switch's log")
    option("--config", type=Path, default=CONFIG, help="a switch that bridges sw0 and sw1")
    option("--sizes", type=within(int, 64, 1518), nargs="+", default=SIZES, help="with the FCS")
    option("--seconds", type=within(float, 1e-4, 3600), default=2, help="of a trial; the RFC's is 60")
    option("--max-mbps", type=within(float, 1, 1e7), default=10_000, help="the line rate")
    option("--resolution", type=within(float, 1e-3, 0.5), default=0.02, help="as a share of the rate")
    args = parser.parse_args()
    args.out.mkdir(parents=True, exist_ok=True)
    cellswitch = args.cellswitch.resolve()

    # Nothing but the test's frames may move a counter.
    Path("/proc/sys/net/ipv6/conf/default/disable_ipv6").write_text("1")
    for n in range(VETHS):
        run("sh", "-ec", f"ip link add gen{n} up type veth peer sw{n}; ip link set sw{n} up")
    with started(args.out / "switch.log", cellswitch, "--socket", SOCKET, "run", args.config) as switch:
        switch.wait_for("forwarding")
        # The switch's worker has the last CPU.
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
        rows = []
        for size in args.sizes:
            bits = (size + WIRE_BYTES) * 8
            attempt = partial(trial, cellswitch, size, args.seconds)
            rate, limit = search(attempt, args.max_mbps * 1e6 / bits, args.resolution)
            rows.append(f"{size:5}{rate:10.0f}{rate * bits / 1e6:8.1f}  {limit}")
    print(f"{'bytes':>5}{'frames/s':>10}{'Mb/s':>8}  limit", *rows, sep="\n")


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        sys.exit(130)
