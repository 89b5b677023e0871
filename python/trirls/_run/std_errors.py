"""Standard errors of chosen coefficients, for models too wide for a covariance matrix."""

import numbers
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from .. import _core
from .._base import checks
from .._base.checks import Floats
from .._base.errors import InputValueError, shown
from .._features.contrasts import Contrasts
from .._inputs.gaps import patched
from .._inputs.matrix import Matrix, as_matrix, check_aligned
from .._model.kernel_model import KernelModel
from .._model.model import Model
from .._model.predictor import Predictor, Query
from .variance_faults import faults_in, warn_of


class PenalisedRows(NamedTuple):
    """A model's penalty and the rows that it was fitted to, as the core reads them."""

    x: Matrix
    weights: Floats | None
    offset: Floats | None
    ridge: float
    ridge_factors: Floats | None
    intercept: bool
    standardize: bool
    y: Floats | None = None
    covariance: str = "model"
    clusters: Any = None


def std_errors(
    model: Model,
    X: Any,
    features: Iterable[int | str],
    *,
    weights: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    threads: int | None = None,
) -> Floats:
    """What `covariance="model"` would give for these features, without forming the Hessian.

    Each is one conjugate gradient solve, and sixteen share each pass over X. A feature that is
    collinear with others gets NaN, and a warning. A level's difference from its reference, under
    a ridge with `coding=None`, shares no passes.

    Args:
        model: With one set of coefficients.
        X: The rows that it was fitted to.
        features: Column numbers, or names if the model has them.
        weights: As in the fit.
        offset: As in the fit.
        threads: As for `fit`.
    """
    checks.instance("model", model, Model)
    if isinstance(model, KernelModel):
        raise ValueError("std_errors needs a linear model, not one from fit_kernel")
    model._check_smooth("std_errors")
    if model.sampling == "weighting" or model.bias == "king-zeng":
        raise InputValueError(
            "std_errors cannot allow for weighting or `bias` 'king-zeng'; fit with `covariance=`"
        )
    if model.dispersion is not None and np.isnan(model.dispersion):
        raise ValueError("std_errors needs the dispersion, and so more rows than coefficients")
    columns = [
        _column(model, feature)
        for feature in ([features] if isinstance(features, str | numbers.Integral) else features)
    ]
    check_aligned(X, weights=weights)
    if model.missing != "error":
        weights, lacking = patched("weights", weights)
        weights = weights if lacking is None else np.where(lacking, 0, weights)
    weights = checks.optional_vector("weights", weights)
    (x, offset, threads), dropped = model._query(X, offset, threads, weights)
    if dropped is not None and (weights is None or len(weights) == len(dropped)):
        weights = np.where(dropped, 0.0, 1.0 if weights is None else weights)
    rows = x.shape[0] if weights is None else np.count_nonzero(weights)
    if rows != model.n_rows:
        raise InputValueError(
            f"`X` and `weights` give {rows} rows, but the model was fitted to {model.n_rows}"
            + "; give a weight of 0 to each row that has no y" * (model.missing != "error")
        )
    ridge, factors = (
        (1.0, model.ridge) if isinstance(model.ridge, np.ndarray) else (model.ridge, None)
    )
    fitted_to = PenalisedRows(
        x, weights, offset, ridge, factors, model.has_intercept, model.standardize
    )
    # The information is that of the sample, before any prior correction.
    fitted = model._record._replace(intercept=model._record.intercept + model.prior_shift)
    if model._contrasts is None or not model._is_single:
        variances: Floats = np.array(_core.variances(fitted, fitted_to, columns, threads))
    else:
        variances = _of_contrasts(model, model._contrasts, fitted_to, columns, threads)
    faults = faults_in(variances, np.ones(len(columns)), "model")
    warn_of((model._feature_name(columns[at]), fault) for at, fault in faults)
    return np.sqrt(variances * (1.0 if model.dispersion is None else model.dispersion))


