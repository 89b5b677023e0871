"""A model's coefficients, with their intervals."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._base import checks
from .._base.errors import InputValueError
from .._model.kernel_model import KernelModel
from .._model.model import Model
from .._model.summary_rows import largest_terms
from ._axes import MARKERS, PLAIN, dot_chart, plain_legend, short, widen_for_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class _Series(NamedTuple):
    """One dot for each row of the plot."""

    name: str
    classes: Any
    features: Any
    values: Any


def coefficients(
    model: Model, *, top: int = 20, level: float = 0.95, ax: "Axes | None" = None
) -> "Axes":
    """The coefficients, largest first, with intervals if the model has a covariance.

    The intercept and any thresholds are left out. Sizes depend on the columns' units, so scale them
    to compare them.

    Args:
        model: Any fitted model but a kernel one.
        top: The most rows to draw. Up to six classes share a row for each feature; with more, or
            with `keep`, a row is one class's coefficient.
        level: Of the intervals.
        ax: Where to draw. The default is a new figure.
    """
    checks.instance("model", model, Model)
    if isinstance(model, KernelModel):
        raise InputValueError(
            "`model` is from fit_kernel, so its coefficients belong to no feature"
        )
    top = checks.count("top", top)
    bounds = None if model.covariance is None else model.interval(level)
    by_feature = not checks.is_sparse(model.coef) and np.size(model.intercept) <= len(MARKERS)
    names, series = _by_feature(model, top) if by_feature else _by_term(model, top)
    if not names:
        raise InputValueError("`model` has no coefficients to plot")
    is_new, ends = ax is None, None
    if bounds is not None:
        own = bounds.reshape(np.size(model.intercept), -1, 2)[:, len(model._leading_names) :]
        ends = np.array([own[one.classes, one.features] for one in series])
    ax, dots = dot_chart(ax, names, np.array([one.values for one in series]), ends)
    if len(series) > 1:
        # Lines go between the features, to show which dots belong together.
        ax.grid(False, axis="y")
        ax.set_yticks(np.arange(1, len(names)) - 0.5, minor=True)
        ax.grid(True, axis="y", which="minor", alpha=0.5)
        ax.tick_params(axis="y", which="minor", length=0)
        title = "label" if model.multilabel else "class"
        labels = [one.name for one in series]
        plain_legend(ax, dots, labels, title=title, loc="upper left", bbox_to_anchor=(1, 1))
    ax.set_xlabel("coefficient" + f", with {100 * level:g}% interval" * (bounds is not None))
    total = model.coef.shape[-1] if by_feature else np.prod(model.coef.shape)
    ax.set_title("\n".join(_title(model, len(names), int(total))), **PLAIN)
    if is_new:
        widen_for_text(ax)
    return ax


def _by_feature(model: Model, top: int) -> tuple[list[str], list[_Series]]:
    coef = np.atleast_2d(model.coef)
    features = np.argsort(-np.abs(coef).max(axis=0), kind="stable")[:top]
    labels = [""] if model._is_single else model._labels
    return [short(model._feature_name(feature)) for feature in features], [
        _Series(short(label), at, features, coef[at, features]) for at, label in enumerate(labels)
    ]


def _by_term(model: Model, top: int) -> tuple[list[str], list[_Series]]:
    classes, features, values = largest_terms(model.coef, None, top)
    order = np.argsort(-np.abs(values), kind="stable")
    terms = _Series("", classes[order], features[order], values[order])
    kind = "label" if model.multilabel else "class"
    return [
        f"{short(model._feature_name(feature))} ({kind} {short(label)})"
        for label, feature in zip(model._labels[terms.classes], terms.features, strict=True)
    ], [terms]


def _title(model: Model, shown: int, total: int) -> list[str]:
    lines = []
    if model._is_single and model.classes is not None and model.thresholds is None:
        other, event = (short(repr(label)) for label in model.classes.tolist())
        lines.append(f"Class {event} against {other}")
    if shown < total:
        lines.append(f"The {shown:,} largest of {total:,}")
    if model.covariance is not None and np.isnan(np.asarray(model.std_error)).any():
        lines.append("Dotted: not determined by the data")
    if not model.converged:
        lines.append("The fit did NOT converge")
    return lines
