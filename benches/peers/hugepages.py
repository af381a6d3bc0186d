"""Reserves 2 MB pages for the programs under test, and gives them back."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

PAGE = 2 << 20
POOL = Path("/sys/kernel/mm/hugepages/hugepages-2048kB")


def figure(name: str) -> int:
    return int((POOL / f"{name}_hugepages").read_text())


def free_pages() -> int:
    return figure("free") - figure("resv")


def grow(pages: int) -> int:
    """Returns how much the pool grew: less if memory is fragmented, and nothing unless we are root."""
    before = figure("nr")
    with suppress(OSError):
        (POOL / "nr_hugepages").write_text(str(max(0, before + pages)))
    return figure("nr") - before


@contextmanager
def reserved(size: int) -> Iterator[bool]:
    """Whether `size` bytes of huge pages are free for the length of the block."""
    if not size or not POOL.exists():
        yield False
        return
    pages, added = -(-size // PAGE), 0
    try:
        # Each attempt compacts memory further.
        for _ in range(3):
            if (missing := pages - free_pages()) > 0:
                added += grow(missing)
        enough = free_pages() >= pages
        if added and not enough:
            added += grow(-added)
        yield enough
    finally:
        if added:
            grow(-added)
