"""Many models on one X: a search over ridges, and classes by the thousand."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from sklearn.linear_model import LogisticRegressionCV
from sklearn.model_selection import PredefinedSplit

import peers
import trirls
from contest import THREADS, TOLERANCES, report, timed
from races import objective
from sets import load


def ridges() -> None:
    """At default tolerances, and then with every ridge's log loss within 1% of its true value."""
    name, X, y = load("hiv_morgan")
    candidates, folds = np.logspace(-2, 2.5, 10), trirls.cross_validate(X, y, folds=5).folds

    def theirs(tol: float) -> Any:
        search = LogisticRegressionCV(
            Cs=1 / candidates,
            cv=PredefinedSplit(folds),
            scoring="neg_log_loss",
            tol=tol,
            max_iter=5000,
            n_jobs=THREADS,
            l1_ratios=(0,),
            use_legacy_attributes=False,
        )
        return -search.fit(X, y).scores_.mean(axis=(0, 1))

    def ours(tol: float | None) -> Any:
        cv = trirls.cross_validate(X, y, ridge=candidates, folds=folds, tol=tol, threads=THREADS)
        return cv.scores[:, :, 0].mean(axis=1)

    (their_time, rough), (our_time, exact) = timed(theirs, 1e-4), timed(ours, None)
    report(
        f"ten ridges by five folds, {name}",
        {"LogisticRegressionCV": their_time, "trirls": our_time},
    )
    chosen = [candidates[losses.argmin()] for losses in (rough, exact)]
    print(f"  they chose ridge {chosen[0]:.3g}, and we {chosen[1]:.3g}")
    print(f"  their log losses are off by up to {np.abs(rough / exact - 1).max():.0%}")

    def accurate_time(run: Any, tolerances: list[float]) -> float:
        runs = (timed(run, tol) for tol in tolerances)
        return next(seconds for seconds, losses in runs if np.allclose(losses, exact, rtol=0.01))

    times = {
        "LogisticRegressionCV": accurate_time(theirs, [1e-5, 1e-6, 1e-7, 1e-8]),
        "trirls": accurate_time(ours, [1e-1, 1e-2, 1e-3, 1e-4]),
    }
    report("the same, within 1%", times)


def classes(count: int = 1000, sample: int = 4, gap: float = 1e-4) -> None:
    """Rouhani-Kalleh's shape. LIBLINEAR fits a sample of the classes, one on each thread."""
    X, y = trirls.datasets.many_classes()
    rows = np.flatnonzero(y < count)
    Y = sp.csc_array((np.ones(len(rows)), (rows, y[rows])), (len(y), count))
    converted = peers.Liblinear(X)
    theirs = peers.side_by_side([converted.contender(y == label, 1) for label in range(sample)])

    def ours(tol: float, count: int = sample) -> Any:
        model = trirls.fit(X, Y[:, :count], ridge=1, tol=tol, threads=THREADS)
        return list(zip(model.coef[:sample], model.intercept, strict=False))

    def objectives(answers: Any) -> Any:
        return np.array([objective(X, y == label, answer) for label, answer in enumerate(answers)])

    least = objectives(ours(1e-7))

    def loosest(run: Any) -> tuple[float, float]:
        runs = ((tol, *timed(run, tol)) for tol in TOLERANCES)
        return next(
            (tol, seconds)
            for tol, seconds, answers in runs
            if np.all(objectives(answers) <= least * (1 + gap))
        )

    seconds, answers = timed(ours, loosest(ours)[0], count)
    assert np.all(objectives(answers) <= least * (1 + gap))
    times = {"LIBLINEAR": loosest(theirs)[1] / sample, "trirls": seconds / count}
    report(f"each of {count:,} classes, 1,000,000 x 100,000", times)
