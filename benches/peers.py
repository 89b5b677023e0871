"""Other libraries' fits, each as a function from a tolerance to (coef, intercept)."""

import ctypes
from typing import Any

import numpy as np
import scipy.sparse as sp
from glum import GeneralizedLinearRegressor
from liblinear import liblinear, liblinearutil
from sklearn.linear_model import LogisticRegression

from contest import THREADS, Contender


class Liblinear:
    """X is converted to LIBLINEAR's own format once, outside the timing."""

    def __init__(self, X: Any) -> None:
        self._shared = liblinear.problem(np.zeros(X.shape[0]), sp.csr_matrix(X), bias=1)

    def contender(self, y: Any, ridge: float, threads: int = THREADS) -> Contender:
        problem = liblinear.problem.from_buffer_copy(self._shared)
        problem.owner = self._shared  # The copy only points to the rows, so keep them alive.
        signs = np.where(y, 1.0, -1.0)
        problem.y = (ctypes.c_double * len(y)).from_buffer(signs)

        def run(tol: float) -> tuple[Any, float]:
            # -R leaves the intercept unpenalised.
            settings = liblinear.parameter(f"-q -s 0 -B 1 -R -c {1 / ridge} -e {tol} -m {threads}")
            model = liblinearutil.train(problem, settings)
            weights = model.get_labels()[0] * np.ctypeslib.as_array(model.w, (problem.n,))
            return weights[:-1], weights[-1]

        return run


def binary(X: Any, y: Any, ridge: float) -> dict[str, Contender]:
    def scikit_learn(solver: str) -> Contender:
        def run(tol: float) -> tuple[Any, float]:
            model = LogisticRegression(C=1 / ridge, solver=solver, tol=tol, max_iter=1000).fit(X, y)
            return model.coef_[0], model.intercept_[0]

        return run

    converted = Liblinear(X)
    peers = {
        "LIBLINEAR": converted.contender(y, ridge),
        "LIBLINEAR on one thread": converted.contender(y, ridge, 1),
        "newton-cg": scikit_learn("newton-cg"),
        "lbfgs": scikit_learn("lbfgs"),
    }
    if X.shape[1] > 2000:
        return peers
    return {
        "newton-cholesky": scikit_learn("newton-cholesky"),
        "glum": glum(X, y, ridge, "binomial"),
    } | peers


def glum(X: Any, y: Any, ridge: float, family: str) -> Contender:
    def run(tol: float) -> tuple[Any, float]:
        model = GeneralizedLinearRegressor(
            family=family, alpha=ridge / len(y), l1_ratio=0, gradient_tol=tol
        ).fit(X, y)
        return model.coef_, model.intercept_

    return run
