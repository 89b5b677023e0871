"""Cross-validated score against penalty."""

from typing import TYPE_CHECKING

import numpy as np

from .._base import checks
from .._base.errors import InputValueError, shown
from .._model.cross_validation import CrossValidation
from ._axes import prepare
from ._penalty_axis import lay_out, rounded

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NAMES = {"log_loss": "log loss", "auc": "AUC"}


def scores(cv: CrossValidation, *, metric: str | None = None, ax: "Axes | None" = None) -> "Axes":
    """The held-out score at each penalty, with each fold's score and the chosen one marked.

    The axis is the lasso, at the chosen ridge, if several lassos or only a lasso were tried.
    Otherwise it is the ridge.

    Args:
        cv: From `trirls.cross_validate`.
        metric: `"log_loss"` or `"auc"`. The default is the one that chose the penalty.
        ax: Where to draw. The default is a new figure.
    """
    checks.instance("cv", cv, CrossValidation)
    metric = cv.metric if metric is None else checks.choice("metric", metric, cv.metrics)
    if np.ptp(cv.lassos) or (cv.best_lasso and not cv.ridges.any()):
        name, tried, chosen = "lasso", cv.lassos, cv.best_lasso
        is_shown = cv.ridges == cv.best_ridge
    else:
        name, tried, chosen = "ridge", cv.ridges, cv.best_ridge
        is_shown = cv.lassos == cv.best_lasso
    strengths, firsts = np.unique(tried[is_shown], return_index=True)
    order = np.flatnonzero(is_shown)[firsts]
    column = cv.metrics.index(metric)
    folds, means = cv.scores[order, :, column], cv.mean_scores[order, column]
    if np.isnan(folds).all():
        raise InputValueError(f"no fold has a score for `metric` {shown(metric)}")
    ax = prepare(ax)
    lay_out(ax, strengths)
    # A line through one point would not show.
    dots = "o" if len(strengths) == 1 else ""
    lines = ax.plot(strengths, folds, color="0.55", alpha=0.5, linewidth=0.7, marker=dots, ms=4)
    lines[0].set_label(f"each of {folds.shape[1]} folds")
    ax.plot(strengths, means, marker="o", ms=4, linewidth=2, label="all folds")
    best = means[strengths == chosen][0]
    rule = "best" if cv.rule == "best" else "within one error"
    which = name if len(strengths) == 1 else f"{rule} by {_NAMES[cv.metric]}: {name}"
    ax.plot(
        chosen,
        best,
        marker="*",
        ms=14,
        color="C3",
        linestyle="",
        label=f"{which} {rounded(chosen)} ({_NAMES[metric]} {best:.4g})",
    )
    better = "higher" if metric == "auc" else "lower"
    ax.set(xlabel=name, ylabel=f"held-out {_NAMES[metric]} ({better} is better)")
    ax.legend(loc="best")
    return ax
