"""One binary model: against the peers, on two threads against one, and at prediction."""

from functools import partial
from typing import Any

import numpy as np
from scipy.special import expit
from sklearn.linear_model import LogisticRegression

import peers
import trirls
from contest import THREADS, best_times, race, report
from trirls.datasets import komarek_moore


def objective(X: Any, y: Any, ridge: float, answer: tuple[Any, float]) -> float:
    coef, intercept = answer
    margin = np.where(y, 1, -1) * (X @ coef + intercept)
    return float(np.logaddexp(0, -margin).sum() + ridge * (coef @ coef) / 2)


def ours(X: Any, y: Any, tol: float, **options: Any) -> tuple[Any, Any]:
    model = trirls.fit(X, y, ridge=1, tol=tol, threads=THREADS, **options)
    return model.coef, model.intercept


def fit() -> None:
    for name in ("modapte.sub", "citeseer", "imdb", "ds1", "ds1.100", "ds1.10"):
        X, y = komarek_moore(name)
        race(
            name,
            {"trirls": partial(ours, X, y)} | peers.binary(X, y, 1),
            partial(objective, X, y, 1),
        )


def threads() -> None:
    for name in ("imdb", "ds1", "ds2"):
        run = partial(trirls.fit, *komarek_moore(name), ridge=1)
        report(
            name,
            best_times({"one thread": partial(run, threads=1), "two": partial(run, threads=2)}),
            "two",
        )


def predict() -> None:
    for name in ("imdb", "ds1", "ds2"):
        X, y = komarek_moore(name)
        model = trirls.fit(X, y)
        scipy = partial(lambda X, model: expit(X @ model.coef + model.intercept), X, model)
        report(
            name,
            best_times({"SciPy": scipy, "trirls": partial(model.predict, X, threads=THREADS)}, 9),
        )


def tiny() -> None:
    X, y = trirls.datasets.minka("independent", rows=100, columns=5)
    calls = {
        "scikit-learn": lambda: [LogisticRegression().fit(X, y) for _ in range(100)],
        "trirls": lambda: [trirls.fit(X, y, ridge=1) for _ in range(100)],
    }
    report("100 fits of 100 x 5", best_times(calls))
