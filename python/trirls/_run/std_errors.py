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
from .._base.errors import InputValueError, Message, shown
from .._base.warnings import UsageWarning, warn_at_caller
from .._features.contrasts import Contrasts
from .._features.new_rows import rows_of
from .._inputs.clusters import Clusters, codes_in_rows
from .._inputs.labels import ClassRows
from .._inputs.matrix import Matrix, as_matrix
from .._model.kernel_model import KernelModel
from .._model.model import Model
from .._model.predictor import Query
from .._model.queries import needs_weights
from .model_rows import ModelRows
from .options import COVARIANCES, checked_covariance
from .variance_faults import faults_in, warn_of


class PenalisedRows(NamedTuple):
    """A model's penalty and the rows that it was fitted to, as the core reads them."""

    x: Matrix
    weights: Floats | None
    intercept: bool
    standardize: bool
    ridge: float
    ridge_factors: Floats | None
    offset: Floats | None = None
    y: Floats | ClassRows | None = None
    covariance: str = "model"
    clusters: Clusters | None = None


def std_errors(
    model: Model,
    X: Any,
    features: Iterable[int | str],
    *,
    y: Any = None,
    weights: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    covariance: str = "model",
    clusters: Any = None,
    threads: int | None = None,
) -> Floats:
    """What a fit with this `covariance` would give for these features, without the whole matrix.

    The levels of one factor are eliminated exactly, however many they are. Otherwise each feature
    is one conjugate gradient solve, and sixteen share each pass over X. A feature that is
    collinear with others gets NaN, and a warning. A level's difference from its reference, under
    a ridge with `coding=None`, shares no passes.

    Args:
        model: With one set of coefficients.
        X: The rows that it was fitted to. For a model with a formula, the frame.
        features: Column numbers, or names if the model has them.
        y: As in the fit. Every covariance but `"model"` needs it, unless the model has a formula.
        weights: As in the fit. A formula's own named column is found without it.
        offset: The same.
        covariance: As for `fit`. It need not be the one that the model was fitted with.
        clusters: As for `fit`.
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
    kind = checked_covariance(checks.choice("covariance", covariance, COVARIANCES), clusters)
    assert kind is not None
    if kind == "model" and model.dispersion is not None and np.isnan(model.dispersion):
        raise ValueError("std_errors needs the dispersion, and so more rows than coefficients")
    columns = [
        _column(model, feature)
        for feature in ([features] if isinstance(features, str | numbers.Integral) else features)
    ]
    for column in columns:
        if column >= model._n_features:
            raise InputValueError(f"`features` has {column}, but X has {model._n_features} columns")
    if not model._is_single or model.thresholds is not None:
        raise InputValueError(
            "std_errors applies only to a model with one set of coefficients, and no thresholds; "
            "fit with `covariance=`"
        )
    threads = checks.optional_count("threads", threads)
    rows = ModelRows.fitted(model, X, y, weights, offset, needs_y=kind != "model")
    if weights is None and needs_weights(model):
        message = Message(
            "The model was fitted with weights, but these rows have none, so the standard errors "
            "are not those of the fit. Pass `weights`, with ones if that is meant."
        )
        warn_at_caller(message, UsageWarning)
    codes = codes_in_rows(clusters, X, rows_of(rows.source), rows.numbers)
    ridge, factors = (
        (1.0, model.ridge) if isinstance(model.ridge, np.ndarray) else (model.ridge, None)
    )
    fitted_to = PenalisedRows(
        x=rows.x,
        weights=rows.weights,
        offset=rows.offset,
        ridge=ridge,
        ridge_factors=factors,
        intercept=model.has_intercept,
        standardize=model.standardize,
        y=rows.y,
        covariance=kind,
        clusters=codes,
    )
    # The information is that of the sample, before any prior correction.
    fitted = model._for_core._replace(intercept=model._for_core.intercept + model.prior_shift)
    if model._contrasts is None:
        variances: Floats = np.array(_core.variances(fitted, fitted_to, columns, threads))
    else:
        variances = _of_contrasts(model, model._contrasts, fitted_to, columns, threads)
    if kind == "model" and model.dispersion is not None:
        variances *= model.dispersion
    elif kind == "HC1":
        variances *= model.n_rows / model._freedom if model._freedom > 0 else np.nan
    faults = faults_in(variances, np.ravel(checks.dense(model.coef))[columns], kind)
    warn_of((model._feature_name(columns[at]), fault) for at, fault in faults)
    return np.sqrt(np.where(variances < 0, np.nan, variances))


def _of_contrasts(
    model: Model, contrasts: Contrasts, rows: PenalisedRows, columns: list[int], threads: int | None
) -> Floats:
    """The variances of shown coefficients, each of which is a sum of a few fitted ones."""
    # The information depends only on the linear predictor, so that is passed as an offset.
    query, offset = Query(rows.x, rows.offset, threads), np.empty(rows.x.shape[0])
    model._predictor_for(query).predict(query, "decision", offset)
    x, ridges = contrasts.lift(rows.x), fitted_ridges(model, contrasts)
    rows = rows._replace(offset=offset + model.prior_shift, ridge=1.0)
    zeros = model._for_core._replace(
        values=np.zeros(x.shape[1]), pattern=None, intercept=np.zeros(1)
    )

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


def fitted_ridges(model: Model, contrasts: Contrasts) -> Floats:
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
