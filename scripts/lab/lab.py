#!/usr/bin/env python3
"""Runs a scenario with Linux's DCTCP through the live switch, then in the simulator, and compares.

Two user-mode-linux guests run on two taps. Start this with isolated.sh, as `make lab` does.
"""

import argparse
import json
import statistics
import sys
import time
import tomllib
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from programs import Program, run, started

HERE = Path(__file__).resolve().parent
SCENARIO = HERE.parent.parent / "configs/scenarios/lab.toml"
ADDRESSES = {"sender": "198.18.0.1", "receiver": "198.18.0.2"}
SOCKET = "/run/lab.sock"
AGREEMENT = 0.15

Table = dict[str, Any]


def dotted(table: Table, prefix: str = "") -> Table:
    """The values of nested tables, by dotted key."""
    flat: Table = {}
    for key, value in table.items():
        below = isinstance(value, dict)
        flat |= dotted(value, f"{prefix}{key}.") if below else {prefix + key: value}
    return flat


def live_configuration(scenario: Table, variant: Table) -> str:
    """The scenario's switch with a variant's changes, and each port on the tap of its name."""
    settings = dotted(scenario["switch"]) | dotted(variant.get("switch", {}))
    ports = [port | {"device": f"af_packet:{port['name']}"} for port in settings.pop("ports")]
    return "[[ports]]\n".join(
        "".join(f"{key} = {json.dumps(value)}\n" for key, value in table.items())
        for table in [settings, *ports]
    )


@dataclass
class Lab:
    cellswitch: Path
    out: Path
    warmup: int
    seconds: int
    segments: int
    scenario: Table

    def measure(self, variant: Table) -> tuple[Path, float, float]:
        """Returns the folder of the recording, the goodput, and the idle round trip in ms."""
        folder = self.out / variant["name"].replace(" ", "-")
        folder.mkdir(parents=True, exist_ok=True)
        config = folder / "switch.toml"
        config.write_text(live_configuration(self.scenario, variant))
        with ExitStack() as stack:

            def start(name: str, *command: str | Path) -> Program:
                return stack.enter_context(started(folder / f"{name}.log", *command))

            def boot(name: str, *settings: str) -> Program:
                return start(name, HERE / "boot.sh", name, f"address={ADDRESSES[name]}", *settings)

            switch = start("switch", self.cellswitch, "--socket", SOCKET, "run", config)
            switch.wait_for("forwarding")
            boot("receiver").wait_for("Server listening")
            sender = boot(
                "sender",
                f"peer={ADDRESSES['receiver']}",
                f"flows={self.scenario['traffic']['flows']['fan_in']}",
                f"segments={self.segments}",
                f"warmup={self.warmup}",
                # The flows must outlast the recording.
                f"seconds={self.seconds + 1}",
            )
            round_trip = float(sender.wait_for(r"mdev = [\d.]+/([\d.]+)/.*^sending")[1])
            time.sleep(self.warmup)
            run(self.cellswitch, "--socket", SOCKET, "clear")
            options = [f"--for={self.seconds}s", f"--name={variant['name']}, Linux"]
            run(self.cellswitch, "--socket", SOCKET, "record", "--out", folder, *options)
            report = json.loads(sender.wait_for(r"^\{.*^\}")[0])
        if "error" in report:
            sys.exit(f"lab: iperf3 failed: {report['error']}")
        return folder, report["end"]["sum_received"]["bits_per_second"], round_trip

    def simulate(self, round_trip_ms: float) -> Path:
        folder = self.out / "sim"
        changes = [f"warmup={self.warmup}s", f"duration={self.warmup + self.seconds}s"]
        changes += [f"hosts.{host}.delay={round(round_trip_ms * 250)}us" for host in ADDRESSES]
        run(self.cellswitch, "sim", SCENARIO, "--out", folder, *(f"--set={c}" for c in changes))
        return folder


def runs_in(folder: Path) -> list[Table]:
    runs: list[Table] = json.loads((folder / "results.json").read_text())["runs"]
    return runs


def figures(result: Table, goodput: float) -> dict[str, float]:
    queue = next(queue for queue in result["queues"] if queue["port"] == "receiver")
    return {
        "goodput, Mb/s": goodput / 1e6,
        "mean depth, KB": queue["mean_depth_bytes"] / 1e3,
        "marked, %": queue["marked_share"] * 100,
        "dropped": queue["dropped"],
    }


def comparison(name: str, real: dict[str, float], model: dict[str, float]) -> Iterator[str]:
    for figure, value in real.items():
        if value or model[figure]:
            gap = model[figure] / value - 1 if value else float("inf")
            verdict = "" if abs(gap) <= AGREEMENT else f"  beyond {AGREEMENT:.0%}"
            yield f"{name:14}{figure:16}{value:9.1f}{model[figure]:9.1f}{gap:+9.1%}{verdict}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cellswitch", type=Path, help="the program")
    parser.add_argument("out", type=Path, help="the folder for logs, results and the report")
    parser.add_argument("--warmup", type=int, default=2, help="seconds before each recording")
    parser.add_argument("--seconds", type=int, default=8, help="the length of each recording")
    parser.add_argument("--segments", type=int, default=65535, help="the most in one burst (GSO)")
    args = parser.parse_args()
    scenario = tomllib.loads(SCENARIO.read_text())
    lab = Lab(args.cellswitch, args.out, args.warmup, args.seconds, args.segments, scenario)

    for tap in ADDRESSES:
        run("ip", "tuntap", "add", tap, "mode", "tap")
        run("ip", "link", "set", "dev", tap, "up")
    measured = []
    for variant in scenario["variants"]:
        print(f"Running Linux's DCTCP with {variant['name']}", file=sys.stderr)
        measured.append(lab.measure(variant))
    folders, goodputs, round_trips = zip(*measured, strict=True)
    round_trip = statistics.median(round_trips)
    simulated = lab.simulate(round_trip)
    run(lab.cellswitch, "report", simulated, *folders, "--plots", "--out", lab.out)

    print(f"The idle round trip is {round_trip:.2f} ms.\n")
    print(f"{'':30}{'Linux':>9}{'sim':>9}{'gap':>9}")
    for folder, goodput, model in zip(folders, goodputs, runs_in(simulated), strict=True):
        real = figures(runs_in(folder)[0], goodput)
        modelled = figures(model, model["summary"]["goodput_bps"])
        print(*comparison(model["name"], real, modelled), sep="\n")
    print(f"\nPlots: {lab.out / 'report.html'}")


if __name__ == "__main__":
    main()
