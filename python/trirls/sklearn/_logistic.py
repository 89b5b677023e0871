"""scikit-learn's LogisticRegression."""

from typing import Any, Self

import numpy as np

from .._base import checks
from .._base.warnings import warn_at_caller
from ._classifier import ridge_of
from ._linear import LinearClassifier


class LogisticRegression(LinearClassifier):
    """Minimises `C * sum(weights * NLL) + sum(coef**2) / 2`; multinomial with several classes.

    Args:
        penalty: `"l2"` or None. There is no L1 penalty.
        C: `1 / ridge`. `numpy.inf` is no penalty.
        l1_ratio: Must be 0.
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
        warm_start: Start from the last fit. With `"liblinear"` it has no effect.
        n_jobs: Threads. None and -1 are all that this process may use.

    Attributes:
        classes_: The labels, in order.
        coef_: Shape `(1, p)` with two classes, and `(k, p)` with more.
        intercept_: Shape `(1,)` or `(k,)`.
        n_iter_: IRLS steps, with shape `(1,)`.
        model_: The `trirls.Model`.
    """

    def __init__(
        self,
        penalty: str | None = "l2",
        *,
        C: float = 1.0,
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
        self._check_penalty("l1_ratio", self.l1_ratio)
        ridge = ridge_of("C", self.C)
        if self.penalty is None:
            # Not an error, since a grid over penalty and C holds such pairs.
            if self.C not in (1, np.inf):
                warn_at_caller(f"penalty=None overrides C={self.C}", UserWarning)
            ridge = 0.0
        is_warm = checks.flag("warm_start", self.warm_start)
        start = getattr(self, "model_", None) if is_warm else None
        rows = self._to_fit(self._training_rows(X, y, sample_weight))
        [model] = self._path(rows, [ridge], start=start)
        self.model_ = self._labelled(model)
        self._adopt(model.coef, model.intercept)
        self.n_iter_ = np.array([model.n_iter], np.int32)
        return self
