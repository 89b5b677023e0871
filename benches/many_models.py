"""Many models on one X: a search over ridges, and classes by the thousand."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp
from sklearn.linear_model import LogisticRegressionCV
from sklearn.model_selection import PredefinedSplit

import peers
import trirls
from contest import THREADS, TOLERANCES, real_or, report, timed
from one_model import objective


def ridges() -> None:
    """Both at their default tolerance. Each choice of ridge is judged by our held-out log loss."""
    name, X, y = real_or(
        "hiv_morgan", lambda: trirls.datasets.sparse_binary(41_000, 116_000, 1_600_000, 1400)
    )
    candidates, folds = np.logspace(-2, 2.5, 10), trirls.cross_validate(X, y, folds=5).folds
    search = LogisticRegressionCV(
        Cs=1 / candidates,
        cv=PredefinedSplit(folds),
        scoring="neg_log_loss",
        n_jobs=THREADS,
        max_iter=1000,
        l1_ratios=(0,),
        use_legacy_attributes=False,
    )
    theirs, _ = timed(search.fit, X, y)
    run = partial(trirls.cross_validate, X, y, ridge=candidates, folds=folds, threads=THREADS)
    seconds, cv = min((timed(run) for _ in range(2)), key=lambda pair: pair[0])
    report(f"ten ridges by five folds, {name}", {"LogisticRegressionCV": theirs, "trirls": seconds})
    for who, ridge in (("LogisticRegressionCV", 1 / search.C_), ("trirls", cv.best_ridge)):
        print(f"  {who} chose ridge {ridge:.3g}, log loss {run(ridge=ridge).log_loss:.5f}")


def classes(count: int = 1000, sample: int = 12, gap: float = 1e-4) -> None:
    """Rouhani-Kalleh's shape. LIBLINEAR fits a sample of the classes, one on each thread."""
    X, y = trirls.datasets.many_classes()
    rows = np.flatnonzero(y < count)
    Y = sp.csc_array((np.ones(len(rows)), (rows, y[rows])), (len(y), count))
    converted = peers.Liblinear(X)
    jobs = [converted.contender(y == label, 1, threads=1) for label in range(sample)]

    def theirs(tol: float) -> Any:
        with ThreadPoolExecutor(THREADS) as pool:
            return list(pool.map(lambda job: job(tol), jobs))

    def ours(tol: float, count: int = sample) -> Any:
        model = trirls.fit(X, Y[:, :count], ridge=1, tol=tol, threads=THREADS)
        return list(zip(model.coef[:sample], model.intercept, strict=False))

    def objectives(answers: Any) -> Any:
        return np.array(
            [objective(X, y == label, 1, answer) for label, answer in enumerate(answers)]
        )

    least = objectives(ours(1e-10))

    def loosest(run: Any) -> float:
        return next(tol for tol in TOLERANCES if np.all(objectives(run(tol)) <= least * (1 + gap)))

    seconds, answers = timed(ours, loosest(ours), count)
    assert np.all(objectives(answers) <= least * (1 + gap))
    times = {"LIBLINEAR": timed(theirs, loosest(theirs))[0] / sample, "trirls": seconds / count}
    report(f"each of {count:,} classes, 1,000,000 x 100,000", times)
