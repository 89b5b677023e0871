"""What the plots share: their Axes, and text that shows as it was written."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base.checks import Floats
from .._base.errors import InputTypeError
from .._base.extras import require
from .._model.summary_words import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Keywords for any text that comes from the data, where "$" and "_" are only characters.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
GUIDE: dict[str, Any] = {"color": "0.5", "linewidth": 0.8, "linestyle": "--", "zorder": 1}
# Classes that share a row are told apart by colour and shape.
MARKERS = "osD^vP"
_INCHES_WIDE = 5.0
_LONGEST_NAME = 50


def prepare(ax: "Axes | None", size: tuple[float, float] = (6.4, 4.2)) -> "Axes":
    """The caller's Axes in the caller's style, or a new figure of this size in inches."""
    axes: type[Axes] = require("matplotlib.axes", "plot", "Plotting").Axes
    if ax is not None:
        if not isinstance(ax, axes):
            raise InputTypeError(f"`ax` must be one Matplotlib Axes, not {type(ax).__name__}")
        return ax
    pyplot = require("matplotlib.pyplot", "plot", "Plotting")
    new: Axes = pyplot.subplots(figsize=size, layout="constrained")[1]
    new.spines[["top", "right"]].set_visible(False)
    new.grid(alpha=0.25)
    new.set_axisbelow(True)
    return new


def widen_for_text(ax: Any) -> None:
    """The names and the legend get room of their own, instead of squeezing the plot."""
    figure = ax.figure
    names, legend, title = (
        0 if part is None else part.get_tightbbox().width / figure.dpi
        for part in (ax.yaxis, ax.get_legend(), ax.title)
    )
    figure.set_figwidth(names + max(_INCHES_WIDE, title + 0.5) + legend)


def short(name: object) -> str:
    """One line of limited length. Both ends are kept, since a level's name comes last."""
    text, half = printable(str(name)), _LONGEST_NAME // 2
    return text if len(text) <= _LONGEST_NAME else f"{text[: half - 1]}…{text[-half:]}"


def plain_legend(ax: "Axes", handles: list[Any], labels: list[str], **keywords: Any) -> None:
    # Matplotlib drops a label that starts with "_", so the words go in afterwards.
    legend = ax.legend(handles, ["label"] * len(handles), **keywords)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, **PLAIN)


def dot_chart(
    ax: "Axes | None", names: Sequence[str], values: Floats, ends: Floats | None
) -> tuple["Axes", list[Any]]:
    """A line for each name, with a dot from each row of `values`. Also gives each row's dots.

    `ends` has a last axis more than `values`, for the two ends of each interval.
    """
    ax, dots = prepare(ax, (_INCHES_WIDE, 1.4 + len(names) * (0.17 + 0.08 * len(values)))), []
    ax.axvline(0, **GUIDE)
    for at, own in enumerate(values):
        rows = np.arange(len(names)) + 0.7 * ((at + 0.5) / len(values) - 0.5)
        dots += ax.plot(own, rows, marker=MARKERS[at % len(MARKERS)], ms=5, linestyle="")
        if ends is not None:
            low, high = ends[at].T
            ax.hlines(rows, low, high, color=dots[-1].get_color())
            # With no line at all, an estimate that could be anything would look exact.
            for row in rows[np.isnan(low)]:
                ax.axhline(row, color=dots[-1].get_color(), linestyle=":")
    ax.set_yticks(range(len(names)), names, **PLAIN)
    ax.set_ylim(len(names) - 0.5, -0.5)
    return ax, dots
