"""Seeded rows as a dict of NumPy columns, and the containers that they are given in."""

import numpy as np
import pandas as pd
import polars as pl
import scipy.sparse as sp
from scipy.special import softmax

from analysis.plain_glm import SCALAR

# The order of the levels in a categorical dtype. "ghost" has only rows of weight 0.
ORDERS = {
    "g": ["red", "ghost", "new", "blue", "old", "green", "unseen"],
    "h": ["up", "down"],
}
SHARES = {
    "today": {"red": 0.25, "blue": 0.5, "new": 0.25},
    "yesterday": {"red": 0.5, "blue": 0.25, "old": 0.25},
    "tomorrow": {"red": 0.25, "blue": 0.2, "new": 0.2, "old": 0.2, "unseen": 0.15},
}
CLASSES = np.array(["ant", "bee", "cat"], object)


def draw_rows(choices, rng, day, count):
    def rounded(values):
        return values.astype(np.float32).astype(float)

    rows = {
        "a": rounded(rng.normal(1, 1.5, count)),
        "b": rounded(rng.normal(size=count) * (rng.random(count) < 0.6)),
        "k": rng.choice([1, 2, 10], count),
        "flag": rng.random(count) < 0.4,
        "g": rng.choice(list(SHARES[day]), count, p=list(SHARES[day].values())).astype(object),
        "h": rng.choice(["up", "down"], count, p=[0.65, 0.35]).astype(object),
        "o": rng.normal(0, 0.3, count) * bool(choices.offset),
        "w": np.ones(count),
        "firm": rng.integers(25, size=count),
        "year": rng.choice(list("abcdefghijkl"), count).astype(object),
    }
    eta = 0.25 * rows["a"] - 0.3 * rows["b"] - 0.4 * (rows["g"] == "blue") + rows["o"] - 0.2
    rows["y"] = draw_response(choices, rng, eta + 0.3 * (rows["h"] == "down"))
    if choices.weights:
        is_whole = choices.weights == "counts"
        rows["w"] = rng.integers(1, 4, count) * 1.0 if is_whole else rng.uniform(0.3, 2, count)
        rows["w"][rng.random(count) < 0.06] = 0
        rows["g"][np.flatnonzero(rows["w"] == 0)[:1]] = "ghost"
    if choices.missing != "error":
        punch_gaps(choices, rng, rows, day)
    return rows


def draw_response(choices, rng, eta):
    family, count = choices.family, len(eta)
    if choices.response == "multilabel":
        return (np.outer(eta, [1, -1, 0.3]) > rng.logistic(size=(count, 3))).astype(int)
    if choices.response in ("multinomial", "one against the rest"):
        below = softmax(np.outer(eta, [1, -1, 0]), axis=1).cumsum(axis=1)
        return CLASSES[(below < rng.random((count, 1))).sum(axis=1)]
    if family == "ordinal":
        return np.digitize(eta + rng.logistic(size=count), [-1, 0, 1]) * 1.0
    mean = SCALAR[family][0](eta)
    if choices.has_two_labels:
        return np.where(rng.random(count) < mean, "yes", "no").astype(object)
    if family in ("binomial", "quasibinomial"):
        return rng.binomial(4, mean) / 4
    if family in ("gaussian", "gamma"):
        return rng.normal(mean) if family == "gaussian" else rng.gamma(3, mean / 3)
    counts = rng.poisson(rng.gamma(1, 2 * mean))
    return rng.gamma(2 * counts, 0.5) if family == "tweedie" else counts * 1.0


def punch_gaps(choices, rng, rows, day):
    """Some columns are left whole, so that new rows can have a gap where the fit had none."""
    shares = {name: 0.13 for name in "abg" if day == "tomorrow" or rng.random() < 0.7}
    if day != "tomorrow":
        given = {"y": rows["y"].ndim == 1, "w": choices.weights, "o": choices.offset}
        shares |= {name: 0.02 for name in given if given[name] and rng.random() < 0.5}
    for name, share in shares.items():
        column = rows[name]
        column[rng.random(len(column)) < share] = None if column.dtype == object else np.nan


def is_gap(column):
    return pd.isna(column).reshape(len(column), -1).any(axis=1)


def taken(rows, which):
    return {name: column[which] for name, column in rows.items()}


def contained(rows, names, container):
    """These columns as an X."""
    if container in ("pandas", "categories"):
        frame = pd.DataFrame({name: rows[name] for name in names})
        types = {name: pd.CategoricalDtype(ORDERS[name]) for name in ORDERS if name in names}
        return frame.astype(types) if container == "categories" else frame
    if container == "nullable":
        return contained(rows, names, "pandas").convert_dtypes()
    if container == "arrow":
        return contained(rows, names, "polars").to_arrow()
    if container in ("polars", "enums"):
        frame = pl.DataFrame({name: rows[name].tolist() for name in names}).fill_nan(None)
        types = {name: pl.Enum(ORDERS[name]) for name in ORDERS if name in names}
        return frame.cast(types) if container == "enums" else frame
    X = np.column_stack([rows[name] for name in names])
    if container in ("csr", "csc"):
        return sp.coo_array(X).asformat(container)
    return X.astype(np.float32) if container == "float32" else X
