"""The table of races in docs/performance.md."""

import math
from collections.abc import Collection, Mapping
from pathlib import Path
from statistics import geometric_mean

from heats import Result

OPENING, CLOSING = "<!-- races -->", "<!-- /races -->"
HEADER = (
    "| Race | Set | Fastest peer | Peer, ms | trirls, ms | Ratio |\n|---|---|---|---:|---:|---:|"
)

Rows = list[list[str]]
"""A race's rows, without the cell that names it. The last is the geometric mean."""


def rounded(value: float, is_bound: bool = False) -> str:
    """To two significant figures. A lower bound is rounded down."""
    if is_bound:
        unit = 10 ** (math.floor(math.log10(value)) - 1)
        return f"over {rounded(math.floor(value / unit + 1e-9) * unit)}"
    value = float(f"{value:.2g}")
    return f"{value:,.{max(1 - math.floor(math.log10(value)), 0)}f}"


def rows(results: Mapping[str, Result], absent: Collection[str] = ()) -> Rows:
    lines = []
    for name, result in results.items():
        (peer, seconds), is_bound = result.fastest, not result.finished
        times = rounded(1e3 * seconds, is_bound), rounded(1e3 * result.ours)
        lines.append([name, "none finished" if is_bound else peer, *times])
        lines[-1].append(rounded(result.ratio, is_bound))
    mean = geometric_mean(result.ratio for result in results.values())
    shown = rounded(mean, not all(result.finished for result in results.values()))
    without = f"**without {', '.join(absent)}**" if absent else ""
    return [*lines, ["**geometric mean**", without, "", "", f"**{shown}**"]]


def _parts(page: Path) -> tuple[str, str, str]:
    before, _, remainder = page.read_text("utf-8").partition(OPENING)
    table, found, after = remainder.partition(CLOSING)
    if not found:
        raise ValueError(f"{page} lacks {OPENING} or {CLOSING}")
    return before, table, after


def read(page: Path) -> dict[str, Rows]:
    races: dict[str, Rows] = {}
    race = ""
    for line in _parts(page)[1].strip().splitlines()[2:]:
        name, *cells = (cell.strip() for cell in line.split("|")[1:-1])
        race = name.strip("`") or race
        races.setdefault(race, []).append(cells)
    return races


def write(page: Path, race: str, new: Rows) -> None:
    """Replaces one race's rows, and leaves the rest of the page as it is."""
    lines = [HEADER]
    for name, own in (read(page) | {race: new}).items():
        for place, cells in enumerate(own):
            padded = (f" {cell} " if cell else " " for cell in [f"`{name}`" * (not place), *cells])
            lines.append(f"|{'|'.join(padded)}|")
    (before, _, after), table = _parts(page), "\n".join(lines)
    page.write_text(f"{before}{OPENING}\n\n{table}\n\n{CLOSING}{after}", "utf-8")
