"""Draws a problem of any shape and family."""

import numpy as np
import scipy.sparse as sp

from families import MEANS

from .case import Case

BINARY = ("binomial", "probit", "cloglog")
FAMILIES = {"binomial": 8, "probit": 1, "cloglog": 1, "multinomial": 2}
FAMILIES |= {"poisson": 2, "gamma": 1, "gaussian": 1}
SHAPES = {"tiny": 7, "small and wide": 3, "tall": 4, "tall sparse": 2, "wide dense": 1}
SHAPES |= {"wide binary": 4, "wide valued": 3}


def pick(rng, odds):
    shares = np.array(list(odds.values()))
    return list(odds)[rng.choice(len(odds), p=shares / shares.sum())]


def log_uniform(rng, least, most, size=None):
    return np.exp(rng.uniform(np.log(least), np.log(most), size))


def zipf_matrix(rng, rows, columns, entries, lone):
    """Ones, with counts as in text, some empty rows, and `lone` more columns of one entry each."""
    odds = np.arange(1, columns + 1) ** -rng.uniform(0.5, 1.2)
    lengths = rng.lognormal(0, rng.uniform(0, 1), rows) * (rng.random(rows) > 0.02)
    X = sp.csr_array((rows, columns))
    while X.nnz < entries:
        in_row = np.repeat(np.arange(rows), rng.poisson(lengths * entries / lengths.sum() / 2))
        in_column = rng.choice(columns, len(in_row), p=odds / odds.sum())
        X = X + sp.csr_array((np.ones(len(in_row)), (in_row, in_column)), X.shape)
    homes = rng.choice(rows, lone, p=lengths / lengths.sum())
    X = sp.hstack([X, sp.csr_array((np.ones(lone), (homes, np.arange(lone))), (rows, lone))])
    X = sp.csc_array(X)[:, rng.permutation(columns + lone)]
    X.data[:] = 1
    return X


def draw_matrix(rng, traits):
    """X by columns, with entries of about 1. A multinomial's is narrower, to spare the judge."""
    shape, is_joint, between = traits["shape"], traits["family"] == "multinomial", rng.integers
    if shape in ("tiny", "tall", "wide dense"):
        size = {
            "tiny": (between(12, 200), between(1, 12)),
            "tall": (between(5000, 15_000), between(2, 16)),
            "wide dense": (between(250, 400), between(200, 220) if is_joint else between(350, 550)),
        }[shape]
        X = rng.standard_t(pick(rng, {3: 1, 100: 2}), size)
        return sp.csc_array(X + pick(rng, {0: 2, 1: 1, 10: 1}) * rng.normal(size=(len(X), 1)) / 3)
    if shape == "small and wide":
        X = zipf_matrix(rng, between(40, 300), between(110, 220), 1200, between(40))
    elif shape == "tall sparse":
        X = zipf_matrix(rng, between(8000, 15_000), between(20, 50), 45_000, between(3))
    elif is_joint:
        X = zipf_matrix(rng, between(2000, 4000), between(180, 240), 50_000, between(40))
    else:
        # Past 4,096 columns the core cannot fall back on a factorisation.
        lone = pick(rng, {0: 1, 300: 2, 1500: 2, 5000: 2})
        # Where the ridge is of little help, a fit of thousands of columns takes many seconds.
        if traits["ridge"] in ("none", "tiny") or traits["scale"] in ("columns", "extreme"):
            lone = pick(rng, {0: 1, 60: 1})
        X = zipf_matrix(rng, between(1500, 7000), between(350, 550), 50_000, lone)
    if shape == "wide valued" or (shape != "wide binary" and rng.random() < 0.5):
        X.data = rng.lognormal(0, 0.7, X.nnz) if rng.random() < 0.6 else rng.normal(size=X.nnz)
    return X


def draw_response(rng, X, family, rate, offset, classes):
    """Each class has two of the first rows, so that every fold can be trained."""
    rows, columns = X.shape
    scores = X @ (rng.normal(size=(columns, classes)) * log_uniform(rng, 0.1, 1, (columns, 1)))
    scores = (scores - scores.mean(0)) / scores.std(0) * pick(rng, {0.1: 1, 1: 3, 3: 2, 10: 1})
    if family in (*BINARY, "multinomial"):
        scores += offset[:, None] + rng.gumbel(size=scores.shape)
        if classes > 2:
            y = np.argmax(scores + np.linspace(0, np.log(rate), classes), axis=1)
        else:
            margin = scores[:, 1] - scores[:, 0] + offset
            y = (margin > np.quantile(margin, 1 - rate)).astype(int)
        y[: 2 * classes] = np.arange(2 * classes) // 2
        return y
    mean = MEANS[family](np.clip(scores[:, 0], -6, 6) + offset)
    if family == "poisson":
        return rng.poisson(mean * rate * pick(rng, {2: 3, 200: 1})) + (np.arange(rows) < 2)
    unit = pick(rng, {1: 2, 1e-4: 1, 1e5: 1})
    return unit * (rng.gamma(2, mean / 2) if family == "gamma" else rng.normal(mean + 3))


