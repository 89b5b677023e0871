"""One binary model: on two threads against one, at prediction, and at its smallest."""

from functools import partial

from scipy.special import expit
from sklearn.linear_model import LogisticRegression

import trirls
from contest import THREADS, best_times, report
from trirls.datasets import komarek_moore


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