def _of_contrasts(
    model: Model, contrasts: Contrasts, rows: PenalisedRows, columns: list[int], threads: int | None
) -> Floats:
    """The variances of shown coefficients, each of which is a sum of a few fitted ones."""
    for column in columns:
        if column >= model._n_features:
            raise InputValueError(f"`features` has {column}, but X has {model._n_features} columns")
    # The information depends only on the linear predictor, so that is passed as an offset.
    query, offset = Query(rows.x, rows.offset, threads), np.empty(rows.x.shape[0])
    model._predictor_for(query).predict(query, "decision", offset)
    x, ridges = contrasts.lift(rows.x), _fitted_ridges(model, contrasts)
    rows = rows._replace(offset=offset + model.prior_shift, ridge=1.0)
    zeros = Predictor.of(model.family, np.zeros(x.shape[1]), 0.0)

    def solve(x: Matrix, ridges: Floats, features: list[int]) -> list[float]:
        return _core.variances(zeros, rows._replace(x=x, ridge_factors=ridges), features, threads)

    def scales(table: Any) -> Floats:
        """What `standardize` multiplies these few columns' ridges by."""
        if not model.standardize:
            return np.ones(table.shape[1])
        cells = table.toarray()
        mean = np.average(cells, axis=0, weights=rows.weights)
        variance = np.average((cells - mean) ** 2, axis=0, weights=rows.weights)
        return np.where(variance > 1e-14 * mean**2, variance, 1.0)

    first, table = int(model.has_intercept), x.by_columns()
    sums = contrasts.matrix[[first + column for column in columns]][:, first:]
    is_plain, found = np.diff(sums.indptr) == 1, np.empty(len(columns))
    if is_plain.any():
        found[is_plain] = solve(x, ridges, sums[is_plain].indices.tolist())
    for at in np.flatnonzero(~is_plain):
        parts, signs = sums[[at]].indices, sums[[at]].data
        change, penalties = _as_first(signs, ridges[parts] * scales(table[:, parts]))
        changed = table[:, parts] @ sp.csc_array(change)
        others = np.setdiff1d(np.arange(x.shape[1]), parts)
        whole = as_matrix(sp.hstack([changed, table[:, others]], "csr"))
        [found[at]] = solve(whole, np.append(penalties / scales(changed), ridges[others]), [0])
    return found


def _as_first(signs: Floats, ridges: Floats) -> tuple[Floats, Floats]:
    """New unknowns, of which the first is `signs @ coef`, and which still have a ridge each.

    Gives the matrix that takes them to `coef`, and their ridges.
    """
    change, ridges = np.diag(signs), ridges.copy()
    # Each round replaces the first unknown and one other by their sum and a weighted difference.
    for at in range(1, len(signs)):
        total = ridges[0] + ridges[at]
        share = ridges[at] / total if total else 0.5
        first, other = change[:, 0].copy(), change[:, at].copy()
        change[:, 0], change[:, at] = share * first + (1 - share) * other, first - other
        ridges[0], ridges[at] = ridges[0] * share, total
    return change, ridges


def _fitted_ridges(model: Model, contrasts: Contrasts) -> Floats:
    """A reference level has the ridge of its column's other levels."""
    ridges, starts = np.ones(contrasts.fitted.width), contrasts.fitted.starts
    if not isinstance(model.ridge, np.ndarray):
        return ridges * model.ridge
    ridges[contrasts.kept] = model.ridge
    for at, term in contrasts.shown.indicators:
        if term.width:
            ridges[starts[at]] = model.ridge[contrasts.shown.starts[at]]
        elif not model.has_intercept:
            raise InputValueError(
                f"std_errors lacks the ridge of {shown(term.column)}, which has one level; "
                "fit with `covariance='model'`"
            )
    return ridges


def _column(model: Model, feature: Any) -> int:
    if not isinstance(feature, str):
        return checks.count("each of `features`", feature, least=0)
    if feature not in (names := model.feature_names or ()):
        raise InputValueError(
            f"`features` has {shown(feature)}, which is not among the model's feature names"
        )
    return names.index(feature)
