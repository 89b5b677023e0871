"""McCaffrey's worked example of a Newton step, and what becomes of it if the steps go on."""

import dataclasses
import warnings
from typing import Any, NamedTuple

import numpy as np
from page import write_table

import trirls

# Age, sex and cholesterol.
X = np.array([[48, 1, 4.40], [60, 0, 7.89], [51, 0, 3.48], [66, 0, 8.41], [40, 1, 3.05]])
Y = np.array([0, 1, 0, 1, 0])
START = np.array([1, 0.01, 0.01, 0.01])


class Outcome(NamedTuple):
    model: trirls.Model
    steps: int
    warning: str


def _fit(**options: Any) -> Outcome:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = trirls.fit(X, Y, **options)
    return Outcome(model, model.n_iter, ", ".join(f"`{one.category.__name__}`" for one in caught))


def measure() -> dict[str, Outcome]:
    start = dataclasses.replace(trirls.fit(X, Y), intercept=START[0], coef=START[1:])
    rules = trirls.solvers.Newton.mccaffrey()
    return {
        "his start": Outcome(start, 0, ""),
        "one step from it": _fit(ridge=0, solver=rules, start=start, max_iter=1),
        "his rules, from 0": _fit(ridge=0, solver=rules, max_iter=25),
        "the default ridge": _fit(),
        "Firth's penalty": _fit(ridge=0, bias="firth"),
    }


def publish(results: dict[str, Outcome]) -> None:
    rows = [
        [
            name,
            warning,
            str(steps),
            *(f"{value:.4f}" for value in [model.intercept, *model.coef]),
            f"{np.sum(model.classify(X) == Y)} of {len(Y)}",
        ]
        for name, (model, steps, warning) in results.items()
    ]
    header = ["Fit", "Warning", "Steps", "Intercept", "Age", "Sex", "Cholesterol", "Right"]
    write_table("mccaffrey", header, rows, labels=2)
