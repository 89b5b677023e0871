"""An axis for the strength of a penalty."""

from typing import TYPE_CHECKING

import numpy as np

from .._base.checks import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_TICKS = 9


def lay_out(ax: "Axes", strengths: Floats) -> None:
    """A logarithmic axis, with a place at its left for a strength of 0. They are in order."""
    positive = strengths[strengths > 0]
    if len(positive) == len(strengths):
        ax.set_xscale("log")
    elif len(positive):
        decades = np.log10(positive[-1] / positive[0])
        ax.set_xscale("symlog", linthresh=positive[0], linscale=max(decades / 5, 0.5))
    # A tick at each strength, except those whose labels would collide.
    places = ax.xaxis.get_transform().transform(strengths)
    kept = [0]
    for at in range(1, len(strengths)):
        if places[at] - places[kept[-1]] >= np.ptp(places) / _MOST_TICKS:
            kept.append(at)
    ax.set_xticks(strengths[kept], [rounded(strength) for strength in strengths[kept]])
    ax.set_xticks([], minor=True)


def rounded(strength: float) -> str:
    """Three figures, without an exponent in the thousands."""
    return f"{float(f'{strength:.3g}'):g}"
