"""Draws a problem like text: large, sparse, logistic, and with a ridge on every column."""

import numpy as np
import scipy.sparse as sp

from .base import draw_response, draw_weights, log_uniform, pick, zipf_matrix
from .case import Case

# The least and most rows. X has over 50,000 entries, so these set a row's length.
LENGTHS = {"short": (12_000, 25_000), "medium": (1500, 5000), "long": (250, 700)}


def generator(seed):
    return np.random.default_rng([seed, 2])


def draw_traits(rng):
    call = pick(rng, {"fit": 3, "path": 1, "cross_validate": 2})
    return {
        "shape": "text",
        "family": "binomial",
        "call": call,
        "y": pick(rng, {"labels": 4, "proportions": 1, "multilabel": 1.5}),
        "rows": pick(rng, dict.fromkeys(LENGTHS, 1)),
        "values": pick(rng, {"ones": 3, "counts": 1, "unit rows": 2, "signed": 1}),
        "repeats": pick(rng, {0: 3, 0.02: 1, 0.5: 1}),
        "ridge": pick(rng, {"one": 2, "per feature": call == "fit"}),
        "rate": pick(rng, {0.5: 3, 0.1: 2, 0.01: 1}),
        "weights": pick(rng, {"none": 4, "zeros": 1, "skewed": 1, "scaled": 0.5}),
        "offset": pick(rng, {0: 4, 0.5: 1, 2: 1}),
        "intercept": pick(rng, {True: 3, False: 1}),
        "tol": pick(rng, {None: 6, 1e-3: 1, 1e-5: 1, 1e-8: 1, 1e-11: 1}),
        "storage": pick(rng, {"csr": 6, "csc": 1, "unsorted": 1}),
        "dtype": pick(rng, {"float64": 3, "float32": 1}),
        "threads": pick(rng, {1: 3, 2: 1}),
    }


def draw_matrix(rng, traits):
    rows, lone = rng.integers(*LENGTHS[traits["rows"]]), pick(rng, {0: 1, 1500: 1, 8000: 2})
    X = zipf_matrix(rng, rows, rng.integers(450, 600), 52_000, lone).tocsr()
    if traits["values"] == "signed":
        X.data = rng.normal(size=X.nnz)
    elif traits["values"] != "ones":
        X.data = rng.geometric(0.6, X.nnz).astype(float)
    if traits["values"] == "unit rows":
        X.data /= np.repeat(np.sqrt(X.power(2).sum(axis=1)), np.diff(X.indptr))
    return X


def draw_case(seed):
    rng = generator(seed)
    traits = draw_traits(rng)
    X = draw_matrix(rng, traits)
    offset = traits["offset"] * rng.normal(rng.normal(), 1, X.shape[0])

    def labels(rate=traits["rate"]):
        return draw_response(rng, X, "binomial", rate, offset, 2)

    if traits["y"] == "multilabel":
        rates = log_uniform(rng, 1e-2, 0.5, pick(rng, {2: 2, 5: 2, 9: 1}))
        y = np.column_stack([labels(rate) for rate in rates])
    elif traits["y"] == "proportions":
        y = (labels() + labels() + labels()) / 3
    else:
        y = labels()
    # These rows come again with the opposite label. One with a lone column would slow the judge.
    lone = X[:, np.diff(X.tocsc().indptr) == 1]
    again = np.flatnonzero((rng.random(len(y)) < traits["repeats"]) & (np.diff(lone.indptr) == 0))
    if traits["repeats"]:
        again = np.append(again, rng.integers(len(y), size=3))
    X = sp.csc_array(sp.vstack([X, X[again]]), dtype=traits["dtype"])
    y, offset = np.concatenate([y, 1 - y[again]]), np.append(offset, offset[again])
    ridges = [log_uniform(rng, 0.01, 100, X.shape[1] if traits["ridge"] == "per feature" else None)]
    if traits["call"] != "fit":
        ridges += list(log_uniform(rng, 0.01, 100, pick(rng, {0: 2, 1: 2, 4: 1})))
    keywords = {name: traits[name] for name in ("family", "intercept", "tol", "threads")}
    weights = draw_weights(rng, traits["weights"], len(y))
    keywords["weights"] = None if traits["weights"] == "none" else weights
    keywords["offset"] = offset if traits["offset"] else None
    return Case(traits, X, y, ridges, keywords)
