"""Many models on one X: a search over ridges, and classes by the thousand."""

from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp
from sklearn.linear_model import LogisticRegressionCV
from sklearn.model_selection import PredefinedSplit

import peers
import trirls
from contest import THREADS, report, timed
from heats import TOLERANCES
from ridge_jobs import objective
from sets import load


def ridges() -> None:
    """Both at their default tolerances. The choice is then judged by a tight run."""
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

    # This starts scikit-learn's workers, off the clock.
    LogisticRegressionCV(Cs=1, n_jobs=THREADS).fit(*trirls.datasets.minka("independent"))
    (their_time, their_losses), (our_time, our_losses) = timed(theirs, 1e-4), timed(ours, None)
    report(
        f"ten ridges by five folds, {name}",
        {"LogisticRegressionCV": their_time, "trirls": our_time},
    )
    exact = ours(1e-8)
    for who, losses in {"they": their_losses, "we": our_losses}.items():
        chosen, regret = candidates[losses.argmin()], exact[losses.argmin()] / exact.min() - 1
        print(f"  {who} chose ridge {chosen:.3g}, whose exact loss is {regret:.2%} above the best")


def classes(count: int = 160, sample: int = 2, gap: float = 1e-4) -> None:
    """Rouhani-Kalleh's shape. LIBLINEAR fits a sample of the classes, one on each thread."""
    X, y = trirls.datasets.many_classes()
    rows = np.flatnonzero(y < count)
    Y = sp.csc_array((np.ones(len(rows)), (rows, y[rows])), (len(y), count))
    converted = peers.Liblinear(X)
    fits = [converted.fit(y == label, 1) for label in range(sample)]
    theirs = partial(peers.side_by_side, fits, threads=THREADS)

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
    report(f"each of {count:,} classes, {X.shape[0]:,} x {X.shape[1]:,}", times)
