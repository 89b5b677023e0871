"""Poisson, gamma and Gaussian regression for scikit-learn."""

from typing import Any, Self

import numpy as np
from sklearn.base import RegressorMixin
from sklearn.metrics import d2_tweedie_score

from .._base import checks
from .._base.checks import Floats
from .._base.errors import InputValueError
from .._run.fit import run
from .._run.training import Training
from ._estimator import Estimator, row_weights
from ._fitting import warn

_TWEEDIE_POWERS = {"gaussian": 0, "poisson": 1, "gamma": 2}
_RIDGE_HINT = "The ridge is alpha times the sum of the weights."


class GLMRegressor(RegressorMixin, Estimator):
    """Minimises half the weighted mean deviance, plus `alpha * sum(coef**2) / 2`.

    That is the objective of scikit-learn's `PoissonRegressor`, `GammaRegressor` and
    `TweedieRegressor(power=0)`. The parameters that are not listed here are as in
    `LogisticRegression`.

    Args:
        family: `"gaussian"`, or `"poisson"` or `"gamma"` with the log link.
        alpha: The ridge divided by the sum of the weights.
        solver: `"lbfgs"` or `"newton-cholesky"`, whose optimum trirls finds by its own method.

    Attributes:
        coef_: Shape `(p,)`.
        intercept_: A float.
        n_iter_: IRLS steps.
        model_: The `trirls.Model`.
    """

    def __init__(
        self,
        family: str = "gaussian",
        *,
        alpha: float = 1.0,
        fit_intercept: bool = True,
        solver: str = "lbfgs",
        max_iter: int = 100,
        tol: float = 1e-4,
        warm_start: bool = False,
        verbose: int = 0,
        n_jobs: int | None = None,
    ) -> None:
        self.family = family
        self.alpha = alpha
        self.fit_intercept = fit_intercept
        self.solver = solver
        self.max_iter = max_iter
        self.tol = tol
        self.warm_start = warm_start
        self.verbose = verbose
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fits dense or sparse X to y. For counts with exposures, pass rates weighted by them."""
        family = checks.choice("family", self.family, _TWEEDIE_POWERS)
        checks.choice("solver", self.solver, ("lbfgs", "newton-cholesky"))
        if not 0 <= (alpha := checks.number("alpha", self.alpha)) < np.inf:
            raise InputValueError(f"`alpha` must be finite and at least 0, not {alpha}")
        X, y = self._validated(X, y=y, y_numeric=True)
        weights = row_weights(sample_weight, len(y))
        keywords = self._keywords(family, weights)
        if checks.flag("warm_start", self.warm_start):
            keywords["start"] = getattr(self, "model_", None)
        ridge = alpha * float(len(y) if weights is None else weights.sum())
        [model], shortfalls = run(Training.of(X, y, keywords), [ridge])
        warn(shortfalls, _RIDGE_HINT)
        self.model_ = self._named(model)
        self.coef_, self.intercept_, self.n_iter_ = model.coef.copy(), model.intercept, model.n_iter
        return self

    def predict(self, X: Any) -> Floats:
        """The mean of y."""
        # From coef_ rather than model_, because callers edit it.
        scores: Floats = self._new_rows(X) @ self.coef_ + self.intercept_
        return scores if self.model_.family == "gaussian" else np.exp(scores)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """D², the share of the deviance explained. For the gaussian family that is R²."""
        means, power = self.predict(X), _TWEEDIE_POWERS[self.model_.family]
        return float(d2_tweedie_score(y, means, sample_weight=sample_weight, power=power))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = self.family != "gaussian"
        return tags
