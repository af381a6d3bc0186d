"""Runs programs in turns. All are started once; then each runs alone for a moment, round after round.

A shared machine changes speed every few seconds, so only turns of the same round are compared.
"""

import statistics
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from . import evidence, hugepages
from .contenders import Contender, Switch
from .programs import MIB, Cellswitch, Program

TURN = 0.05
# Counters are read one after another while packets move, and some bursts are inside the program.
SKEW_ALLOWED = 0.02
INSIDE_FOR_EACH_PORT = 128


@dataclass(frozen=True)
class Method:
    rounds: int
    huge_pages: bool = True
    # A build that takes its turn beside each switch under test.
    second_build: Path | None = None

    def baseline(self, contender: Contender) -> Contender | None:
        if self.second_build and isinstance(contender, Switch):
            return replace(contender, binary=self.second_build)
        return None

    @contextmanager
    def memory(self, groups: list[list[Contender]]) -> Iterator[bool]:
        """Reserves huge pages for the largest group, and says what all of them will use."""
        size = max(sum(contender.packet_memory() for contender in group) for group in groups)
        with hugepages.reserved(size if self.huge_pages else 0) as huge:
            cause = f": {size // MIB} MiB of huge pages could not be reserved" if self.huge_pages else ""
            print("\nAll programs have their packets in " + ("2 MB huge pages" if huge else f"ordinary memory{cause}"))
            if not huge:
                print("That favours cellswitch, which asks the kernel for transparent huge pages; the others do not")
            yield huge


@dataclass
class Turns:
    # Packets a second in each round. A turn in which the program did not forward as it should is left out.
    rounds: list[dict[Contender, float]] = field(default_factory=list)
    remarks: dict[Contender, str] = field(default_factory=dict)
    # The seconds that each switch took to start, and the most bytes of ordinary memory that it held.
    starts: dict[Contender, tuple[float, int]] = field(default_factory=dict)

    def together(self, *contenders: Contender) -> list[list[float]]:
        """Their rates in the rounds that all of them completed."""
        rates = [[it[each] for each in contenders] for it in self.rounds if all(each in it for each in contenders)]
        if not rates:
            raise SystemExit("no round was completed by all programs; give more --rounds")
        return rates

    def rates(self, contender: Contender) -> list[float]:
        return [rate for (rate,) in self.together(contender)]

    def median(self, contender: Contender) -> float:
        return statistics.median(self.rates(contender))

    def ratio(self, one: Contender, other: Contender) -> float:
        return statistics.median(ours / theirs for ours, theirs in self.together(one, other))

    def extra_ns(self, one: Contender, other: Contender) -> float:
        """How much longer `one` takes over a packet."""
        return statistics.median(1e9 / ours - 1e9 / theirs for ours, theirs in self.together(one, other))


def take_turn(contender: Contender, program: Program) -> float | None:
    with program.running():
        program.prepare()
        received, sent = program.rates(TURN)
    slack = SKEW_ALLOWED * received + INSIDE_FOR_EACH_PORT * contender.traffic.ports / TURN
    return contender.counted(received, sent, slack)


def take_turns(name: str, contenders: list[Contender], rounds: int, huge: bool) -> Turns:
    """Every other round goes backwards, so that none always follows the same neighbour."""
    turns = Turns()
    with ExitStack() as cleanup:
        programs = {}
        for contender in contenders:
            programs[contender] = contender(cleanup, huge)
            programs[contender].pause()
        for number in range(rounds):
            rates = {it: take_turn(it, programs[it]) for it in contenders[:: -1 if number % 2 else 1]}
            turns.rounds.append({it: rate for it, rate in rates.items() if rate})
        for contender, program in programs.items():
            if isinstance(contender, Switch) and isinstance(program, Cellswitch):
                turns.remarks[contender] = evidence.check(name, contender, program)
                turns.starts[contender] = program.start_time, program.peak_bytes()
            if sum(contender in rates for rates in turns.rounds) < max(2, rounds / 2):
                raise SystemExit(f"{name}: in most turns, {type(program).__name__} did not send the share that it should")
    return turns
