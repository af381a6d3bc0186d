"""Keeps generated captures and route tables between runs, since the largest take seconds to make."""

import hashlib
from collections.abc import Callable
from pathlib import Path

HERE = Path(__file__).resolve().parent
RESULTS = HERE.parents[1] / "target/bench"
# A change to any of these makes the files anew.
GENERATORS = b"".join((HERE / name).read_bytes() for name in ("traffic.py", "prefixes.py", "configs.py"))


def cached(subject: object, name: str, make: Callable[[], bytes]) -> Path:
    """The file called `name` that belongs to `subject`, which is known by its `repr`."""
    digest = hashlib.sha256(GENERATORS + repr(subject).encode()).hexdigest()
    path = RESULTS / "inputs" / digest[:16] / name
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        unfinished = path.with_suffix(".unfinished")
        unfinished.write_bytes(make())
        unfinished.rename(path)
    return path
