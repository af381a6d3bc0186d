"""The simulator's speed on one core, from its start to its last file."""

import json
import statistics
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

from .programs import CPUS, Cellswitch

SCENARIOS = Path(__file__).resolve().parents[2] / "configs/scenarios"


@dataclass(frozen=True)
class Simulation:
    title: str
    scenario: str
    changes: tuple[str, ...] = ()
    # In million packet-hops a second, and in MB.
    least_rate: float | None = None
    most_memory: int | None = None


SIMULATIONS = (
    Simulation("2 hosts, 1 switch", "lab.toml"),
    Simulation("128 hosts, 80 switches", "fat-tree.toml", ("traffic.job.size=8MB",), least_rate=2),
    Simulation("1,024 hosts, 320 switches", "fat-tree.toml", ("fabric.fat_tree.k=16", "traffic.job.size=1MB"), most_memory=2000),
    Simulation("ns-3's DCTCP example", "two-bottlenecks.toml"),
)


def run(simulation: Simulation) -> tuple[int, float, float]:
    """The frames that switches received, the seconds that it took, and its peak memory in MB."""
    with tempfile.TemporaryDirectory() as out:
        # A warm-up's packets would take time and not be counted.
        changes = [f"--set={change}" for change in ("warmup=0s", *simulation.changes)]
        # A child of this process would count this one's memory as its own.
        command = ["time", "--format=%M", f"--output={out}/kibibytes"]
        command += ["taskset", "--cpu-list", str(CPUS[-1]), str(Cellswitch.binary), "sim"]
        command += [str(SCENARIOS / simulation.scenario), "--jobs=1", f"--out={out}", *changes]
        started = time.monotonic()
        process = subprocess.run(command, capture_output=True, text=True, check=False)
        seconds = time.monotonic() - started
        if process.returncode:
            raise SystemExit(f"{simulation.scenario} failed: {process.stderr}")
        memory = int(Path(out, "kibibytes").read_text()) * 1024 / 1e6
        runs = json.loads(Path(out, "results.json").read_text())["runs"]
    return sum(it["summary"]["packets"] for it in runs), seconds, memory


def measure(rounds: int) -> None:
    print(f"\nThe simulator on one core, median of {rounds} runs")
    print(f"{'':28}{'M packet-hops':>14}{'seconds':>9}{'M a second':>12}{'MB':>7}")
    for it in SIMULATIONS:
        hops, seconds, memory = map(statistics.median, zip(*(run(it) for _ in range(rounds)), strict=True))
        rate, target = hops / seconds / 1e6, ""
        if it.least_rate:
            target = f"  at least {it.least_rate} M a second: {'met' if rate >= it.least_rate else 'MISSED'}"
        if it.most_memory:
            target = f"  at most {it.most_memory} MB: {'met' if memory <= it.most_memory else 'MISSED'}"
        print(f"{it.title:28}{hops / 1e6:14.1f}{seconds:9.1f}{rate:12.2f}{memory:7.0f}{target}", flush=True)
