"""Gives a problem a lasso, bounds or both, from a generator of its own."""

import dataclasses

import numpy as np

from .base import log_uniform, pick
from .judge import penalties, without

# With more columns and no ridge, the judge's factorisations are too slow.
MOST_UNRIDGED = 1000


def pulls(case):
    """About the lasso at which each column would leave 0, if it were the only one."""
    y, weights = case.y[:, 0] if case.y.ndim == 2 else case.y, without(case, case.planted).weights
    if case.traits["family"] == "multinomial" or case.traits["call"] == "one-vs-rest":
        y = y == 0
    mean = np.average(y, weights=weights)
    residuals = weights * (y - mean) / (mean if case.traits["family"] == "gamma" else 1)
    return abs(case.X.astype(float).T @ residuals) / np.sqrt(penalties(case, 1.0))


def draw_bounds(rng, case, kind):
    if kind != "boxes":
        return {"none": None, "positive": (0, None), "negative": (None, 0), "one": (-0.1, 0.2)}[
            kind
        ]
    columns = case.X.shape[1]
    sizes = abs(case.X.astype(float)).max(axis=0).toarray().ravel()
    unit = case.y.std() if case.traits["family"] == "gaussian" else 1
    # Some boxes leave out 0, some are one point, and some are open on a side.
    middles = rng.normal(size=columns) * (rng.random(columns) < 3 / (columns + 3))
    halves = log_uniform(rng, 0.03, 3, (2, columns)) * (rng.random(columns) > 0.05)
    halves[rng.random(halves.shape) < 0.2] = np.inf
    return tuple((middles + halves * [[-1], [1]]) * unit / np.where(sizes > 0, sizes, 1))


def penalise(case, seed, **chosen):
    rng = np.random.default_rng([seed, 3])
    penalty = pick(rng, {"lasso": 4, "elastic net": 2, "bounds": 1})
    kinds = {"none": 8 * (penalty != "bounds"), "positive": 2, "negative": 1, "one": 1, "boxes": 2}
    traits = {"penalty": penalty, "bounds": pick(rng, kinds)} | chosen
    case = dataclasses.replace(case, traits=case.traits | traits)
    case = case.changed(bounds=draw_bounds(rng, case, traits["bounds"]))
    if traits["penalty"] == "bounds":
        return case
    columns, is_path = case.X.shape[1], case.traits["call"] in ("path", "cross_validate")
    top = np.quantile(pulls(case), pick(rng, {1: 2, 0.9: 1})) or 1
    lassos = list(top * log_uniform(rng, 3e-3, 1.2, len(case.ridges)))
    if not is_path and rng.random() < 0.25:
        is_penalised = rng.random(columns) > 1 / (columns + 10)
        lassos = [lassos[0] * log_uniform(rng, 0.2, 5, columns) * is_penalised]
    is_pure = traits["penalty"] == "lasso" and columns <= MOST_UNRIDGED
    return dataclasses.replace(case, lassos=lassos, ridges=[0.0] if is_pure else case.ridges[:1])
