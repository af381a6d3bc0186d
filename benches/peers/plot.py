"""Draws the one-core rates as a bar chart."""

from html import escape
from pathlib import Path

from .cases import CASES

SHOWN = ("io", "mac", "ovs", "base", "csig", "overload", "cells", "hosts", "routes", "routes6")
PEERS = ("io", "mac", "ovs")
ROW, LABELS, BARS = 26, 270, 400


def write(path: Path, medians: dict[str, float]) -> None:
    cases = [case for case in CASES if case.key in SHOWN and case.key in medians]
    scale = BARS / max(medians[case.key] for case in cases)
    width, height = LABELS + BARS + 60, ROW * (len(cases) + 1) + 16
    lines = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}">',
        '<style>text { font: 13px sans-serif }</style>',
        '<rect width="100%" height="100%" fill="white"/>',
        f'<text x="{LABELS}" y="20">Million 60-byte packets a second, one core</text>',
    ]
    for row, case in enumerate(cases, start=1):
        top, length = ROW * row + 8, medians[case.key] * scale
        colour = "#9aa3ad" if case.key in PEERS else "#1f6fb2"
        lines += [
            f'<text x="{LABELS - 8}" y="{top + 14}" text-anchor="end">{escape(case.title)}</text>',
            f'<rect x="{LABELS}" y="{top}" width="{length:.0f}" height="19" fill="{colour}"/>',
            f'<text x="{LABELS + length + 6:.0f}" y="{top + 14}">{medians[case.key] / 1e6:.1f}</text>',
        ]
    path.write_text("\n".join([*lines, "</svg>\n"]))
