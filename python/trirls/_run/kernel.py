"""Kernel logistic regression."""

import dataclasses
from typing import Any, Unpack

import numpy as np
import scipy.sparse as sp

from .. import _core
from .._base import checks
from .._base.arrays import freeze
from .._base.errors import InputValueError
from .._inputs.matrix import Matrix
from .._model.kernel_model import KernelModel
from .options import Keywords
from .penalty import DEFAULT_RIDGE, Strength, refuse_lasso_and_bounds
from .progress import reporting
from .results import FitResult
from .shortfalls import Shortfalls
from .training import Training

KERNELS = {"rbf": "rbf", "poly": "poly", "polynomial": "poly", "linear": "linear"}


def fit_kernel(
    X: Any,
    y: Any = None,
    *,
    kernel: str = "rbf",
    gamma: float | None = None,
    degree: int = 3,
    coef0: float = 1.0,
    landmarks: int | None = None,
    ridge: float | None = None,
    seed: int = 0,
    **keywords: Unpack[Keywords],
) -> KernelModel:
    """Minimises `sum(weights * NLL) + ridge * (coef @ K @ coef) / 2`, where K is the kernel matrix.

    Takes the keywords of `fit` as well, except `lasso`, `bounds`, `standardize`, `start`, `prior`,
    `solver`, `keep`, `covariance` and `bias`. The family must be one for classes. Distances depend
    on the columns' units, so scale them first.

    Args:
        X: As for `fit`.
        y: As for `fit`.
        kernel: `"rbf"` is `exp(-gamma * |x - z|**2)`, `"poly"` is
            `(gamma * x @ z + coef0)**degree`, and `"linear"` is `x @ z`.
        gamma: The default is 1 over the sum of the columns' weighted variances.
        degree: For `"poly"`.
        coef0: For `"poly"`; at least 0.
        landmarks: Fit within the span of this many rows, drawn at random (Nyström's method).
            The default is the exact fit, which takes `4 * rows**2` bytes.
        ridge: More than 0. The default is 1, which suits a kernel whose values are near 1; for
            `"linear"` it is 10, as in `fit`.
        seed: For the draw of the landmarks.
    """
    model, shortfalls = run_kernel(
        X,
        y,
        keywords,
        kernel=kernel,
        gamma=gamma,
        degree=degree,
        coef0=coef0,
        landmarks=landmarks,
        ridge=ridge,
        seed=seed,
        doubts_y=True,
    )
    shortfalls.warn()
    return model


def run_kernel(
    X: Any,
    y: Any,
    keywords: Keywords,
    *,
    kernel: str,
    gamma: float | None,
    degree: int,
    coef0: float,
    landmarks: int | None,
    ridge: float | None,
    seed: int,
    doubts_y: bool = False,
) -> tuple[KernelModel, Shortfalls]:
    """`fit_kernel`, but it leaves the warnings of a shortfall to the caller."""
    refuse_lasso_and_bounds(
        keywords, "a kernel", "fit without the kernel, or use `landmarks` for a smaller model"
    )
    kernel = KERNELS[checks.choice("kernel", kernel, KERNELS)]
    if ridge is None:
        ridge = DEFAULT_RIDGE if kernel == "linear" else 1.0
    gamma, ridge = checks.optional_number("gamma", gamma), checks.number("ridge", ridge)
    degree, coef0 = checks.count("degree", degree), checks.number("coef0", coef0)
    if kernel != "poly" and (degree, coef0) != (3, 1):
        raise InputValueError("`degree` and `coef0` apply only to `kernel` 'poly'")
    if kernel == "linear" and gamma is not None:
        raise InputValueError("`gamma` does not apply to `kernel` 'linear'")
    rng = np.random.default_rng(checks.count("seed", seed, least=0))
    if keywords.get("prior") is not None:
        raise InputValueError("`prior` does not apply to a kernel model")
    training = Training.of(X, y, keywords)
    schema, options = training.schema, training.options
    if doubts_y:
        schema.warn()
    x, weights = training.data.x, training.data.weights
    if weights is not None:
        _core.check_weights(weights, x.shape[0])
    if gamma is None:
        gamma = 1.0 if kernel == "linear" else _core.default_gamma(x, weights)
    chosen = None
    if landmarks is not None:
        counted = np.arange(x.shape[0]) if weights is None else np.flatnonzero(weights)
        chosen = np.sort(rng.permutation(counted)[: checks.count("landmarks", landmarks)]).tolist()
    with reporting(options.progress) as report:
        found, rows = _core.fit_kernel(
            training.data, options, ridge, (kernel, gamma, degree, coef0), chosen, report
        )
    result = FitResult(**found)
    model = result.model(schema, options, Strength(ridge), by_feature=rows is None)
    if rows is None:
        # The linear kernel with a unit vector is that column of X.
        basis = sp.csr_array(sp.identity(model._n_features))
    else:
        basis = _take(x, rows)
        basis = basis if schema.contrasts is None else basis[:, schema.contrasts.kept]
    kernel_model = KernelModel(
        **{field.name: getattr(model, field.name) for field in dataclasses.fields(model)},
        basis=freeze(basis),
        kernel=kernel,
        gamma=gamma,
        degree=degree,
        coef0=coef0,
    )
    return kernel_model, Shortfalls.of(schema, options, [(result, "")])


def _take(x: Matrix, rows: list[int]) -> Any:
    taken = x.by_columns()[rows].astype(np.float64)
    return taken if x.pattern is None else sp.csr_array(taken)
