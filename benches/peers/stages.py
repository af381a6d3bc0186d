"""Where a packet's time goes, from a profile of the running switch."""

import re
import subprocess
from collections import Counter
from contextlib import ExitStack

from .cache import RESULTS
from .cases import Case
from .contenders import Forwarder, Switch, Twins
from .programs import CPUS, sh
from .turns import Method

SECONDS = 2
SYMBOLS_SHOWN = 25

# The first pattern that a function's library and name match gives its stage.
STAGES = {
    "allocator (must be none)": r"\b(malloc|_int_free|cfree|realloc|__rust_alloc)",
    "kernel": r"\[k\]",
    "driver: receive and transmit": r"librte_|ld-linux|libc\.so|\bcs_|::(device|dpdk)::",
    "parse, classify": r"::(parse|classify)\b|switch_wire::|::tables::classes",
    "access rules": r"::stages::filter|::acl::",
    "route": r"::(route|routed_port|fragment|lpm|fib|adjacency)\b",
    "bridge, tags, choice of path": r"::(bridge|flood|retag|fdb|vlan|path|multipath|flow)\b",
    "signal scrub and update": r"::signal\b",
    "hand over": r"::(handoff|ring)\b",
    "admit, mark, queue": r"::(enqueue|wred)\b",
    "schedule, shape, age, histogram": r"::(dequeue|transmit|timers|traffic|histogram)\b",
    "worker loop, and what it inlines": r"",
}


def cores_of(case: Case) -> int:
    if isinstance(case.contender, Twins):
        return 2
    if isinstance(case.contender, Switch):
        return len(case.contender.cores)
    return case.contender.cores if isinstance(case.contender, Forwarder) else 1


def profile(case: Case, method: Method) -> None:
    data = RESULTS / f"{case.key}.perf.data"
    RESULTS.mkdir(parents=True, exist_ok=True)
    with method.memory([[case.contender]]) as huge, ExitStack() as cleanup:
        program = case.contender(cleanup, huge)
        for _ in range(4):
            program.prepare()
        record = f"perf record -q --no-buildid-cache -e cpu-clock -F 10000 -C {CPUS[-1]} -o".split()
        with subprocess.Popen([*record, data, "sleep", str(SECONDS)]) as perf:
            received, _ = program.rates(SECONDS)
    if perf.returncode:
        print("perf may not profile here, so there are no figures by stage")
        return
    report = sh(f"perf report -i '{data}' -q -n --stdio --sort dso,symbol 2>/dev/null")
    functions: Counter[str] = Counter()
    for samples, library, name in re.findall(r"%\s+(\d+)\s+(\S+)\s+(\[.\] .*?)[- ]*$", report, re.MULTILINE):
        functions[f"{library} {re.sub(r'0x[0-9a-f]+', '(no symbol)', name)}"] += int(samples)
    stages: Counter[str] = Counter()
    for function, count in functions.items():
        stages[next(stage for stage, pattern in STAGES.items() if re.search(pattern, function))] += count
    # One worker is sampled, and it has its share of the packets.
    total = 1e9 / received * cores_of(case)
    scale = total / functions.total()
    print(f"ns a packet by stage: {case.key} ({case.title})")
    for stage in STAGES:
        print(f"  {stage:34}{stages[stage] * scale:7.1f}")
    print(f"  {'total':34}{total:7.1f}\nns a packet by function")
    for function, count in functions.most_common(SYMBOLS_SHOWN):
        print(f"  {count * scale:7.1f}{count / functions.total():7.1%}  {function[:150]}")
    print(f"The samples are in {data}, for `perf annotate -i`")
