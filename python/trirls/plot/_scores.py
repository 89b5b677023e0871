"""Cross-validated score against ridge."""

from typing import TYPE_CHECKING

import numpy as np

from .._base import checks
from .._base.checks import Floats
from .._base.errors import InputValueError, shown
from .._model.cross_validation import CrossValidation
from ._axes import prepare

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NAMES = {"log_loss": "log loss", "auc": "AUC"}
_MOST_TICKS = 9


def scores(cv: CrossValidation, *, metric: str | None = None, ax: "Axes | None" = None) -> "Axes":
    """The held-out score at each ridge, with each fold's score and the best ridge marked.

    Args:
        cv: From `trirls.cross_validate`.
        metric: `"log_loss"` or `"auc"`. The default is the one that chose the best ridge.
        ax: Where to draw. The default is a new figure.
    """
    checks.instance("cv", cv, CrossValidation)
    metric = cv.metric if metric is None else checks.choice("metric", metric, cv.metrics)
    ridges, order = np.unique(cv.ridges, return_index=True)
    column = cv.metrics.index(metric)
    folds, means = cv.scores[order, :, column], cv.mean_scores[order, column]
    if np.isnan(folds).all():
        raise InputValueError(f"no fold has a score for `metric` {shown(metric)}")
    ax = prepare(ax)
    _lay_out(ax, ridges)
    # A line through one ridge would not show.
    dots = "o" if len(ridges) == 1 else ""
    lines = ax.plot(ridges, folds, color="0.55", alpha=0.5, linewidth=0.7, marker=dots, ms=4)
    lines[0].set_label(f"each of {folds.shape[1]} folds")
    ax.plot(ridges, means, marker="o", ms=4, linewidth=2, label="all folds")
    best = means[ridges == cv.best_ridge][0]
    which = "ridge" if len(ridges) == 1 else f"best by {_NAMES[cv.metric]}: ridge"
    ax.plot(
        cv.best_ridge,
        best,
        marker="*",
        ms=14,
        color="C3",
        linestyle="",
        label=f"{which} {_rounded(cv.best_ridge)} ({_NAMES[metric]} {best:.4g})",
    )
    better = "higher" if metric == "auc" else "lower"
    ax.set(xlabel="ridge", ylabel=f"held-out {_NAMES[metric]} ({better} is better)")
    ax.legend(loc="best")
    return ax


def _lay_out(ax: "Axes", ridges: Floats) -> None:
    """A logarithmic axis, with a place at its left for a ridge of 0."""
    positive = ridges[ridges > 0]
    if len(positive) == len(ridges):
        ax.set_xscale("log")
    elif len(positive):
        decades = np.log10(positive[-1] / positive[0])
        ax.set_xscale("symlog", linthresh=positive[0], linscale=max(decades / 5, 0.5))
    # A tick at each ridge, except those whose labels would collide.
    places = ax.xaxis.get_transform().transform(ridges)
    kept = [0]
    for at in range(1, len(ridges)):
        if places[at] - places[kept[-1]] >= np.ptp(places) / _MOST_TICKS:
            kept.append(at)
    ax.set_xticks(ridges[kept], [_rounded(ridge) for ridge in ridges[kept]])
    ax.set_xticks([], minor=True)


def _rounded(ridge: float) -> str:
    """Three figures, without an exponent in the thousands."""
    return f"{float(f'{ridge:.3g}'):g}"
