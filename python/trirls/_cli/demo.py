"""A short tour on generated data. It needs no extra, so it has no frame, formula or plot."""

import dataclasses
import tempfile
import time
from pathlib import Path

import numpy as np

from .. import datasets, metrics
from .._model.loading import load
from .._run.cross_validation import cross_validate
from .._run.fit import fit


def run() -> None:
    print("All the data here is generated.")
    for part in (_sparse, _classes, _counts, _retraining):
        print()
        part()


def _show(label: str, result: str) -> None:
    print(f"  {label:<22}{result}")


def _sparse() -> None:
    X, y = datasets.komarek_moore("ds1")
    rows, columns = X.shape
    print(f"Logistic regression: {rows:,} rows, {columns:,} columns, {X.nnz:,} nonzeros")
    test = np.arange(rows) % 5 == 0
    X_train, y_train = X[~test], y[~test]
    for label, lasso in (("the default ridge", None), ("lasso=5", 5)):
        began = time.perf_counter()
        model = fit(X_train, y_train, lasso=lasso)
        seconds = time.perf_counter() - began
        auc = metrics.auc(y[test], model.predict(X[test]))
        _show(label, f"{seconds:.2f} s, held-out AUC {auc:.3f}, {model.n_nonzero:,} columns used")

    began = time.perf_counter()
    cv = cross_validate(X, y)
    seconds = time.perf_counter() - began
    _show("ten folds", f"{seconds:.2f} s, held-out AUC {cv.auc:.3f} +/- {cv.auc_std:.3f}")


def _classes() -> None:
    rows, columns, classes, train = 20_000, 5_000, 200, 16_000
    X, y = datasets.many_classes(rows, columns, classes)
    print(f"Many classes: {rows:,} rows, {columns:,} columns, {classes} classes")
    began = time.perf_counter()
    model = fit(X[:train], y[:train], ridge=1)
    seconds = time.perf_counter() - began
    right = np.mean(model.classify(X[train:]) == y[train:])
    _show("a model for each", f"{seconds:.2f} s, {right:.0%} of held-out rows right")


def _counts() -> None:
    effect, theta, clinics = -0.3, 2, 40
    rng = np.random.default_rng(0)
    clinic = rng.integers(clinics, size=2000)
    treated = (clinic % 2)[:, None]
    mean = np.exp(1 + effect * treated[:, 0] + rng.normal(0, 0.2, clinics)[clinic])
    visits = rng.negative_binomial(theta, theta / (theta + mean))
    print(f"Negative binomial: {clinics} clinics, and a treatment whose true effect is {effect}")
    for label, covariance, clusters in (
        ("independent patients", "model", None),
        ("clustered by clinic", "cluster", clinic),
    ):
        model = fit(
            treated,
            visits,
            family="negative_binomial",
            ridge=0,
            covariance=covariance,
            clusters=clusters,
        )
        lower, upper = model.interval()[1]
        _show(label, f"{model.coef[0]:.2f}, with a 95% interval of {lower:.2f} to {upper:.2f}")


def _retraining() -> None:
    names, rows, days = tuple(f"x{at}" for at in range(100)), 300, 5
    rng = np.random.default_rng(0)
    X = rng.normal(size=(days + 1, rows, len(names)))
    y = X @ rng.normal(0, 0.3, len(names)) > rng.logistic(size=X.shape[:2])
    print(f"Retraining and serving: {days} days of {rows} rows each")
    model = fit(X[0], y[0])
    for day in range(1, days):
        model = fit(X[day], y[day], prior=model)
    for label, one in (("the last day alone", fit(X[-2], y[-2])), ("prior=yesterday", model)):
        _show(label, f"next day's log loss {metrics.log_loss(y[-1], one.predict(X[-1])):.3f}")

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "model.npz"
        dataclasses.replace(model, feature_names=names).save(path)
        [chance] = load(path).predict(dict(zip(names, X[-1, 0].tolist(), strict=True)))
    _show("saved and loaded", f"probability {chance:.3f} for one row, given as a dict")
