"""The scikit-learn estimators against the calls that they wrap. A ratio of 1 is no overhead."""

from functools import partial

import numpy as np
from sklearn.model_selection import PredefinedSplit

import trirls
from contest import best_times, report
from trirls.datasets import komarek_moore
from trirls.sklearn import LogisticRegression, LogisticRegressionCV

# The gap that the estimators' default tolerance asks for.
GAP = 1e-12
RIDGES = [100.0, 30.0, 10.0, 3.0, 1.0]


def overhead() -> None:
    for name in ("imdb", "ds1"):
        X, y = komarek_moore(name)
        folds = np.arange(len(y)) % 5
        search = LogisticRegressionCV(
            alphas=RIDGES, cv=PredefinedSplit(folds), scoring="neg_log_loss"
        )
        pairs = {
            "fit": (partial(trirls.fit, ridge=1, tol=GAP), LogisticRegression().fit),
            "fit at 1e-6": (
                partial(trirls.fit, ridge=1, tol=1e-6),
                LogisticRegression(tol=1e-2).fit,
            ),
            "search": (
                partial(trirls.cross_validate, ridge=RIDGES, folds=folds, tol=GAP),
                search.fit,
            ),
        }
        for job, (library, estimator) in pairs.items():
            calls = {"library": partial(library, X, y), "estimator": partial(estimator, X, y)}
            report(f"{name}, {job}", best_times(calls, enough=3), "estimator")
