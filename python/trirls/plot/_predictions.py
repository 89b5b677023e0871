"""Predictions against what happened: the ROC curve and the calibration curve."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .. import metrics
from .._base import checks
from .._base.checks import Floats
from .._inputs.matrix import check_aligned
from ._axes import GUIDE, plain_legend, prepare, short

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SQUARE = (5.0, 4.8)
_Z_95 = 1.959963984540054


def roc(
    y: ArrayLike,
    score: ArrayLike,
    weights: ArrayLike | None = None,
    *,
    label: str | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """The ROC curve, with its AUC in the legend.

    Args:
        y: Two labels, of which the one that sorts last is the event, or proportions.
        score: Higher for likelier events. Only the order matters.
        weights: Per row.
        label: A name for the legend, for when several curves share `ax`.
        ax: Where to draw. The default is a new figure.
    """
    check_aligned(score, y=y, weights=weights)
    area = f"AUC {metrics.auc(y, score, weights):.4f}"
    _, events, totals = _tally(y, score, weights)
    found, false = (np.append(0, np.cumsum(part[::-1])) for part in (events, totals - events))
    ax = _with_diagonal(ax)
    name = area if label is None else f"{short(label)} ({area})"
    ax.plot(false / false[-1], found / found[-1], linewidth=2, label=name, gid="curve")
    ax.set(xlabel="false positive rate", ylabel="true positive rate")
    _name_curves(ax, "lower right")
    return ax


def calibration(
    y: ArrayLike,
    probability: ArrayLike,
    weights: ArrayLike | None = None,
    *,
    bins: int = 10,
    label: str | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """The rate of events against the mean probability, in bins, with 95% Wilson intervals.

    Args:
        y: Two labels, of which the one that sorts last is the event, or proportions.
        probability: Of the event.
        weights: Per row. In the intervals, 2 is the row twice.
        bins: At most this many. They are halfway between equal counts and equal widths, so that
            the few high probabilities of a rare event get bins of their own.
        label: A name for the legend, for when several curves share `ax`.
        ax: Where to draw. The default is a new figure.
    """
    bins = checks.count("bins", bins)
    check_aligned(probability, y=y, weights=weights)
    # The loss is there for its checks on all three arguments.
    metrics.log_loss(y, checks.vector("probability", probability), weights)
    values, events, totals = _tally(y, probability, weights)
    by_count = (np.cumsum(totals) - totals / 2) / totals.sum()
    by_width = (values - values[0]) / (np.ptp(values) or 1)
    starts = np.unique(np.floor(bins * (by_count + by_width) / 2), return_index=True)[1]
    sizes = np.add.reduceat(totals, starts)
    predicted, observed = (np.add.reduceat(x, starts) / sizes for x in (values * totals, events))
    ax = _with_diagonal(ax)
    name = "" if label is None else short(label)
    [line] = ax.plot(predicted, observed, marker="o", ms=5, label=name, gid=name and "curve")
    ax.vlines(predicted, *_wilson(observed, sizes), color=line.get_color(), alpha=0.5)
    # One range on both axes, no wider than the data, since rare events never come near 1.
    most = max(ax.dataLim.max)
    limits = (-0.03 * most, 1.03 * most)
    ax.set(xlim=limits, ylim=limits)
    ax.set(xlabel="mean predicted probability", ylabel="observed rate, with 95% interval")
    _name_curves(ax, "upper left")
    return ax


def _tally(y: Any, score: Any, weights: Any) -> tuple[Floats, Any, Any]:
    """The distinct scores in order, and at each the weight of the events and of all rows."""
    score, weights = checks.vector("score", score), checks.optional_vector("weights", weights)
    events = metrics._events(y, len(score), weights)
    if weights is None:
        weights = np.ones(len(score))
    score, events, weights = (part[weights > 0] for part in (score, events, weights))
    values, codes = np.unique(score, return_inverse=True)
    return values, np.bincount(codes, events * weights), np.bincount(codes, weights)


def _wilson(rate: Floats, size: Floats) -> tuple[Floats, Floats]:
    pull = _Z_95**2 / size
    centre, reach = rate + pull / 2, np.sqrt(pull * rate * (1 - rate) + pull**2 / 4)
    return (centre - reach) / (1 + pull), (centre + reach) / (1 + pull)


def _with_diagonal(ax: "Axes | None") -> "Axes":
    ax = prepare(ax, _SQUARE)
    if not any(line.get_gid() == "diagonal" for line in ax.lines):
        ax.axline((0, 0), slope=1, gid="diagonal", **GUIDE)
    return ax


def _name_curves(ax: "Axes", where: str) -> None:
    if curves := [line for line in ax.lines if line.get_gid() == "curve"]:
        plain_legend(ax, curves, [str(line.get_label()) for line in curves], loc=where)
