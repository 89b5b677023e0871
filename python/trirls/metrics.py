"""Scores for predictions."""

import itertools as _itertools
import typing as _typing

import numpy as _np
import scipy.sparse as _sp
from numpy.typing import ArrayLike as _ArrayLike

from . import _core
from ._base import checks as _checks
from ._base import errors as _errors
from ._base import warnings as _warnings
from ._inputs import labels as _labels

__all__ = ["auc", "log_loss", "precision_at_k"]


def auc(y: _ArrayLike, score: _ArrayLike, weights: _ArrayLike | None = None) -> float:
    """The chance that a random event scores above a random non-event, a tie counting as half.

    Args:
        y: Two labels, of which the one that sorts last is the event, or proportions.
        score: Higher for likelier events. Only the order matters.
        weights: Per row.
    """
    _warn_of_indexes(y=y, score=score, weights=weights)
    scores, weights = _checks.vector("score", score), _checks.optional_vector("weights", weights)
    return _core.auc(_events(y, len(scores), weights), scores, weights)


def log_loss(
    y: _typing.Any,
    probability: _ArrayLike,
    weights: _ArrayLike | None = None,
    *,
    classes: _ArrayLike | None = None,
) -> float:
    """The weighted mean negative log-likelihood. A certain prediction that is wrong costs infinity.

    Args:
        y: As for `trirls.fit`.
        probability: As from `Model.predict`: of the event, of each class, or of each label.
        weights: Per row.
        classes: The model's `classes`. The default is the labels of `y`, sorted, so give it if `y`
            lacks some, or if `event`, a formula or the ordinal family changed their order.
    """
    _warn_of_indexes(y=y, probability=probability, weights=weights)
    given = _checks.as_real("probability", _checks.as_array("probability", probability))
    if given.ndim not in (1, 2) or not given.size:
        raise _errors.InputValueError(
            f"`probability` must have one or two dimensions and a row, not shape {given.shape}"
        )
    p = given.astype(_np.float64).reshape(len(given), -1)
    if not _np.all(valid := (given >= 0) & (given <= 1)):
        index = tuple(_np.argwhere(~valid)[0])
        raise _errors.InputValueError(
            f"`probability` has {given[index]} at {_checks.place(index)}, which is not in [0, 1]",
            *index,
        )
    with _np.errstate(divide="ignore"):
        if _np.ndim(y) == 2:
            losses = _binary_losses(_indicators(y, p.shape).toarray(), p)
        elif given.ndim == 2:
            losses = -_np.log(p[_np.arange(len(p)), _codes(y, classes, p.shape)])
        else:
            events = (
                _events(y, len(p), None) if classes is None else _codes(y, classes, (len(p), 2))
            )
            losses = _binary_losses(events[:, None], p)
    return _mean(losses, weights)


def precision_at_k(
    y: _typing.Any, ranked: _ArrayLike, k: int | None = None, weights: _ArrayLike | None = None
) -> float:
    """The mean share of each row's first `k` ranked labels that are right.

    Args:
        y: One label a row, or a 2-D 0/1 array, dense or sparse.
        ranked: Labels, best first, as from `Model.rank`.
        k: The default is all the columns of `ranked`.
        weights: Per row.
    """
    _warn_of_indexes(y=y, ranked=ranked, weights=weights)
    ranked = _checks.as_array("ranked", ranked)
    if ranked.ndim != 2 or not ranked.size:
        raise _errors.InputValueError(
            f"`ranked` must have a row of labels for each row, not shape {ranked.shape}"
        )
    if k is not None and _checks.count("k", k) > ranked.shape[1]:
        raise _errors.InputValueError(f"`k` is {k}, but ranked has only {ranked.shape[1]} columns")
    ranked = ranked[:, :k]
    if _np.ndim(y) == 2:
        truth = _indicators(y, (len(ranked), _np.shape(y)[1]))
        if ranked.dtype.kind not in "iu" or not 0 <= ranked.min() <= ranked.max() < truth.shape[1]:
            raise _errors.InputValueError(
                "`ranked` must hold column numbers of y, as Model.rank gives first"
            )
        rows = _np.repeat(_np.arange(len(ranked)), ranked.shape[1])
        return _mean(truth[rows, ranked.ravel()].reshape(ranked.shape).mean(axis=1), weights)
    labels = _label_vector(y, len(ranked))
    if ranked.dtype.kind == "f" and _np.any(ranked % 1) and not _np.any(labels % 1):
        raise _errors.InputValueError(
            "`ranked` must hold labels, as Model.rank gives first, not probabilities"
        )
    if (labels.dtype.kind in "US") != (ranked.dtype.kind in "US") and ranked.dtype.kind != "O":
        raise _errors.InputTypeError("`y` and `ranked` must both hold text, or both numbers")
    return _mean((ranked == labels[:, None]).mean(axis=1), weights)


