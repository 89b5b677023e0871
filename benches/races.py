"""The README's races. Each prints its rows of the table in docs/performance.md."""

from collections.abc import Callable, Iterable
from functools import partial
from itertools import product
from statistics import geometric_mean
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.special import logit, logsumexp

import peers
import trirls
from contest import (
    THREADS,
    Contender,
    Times,
    best_times,
    fastest_peer,
    times_to_accuracy,
    times_to_optimum,
)
from sets import DataSet, common_classes, labels_by_frequency, load, one_label, tf_idf


def objective(X: Any, y: Any, answer: tuple[Any, float]) -> float:
    """A logistic model's, at ridge 1."""
    coef, intercept = answer
    margin = np.where(y, 1, -1) * (X @ coef + intercept)
    return float(np.logaddexp(0, -margin).sum() + coef @ coef / 2)


def ours(X: Any, y: Any, tol: float, **options: Any) -> tuple[Any, Any]:
    model = trirls.fit(X, y, ridge=1, tol=tol, threads=THREADS, **options)
    return model.coef, model.intercept


def one_model(X: Any, y: Any) -> Times:
    return times_to_optimum(partial(ours, X, y), peers.binary(X, y, 1), partial(objective, X, y))


def ten_folds(X: Any, y: Any, ridge: float = 10) -> Times:
    """Until the held-out log-odds are within 0.01 of exact, as a root mean square."""
    folds = trirls.cross_validate(X, y, tol=0.1).folds
    tests = np.unique(folds)[:, None] == folds
    held_out = [X[test] for test in tests]
    # A probability near 1 cannot hold its log-odds, so nobody is judged past this.
    largest = logit(1 - 1e-9)

    def own(tol: float) -> Any:
        cv = trirls.cross_validate(X, y, ridge=ridge, folds=folds, tol=tol, threads=THREADS)
        return logit(cv.predictions)

    def theirs(solver: peers.Liblinear) -> Contender:
        fit = peers.side_by_side([solver.contender(y, ridge, rows=~test) for test in tests])

        def run(tol: float) -> Any:
            log_odds = np.empty(len(y))
            for test, rows, (coef, intercept) in zip(tests, held_out, fit(tol), strict=True):
                log_odds[test] = rows @ coef + intercept
            return log_odds

        return run

    exact = own(1e-11).clip(-largest, largest)
    return times_to_accuracy(
        own,
        {name: theirs(solver) for name, solver in peers.liblinears(X).items()},
        lambda log_odds: np.mean((log_odds.clip(-largest, largest) - exact) ** 2) <= 0.01**2,
    )


def many_labels(X: Any, y: Any, most: int = 96) -> Times:
    """The labels are spread evenly from the commonest to the rarest."""
    Y = labels_by_frequency(y)
    Y = Y[:, np.unique(np.linspace(0, Y.shape[1] - 1, most).astype(int))]
    targets = Y.T.astype(bool).toarray()
    theirs = {
        name: peers.side_by_side([solver.contender(target, 1) for target in targets])
        for name, solver in peers.liblinears(X).items()
    }
    return times_to_optimum(
        lambda tol: list(zip(*ours(X, Y, tol), strict=True)),
        theirs,
        lambda answers: np.array(list(map(partial(objective, X), targets, answers))),
        gap=1e-4,
    )


def one_softmax(
    X: Any, y: Any, gap: float = 1e-5, most_factored: int = 0, patience: float = np.inf
) -> Times:
    codes = np.unique(y, return_inverse=True)[1]

    def value(answer: tuple[Any, Any]) -> float:
        coef, intercept = (np.asarray(part, float) for part in answer)
        eta = X @ coef.T + intercept
        losses = logsumexp(eta, axis=1) - eta[np.arange(len(y)), codes]
        return float(losses.sum() + np.sum(coef**2) / 2)

    theirs = peers.scikit_learn(X, y, 1, most_factored)
    return times_to_optimum(partial(ours, X, y, family="multinomial"), theirs, value, gap, patience)


def _table(race: str, job: Callable[[Any, Any], Times], sets: Iterable[DataSet]) -> None:
    ratios: list[float] = []
    for name, X, y in sets:
        times = job(X, y)
        peer = fastest_peer(times)
        ratios.append(times[peer] / times["trirls"])
        first = f"`{race}` " * (len(ratios) == 1)
        both = f"{1e3 * times[peer]:,.1f} | {1e3 * times['trirls']:,.1f}"
        print(f"| {first}| {name} | {peer} | {both} | {ratios[-1]:.1f} |", flush=True)
    print(f"| | **geometric mean** | | | | **{geometric_mean(ratios):.1f}** |")


def _binary(names: str, place: int = 0) -> Iterable[DataSet]:
    """One at a time, to spare memory. Of many labels, the one at `place` is the event."""
    for data in map(load, names.split()):
        has_many = data.y.ndim == 2 or data.y.max() > 1
        yield one_label(data, place) if has_many else data


def fit() -> None:
    real = "reuters_modapte imdb_bigrams conll2000_chunk hiv_morgan"
    _table("fit", one_model, _binary(f"{real} like-citeseer like-imdb like-ds1 like-ds2"))


def valued() -> None:
    _table("valued", one_model, map(tf_idf, _binary("reuters_modapte imdb_bigrams", place=1)))


def dense() -> None:
    _table(
        "dense", one_model, _binary("a9a adult spambase credit_default mammography like-ds1.100")
    )


def cv() -> None:
    real = "reuters_modapte imdb_bigrams hiv_morgan"
    _table("cv", ten_folds, _binary(f"{real} like-citeseer like-imdb like-ds1", place=1))


def labels() -> None:
    names = "reuters_modapte bibtex delicious conll2000_chunk brown_nextword"
    _table("labels", many_labels, map(load, names.split()))


def softmax() -> None:
    """Embeddings come as `float32`. Multiplying them by 6 makes the ridge 36 times weaker."""
    name, X, y = load("banking77_minilm")
    X = X.astype(np.float32)
    text = common_classes(tf_idf(load("reuters_modapte")), 20)
    _table(
        "softmax", one_softmax, [DataSet(name, X, y), DataSet(f"{name}, times 6", 6 * X, y), text]
    )


def sweeps() -> None:
    """The default route's time over that of IRLS alone, where sweeps are at their worst and best.

    A fit that may take only 60 steps has no sweeps. "Contradicted" repeats a fifth of the rows with
    the opposite label.
    """
    real = "reuters_modapte imdb_bigrams conll2000_chunk hiv_morgan"
    for name, X, y in _binary(f"{real} like-citeseer like-imdb like-ds1"):
        contradicted = sp.vstack([X, X[::5]], format="csr"), np.append(y, np.logical_not(y[::5]))
        cells = []
        for (title, data), ridge in product(
            {"plain": (X, y), "contradicted": contradicted}.items(), (0.01, 100)
        ):
            run = partial(trirls.fit, *data, ridge=ridge, threads=THREADS)
            times = best_times({"default": run, "alone": partial(run, max_iter=60)})
            cells.append(f"{title} at {ridge:g}: {times['default'] / times['alone']:.2f}")
        print(f"{name}: {', '.join(cells)}", flush=True)
