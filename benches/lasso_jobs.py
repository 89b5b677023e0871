"""The jobs of the races with a lasso."""

import multiprocessing
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from typing import Any

import numpy as np
import scipy.sparse as sp
from threadpoolctl import threadpool_limits

import trirls
from contest import THREADS
from heats import near_optimum
from lasso_peers import LIBRARIES, Library, column_major, top
from peers import MOST_FACTORED, is_installed
from ridge_jobs import Job
from sets import stratified_folds
from worker import Peer

# Some peers stall for minutes, so one with no rival yet is stopped after so many times our time.
PATIENCE = 15

Fold = Callable[[float], Any]
# In a process that fits a peer's folds, these are the folds.
_folds: list[Fold] = []


def _invited(X: Any, names: Iterable[str]) -> dict[str, Library]:
    suited = (name for name in names if name != "glum" or X.shape[1] <= MOST_FACTORED)
    return {name: LIBRARIES[name] for name in suited if is_installed(name.partition(",")[0])}


def _dense(coefs: Any) -> Any:
    return coefs.toarray() if sp.issparse(coefs) else np.asarray(coefs)


def _losses(columns: Any, y: Any, count: int, coefs: Any, intercepts: Any) -> Any:
    """The summed log loss of each of `count` models, or infinity if some are missing."""
    if len(intercepts) < count:
        return np.full(count, np.inf)
    coefs = _dense(coefs)
    active = np.flatnonzero(np.any(coefs, axis=0))
    eta = columns[:, active] @ coefs[:, active].T + np.asarray(intercepts)
    return np.logaddexp(0, eta).sum(axis=0) - y @ eta


def _to_optimum(
    X: Any, y: Any, lassos: Any, fit: Callable[..., Any], names: Iterable[str], gap: float
) -> Job:
    columns = column_major(X)

    def ours(tol: float) -> tuple[Any, Any]:
        models = fit(ridge=0, tol=tol, threads=THREADS)
        return [model.coef for model in models], [model.intercept for model in models]

    def objectives(answer: tuple[Any, Any]) -> Any:
        losses = _losses(columns, y, len(lassos), *answer)
        if np.isinf(losses).all():
            return losses
        return losses + lassos * np.linalg.norm(_dense(answer[0]), 1, axis=1)

    theirs = {
        name: Peer(library(X, y, lassos), (1, THREADS))
        for name, library in _invited(X, names).items()
    }
    return Job(ours, theirs, near_optimum(ours, objectives, gap), PATIENCE)


def one_fit(X: Any, y: Any, depth: float) -> Job:
    """At the top over `depth`."""
    lasso = top(X, y) / depth

    def fit(**options: Any) -> list[trirls.Model]:
        return [trirls.fit(X, y, lasso=lasso, **options)]

    return _to_optimum(X, y, np.array([lasso]), fit, LIBRARIES, 1e-6)


def whole_path(X: Any, y: Any) -> Job:
    lassos = top(X, y) * np.geomspace(1, 0.01, 50)
    fit = partial(trirls.path, X, y, lassos=lassos)
    return _to_optimum(X, y, lassos, fit, ("glmnet", "adelie", "glum"), 1e-5)


def _take_folds(folds: list[Fold]) -> None:
    threadpool_limits(1)
    _folds[:] = folds


def _fit_fold(tol: float, fold: int) -> Any:
    return _folds[fold](tol)


def _in_processes(folds: list[Fold]) -> Peer:
    """Sums the folds' results. They run side by side in processes, as these peers hold the GIL."""

    @cache
    def pool() -> ProcessPoolExecutor:
        context = multiprocessing.get_context("fork")
        return ProcessPoolExecutor(THREADS, context, _take_folds, (folds,))

    def run(tol: float, threads: int) -> Any:
        if threads == 1:
            return sum(fold(tol) for fold in folds)
        return sum(pool().map(partial(_fit_fold, tol), range(len(folds))))

    return Peer(run, warm_up=lambda: pool().submit(int).result())


def five_folds(X: Any, y: Any) -> Job:
    """Until the held-out log loss at each of 20 lassos is within 1e-3 of exact, relatively."""
    lassos, folds = top(X, y) * np.geomspace(1, 0.01, 20), stratified_folds(y, 5)

    def ours(tol: float) -> Any:
        cv = trirls.cross_validate(
            X, y, ridge=0, lasso=lassos, folds=folds, tol=tol, threads=THREADS
        )
        return cv.mean_scores[:, cv.metrics.index("log_loss")]

    def fold(library: Library, test: Any) -> Fold:
        solve = library(X[~test], y[~test], lassos)
        score = partial(_losses, column_major(X[test]), y[test], len(lassos))
        return lambda tol: score(*solve(tol, 1)) / len(y)

    theirs = {
        name: _in_processes([fold(library, folds == each) for each in np.unique(folds)])
        for name, library in _invited(X, ("glmnet", "glmnet, steps of 1.1", "adelie")).items()
    }
    exact = ours(1e-10)
    return Job(ours, theirs, lambda losses: np.max(np.abs(losses / exact - 1)) / 1e-3, PATIENCE)
