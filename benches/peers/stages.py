"""Where a packet's time goes, from a profile of the running switch."""

import re
import subprocess
from collections import Counter
from contextlib import ExitStack

from .cases import CASES, ON_TWO_CORES
from .programs import CPUS, sh

# The first pattern that a function's library and name match gives its stage.
STAGES = {
    "allocator (must be none)": r"\b(malloc|_int_free|cfree|realloc|__rust_alloc)",
    "driver: receive and transmit": r"librte_|ld-linux|libc\.so|\bcs_|::(device|dpdk)::",
    "route": r"::route::",
    "signal scrub and update": r"::signal::",
    "parse, classify, bridge": r"::ingress::|adapters::map::Map",
    "hand over": r"::(handoff|ring)::",
    "admit, mark, queue": r"::(admit|run|wred)::",
    "schedule, shape, age, histogram": r"::egress::|::buffer::",
    "worker loop and clock": r"",
}


def profile(key: str) -> None:
    case = next(case for case in CASES if case.key == key)
    with ExitStack() as cleanup:
        program = case.start(cleanup)
        data = program.folder / "perf.data"
        for _ in range(4):
            program.prepare()
        record = f"perf record -q -e cpu-clock -F 10000 -C {CPUS[-1]} -o {data} sleep 2"
        with subprocess.Popen(record.split()) as perf:
            received, _ = program.rates(2)
        program.pause()
        if perf.returncode:
            print("perf may not profile here, so there are no figures by stage")
            return
        report = sh(f"perf report -i {data} -q -n --stdio --sort dso,symbol 2>/dev/null")
    # One worker is sampled, and it has its share of the packets.
    received /= 2 if key in ON_TWO_CORES else 1
    samples: Counter[str] = Counter()
    for count, function in re.findall(r"%\s+(\d+)\s+(.*)", report):
        samples[next(stage for stage, pattern in STAGES.items() if re.search(pattern, function))] += int(count)
    print(f"ns a packet by stage: {case.title}")
    for stage in STAGES:
        print(f"  {stage:34}{samples[stage] / samples.total() * 1e9 / received:6.1f}")
    print(f"  {'total':34}{1e9 / received:6.1f}")
