"""Kernel logistic regression for scikit-learn."""

from typing import Any, Self

import numpy as np
from sklearn.utils import check_random_state

from .._base.checks import Floats
from .._base.errors import InputValueError
from .._run.kernel import run_kernel
from ._classifier import RIDGE_HINT, Classifier, ridge_of
from ._fitting import warn


class KernelLogisticRegression(Classifier):
    """`trirls.fit_kernel` as a classifier; multinomial with several classes.

    Distances depend on the columns' units, so scale them first. The parameters that are not
    listed here are as in `LogisticRegression`.

    Args:
        C: `1 / ridge`; finite.
        kernel: `"rbf"`, `"poly"` or `"linear"`.
        gamma: The default is 1 over the sum of the columns' weighted variances.
        degree: For `"poly"`.
        coef0: For `"poly"`.
        landmarks: Fit within the span of this many rows, drawn at random. The default is the
            exact fit, which takes `4 * rows**2` bytes.
        random_state: For the draw of the landmarks.

    Attributes:
        classes_: The labels, in order.
        dual_coef_: One for each row of `model_.basis`: shape `(1, m)` with two classes, and
            `(k, m)` with more. Read-only.
        intercept_: Shape `(1,)` or `(k,)`. Read-only.
        n_iter_: IRLS steps, with shape `(1,)`.
        model_: The `trirls.KernelModel`.
    """

    def __init__(
        self,
        *,
        C: float = 1.0,
        kernel: str = "rbf",
        gamma: float | None = None,
        degree: int = 3,
        coef0: float = 1.0,
        landmarks: int | None = None,
        fit_intercept: bool = True,
        class_weight: Any = None,
        tol: float = 1e-4,
        max_iter: int = 100,
        random_state: Any = None,
        verbose: int = 0,
        n_jobs: int | None = None,
    ) -> None:
        self.C = C
        self.kernel = kernel
        self.gamma = gamma
        self.degree = degree
        self.coef0 = coef0
        self.landmarks = landmarks
        self.fit_intercept = fit_intercept
        self.class_weight = class_weight
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state
        self.verbose = verbose
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fits dense or sparse X to the labels y. A `sample_weight` of 2 is the row twice."""
        if not (ridge := ridge_of("C", self.C)):
            raise InputValueError(
                "`C` must be finite: without a penalty, a kernel fit has no optimum"
            )
        rows = self._to_fit(self._training_rows(X, y, sample_weight, is_cut=True))
        random = check_random_state(self.random_state)
        model, shortfalls = run_kernel(
            rows.X,
            rows.codes,
            self._keywords(self._family, rows.weights),
            kernel=self.kernel,
            gamma=self.gamma,
            degree=self.degree,
            coef0=self.coef0,
            landmarks=self.landmarks,
            ridge=ridge,
            seed=0 if self.landmarks is None else random.randint(2**31 - 1),
        )
        warn(shortfalls, RIDGE_HINT)
        self.model_ = self._labelled(model)
        self.dual_coef_, self.intercept_ = np.atleast_2d(model.coef), np.atleast_1d(model.intercept)
        self.intercept_.flags.writeable = False
        self.n_iter_ = np.array([model.n_iter], np.int32)
        return self

    def decision_function(self, X: Any) -> Floats:
        """The linear predictor: shape `(n,)` with two classes, and `(n, k)` with more."""
        X = self._new_rows(X)
        return self.model_.decision(X, threads=self._threads)
