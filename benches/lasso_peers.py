"""Other libraries' lassos. Each gets X in its own format, and compiled code, off the clock."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.special import logit

from contest import THREADS
from peers import Liblinear

Solver = Callable[[float, int], tuple[Any, Any]]
"""Takes a tolerance and threads, and gives the coefficients and intercept at each lasso.

The coefficients may be sparse. A peer that gives up part of the way returns fewer.
"""
Library = Callable[[Any, Any, Any], Solver]
"""Takes X, y and falling lassos, which are on our scale: the loss is a sum, and not a mean."""


def top(X: Any, y: Any) -> float:
    """The least lasso at which every coefficient is 0."""
    return float(np.linalg.norm((y - y.mean()) @ X, np.inf))


def column_major(X: Any) -> Any:
    return sp.csc_matrix(X) if sp.issparse(X) else np.asfortranarray(X)


def liblinear(X: Any, y: Any, lassos: Any) -> Solver:
    """It has no path, so it takes one lasso."""
    fit = Liblinear(X, "lasso").fit(y, lassos.item())

    def solve(tol: float, threads: int) -> tuple[Any, Any]:
        coef, intercept = fit(tol, threads)
        return coef[None], [intercept]

    return solve


def glmnet(X: Any, y: Any, lassos: Any) -> Solver:
    """R's C++ core, through glmstar. Its rules for ending a path early are turned off."""
    from glmnet.paths import LogNet, fastnet

    columns, path = column_major(X), partial(LogNet, standardize=False)

    def solve(tol: float, _threads: int) -> tuple[Any, Any]:
        control = fastnet.FastNetControl(fdev=0, devmax=1, thresh=tol)
        fitted = path(lambda_values=lassos / len(y), control=control).fit(columns, y)
        return fitted.coefs_, fitted.intercepts_

    return solve


def adelie(X: Any, y: Any, lassos: Any) -> Solver:
    from adelie import glm, grpnet, matrix

    columns, kind = column_major(X), matrix.sparse if sp.issparse(X) else matrix.dense
    matrices = {threads: kind(columns, n_threads=threads) for threads in (1, THREADS)}
    path = partial(grpnet, glm=glm.binomial(y), early_exit=False, progress_bar=False)

    def solve(tol: float, threads: int) -> tuple[Any, Any]:
        state = path(
            matrices[threads], lmda_path=lassos / len(y), n_threads=threads, tol=tol, irls_tol=tol
        )
        return state.betas, state.intercepts

    return solve


def skglm(X: Any, y: Any, lassos: Any) -> Solver:
    """It takes one lasso. Its public `solve` would copy the compiled parts on the clock."""
    from skglm import datafits, penalties, solvers
    from skglm.utils.jit_compilation import compiled_clone

    alpha, start = lassos.item() / len(y), logit(y.mean())
    parts = map(compiled_clone, (datafits.Logistic(), penalties.L1(alpha)))
    problem = column_major(X), np.where(y, 1.0, -1.0), *parts

    def solve(tol: float, _threads: int, steps: int = 100) -> tuple[Any, Any]:
        weights, eta = np.r_[np.zeros(X.shape[1]), start], np.full(len(y), start)
        # Its tolerance is on the gradient, so it is taken relative to the lasso.
        solvers.ProxNewton(max_iter=steps, tol=10 * alpha * tol)._solve(*problem, weights, eta)
        return weights[None, :-1], weights[-1:]

    solve(0.01, 1, steps=1)  # Numba compiles here, once for all forked processes.
    return solve


def glum(X: Any, y: Any, lassos: Any) -> Solver:
    from glum import GeneralizedLinearRegressor

    columns = column_major(X)
    path = partial(GeneralizedLinearRegressor, family="binomial", l1_ratio=1, alpha_search=True)

    def solve(tol: float, _threads: int) -> tuple[Any, Any]:
        fitted = path(alpha=(lassos / len(y)).tolist(), gradient_tol=tol).fit(columns, y)
        return fitted.coef_path_, fitted.intercept_path_

    return solve


def in_steps(library: Library, factor: float, X: Any, y: Any, lassos: Any) -> Solver:
    """Adds lassos on the way down from the top, so that none is over `factor` times the next.

    glmnet and adelie have no line search, so a long step can stall them on rare columns.
    """
    route, wanted = [top(X, y)], []
    for lasso in lassos:
        steps = max(int(np.ceil(np.emath.logn(factor, route[-1] / lasso))), 1)
        route += np.geomspace(route[-1], lasso, steps + 1)[1:].tolist()
        wanted.append(len(route) - 2)
    whole = library(X, y, np.array(route[1:]))

    def solve(tol: float, threads: int) -> tuple[Any, Any]:
        coefs, intercepts = whole(tol, threads)
        reached = [place for place in wanted if place < len(intercepts)]
        return coefs[reached], intercepts[reached]

    return solve


# A name starts with its library's.
LIBRARIES: dict[str, Library] = {
    "LIBLINEAR": liblinear,
    "glmnet": glmnet,
    "glmnet, steps of 1.1": partial(in_steps, glmnet, 1.1),
    "glmnet, steps of 1.5": partial(in_steps, glmnet, 1.5),
    "adelie": adelie,
    "adelie, steps of 1.5": partial(in_steps, adelie, 1.5),
    "adelie, steps of 2": partial(in_steps, adelie, 2),
    "skglm": skglm,
    "glum": glum,
}
