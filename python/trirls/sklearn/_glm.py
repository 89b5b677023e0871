"""Poisson, gamma and Gaussian regression for scikit-learn."""

from typing import Any, Self

import numpy as np
from sklearn.base import RegressorMixin
from sklearn.metrics import d2_tweedie_score

from .._base import checks
from .._base.checks import Floats
from .._run.fit import run
from .._run.training import Training
from ._estimator import (
    SOLVERS,
    TRACE,
    Estimator,
    checked_alpha,
    checked_ratio,
    mixed,
    row_weights,
    solver_name,
    starting_from,
)
from ._fitting import warn

_TWEEDIE_POWERS = {"gaussian": 0, "poisson": 1, "gamma": 2}
_RIDGE_HINT = "The ridge is alpha times the sum of the weights."


class GLMRegressor(RegressorMixin, Estimator):
    """Minimises half the weighted mean deviance, plus `alpha` times a penalty.

    The penalty is `l1_ratio * sum(abs(coef)) + (1 - l1_ratio) * sum(coef**2) / 2`, as in
    scikit-learn's `PoissonRegressor`, `GammaRegressor`, `TweedieRegressor(power=0)` and
    `ElasticNet`. The parameters that are not listed here are as in `LogisticRegression`.

    Args:
        family: `"gaussian"`, or `"poisson"` or `"gamma"` with the log link.
        alpha: The ridge plus the lasso, divided by the sum of the weights.
        l1_ratio: The lasso's share of that, from 0 to 1.
        solver: Any of scikit-learn's, whose optimum trirls finds by its own method.

    Attributes:
        coef_: Shape `(p,)`.
        intercept_: A float.
        n_iter_: IRLS steps.
        solver_: As for `LogisticRegression`.
        model_: The `trirls.Model`.
    """

    def __init__(
        self,
        family: str = "gaussian",
        *,
        alpha: float = 1.0,
        l1_ratio: float = 0.0,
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
        self.l1_ratio = l1_ratio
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
        checks.choice("solver", self.solver, SOLVERS)
        alpha = checked_alpha("alpha", self.alpha)
        ratio = checked_ratio("l1_ratio", self.l1_ratio)
        X, y = self._validated(X, y=y, y_numeric=True)
        weights = row_weights(sample_weight, len(y))
        if family == "poisson" and weights is not None and not weights[y > 0].any():
            # A bag may draw no event. A trace of one keeps the intercept finite.
            weights = weights.copy()
            weights[np.flatnonzero(y > 0)[:1]] = TRACE * weights.mean()
        training = Training.of(X, y, self._keywords(family, weights), has_lasso=alpha * ratio > 0)
        strength = mixed(alpha * float(len(y) if weights is None else weights.sum()), ratio)
        [model], shortfalls = run(starting_from(self._warm_start(family, 1), training), [strength])
        warn(shortfalls, _RIDGE_HINT)
        self.model_, self.solver_ = self._named(model), solver_name(self.solver, ratio > 0, X.shape)
        self.coef_, self.intercept_, self.n_iter_ = model.coef.copy(), model.intercept, model.n_iter
        return self

    def predict(self, X: Any) -> Floats:
        """The mean of y."""
        scores = self._linear_predictor(X)[:, 0]
        return scores if self.model_.family == "gaussian" else np.exp(scores)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """D², the share of the deviance explained. For the gaussian family that is R²."""
        means, power = self.predict(X), _TWEEDIE_POWERS[self.model_.family]
        return float(d2_tweedie_score(y, means, sample_weight=sample_weight, power=power))

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A pickle from version 0.1.0 has no l1_ratio.
        super().__setstate__({"l1_ratio": 0.0} | state)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = self.family != "gaussian"
        return tags
