"""The coefficients of a path of models, against their penalty."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse as sp

from .._base import checks
from .._base.checks import Floats
from .._base.errors import InputTypeError, InputValueError
from .._model.kernel_model import KernelModel
from .._model.model import Model
from ._axes import GUIDE, plain_legend, prepare, short
from ._penalty_axis import lay_out

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# More lines than this only blacken the plot, and slow it.
_MOST_LINES = 300


def path(models: Iterable[Model], *, top: int = 10, ax: "Axes | None" = None) -> "Axes":
    """Each coefficient against the lasso or, if all the models have the same one, the ridge.

    A coefficient that is 0 throughout is left out, and so are all but the 300 largest, or the
    `top` if that is more. A penalty with a value for each feature is placed at its largest,
    except that `lassos` are placed as they were given.

    Args:
        models: Fits to the same features, as from `trirls.path`, in any order.
        top: How many lines to colour and name: those that get furthest from 0.
        ax: Where to draw. The default is a new figure.
    """
    fits, top = _checked(models), checks.count("top", top)
    name, strengths = _strengths(fits)
    order = np.argsort(strengths, kind="stable")
    fits, strengths = [fits[at] for at in order], strengths[order]
    # A wide path is never made dense as a whole.
    table: Any = sp.vstack([model._sparse_coef.reshape((1, -1)) for model in fits], "csr")
    sizes = np.ravel(abs(table).max(axis=0).toarray())
    moving = int(np.count_nonzero(sizes))
    terms = np.argsort(-sizes, kind="stable")[: min(moving, max(top, _MOST_LINES))]
    values = table[:, terms].toarray()
    ax = prepare(ax, (7.4, 4.2))
    if strengths[0]:
        ax.set_xscale("log")
    else:
        lay_out(ax, np.unique(strengths))
    ax.axhline(0, **GUIDE)
    named = ax.plot(strengths, values[:, :top], linewidth=1.6, zorder=3)
    ax.plot(strengths, values[:, top:], color="0.7", linewidth=0.6)
    if named:
        labels = [_term_name(fits[0], term) for term in terms[:top]]
        plain_legend(ax, named, labels, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    ax.set(xlabel=name, ylabel="coefficient")
    notes = [f"The {len(terms):,} largest of {moving:,} that leave 0"] * int(len(terms) < moving)
    if failed := sum(not model.converged for model in fits):
        notes.append(f"{failed} of the {len(fits)} fits did NOT converge")
    ax.set_title("\n".join(notes))
    return ax


def _checked(models: Iterable[Model]) -> list[Model]:
    if not isinstance(models, Iterable):
        raise InputTypeError(f"`models` must be a list of models, not {type(models).__name__}")
    fits = list(models)
    for model in fits:
        checks.instance("each of `models`", model, Model)
        if isinstance(model, KernelModel):
            raise InputValueError(
                "`models` has one from fit_kernel, whose coefficients belong to no feature"
            )
    if len({(one._n_features, one.feature_names, np.size(one.intercept)) for one in fits}) > 1:
        raise InputValueError("`models` must all have the same features and classes")
    return fits


def _strengths(models: list[Model]) -> tuple[str, Floats]:
    lassos = [scale for scale, _ in (model._lasso_parts for model in models)]
    if len(set(lassos)) == 1:
        lassos = [float(np.max(model.lasso)) for model in models]
    ridges = [float(np.max(model.ridge)) for model in models]
    for name, strengths in (("lasso", lassos), ("ridge", ridges)):
        if len(set(strengths)) > 1:
            return name, np.array(strengths)
    raise InputValueError("`models` must have at least two different lassos or ridges")


def _term_name(model: Model, term: int) -> str:
    label, feature = divmod(int(term), model._n_features)
    name = short(model._feature_name(feature))
    if model._is_single:
        return name
    return f"{name} ({'label' if model.multilabel else 'class'} {short(model._labels[label])})"
