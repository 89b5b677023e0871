"""A small object of each kind that a user might pickle, and its content as plain values.

After adding a kind, run `python -m models.pickled` in tests/ to write the pickles that are missing.
Those that exist stay as they are: they show that old pickles still open.
"""

import dataclasses
import importlib
import inspect
import json
import pickle
import warnings
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import scipy.sparse as sp
from sklearn.base import BaseEstimator

import trirls
import trirls.sklearn as estimators
from trirls import solvers

FOLDER = Path(__file__).parent / "pickles"
# The stored predictions are for these rows, so they must never change.
ROW = np.arange(36)
X = np.column_stack([ROW * 7 % 11 / 5, ROW * 5 % 13 / 6])
Y = X[:, 0] + ROW % 3 > 2
THREE = np.array(["ash", "elm", "oak"])[(ROW // 4 + Y) % 3]
FRAME = pd.DataFrame({"x": X[:, 0], "town": np.array(["Åre", "Bath", "Cork"])[ROW // 2 % 3]})


def warning_from(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call()
    [only] = caught
    return only.message


def functions():
    modules = ("trirls", "trirls.dask", "trirls.datasets", "trirls.metrics", "trirls.plot")
    return {
        f"{module.__name__}:{name}": getattr(module, name)
        for module in map(importlib.import_module, modules)
        for name in module.__all__
        if inspect.isfunction(getattr(module, name))
    }


def objects():
    """By the name of their file."""
    noted = dataclasses.replace(trirls.fit(FRAME, Y), metadata={"units": ["mg"], "dose": {"a": 1}})
    model, separated = trirls.fit(X, Y, ridge=1, covariance="model"), X[:, 0] > 1
    logistic = estimators.LogisticRegression
    return {
        "model": model,
        "model-frame": noted,
        "model-keep": trirls.fit(X, THREE, keep=1),
        "model-multinomial": trirls.fit(X, THREE, family="multinomial"),
        "model-gamma": trirls.fit(X, 1 + ROW % 4, family="gamma"),
        "kernel-model": trirls.fit_kernel(X, Y, landmarks=5),
        "kernel-model-frame": trirls.fit_kernel(FRAME, THREE, kernel="poly", landmarks=5),
        "cross-validation": trirls.cross_validate(X, Y, ridge=[1, 10], folds=3),
        "stepwise": trirls.stepwise(X, Y, feature_names=["a", "b"]),
        "step": model.history[0],
        "summary": model.summary(),
        "metadata": noted.metadata,
        "convergence-warning": warning_from(lambda: trirls.fit(X, Y, max_iter=1)),
        "separation-warning": warning_from(lambda: trirls.fit(X, separated, ridge=0)),
        "unseen-level-warning": warning_from(lambda: noted.predict(FRAME.assign(town="Oslo"))),
        "sklearn-convergence-warning": warning_from(lambda: logistic(max_iter=1).fit(X, Y)),
        "sklearn-separation-warning": warning_from(lambda: logistic(C=np.inf).fit(X, separated)),
        "solvers": [
            solvers.Bohning(adaptive=True),
            solvers.CgMle(window=4),
            solvers.IterativeScaling(bound="events"),
            solvers.Newton.mccaffrey(),
            solvers.SteepestAscent(fixed_step=True),
            solvers.TrIrls2005(cg_window=5),
        ],
        "functions": functions(),
        "sklearn-logistic": logistic(C=2).fit(X, THREE),
        "sklearn-logistic-sparse": logistic(solver="liblinear").fit(X, Y).sparsify(),
        "sklearn-logistic-cv": estimators.LogisticRegressionCV(Cs=[0.1, 1], cv=3).fit(X, Y),
        "sklearn-kernel": estimators.KernelLogisticRegression(landmarks=5, random_state=0).fit(
            X, Y
        ),
        "sklearn-glm": estimators.GLMRegressor("poisson").fit(X, ROW % 4),
    }


def attributes(value):
    """Those that are public and hold data."""
    found = {name: getattr(value, name, None) for name in dir(value) if not name.startswith("_")}
    return {name: each for name, each in found.items() if not callable(each)}


def content(value):
    """What a user can see of an object, as JSON's types."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if value is None or isinstance(value, str | int | float):
        return value
    if sp.issparse(value):
        return {"sparse": value.toarray().tolist()}
    if isinstance(value, Mapping):
        return {str(key): content(item) for key, item in value.items()}
    if inspect.isfunction(value):
        return value.__name__
    if isinstance(value, list | tuple) and not hasattr(value, "_fields"):
        return [content(item) for item in value]
    if isinstance(value, Warning):
        kinds = (trirls.ConvergenceWarning, trirls.SeparationWarning, trirls.UnseenLevelWarning)
        return {
            "message": str(value),
            "is": {kind.__name__: isinstance(value, kind) for kind in kinds},
            "is scikit-learn's": any(b.__module__.startswith("sklearn") for b in type(value).mro()),
        }
    if hasattr(value, "_repr_html_") and not isinstance(value, BaseEstimator):
        return {"text": str(value), "html": value._repr_html_()}
    seen = attributes(value) | {"type": type(value).__name__}
    if isinstance(value, trirls.Model):
        rows = FRAME if value.levels else X[:, : len(value.feature_names or X.T)]
        seen["predict"] = value.predict(rows[:6])
    elif isinstance(value, BaseEstimator):
        methods = ("predict", "predict_proba", "decision_function")
        seen |= {name: getattr(value, name)(X[:6]) for name in methods if hasattr(value, name)}
    return content(seen)


if __name__ == "__main__":
    for name, value in objects().items():
        if not (path := FOLDER / f"{name}.pickle").exists():
            path.write_bytes(pickle.dumps(value, protocol=4))
            path.with_suffix(".json").write_text(json.dumps(content(value)) + "\n")
