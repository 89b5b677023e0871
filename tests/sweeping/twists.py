"""Adds to a problem what real data bring: huge cells, years, offsets and rare levels.

Twists have a generator of their own, so a new one leaves each seed's base problem as it was.
"""

import dataclasses

import numpy as np
import scipy.sparse as sp

from .base import BINARY, log_uniform, pick


def generator(seed):
    return np.random.default_rng([seed, 1])


def draw_twists(rng, traits):
    family = traits["family"]
    huge = pick(rng, {"no": 28, "cell": 4, "column": 2, "columns": 2, "row": 1})
    side = pick(rng, {"agrees": 3, "against": 2, "either": 1})
    offsets = {"no": 8, "constant": traits["intercept"] * (family != "multinomial")}
    # Few rows or many columns are often separated without a ridge, and a warning is not judged.
    may_separate = family not in ("gamma", "gaussian") and traits["shape"] != "tall"
    return {
        "huge": huge,
        "side": side,
        "uncentred": pick(rng, {False: 8, True: 1}),
        "large offset": pick(rng, offsets | {"scattered": 0.3 * (family == "binomial")}),
        "standardize": pick(rng, {False: 6, True: 1}),
        "levels": pick(rng, {False: 1, True: 1}) and traits["call"] == "cross_validate",
        "ridged": pick(rng, {False: 1, True: 12}) and may_separate,
    }


def signal(case, row=None):
    """y as one centred number for each row. With many classes, it is whether that is `row`'s."""
    y = case.y[:, 0] if case.y.ndim == 2 else case.y
    if case.traits["family"] == "multinomial" or case.traits["call"] == "one-vs-rest":
        y = y == y[row or 0]
    return (y - y.mean()) / (y.std() or 1)


def with_columns(rng, case, columns):
    X = sp.csc_array(sp.hstack([case.X, sp.csc_array(columns)], "csc", case.X.dtype))
    more = columns.shape[1]
    ridges = [np.append(one, rng.choice(one, more)) if np.ndim(one) else one for one in case.ridges]
    return dataclasses.replace(case, X=X, ridges=ridges)


def with_uncentred(rng, case):
    """Two more columns, like a year and a time stamp, that say something of y."""
    noisy = 0.3 * np.clip(signal(case), -2, 2)[:, None] + rng.normal(size=(len(case.y), 2))
    shifts = log_uniform(rng, 30, 1e6 if case.keywords["intercept"] else 1e3, 2)
    return with_columns(rng, case, (noisy + shifts) * [6, log_uniform(rng, 1e-2, 1e3)])


def with_levels(rng, case):
    """Two more indicators, of rows that the first fold holds out and whose y is mostly alike."""
    held = np.flatnonzero(case.folds == 0)
    held = held[np.argsort(signal(case)[held], kind="stable")]
    # A level with only one y would separate the fit on all rows.
    held[[0, -1]] = held[[-1, 0]]
    columns = np.zeros((len(case.y), 2))
    for level, rows in enumerate(np.array_split(held, 2)):
        columns[rows, level] = 1
    return with_columns(rng, case, columns)


def with_huge_cells(rng, case):
    """A cell agrees if its column's trend predicts its row's y. If not, it pins the coefficient."""
    kind, X = case.traits["huge"], sp.csr_array(case.X, dtype=float)
    rows = rng.choice(X.shape[0], rng.integers(2, 4) if "column" in kind else 1, replace=False)
    if case.traits["family"] in BINARY and rng.random() < 0.5:
        rows[0] = np.argmax(signal(case))
    rows, counts, planted = np.unique(rows), np.diff(case.X.indptr), X.tolil()
    odds, size = counts / counts.sum(), log_uniform(rng, 1e5, pick(rng, {1e10: 1, 3e38: 1}))
    columns = rng.choice(X.shape[1], 1, p=odds)
    for row in rows:
        if kind == "columns":
            columns = np.unique(rng.choice(X.shape[1], pick(rng, {1: 2, 2: 1}), p=odds))
        elif kind == "row":
            columns = np.union1d(X[[row]].indices, columns)
        y = signal(case, row)
        side = {"agrees": 1, "against": -1, "either": rng.choice([1, -1])}[case.traits["side"]]
        planted[row, columns] = np.copysign(size, side * y[row] * (X.T @ y)[columns].sum())
        if rng.random() < 0.3:
            size = log_uniform(rng, 1e5, 3e38)
    X = sp.csc_array(planted, dtype=case.X.dtype)
    return dataclasses.replace(case, X=X, planted=tuple(rows.tolist()))


def twist(case, seed, **chosen):
    rng = generator(seed)
    twists = draw_twists(rng, case.traits) | chosen
    case = dataclasses.replace(case, traits=case.traits | twists)
    case = case.changed(standardize=twists["standardize"])
    if twists["ridged"]:
        weak = log_uniform(rng, 1e-3, 1)
        case.ridges = [ridge + weak * (ridge == 0) for ridge in case.ridges]
    if twists["large offset"] == "constant":
        case = case.changed(offset=case.offset + rng.choice([1, -1]) * log_uniform(rng, 30, 1e8))
    elif twists["large offset"] == "scattered":
        case = case.changed(offset=rng.normal(case.offset, log_uniform(rng, 3, 30)))
    if twists["uncentred"]:
        case = with_uncentred(rng, case)
    if twists["levels"]:
        case = with_levels(rng, case)
    return case if twists["huge"] == "no" else with_huge_cells(rng, case)
