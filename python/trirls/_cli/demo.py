"""Komarek and Moore's experiment, on generated data with the shape of one of their sets."""

import time

import numpy as np

from .. import datasets, metrics
from .._run.cross_validation import cross_validate
from .._run.fit import fit


def run() -> None:
    X, y = datasets.komarek_moore("ds1")
    rows, columns = X.shape
    print("Generated data, shaped like Komarek and Moore's ds1:")
    print(f"{rows:,} rows, {columns:,} columns, {X.nnz:,} nonzeros, {y.sum()} events")

    test = np.arange(len(y)) % 5 == 0
    X_train, y_train = X[~test], y[~test]
    began = time.perf_counter()
    model = fit(X_train, y_train)
    seconds = time.perf_counter() - began
    print("\nOne fit, on four fifths of the rows\n\nstep   objective    deviance  CG steps  passes")
    for number, step in enumerate(model.history, 1):
        print(
            f"{number:4}  {step.objective:10.4f}  {step.deviance:10.4f}  "
            f"{step.cg_steps:8}  {step.passes:6.1f}"
        )
    print(f"\n{seconds:.3f} s, held-out AUC {metrics.auc(y[test], model.predict(X[test])):.4f}")

    began = time.perf_counter()
    cv = cross_validate(X, y)
    seconds = time.perf_counter() - began
    print("\nTen-fold cross-validation, as in the paper\n")
    print(f"{seconds:.3f} s, AUC {cv.auc:.4f} +/- {cv.auc_std:.4f}")
