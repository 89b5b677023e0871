"""Komarek and Moore's experiment, on generated data with the shape of one of their sets."""

import time

import numpy as np

from . import cross_validate, datasets, fit, metrics


def main() -> None:
    X, y = datasets.komarek_moore("ds1")
    print(
        f"Generated data shaped like ds1: {X.shape[0]:,} rows, {X.shape[1]:,} columns, {X.nnz:,} nonzeros, {y.sum()} events"
    )

    test = np.arange(len(y)) % 5 == 0
    X_train, y_train = X[~test], y[~test]
    began = time.perf_counter()
    model = fit(X_train, y_train)
    seconds = time.perf_counter() - began
    print("\nOne fit, on four fifths of the rows\n\nstep   objective    deviance  CG steps  passes")
    for number, step in enumerate(model.history, 1):
        print(
            f"{number:4}  {step.objective:10.4f}  {step.deviance:10.4f}  {step.cg_steps:8}  {step.passes:6.1f}"
        )
    print(f"\n{seconds:.3f} s, held-out AUC {metrics.auc(y[test], model.predict(X[test])):.4f}")

    began = time.perf_counter()
    cv = cross_validate(X, y)
    seconds = time.perf_counter() - began
    print(
        f"\nTen-fold cross-validation, as in the paper\n\n{seconds:.3f} s, AUC {cv.auc:.4f} +/- {cv.auc_std:.4f}"
    )


if __name__ == "__main__":
    main()
