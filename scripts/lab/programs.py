"""Runs the programs of a lab, in the foreground or the background."""

import re
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

TIMEOUT_SECONDS = 60


@dataclass
class Program:
    """A program in the background."""

    process: subprocess.Popen[bytes]
    log: Path

    def wait_for(self, pattern: str) -> re.Match[str]:
        """Waits until the log holds `pattern`."""
        deadline = time.monotonic() + TIMEOUT_SECONDS
        while True:
            ended = self.process.poll() is not None or time.monotonic() > deadline
            text = self.log.read_text(errors="replace")
            if found := re.search(pattern, text, re.DOTALL | re.MULTILINE):
                return found
            if ended:
                sys.exit(f"{self.log} never showed {pattern!r}; it ends:\n{text[-2000:]}")
            time.sleep(0.05)


@contextmanager
def started(log: Path, *command: str | Path) -> Iterator[Program]:
    with log.open("wb") as out, subprocess.Popen(command, stdout=out, stderr=out) as process:
        try:
            yield Program(process, log)
        finally:
            process.kill()


def run(*command: str | Path) -> str:
    """Runs a command that must succeed, and returns its output."""
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(f"{' '.join(map(str, command))} failed:\n{done.stderr}")
    return done.stdout
