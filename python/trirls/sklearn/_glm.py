"""Gaussian, Poisson, gamma and Tweedie regression for scikit-learn."""

import math
from typing import Any, Self

import numpy as np
from sklearn.base import RegressorMixin
from sklearn.metrics import d2_tweedie_score

from .._base import checks
from .._base.checks import Floats
from .._base.errors import InputValueError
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


class Regressor(RegressorMixin, Estimator):
    """All but the way in which an estimator names its family."""

    alpha: float
    l1_ratio: float
    solver: str

    def _family_and_power(self) -> tuple[str, float | None]:
        """As `trirls.fit` takes them."""
        raise NotImplementedError

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fits dense or sparse X to y. For counts with exposures, pass rates weighted by them."""
        family, power = self._family_and_power()
        checks.choice("solver", self.solver, SOLVERS)
        alpha = checked_alpha("alpha", self.alpha)
        ratio = checked_ratio("l1_ratio", self.l1_ratio)
        X, y = self._validated(X, y=y, y_numeric=True)
        weights = row_weights(sample_weight, len(y))
        may_be_zero = family == "poisson" or 1 <= (power or 0) < 2
        if may_be_zero and weights is not None and not weights[y > 0].any():
            # A bag may draw no event. A trace of one keeps the intercept finite.
            weights = weights.copy()
            weights[np.flatnonzero(y > 0)[:1]] = TRACE * weights.mean()
        keywords = self._keywords(family, weights)
        keywords["power"] = power
        training = Training.of(X, y, keywords, has_lasso=alpha * ratio > 0)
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
        means, power = self.predict(X), _TWEEDIE_POWERS.get(self.model_.family, self.model_.power)
        return float(d2_tweedie_score(y, means, sample_weight=sample_weight, power=power))


class GLMRegressor(Regressor):
    """Minimises half the weighted mean deviance, plus `alpha` times a penalty.

    The penalty is `l1_ratio * sum(abs(coef)) + (1 - l1_ratio) * sum(coef**2) / 2`, as in
    scikit-learn's `PoissonRegressor`, `GammaRegressor`, `TweedieRegressor` and
    `ElasticNet`. The parameters that are not listed here are as in `LogisticRegression`.

    Args:
        family: `"gaussian"`, or `"poisson"`, `"gamma"` or `"tweedie"` with the log link.
        power: For `"tweedie"`, as for `trirls.fit`.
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
        power: float | None = None,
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
        self.power = power
        self.alpha = alpha
        self.l1_ratio = l1_ratio
        self.fit_intercept = fit_intercept
        self.solver = solver
        self.max_iter = max_iter
        self.tol = tol
        self.warm_start = warm_start
        self.verbose = verbose
        self.n_jobs = n_jobs

    def _family_and_power(self) -> tuple[str, float | None]:
        family = checks.choice("family", self.family, [*_TWEEDIE_POWERS, "tweedie"])
        return family, checks.optional_number("power", self.power)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # An older pickle may lack these.
        super().__setstate__({"l1_ratio": 0.0, "power": None} | state)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = self.family != "gaussian"
        return tags


class TweedieRegressor(Regressor):
    """`GLMRegressor`, with the parameters of scikit-learn's `TweedieRegressor`.

    Args:
        power: The variance is proportional to `mean**power`. 0 is the gaussian family, 1 the
            poisson and 2 the gamma. Between 1 and 2, y is an amount that may be 0.
        link: `"auto"` is `"identity"` for a power of 0, and otherwise `"log"`. The identity link
            needs a power of 0, and the log link one of at least 1.
    """

    def __init__(
        self,
        *,
        power: float = 0.0,
        alpha: float = 1.0,
        l1_ratio: float = 0.0,
        fit_intercept: bool = True,
        link: str = "auto",
        solver: str = "lbfgs",
        max_iter: int = 100,
        tol: float = 1e-4,
        warm_start: bool = False,
        verbose: int = 0,
        n_jobs: int | None = None,
    ) -> None:
        self.power = power
        self.alpha = alpha
        self.l1_ratio = l1_ratio
        self.fit_intercept = fit_intercept
        self.link = link
        self.solver = solver
        self.max_iter = max_iter
        self.tol = tol
        self.warm_start = warm_start
        self.verbose = verbose
        self.n_jobs = n_jobs

    def _family_and_power(self) -> tuple[str, float | None]:
        power = checks.number("power", self.power)
        link = checks.choice("link", self.link, ("auto", "identity", "log"))
        if not math.isfinite(power) or 0 < power < 1:
            raise InputValueError(f"no Tweedie distribution has a `power` of {power:g}")
        if link == "identity" or (link == "auto" and power <= 0):
            if power != 0:
                raise InputValueError(
                    f"the identity `link` needs a `power` of 0, not {power:g}; pass `link='log'`"
                )
            return "gaussian", None
        family = {1.0: "poisson", 2.0: "gamma"}.get(power)
        return ("tweedie", power) if family is None else (family, None)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = self.power != 0 or self.link == "log"
        return tags
