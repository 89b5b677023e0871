"""scikit-learn's LogisticRegression."""

from typing import Any, Self

import numpy as np

from .._base.errors import InputValueError
from .._base.warnings import warn_at_caller
from ._classifier import ridge_of
from ._estimator import checked_alpha, checked_ratio, is_unset, solver_name
from ._linear import LinearClassifier


class LogisticRegression(LinearClassifier):
    """Minimises `C * sum(weights * NLL) + penalty`; multinomial with several classes.

    The penalty is `l1_ratio * sum(abs(coef)) + (1 - l1_ratio) * sum(coef**2) / 2`.

    Args:
        penalty: `"l1"` is `l1_ratio=1`, and None is no penalty. `"l2"` and `"elasticnet"` leave
            the choice to `l1_ratio`.
        C: `1 / alpha`. `numpy.inf` is no penalty.
        alpha: The ridge plus the lasso. Set only one of `C` and this.
        l1_ratio: The lasso's share of `alpha`, from 0 to 1. Any solver takes any.
        dual: Allowed with `solver="liblinear"`, whose dual has the same optimum.
        tol: The fit stops within `tol**3` of the least objective, relatively, and at most 1e-6.
        fit_intercept: Whether to fit one.
        intercept_scaling: With `solver="liblinear"`, the intercept is divided by this in the
            penalty.
        class_weight: A dict, or `"balanced"`, which counts each class by its `sample_weight`.
        random_state: Any value gives the same fit, as nothing is random.
        solver: Any of scikit-learn's, whose optimum trirls finds by its own method. Only
            `"liblinear"` has a different one: it penalises the intercept, and takes two classes.
        max_iter: The most IRLS steps.
        verbose: Above 0, a progress bar on stderr.
        warm_start: Start from `coef_` and `intercept_`. With `"liblinear"` it has no effect.
        n_jobs: Threads. None and -1 are all that this process may use.

    Attributes:
        classes_: The labels, in order.
        coef_: Shape `(1, p)` with two classes, and `(k, p)` with more.
        intercept_: Shape `(1,)` or `(k,)`.
        n_iter_: IRLS steps, with shape `(1,)`.
        solver_: The solver whose optimum was found: `solver`, or scikit-learn's pick for `"auto"`.
        model_: The `trirls.Model`.
    """

    def __init__(
        self,
        penalty: str | None = "l2",
        *,
        C: float = 1.0,
        alpha: float = 1.0,
        l1_ratio: float | None = 0.0,
        dual: bool = False,
        tol: float = 1e-4,
        fit_intercept: bool = True,
        intercept_scaling: float = 1,
        class_weight: Any = None,
        random_state: Any = None,
        solver: str = "lbfgs",
        max_iter: int = 100,
        verbose: int = 0,
        warm_start: bool = False,
        n_jobs: int | None = None,
    ) -> None:
        self.penalty = penalty
        self.C = C
        self.alpha = alpha
        self.l1_ratio = l1_ratio
        self.dual = dual
        self.tol = tol
        self.fit_intercept = fit_intercept
        self.intercept_scaling = intercept_scaling
        self.class_weight = class_weight
        self.random_state = random_state
        self.solver = solver
        self.max_iter = max_iter
        self.verbose = verbose
        self.warm_start = warm_start
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fits dense or sparse X to the labels y. A `sample_weight` of 2 is the row twice."""
        ratios = None if self.l1_ratio is None else [checked_ratio("l1_ratio", self.l1_ratio)]
        [ratio] = self._ratios("l1_ratio", ratios)
        self._check_solver()
        alpha = self._alpha()
        rows = self._to_fit(self._training_rows(X, y, sample_weight, self._has_constant))
        start = None if self._has_constant else self._warm_start(self._family, self._outputs)
        [model] = self._path(rows, [alpha], ratio, start=start)
        self.model_ = self._labelled(model)
        self._adopt(model.coef, model.intercept)
        self.solver_ = solver_name(self.solver, ratio > 0, rows.X.shape)
        self.n_iter_ = np.array([model.n_iter], np.int32)
        return self

    def _alpha(self) -> float:
        """From whichever of `C` and `alpha` is not at its default."""
        name, alpha = "alpha", checked_alpha("alpha", self.alpha)
        if not is_unset(self.C) and (of_c := ridge_of("C", self.C)) != 1:
            if alpha != 1:
                raise InputValueError(
                    f"`C` is {self.C} and `alpha` is {self.alpha}; set only one, as alpha is 1 / C"
                )
            name, alpha = "C", of_c
        if self.penalty is not None:
            return alpha
        # Not an error, since a grid over penalty and C holds such pairs.
        if alpha not in (0, 1):
            warn_at_caller(f"penalty=None overrides {name}={getattr(self, name)}", UserWarning)
        return 0.0

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A pickle from version 0.1.0 has no alpha.
        super().__setstate__({"alpha": 1.0} | state)
