"""Draws the README's chart from the table of races."""

from collections.abc import Mapping
from pathlib import Path

from matplotlib.figure import Figure

from sets import GENERATED
from table import Rows

BAR, DOT = "#9ecae1", "#08519c"


def _ratio(cells: list[str]) -> float:
    return float(cells[-1].strip("*").removeprefix("over ").replace(",", ""))


def draw(races: Mapping[str, Rows], path: Path) -> None:
    """The keys of `races` are their titles."""
    figure = Figure((7, 1.1 + 0.3 * len(races)), layout="constrained")
    axes = figure.subplots()
    titles = [f"{title}:  {rows[-1][-1].strip('*')}" for title, rows in races.items()]
    lengths = [_ratio(rows[-1]) - 1 for rows in races.values()]
    axes.barh(titles, lengths, 0.6, left=1, color=BAR, label="geometric mean")
    sets = [(place, cells) for place, rows in enumerate(races.values()) for cells in rows[:-1]]
    for is_generated, label, face in (False, "a real set", DOT), (True, "a generated set", "white"):
        dots = [
            (_ratio(cells), at) for at, cells in sets if (GENERATED in cells[0]) == is_generated
        ]
        if dots:
            axes.scatter(*zip(*dots, strict=True), 18, face, edgecolors=DOT, label=label)
    ratios = [1, *(_ratio(cells) for _, cells in sets)]
    axes.set_xscale("log")
    axes.set_xticks(ticks := [0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50, 100], map(str, ticks))
    axes.minorticks_off()
    axes.set_xlim(min(ratios) / 1.15, max(ratios) * 1.15)
    axes.axvline(1, color="0.3", linewidth=0.8)
    axes.invert_yaxis()
    axes.set_xlabel("times as fast as the fastest peer, at equal accuracy")
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper right", ncols=3, frameon=False)
    figure.savefig(path, dpi=110)
