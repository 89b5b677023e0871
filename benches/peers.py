"""Other libraries' fits with a ridge. Each gives (coef, intercept)."""

import ctypes
import importlib
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any

import numpy as np
import scipy.sparse as sp
from sklearn.linear_model import LogisticRegression

from contest import THREADS
from worker import Peer

# Up to this many columns the peers that factor the Hessian run, and past it the dual solver does.
MOST_FACTORED = 2000
# The module that each library needs.
MODULES = {
    "LIBLINEAR": "liblinear.liblinearutil",
    "glum": "glum",
    "glmnet": "glmnet.paths",
    "adelie": "adelie",
    "skglm": "skglm",
    "pyfixest": "pyfixest",
}

Fit = Callable[[float, int], Any]


@cache
def is_installed(library: str) -> bool:
    try:
        importlib.import_module(MODULES[library])
    except ImportError as error:
        print(f"{library} IS ABSENT, so the ratios may flatter trirls: {error}")
        return False
    return True


class Liblinear:
    """X is converted to LIBLINEAR's own format once, off the clock.

    The dual solver has to penalise the intercept, as the coefficient of a column that holds `bias`.
    A larger one brings it nearer to our optimum, but takes it longer.
    """

    def __init__(self, X: Any, solver: str = "primal", bias: int = 1) -> None:
        from liblinear import liblinear

        self.is_dual, self._solver, self._bias = solver == "dual", solver, bias
        self._shared = liblinear.problem(np.zeros(X.shape[0]), sp.csr_matrix(X), bias=bias)

    def fit(self, y: Any, penalty: float, rows: Any = slice(None)) -> Fit:
        from liblinear import liblinear, liblinearutil

        addresses = ctypes.cast(self._shared.x, ctypes.POINTER(ctypes.c_size_t))
        starts = np.ctypeslib.as_array(addresses, (len(y),))[rows].copy()
        problem = liblinear.problem.from_buffer_copy(self._shared)
        problem.owner = self._shared  # The copy only points to the rows, so keep them alive.
        problem.l = len(starts)
        problem.x = (ctypes.POINTER(liblinear.feature_node) * problem.l).from_buffer(starts)
        problem.y = (ctypes.c_double * problem.l).from_buffer(np.where(y[rows], 1.0, -1.0))

        def run(tol: float, threads: int) -> tuple[Any, float]:
            # The dual's tolerance is absolute, so it starts looser. -R frees the intercept.
            solver = {
                "primal": f"-s 0 -R -e {tol} -m {threads}",
                "lasso": f"-s 6 -R -e {tol} -m {threads}",
                "dual": f"-s 7 -e {100 * tol}",
            }[self._solver]
            settings = liblinear.parameter(f"-q {solver} -B {self._bias} -c {1 / penalty}")
            model = liblinearutil.train(problem, settings)
            weights = model.get_labels()[0] * np.ctypeslib.as_array(model.w, (problem.n,))
            return weights[:-1], self._bias * weights[-1]

        return run


def liblinears(X: Any) -> dict[str, Liblinear]:
    if not is_installed("LIBLINEAR"):
        return {}
    biases = (3, 10) if X.shape[1] > MOST_FACTORED else ()
    duals = {f"LIBLINEAR, dual, -B {bias}": Liblinear(X, "dual", bias) for bias in biases}
    return {"LIBLINEAR": Liblinear(X)} | duals


def side_by_side(fits: Sequence[Fit], tol: float, threads: int) -> list[Any]:
    """A fit on each thread, which is quicker than threads within each fit."""
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(lambda fit: fit(tol, 1), fits))


def scikit_learn(X: Any, y: Any, ridge: float, solver: str) -> Peer:
    def run(tol: float, _threads: int) -> tuple[Any, Any]:
        model = LogisticRegression(C=1 / ridge, solver=solver, tol=tol, max_iter=2000).fit(X, y)
        return model.coef_.squeeze(), model.intercept_.squeeze()

    return Peer(run)


def glum(X: Any, y: Any, **settings: Any) -> Peer:
    from glum import GeneralizedLinearRegressor

    def run(tol: float, _threads: int) -> tuple[Any, float]:
        model = GeneralizedLinearRegressor(l1_ratio=0, gradient_tol=tol, **settings).fit(X, y)
        return model.coef_, model.intercept_

    return Peer(run)


def binary(X: Any, y: Any, ridge: float) -> dict[str, Peer]:
    """The likeliest winners come first."""
    peers = {}
    if X.shape[1] <= MOST_FACTORED:
        peers["newton-cholesky"] = scikit_learn(X, y, ridge, "newton-cholesky")
        if is_installed("glum"):
            peers["glum"] = glum(X, y, family="binomial", alpha=ridge / len(y))
    for name, solver in liblinears(X).items():
        threads = (1,) if solver.is_dual else (THREADS, 1)
        peers[name] = Peer(solver.fit(y, ridge), threads, is_biased=solver.is_dual)
    return peers | {solver: scikit_learn(X, y, ridge, solver) for solver in ("newton-cg", "lbfgs")}
