"""The objective, step by step."""

from typing import TYPE_CHECKING

import numpy as np

from .._base import checks
from .._model.model import Model
from ._axes import prepare

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_MARKERS = 60
# A relative difference this small is noise, which the logarithm would make look like a step.
_ROUNDING = 1e-14


def convergence(model: Model, *, ax: "Axes | None" = None) -> "Axes":
    """How far each step's objective was above the least that the fit reached.

    The axis is logarithmic, except for a place at the bottom for 0.

    Args:
        model: Any fitted model.
        ax: Where to draw. The default is a new figure.
    """
    checks.instance("model", model, Model)
    objectives = np.array([step.objective for step in model.history])
    gaps = objectives - np.nanmin(objectives, initial=np.inf)
    gaps[gaps < _ROUNDING * np.abs(objectives)] = 0
    ax = prepare(ax)
    if len(positive := gaps[(gaps > 0) & np.isfinite(gaps)]):
        least, most = np.floor(np.log10(positive.min())), np.log10(positive.max())
        ax.set_yscale("symlog", linthresh=10**least, linscale=max((most - least) / 8, 0.5))
    else:
        ax.set_yticks([0])
    marker = "o" if model.n_iter <= _MOST_MARKERS else ""
    ax.plot(np.arange(1, model.n_iter + 1), gaps, marker=marker, ms=4)
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    outcome = "Converged in" if model.converged else "NOT converged after"
    ax.set(
        xlabel="step",
        ylabel="objective above the least reached",
        title=f"{outcome} {model.n_iter:,} step{'s' * (model.n_iter != 1)}, "
        f"at objective {model.objective:.7g}",
    )
    return ax
