"""Draws the main cases as a bar chart."""

from html import escape
from pathlib import Path

from .cases import BY_KEY

SHOWN = ("mesh", "ovs-mesh", "vlan", "acl", "route", "ecmp", "pair", "ovs")
ROW, LABELS, BARS = 26, 270, 400


def write(path: Path, shares: dict[str, float]) -> None:
    cases = [BY_KEY[key] for key in SHOWN if key in shares]
    scale = BARS / max(shares[case.key] for case in cases)
    width, height = LABELS + BARS + 60, ROW * (len(cases) + 1) + 16
    lines = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}">',
        "<style>text { font: 13px sans-serif }</style>",
        '<rect width="100%" height="100%" fill="white"/>',
        f'<text x="{LABELS}" y="20">60-byte packets on one core, as a share of testpmd in io mode</text>',
    ]
    for row, case in enumerate(cases, start=1):
        top, length = ROW * row + 8, shares[case.key] * scale
        colour, label = ("#9aa3ad", case.title) if "ovs" in case.key else ("#1f6fb2", f"{case.key}: {case.title}")
        lines += [
            f'<text x="{LABELS - 8}" y="{top + 14}" text-anchor="end">{escape(label)}</text>',
            f'<rect x="{LABELS}" y="{top}" width="{length:.0f}" height="19" fill="{colour}"/>',
            f'<text x="{LABELS + length + 6:.0f}" y="{top + 14}">{shares[case.key]:.2f}</text>',
        ]
    path.write_text("\n".join([*lines, "</svg>\n"]))
