"""Other libraries' fits, each as a function from a tolerance to (coef, intercept)."""

import ctypes
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import scipy.sparse as sp
from glum import GeneralizedLinearRegressor
from liblinear import liblinear, liblinearutil
from sklearn.linear_model import LogisticRegression

from contest import THREADS, Contender

# Up to this many columns the peers that factor the Hessian run, and past it the dual solver does.
MOST_FACTORED = 2000


class Liblinear:
    """X is converted to LIBLINEAR's own format once, outside the timing.

    The dual solver has to penalise the intercept, as the coefficient of a column that holds `bias`.
    A larger one brings it nearer to our optimum, but takes it longer.
    """

    def __init__(self, X: Any, dual: bool = False, bias: int = 1) -> None:
        self._dual, self._bias = dual, bias
        self._shared = liblinear.problem(np.zeros(X.shape[0]), sp.csr_matrix(X), bias=bias)

    def contender(
        self, y: Any, ridge: float, threads: int = 1, rows: Any = slice(None)
    ) -> Contender:
        addresses = ctypes.cast(self._shared.x, ctypes.POINTER(ctypes.c_size_t))
        starts = np.ctypeslib.as_array(addresses, (len(y),))[rows].copy()
        problem = liblinear.problem.from_buffer_copy(self._shared)
        problem.owner = self._shared  # The copy only points to the rows, so keep them alive.
        problem.l = len(starts)
        problem.x = (ctypes.POINTER(liblinear.feature_node) * problem.l).from_buffer(starts)
        problem.y = (ctypes.c_double * problem.l).from_buffer(np.where(y[rows], 1.0, -1.0))

        def run(tol: float) -> tuple[Any, float]:
            # The dual's tolerance is absolute, so it starts looser. -R frees the intercept.
            solver = f"-s 7 -e {100 * tol}" if self._dual else f"-s 0 -R -e {tol} -m {threads}"
            settings = liblinear.parameter(f"-q {solver} -B {self._bias} -c {1 / ridge}")
            model = liblinearutil.train(problem, settings)
            weights = model.get_labels()[0] * np.ctypeslib.as_array(model.w, (problem.n,))
            return weights[:-1], self._bias * weights[-1]

        return run


def liblinears(X: Any) -> dict[str, Liblinear]:
    biases = (3, 10) if X.shape[1] > MOST_FACTORED else ()
    duals = {f"LIBLINEAR, dual, -B {bias}": Liblinear(X, True, bias) for bias in biases}
    return {"LIBLINEAR": Liblinear(X)} | duals


def side_by_side(fits: Sequence[Contender]) -> Contender:
    """A fit on each thread, which is quicker than threads within each fit."""

    def run(tol: float) -> list[Any]:
        with ThreadPoolExecutor(THREADS) as pool:
            return list(pool.map(lambda fit: fit(tol), fits))

    return run


def scikit_learn(X: Any, y: Any, ridge: float, most_factored: int) -> dict[str, Contender]:
    def contender(solver: str) -> Contender:
        def run(tol: float) -> tuple[Any, Any]:
            model = LogisticRegression(C=1 / ridge, solver=solver, tol=tol, max_iter=2000).fit(X, y)
            return model.coef_.squeeze(), model.intercept_.squeeze()

        return run

    solvers = ["newton-cholesky"] * (X.shape[1] <= most_factored) + ["newton-cg", "lbfgs"]
    return {solver: contender(solver) for solver in solvers}


def binary(X: Any, y: Any, ridge: float) -> dict[str, Contender]:
    """The likeliest winners come first, so that the others drop out sooner."""
    solvers, others = liblinears(X), scikit_learn(X, y, ridge, MOST_FACTORED)
    own = {"LIBLINEAR, threaded": solvers["LIBLINEAR"].contender(y, ridge, THREADS)}
    own |= {name: solver.contender(y, ridge) for name, solver in solvers.items()}
    if X.shape[1] > MOST_FACTORED:
        return own | others
    return others | {"glum": glum(X, y, ridge, "binomial")} | own


def glum(X: Any, y: Any, ridge: float, family: str) -> Contender:
    def run(tol: float) -> tuple[Any, float]:
        model = GeneralizedLinearRegressor(
            family=family, alpha=ridge / len(y), l1_ratio=0, gradient_tol=tol
        ).fit(X, y)
        return model.coef_, model.intercept_

    return run