def distort(rng, X, traits, intercept):
    """X with the scale, shift and collinearity that the traits name."""
    rows, columns = X.shape
    if traits["collinear"] == "nearly":
        twin = X[:, [np.argmax(np.diff(X.indptr))]]
        twin.data *= 1 + log_uniform(rng, 1e-5, 1e-1) * rng.normal(size=twin.nnz)
        X = sp.hstack([X, twin], "csc")
    if traits["shift"]:
        # With no intercept to absorb them, shifts make columns collinear.
        shifts = log_uniform(rng, 3, 1e8 if intercept else 1e3, 2)
        X = sp.hstack([X, sp.csc_array(rng.normal(size=(rows, 2)) + shifts)], "csc")
    X = sp.csc_array(X)
    if traits["scale"] == "whole":
        X.data *= log_uniform(rng, 1e-4, 1e4)
    elif traits["scale"] == "outliers":
        X.data[rng.integers(X.nnz, size=3)] *= log_uniform(rng, 10, 1e4)
    elif traits["scale"] != "plain":
        reach = {"columns": 1e2, "extreme": 1e12}[traits["scale"]]
        X.data *= np.repeat(log_uniform(rng, 1 / reach, reach, X.shape[1]), np.diff(X.indptr))
    if traits["collinear"] == "exactly":
        constant_and_empty = sp.csc_array(np.tile([1.0, 0.0], (rows, 1)))
        X = sp.hstack([X, X[:, rng.integers(columns, size=3)], constant_and_empty], "csc")
    return sp.csc_array(X)


def draw_weights(rng, kind, rows):
    weights = {
        "none": np.ones(rows),
        "zeros": rng.poisson(1, rows).astype(float),
        "skewed": rng.lognormal(0, 2.5, rows),
        "scaled": rng.uniform(0.5, 2, rows) * log_uniform(rng, 1e-4, 1e4),
    }[kind]
    weights[:12] += weights[:12] == 0
    return weights


def draw_ridge(rng, kind, columns):
    if kind == "per feature":
        return log_uniform(rng, 1e-2, 1e3, columns)
    if kind == "some free":
        return np.where(rng.random(columns) < 3 / (columns + 3), 0.0, 10.0)
    ranges = {"tiny": (1e-9, 1e-3), "weak": (1e-3, 0.3), "usual": (0.3, 100), "huge": (1e3, 1e17)}
    return 0.0 if kind == "none" else log_uniform(rng, *ranges[kind])


def generator(seed):
    return np.random.default_rng(seed)


def draw_traits(rng):
    shape, family = pick(rng, SHAPES), pick(rng, FAMILIES)
    is_sparse, is_binary = shape not in ("tiny", "tall", "wide dense"), family in BINARY
    # Any distortion takes X off the core's route for matrices of ones.
    plain = 25 if shape == "wide binary" else 5
    calls = {"fit": 8, "path": 1, "cross_validate": 1, "multilabel": 2 * is_binary}
    call = pick(rng, calls | {"one-vs-rest": 0.5 * is_binary, "proportions": 0.5 * is_binary})
    # Wide fits that no ridge helps are slow, so fewer are drawn.
    hard = 0.1 if shape.startswith("wide") else 1
    ridges = {"none": 4 * hard, "tiny": 1 + hard, "weak": 2, "usual": 7, "huge": 2}
    scales = {"plain": plain, "whole": 1, "columns": 1, "extreme": hard, "outliers": 1}
    if call not in ("path", "cross_validate"):
        ridges |= {"per feature": 2, "some free": 1}
    storages = {"csr": 6, "csc": 1, "coo": 1, "unsorted": 1}
    if shape not in ("wide binary", "wide valued"):
        storages |= dict.fromkeys("CF", 1 if is_sparse else 10)
    return {
        "shape": shape,
        "family": family,
        "call": call,
        "ridge": pick(rng, ridges),
        "scale": pick(rng, scales),
        "shift": pick(rng, {False: plain, True: 1}),
        "collinear": pick(rng, {"no": plain, "nearly": 1, "exactly": 1}),
        "rate": pick(rng, {0.5: 3, 0.1: 3, 0.01: 2, 0.001: 1}),
        "weights": pick(rng, {"none": 4, "zeros": 1, "skewed": 1, "scaled": 1}),
        "offset": pick(rng, {0: 6, 0.5: 1, 2: 1}) * (family != "multinomial"),
        "intercept": pick(rng, {True: 5, False: 1}),
        "tol": pick(rng, {None: 6, 1e-3: 1, 1e-5: 1, 1e-8: 1, 1e-11: 1}),
        "storage": pick(rng, storages),
        "dtype": pick(rng, {"float64": 3, "float32": 1}),
        "threads": pick(rng, {1: 5, 2: 1}),
    }


def draw_case(seed):
    rng = generator(seed)
    traits = draw_traits(rng)
    family, call = traits["family"], traits["call"]
    X = draw_matrix(rng, traits)
    rows = X.shape[0]
    offset = traits["offset"] * rng.normal(rng.normal(), 1, rows)

    def response(classes=2, rate=traits["rate"]):
        return draw_response(rng, X, family, rate, offset, classes)

    if call == "multilabel":
        labels = pick(rng, {2: 2, 5: 3, 9: 2, 18: 1})
        y = np.column_stack([response(rate=rate) for rate in log_uniform(rng, 1e-3, 0.5, labels)])
    elif call == "proportions":
        y = (response() + response() + rng.random(rows)) / 3
    elif call == "one-vs-rest" or family == "multinomial":
        y = response(3 if "wide" in traits["shape"] else rng.integers(3, 6))
    else:
        y = response()
    X = distort(rng, X, traits, traits["intercept"]).astype(traits["dtype"])
    weights = draw_weights(rng, traits["weights"], rows)
    ridges = [draw_ridge(rng, traits["ridge"], X.shape[1])]
    if call in ("path", "cross_validate"):
        ridges += list(log_uniform(rng, 0.03, 1000, pick(rng, {1: 2, 2: 2, 5: 1})))
    keywords = {name: traits[name] for name in ("family", "intercept", "tol", "threads")}
    keywords["weights"] = None if traits["weights"] == "none" else weights
    keywords["offset"] = offset if traits["offset"] else None
    return Case(traits, X, y, ridges, keywords)
