"""The command line. Run it in network and mount namespaces of its own, as `make bench` does."""

import argparse
import os
import signal
import sys
from pathlib import Path

from . import plot, rates, stages, wires
from .cases import CASES
from .programs import CPUS, sh


def main() -> None:
    keys = [case.key for case in CASES]
    parts = [*keys, "stages", "tcp", "latency", "shaper"]
    parser = argparse.ArgumentParser(prog="make bench ARGS=", description="Measures cellswitch beside its peers.")
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"all, or some of: {' '.join(parts)}")
    parser.add_argument("--rounds", type=int, default=60, help="turns for each case (at least 2)")
    parser.add_argument("--profile", choices=keys, default="base", help="the case that `stages` profiles")
    parser.add_argument("--plot", type=Path, default=Path("target/bench.svg"), help="where the chart goes")
    options = parser.parse_args()
    wanted = options.parts or parts
    if set(wanted) - set(parts) or options.rounds < 2 or len(CPUS) < 2:
        parser.error(f"give at least 2 rounds, 2 CPUs, and parts among: {' '.join(parts)}")
    if sh("ip -o link show up"):
        parser.error("this is not a fresh network namespace; use `make bench`")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    os.sched_setaffinity(0, CPUS[:1])
    sh("mount -t tmpfs none /run && sysctl -qw net.ipv6.conf.default.disable_ipv6=1")
    if chosen := [key for key in keys if key in wanted]:
        medians = rates.measure(chosen, options.rounds)
        if "base" in medians:
            plot.write(options.plot, medians)
    if "stages" in wanted:
        stages.profile(options.profile)
    if "tcp" in wanted:
        wires.tcp(max(2, options.rounds // 7))
    if "latency" in wanted:
        wires.latency(options.rounds * 200)
    if "shaper" in wanted:
        wires.shaper()


try:
    main()
except KeyboardInterrupt:
    sys.exit(130)
