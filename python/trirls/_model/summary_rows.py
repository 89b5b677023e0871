"""Which of a model's coefficients a summary shows, and in what order."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.checks import Floats, is_sparse
from .._features.layout import Term
from .fields import Fields

_MOST_UNFOLDED = 10
"""A term of no more coefficients than this is never folded."""


class Fold(NamedTuple):
    """A term with levels, on one line."""

    term: Term
    values: Floats


class Selection(NamedTuple):
    """The first three have an entry for each line that is not folded."""

    classes: NDArray[Any]
    features: NDArray[Any]
    """An intercept's is -1."""
    values: Floats
    folds: list[Fold]
    slopes: int = 0
    """How many are shown whatever their size. A slope is a coefficient of a term without levels."""


def select(model: Fields, top: int) -> Selection:
    """Slopes come first. Where `top` lines are too few, the terms of most levels are folded."""
    coef = model.coef if model._is_smooth else model._sparse_coef
    intercept = model.intercept if model.has_intercept else None
    has_terms = (model._categoricals or model.formula) and not model._kernel_facts
    factors = [term for term in model._terms if term.has_levels] if has_terms else []
    if not factors:
        return Selection(*largest_terms(coef, intercept, top), [])
    values, places = _entries(coef)
    classes, features = np.divmod(
        np.arange(len(values)) if places is None else places, coef.shape[-1] or 1
    )
    owners = np.full(coef.shape[-1], -1)
    for at, term in enumerate(factors):
        owners[term.features.start : term.features.stop] = at
    owners = owners[features]
    folded = _to_fold(np.bincount(owners + 1, minlength=len(factors) + 1)[1:], len(values), top)
    slopes = np.flatnonzero(owners < 0)
    levels = np.flatnonzero((owners >= 0) & ~np.isin(owners, folded))
    if len(slopes) > top:
        slopes, levels = slopes[:0], np.append(slopes, levels)
    chosen = np.append(slopes, levels[_largest(values[levels], top - len(slopes))])
    chosen = chosen[np.argsort(owners[chosen] >= 0, kind="stable")]
    return Selection(
        *_by_class(classes[chosen], features[chosen], values[chosen], intercept),
        [Fold(factors[at], values[owners == at]) for at in sorted(folded)],
        len(slopes),
    )


def _to_fold(sizes: NDArray[Any], lines: int, top: int) -> list[int]:
    folded = []
    for at in np.argsort(-sizes, kind="stable").tolist():
        if lines <= top or sizes[at] <= _MOST_UNFOLDED:
            break
        folded.append(at)
        lines -= sizes[at]
    return folded


def largest_terms(coef: Any, intercept: Any, top: int) -> tuple[Any, Any, Any]:
    """The class, feature and value of each term to show. An intercept's feature is -1.

    `intercept` is None if none was fitted.
    """
    values, places = _entries(coef)
    chosen = _largest(values, top)
    classes, features = np.divmod(chosen if places is None else places[chosen], coef.shape[-1] or 1)
    return _by_class(classes, features, values[chosen], intercept)


def _entries(coef: Any) -> tuple[Floats, NDArray[Any] | None]:
    """The values and, if they are sparse, their places in the flattened array."""
    if not is_sparse(coef):
        return coef.ravel(), None
    rows = np.repeat(np.arange(coef.shape[0]), np.diff(coef.indptr))
    return coef.data, rows * coef.shape[-1] + coef.indices


def _largest(values: Floats, top: int) -> NDArray[np.intp]:
    """The places of all in their order, or of the `top` with the largest first."""
    if len(values) <= top:
        return np.arange(len(values))
    chosen = np.argpartition(-np.abs(values), top)[:top]
    return chosen[np.argsort(-np.abs(values[chosen]), kind="stable")]


def _by_class(classes: Any, features: Any, values: Any, intercept: Any) -> tuple[Any, Any, Any]:
    """With any intercept at the head of its class."""
    if intercept is not None:
        owners = np.unique(classes) if len(classes) else np.arange(np.size(intercept))
        classes, features = (
            np.append(owners, classes),
            np.append(np.full(len(owners), -1), features),
        )
        values = np.append(np.atleast_1d(intercept)[owners], values)
    order = np.argsort(classes, kind="stable")
    return classes[order], features[order], values[order]
