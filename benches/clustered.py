"""A logistic fit with many fixed effects, from a frame to clustered standard errors."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import trirls
from contest import THREADS
from heats import race
from peers import is_installed
from worker import Peer

SLOPES = [f"x{at}" for at in range(20)]
# An answer is accurate if its slopes and their errors are within this share of an error.
ACCURACY = 1e-2
# A peer with no rival yet is stopped after so many times our time.
PATIENCE = 10

Answer = tuple[Any, Any]
"""The slopes, and their standard errors without any factor for the sample's size."""


def generated(rows: int, groups: int) -> pd.DataFrame:
    """The features vary with the group, and the effect of the first does too."""
    rng = np.random.default_rng(0)
    group, effects = rng.integers(groups, size=rows), rng.normal(size=groups)
    X = rng.normal(size=(rows, len(SLOPES))) + 0.3 * effects[group, None]
    score = X @ rng.normal(0, 0.2, len(SLOPES)) + X[:, 0] * rng.normal(0, 0.3, groups)[group]
    y = score + effects[group] - 1 > rng.logistic(size=rows)
    return pd.DataFrame(X, columns=SLOPES).assign(g=group, y=y.astype(float))


def _ours(frame: pd.DataFrame, tol: float, whole: bool = True) -> Answer:
    fit = partial(trirls.fit, formula=f"y ~ {' + '.join(SLOPES)} + C(g)", tol=tol, threads=THREADS)
    asked: dict[str, Any] = {"covariance": "cluster", "clusters": "g"}
    model = fit(frame, **(asked if whole else {}))
    places = np.array([(model.feature_names or ()).index(name) for name in SLOPES])
    if model.std_error is None:
        errors = trirls.std_errors(model, frame, places, threads=THREADS, **asked)
    else:
        errors = model.std_error[1 + places]
    return model.coef[places], errors * np.sqrt(1 - 1 / frame["g"].nunique())


def _pyfixest(frame: pd.DataFrame, tol: float, _threads: int) -> Answer:
    import pyfixest

    model = pyfixest.feglm(
        f"y ~ {' + '.join(SLOPES)} | g",
        frame,
        family="logit",
        vcov={"CRV1": "g"},
        ssc=pyfixest.ssc(k_adj=False, G_adj=False),
        iwls_tol=tol,
    )
    return model.coef()[SLOPES].to_numpy(), model.se()[SLOPES].to_numpy()


def _glum(frame: pd.DataFrame, tol: float, _threads: int) -> Answer:
    from glum import GeneralizedLinearRegressor

    X = frame[SLOPES].assign(g=frame["g"].astype("category"))
    model = GeneralizedLinearRegressor(
        family="binomial", alpha=0, drop_first=True, gradient_tol=tol
    ).fit(X, frame["y"])
    errors = model.std_errors(X, frame["y"], clusters=frame["g"].to_numpy())
    rows, groups = len(X), len(X["g"].cat.categories)
    factor = groups / (groups - 1) * (rows - 1) / (rows - len(errors))
    return model.coef_[: len(SLOPES)], errors[1 : 1 + len(SLOPES)] / np.sqrt(factor)


def clustered(rows: int = 1_000_000, groups: int = 10_000) -> None:
    frame, small = generated(rows, groups), generated(2000, 20)
    slopes, errors = _ours(frame, 1e-12, whole=False)

    def judge(answer: Answer) -> float:
        return float(np.max(np.abs(np.subtract(answer, (slopes, errors))) / errors) / ACCURACY)

    peers = {
        name: Peer(partial(fit, frame), warm_up=partial(fit, small, 1e-3, THREADS))
        for name, fit in {"pyfixest": _pyfixest, "glum": _glum}.items()
        if is_installed(name)
    }
    result = race(partial(_ours, frame), peers, judge, PATIENCE)
    print(f"{rows:,} rows, {len(SLOPES)} slopes, {groups:,} fixed effects: {result}")
