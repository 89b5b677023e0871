"""The jobs of the races with a ridge."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import logit, logsumexp

import peers
import trirls
from contest import THREADS
from heats import Contender, excess, near_optimum
from sets import labels_by_frequency, stratified_folds
from worker import Judge, Peer

# A screen fits up to so many of the labels.
SCREENED_LABELS = 12


class Job(NamedTuple):
    """The arguments of `heats.race`."""

    ours: Contender
    peers: Mapping[str, Peer]
    judge: Judge
    patience: float = np.inf


def objective(X: Any, y: Any, answer: tuple[Any, float]) -> float:
    """A logistic model's, at ridge 1."""
    coef, intercept = answer
    margin = np.where(y, 1, -1) * (X @ coef + intercept)
    return float(np.logaddexp(0, -margin).sum() + coef @ coef / 2)


def _fit(X: Any, y: Any, tol: float, **options: Any) -> tuple[Any, Any]:
    model = trirls.fit(X, y, ridge=1, tol=tol, threads=THREADS, **options)
    return model.coef, model.intercept


def one_model(X: Any, y: Any) -> Job:
    ours = partial(_fit, X, y)
    return Job(ours, peers.binary(X, y, 1), near_optimum(ours, partial(objective, X, y)))


def ten_folds(X: Any, y: Any, ridge: float = 10) -> Job:
    """Until the held-out log-odds are within 0.01 of exact, as a root mean square."""
    folds = stratified_folds(y, 10)
    tests = np.unique(folds)[:, None] == folds
    held_out = [X[test] for test in tests]
    # A probability near 1 cannot hold its log-odds, so nobody is judged past this.
    largest = logit(1 - 1e-9)

    def ours(tol: float) -> Any:
        cv = trirls.cross_validate(X, y, ridge=ridge, folds=folds, tol=tol, threads=THREADS)
        return logit(cv.predictions)

    def theirs(solver: peers.Liblinear) -> Peer:
        fit = partial(peers.side_by_side, [solver.fit(y, ridge, rows=~test) for test in tests])

        def run(tol: float, threads: int) -> Any:
            log_odds, models = np.empty(len(y)), fit(tol, threads)
            for test, rows, (coef, intercept) in zip(tests, held_out, models, strict=True):
                log_odds[test] = rows @ coef + intercept
            return log_odds

        return Peer(run, (THREADS,), is_biased=solver.is_dual)

    exact = ours(1e-11).clip(-largest, largest)
    return Job(
        ours,
        {name: theirs(solver) for name, solver in peers.liblinears(X).items()},
        lambda log_odds: np.sqrt(np.mean((log_odds.clip(-largest, largest) - exact) ** 2)) / 0.01,
    )


def _spread(count: int, most: int) -> Any:
    return np.unique(np.linspace(0, count - 1, most).astype(int))


def many_labels(X: Any, y: Any, most: int = 96, gap: float = 1e-4) -> Job:
    """The labels are spread evenly from the commonest to the rarest."""
    Y = labels_by_frequency(y)
    Y = Y[:, _spread(Y.shape[1], most)]
    targets = Y.T.astype(bool).toarray()

    def ours(tol: float) -> Any:
        return list(zip(*_fit(X, Y, tol), strict=True))

    def objectives(models: Any, labels: Any = slice(None)) -> Any:
        return np.array(list(map(partial(objective, X), targets[labels], models)))

    least = objectives(ours(1e-3 * gap))

    def screen(fits: list[Callable[..., Any]], tol: float, threads: int) -> float:
        """One inaccurate label is enough to fail. Each pair has a common one and a rare one."""
        sample = _spread(len(fits), SCREENED_LABELS)
        for pair in np.column_stack([sample, sample[::-1]])[: len(sample) // 2]:
            models = peers.side_by_side([fits[label] for label in pair], tol, threads)
            if (error := excess(objectives(models, pair), least[pair], gap)) > 1:
                return error
        return 0

    def theirs(solver: peers.Liblinear) -> Peer:
        fits = [solver.fit(target, 1) for target in targets]
        whole = partial(peers.side_by_side, fits)
        return Peer(whole, (THREADS,), partial(screen, fits), solver.is_dual)

    return Job(
        ours,
        {name: theirs(solver) for name, solver in peers.liblinears(X).items()},
        lambda models: excess(objectives(models), least, gap),
    )


def one_softmax(X: Any, y: Any) -> Job:
    codes = np.unique(y, return_inverse=True)[1]

    def value(answer: tuple[Any, Any]) -> float:
        coef, intercept = (np.asarray(part, float) for part in answer)
        eta = X @ coef.T + intercept
        losses = logsumexp(eta, axis=1) - eta[np.arange(len(y)), codes]
        return float(losses.sum() + np.sum(coef**2) / 2)

    ours = partial(_fit, X, y, family="multinomial")
    theirs = {solver: peers.scikit_learn(X, y, 1, solver) for solver in ("newton-cg", "lbfgs")}
    return Job(ours, theirs, near_optimum(ours, value, 1e-5))
