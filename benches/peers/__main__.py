"""The command line. Run it in network and mount namespaces of its own, as `make bench` does."""

import argparse
import os
import sys
from pathlib import Path

from . import plot, rates, simulator, stages, sweeps, wires
from .cases import ALIASES, BY_KEY, CASES, EXTRA, MAIN, SWEEPS, Case
from .programs import Cellswitch, isolate, most_dpdk_ports
from .turns import Method

GROUPS = {"main": [case.key for case in MAIN], "sweeps": [sweep.key for sweep in SWEEPS]}
OTHER_PARTS = ["stages", "tcp", "latency", "shaper", "sim"]
EVERYTHING = [*(case.key for case in CASES), *GROUPS["sweeps"], *OTHER_PARTS]


def program(text: str) -> Path:
    if not (Path(text).is_file() and os.access(text, os.X_OK)):
        raise argparse.ArgumentTypeError(f"{text} is not a program")
    return Path(text).resolve()


def profiled(key: str) -> Case:
    """A sweep stands for the largest size that DPDK has ports for."""
    cases = ((sweep.key, case) for sweep in SWEEPS for case in sweep.cases())
    largest = {name: case.key for name, case in cases if case.contender.traffic.ports <= most_dpdk_ports()}
    if case := BY_KEY.get((ALIASES | largest).get(key, key)):
        return case
    raise argparse.ArgumentTypeError(f"there is no case called {key}; --help lists them")


def arguments() -> argparse.ArgumentParser:
    parts = [f"  {case.key:10}{case.title}" for case in (*CASES, *EXTRA)]
    parts += [f"  {it.key:10}{it.title}; one size is {it.key}-N, with N among {list(it.switches)}" for it in SWEEPS]
    parts += [f"  {name:10}{' '.join(keys)}" for name, keys in GROUPS.items()]
    parser = argparse.ArgumentParser(
        prog="make bench ARGS=",
        description="Measures cellswitch beside its peers.",
        epilog="\n".join(["parts:", *parts, f"  {', '.join(OTHER_PARTS)}"]),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("parts", nargs="*", metavar="PART", help="what to run; by default all but ovs-imix and ovs-1514")
    add("--rounds", type=int, default=16, help="turns for each case (at least 2)")
    add("--binary", type=program, default=str(Cellswitch.binary), help="the build to measure")
    add("--against", type=program, metavar="BINARY", help="a second build, measured in neighbouring turns")
    add("--frames", type=int, help="frames in each capture of the cases, not 2,048; fewer keep the driver in the CPU's cache")
    add("--no-huge", action="store_true", help="reserve and use no huge pages")
    add("--profile", type=profiled, default="mesh", metavar="CASE", help="the case that `stages` profiles")
    add("--plot", type=Path, default=Path("target/bench.svg"), help="where the chart of the main cases goes")
    return parser


def main() -> None:
    parser = arguments()
    options = parser.parse_intermixed_args()
    named = [ALIASES.get(key, key) for part in options.parts or EVERYTHING for key in GROUPS.get(part, [part])]
    wanted = list(dict.fromkeys(named))
    if unknown := set(wanted) - {*BY_KEY, *EVERYTHING}:
        parser.error(f"there is no part called {min(unknown)}; --help lists them")
    if options.rounds < 2 or (options.frames is not None and options.frames < 64):
        parser.error("give at least 2 rounds and 64 frames")
    isolate()
    Cellswitch.binary = options.binary
    method = Method(options.rounds, not options.no_huge, options.against)
    cases, to_profile = [BY_KEY[key] for key in wanted if key in BY_KEY], options.profile
    if options.frames:
        print(f"The cases have {options.frames} frames in each capture, so no target applies")
        cases, to_profile = [case.with_frames(options.frames) for case in cases], to_profile.with_frames(options.frames)
    if cases:
        ratios = rates.measure(cases, method)
        if ratios.keys() & plot.SHOWN:
            plot.write(options.plot, ratios)
    for sweep in SWEEPS:
        if sweep.key in wanted:
            sweeps.measure(sweep, method)
    if "stages" in wanted:
        stages.profile(to_profile, method)
    if "tcp" in wanted:
        wires.tcp(max(2, options.rounds // 3))
    if "latency" in wanted:
        wires.latency(options.rounds * 400)
    if "shaper" in wanted:
        wires.shaper()
    if "sim" in wanted:
        simulator.measure(max(1, options.rounds // 5))


try:
    main()
except KeyboardInterrupt:
    sys.exit(130)
