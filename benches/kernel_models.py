"""Kernel models against scikit-learn's SVC, and against the linear model."""

import multiprocessing
import resource
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np
from sklearn.calibration import CalibratedClassifierCV
from sklearn.model_selection import train_test_split
from sklearn.svm import SVC

import trirls
from contest import THREADS, best_times, timed
from sets import load

TRAINING_ROWS = 10_000
LANDMARKS = 500


def _curved(rows: int, columns: int = 10, shift: float = 0.0) -> tuple[Any, Any]:
    """Log odds with a product, a wave and a square. A `shift` makes the event rarer."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(rows, columns))
    score = X[:, 0] * X[:, 1] + np.sin(2 * X[:, 2]) + (X[:, 3] ** 2 - 1) / 2 + X[:, 4] / 2
    return X, 2 * score - shift > rng.logistic(size=rows)


def _against_svc(name: str, X: Any, y: Any) -> None:
    """SVC has its defaults. On standardised columns its gamma is the same as ours."""
    X, new, y, new_y = train_test_split(X, y, train_size=TRAINING_ROWS, stratify=y, random_state=0)
    ours = partial(trirls.fit_kernel, X, y, threads=THREADS)
    calibrated = CalibratedClassifierCV(SVC(cache_size=1000), ensemble=False, n_jobs=THREADS)
    calls: dict[str, Callable[[], Any]] = {"calibrated SVC": partial(calibrated.fit, X, y)}
    calls |= {"exact": ours, f"{LANDMARKS} landmarks": partial(ours, landmarks=LANDMARKS)}
    # This run also starts scikit-learn's workers, so that the timed ones need not.
    models = {contender: call() for contender, call in calls.items()}
    times = best_times(calls)
    print(f"{name}, {len(y):,} rows to train and {len(new_y):,} to test")
    for contender, model in models.items():
        chances = model.predict_proba(new)[:, 1] if model is calibrated else model.predict(new)
        print(
            f"  {contender}: AUC {trirls.metrics.auc(new_y, chances):.4f}, "
            f"{1e3 * times[contender]:,.0f} ms; "
            f"ratio {times['calibrated SVC'] / times[contender]:.2f}",
            flush=True,
        )


def _against_linear(name: str, X: Any, y: Any) -> None:
    linear, aucs = trirls.cross_validate(X, y, threads=THREADS), []
    for test in np.unique(linear.folds)[:, None] == linear.folds:
        model = trirls.fit_kernel(X[~test], y[~test], threads=THREADS)
        aucs.append(trirls.metrics.auc(y[test], model.predict(X[test])))
    print(f"{name}, ten-fold AUC: linear {linear.auc:.4f}, RBF {np.mean(aucs):.4f}", flush=True)


def _large_fit(rows: int) -> tuple[float, int]:
    """Its seconds, and the whole process's peak in bytes."""
    seconds, _ = timed(
        partial(trirls.fit_kernel, landmarks=LANDMARKS, threads=THREADS), *_curved(rows)
    )
    unit = 1 if sys.platform == "darwin" else 1024
    return seconds, unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def _memory(rows: int) -> None:
    # A peak survives fork and exec, so the worker must descend from a small process.
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        seconds, peak = pool.submit(_large_fit, rows).result()
    print(f"{rows:,} rows, {LANDMARKS} landmarks: {seconds:.2f} s, peak {peak / 1e9:.2f} GB")


def kernel() -> None:
    mammography = load("mammography", lambda: _curved(11_183, 6, shift=8))
    _against_svc(*mammography)
    _against_svc("generated", *_curved(2 * TRAINING_ROWS))
    _against_linear(*mammography)
    _memory(200_000)