def _warn_of_indexes(**given: _typing.Any) -> None:
    """Indexes with other labels say nothing of the order, as when predictions have 0, 1, 2."""
    indexed = [(name, value.index) for name, value in given.items() if hasattr(value, "iloc")]
    for (name, index), (other, theirs) in _itertools.pairwise(indexed):
        if not index.equals(theirs) and len(index) == len(theirs) and set(index) == set(theirs):
            message = _errors.Message(
                f"`{name}` and `{other}` have the same index in different orders, but are paired "
                f"by position. Align them, or pass {other}.to_numpy() if that is meant."
            )
            _warnings.warn_at_caller(message, _warnings.UsageWarning)


def _label_vector(y: _typing.Any, rows: int) -> _typing.Any:
    y = _checks.as_array("y", y)
    if y.shape != (rows,) or not rows:
        raise _errors.InputValueError(
            f"`y` must have one label for each of the {rows} rows, not shape {y.shape}"
        )
    return _checks.labels("y", y)


def _events(y: _typing.Any, rows: int, weights: _checks.Floats | None) -> _checks.Floats:
    labels = _labels.as_labels(_label_vector(y, rows), rows, weights)
    if isinstance(labels.y, _labels.ClassRows):
        raise _errors.InputValueError(
            "`y` has more than two labels, but there is one score for each row"
        )
    if labels.classes is not None and labels.classes[0] == labels.classes[-1]:
        raise _errors.InputValueError(
            "`y` has only one class, so it does not say which label is the event"
        )
    if labels.classes is not None:
        _warn_of_order(y, labels.classes, "To name the event, pass y == model.classes[-1].")
    return labels.y


def _warn_of_order(y: _typing.Any, classes: _typing.Any, advice: str) -> None:
    """A model may follow a categorical dtype, and its predictions would then be misread."""
    if (_labels.in_order(classes, _labels.declared_order(y) or []) != classes).any():
        names = _errors.literal(_warnings.listing(map(repr, classes.tolist())))
        message = _errors.Message(
            f"The labels are taken as they sort, {names}, although the dtype of `y` puts them in "
            f"another order. {advice}"
        )
        _warnings.warn_at_caller(message, _warnings.UsageWarning)


def _codes(y: _typing.Any, classes: _typing.Any, shape: tuple[int, ...]) -> _typing.Any:
    labels = _label_vector(y, shape[0])
    known = _np.unique(labels) if classes is None else _checks.as_array("classes", classes)
    if known.shape != shape[1:]:
        raise _errors.InputValueError(
            f"`probability` is for {shape[1]} classes, not {known.size}; "
            "pass `classes=model.classes`"
        )
    if classes is None:
        _warn_of_order(y, known, "Pass `classes=model.classes`.")
    codes = _labels.places_in(labels, known)
    if len(unknown := _np.flatnonzero(known[codes] != labels)):
        raise _errors.InputValueError(
            f"`y` has {_errors.shown(labels[unknown[0]].item())} at `row`, "
            "which is not among the classes",
            unknown[0],
        )
    return codes


def _indicators(y: _typing.Any, shape: tuple[int, ...]) -> _typing.Any:
    if _np.shape(y) != shape:
        raise _errors.InputValueError(f"`y` must have shape {shape}, not {_np.shape(y)}")
    _labels.as_labels(y, shape[0], None)
    return _sp.csr_array(y, dtype=_np.float64)


def _binary_losses(y: _typing.Any, p: _checks.Floats) -> _typing.Any:
    # An outcome that did not happen costs nothing, even at probability 0.
    return -(
        y * _np.log(_np.where(y > 0, p, 1)) + (1 - y) * _np.log1p(-_np.where(y < 1, p, 0))
    ).sum(axis=1)


def _mean(values: _checks.Floats, weights: _ArrayLike | None) -> float:
    if weights is None:
        return float(values.mean())
    weights = _checks.vector("weights", weights)
    _core.check_weights(weights, len(values))
    return float(_np.average(values[weights > 0], weights=weights[weights > 0]))
