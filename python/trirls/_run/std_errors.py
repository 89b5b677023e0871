"""Standard errors of chosen coefficients, for models too wide for a covariance matrix."""

import numbers
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._base import checks
from .._base.checks import Floats
from .._base.errors import InputValueError, shown
from .._inputs.matrix import Matrix, check_aligned
from .._model.kernel_model import KernelModel
from .._model.model import Model
from .shortfalls import warn_undetermined


class PenalisedRows(NamedTuple):
    """A model's penalty and the rows that it was fitted to, as the core reads them."""

    x: Matrix
    weights: Floats | None
    offset: Floats | None
    ridge: float
    ridge_factors: Floats | None
    intercept: bool
    standardize: bool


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
    collinear with others gets NaN, and a warning.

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
    weights = checks.optional_vector("weights", weights)
    x, offset, threads = model._query(X, offset, threads, weights)
    rows = x.shape[0] if weights is None else np.count_nonzero(weights)
    if rows != model.n_rows:
        raise InputValueError(
            f"`X` and `weights` give {rows} rows, but the model was fitted to {model.n_rows}"
        )
    ridge, factors = (
        (1.0, model.ridge) if isinstance(model.ridge, np.ndarray) else (model.ridge, None)
    )
    fitted_to = PenalisedRows(
        x, weights, offset, ridge, factors, model.has_intercept, model.standardize
    )
    # The information is that of the sample, before any prior correction.
    fitted = model._record._replace(intercept=model._record.intercept + model.prior_shift)
    variances: Floats = np.array(_core.variances(fitted, fitted_to, columns, threads))
    warn_undetermined(
        model._feature_name(columns[at]) for at in np.flatnonzero(np.isnan(variances))
    )
    return np.sqrt(variances * (1.0 if model.dispersion is None else model.dispersion))


def _column(model: Model, feature: Any) -> int:
    if not isinstance(feature, str):
        return checks.count("each of `features`", feature, least=0)
    if feature not in (names := model.feature_names or ()):
        raise InputValueError(
            f"`features` has {shown(feature)}, which is not among the model's feature names"
        )
    return names.index(feature)
