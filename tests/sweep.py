"""Fits seeded random problems, and looks for a lower objective with Newton's method in NumPy.

    python tests/sweep.py [count] [first seed]

A silent miss is a fit that neither warns nor is within its tolerance of the least objective.
The sweep fails on one of those, and if too many fits warn, since a fit that warns is not judged.
"""

import argparse
import dataclasses
import sys
import warnings
from collections import Counter

import numpy as np
import scipy.sparse as sp
from scipy import linalg, special
from threadpoolctl import threadpool_limits

import trirls
from families import MEANS

BINARY = ("binomial", "probit", "cloglog")
FAMILIES = {"binomial": 8, "probit": 1, "cloglog": 1, "multinomial": 2}
FAMILIES |= {"poisson": 2, "gamma": 1, "gaussian": 1}
SHAPES = {"tiny": 7, "small and wide": 3, "tall": 4, "tall sparse": 2, "wide dense": 1}
SHAPES |= {"wide binary": 4, "wide valued": 3}
# What the judge holds "full precision" to.
FULL_PRECISION = 1e-12
EPSILON = np.finfo(float).eps
# The share of problems that may warn. About 4% are truly separated, and hardly any stop short.
CAPS = {"separated": 0.1, "short": 0.01}
# A run of a few seeds has no meaningful share, so this many may always warn.
FEW = 3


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


def store(X, storage):
    if storage in ("C", "F"):
        return X.toarray(order=storage)
    if storage != "unsorted":
        return X.asformat(storage)
    X = X.tocsr()[::-1]
    indptr = X.nnz - X.indptr[::-1].astype(np.int64)
    return sp.csr_array((X.data[::-1], X.indices[::-1].astype(np.int64), indptr), X.shape)


@dataclasses.dataclass
class Case:
    """One call of the library. `X` is by columns, and `traits` says how it was drawn."""

    traits: dict
    X: sp.csc_array
    y: np.ndarray
    ridges: list
    keywords: dict

    @property
    def tolerance(self):
        is_cheap = self.traits["shape"] in ("tiny", "small and wide")
        is_cheap |= self.traits["shape"] == "tall" and self.traits["family"] != "multinomial"
        return max(self.keywords["tol"] or (0 if is_cheap else 1e-6), FULL_PRECISION)

    def fit(self):
        """Every model that the call gives."""
        X, call = store(self.X, self.traits["storage"]), self.traits["call"]
        if call == "path":
            return trirls.path(X, self.y, self.ridges, **self.keywords)
        if call == "cross_validate":
            keywords = self.keywords | {"ridge": self.ridges, "folds": np.arange(len(self.y)) % 4}
            return [trirls.cross_validate(X, self.y, **keywords).model]
        return [trirls.fit(X, self.y, ridge=self.ridges[0], **self.keywords)]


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
    rng = np.random.default_rng(seed)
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


def event_terms(family, eta):
    """Minus the log of the event's probability, and its first two derivatives."""
    if family == "binomial":
        rest = special.expit(-eta)
        return np.array([-special.log_expit(eta), -rest, rest * special.expit(eta)])
    if family == "probit":
        ratio = np.sqrt(2 / np.pi) / special.erfcx(-eta / np.sqrt(2))
        return np.array([-special.log_ndtr(eta), -ratio, ratio * (ratio + eta)])
    rate = np.exp(np.minimum(eta, 600))
    ratio = 1 / special.exprel(rate)
    loss = np.where(eta > 0, -np.log1p(-np.exp(-rate)), np.log(ratio) + rate - eta)
    return np.array([loss, -ratio, ratio * (ratio + rate - 1)])


def row_terms(family, eta, y):
    """Each row's loss and its first two derivatives, without cancellation near the optimum."""
    if family == "gaussian":
        return (eta - y) ** 2 / 2, eta - y, np.ones_like(eta)
    if family == "gamma":
        excess = np.log(y) - eta
        return np.expm1(excess) - excess, -np.expm1(excess), np.exp(excess)
    if family == "poisson":
        mean, excess = np.exp(eta), eta - np.log(np.maximum(y, 1))
        least = y - special.xlogy(y, y) + special.gammaln(y + 1)
        return np.where(y > 0, y * (np.expm1(excess) - excess) + least, mean), mean - y, mean
    if family == "cloglog":
        other = np.exp(np.minimum(eta, 600))
    else:
        other = event_terms(family, -eta) * np.array([1, -1, 1])[:, None, None]
    return y * event_terms(family, eta) + (1 - y) * other


def softmax_terms(eta, y):
    """The same for a multinomial, with a matrix of second derivatives for each row."""
    margins = eta - (eta * y).sum(1, keepdims=True)
    top = margins.max(1, keepdims=True)
    odds = np.exp(margins - top)
    loss = top + np.log1p((odds * (1 - y)).sum(1, keepdims=True) + np.expm1(-top))
    shares, same = odds / odds.sum(1, keepdims=True), np.eye(y.shape[1])
    rest = shares @ (1 - same)
    curvature = shares[:, :, None] * np.where(same, rest[:, None, :], -shares[:, None, :])
    return loss, np.where(y, -rest, shares), curvature


class Judge:
    """Newton's method with a dense Cholesky factor, from a fit's own answer.

    Coefficients have a column for each class of a multinomial, or else just one.
    """

    def __init__(self, case, ridge):
        given, rows = case.keywords, case.X.shape[0]
        weights = np.ones(rows) if given["weights"] is None else given["weights"]
        offset = np.zeros(rows) if given["offset"] is None else given["offset"]
        self.family, self.kept = given["family"], weights > 0
        self.weights, self.offset = weights[self.kept, None], offset[self.kept, None]
        X = sp.csc_array(case.X[self.kept], dtype=float)
        counts = np.diff(X.indptr)
        # Centring the full columns keeps a shift from costing the Hessian its precision.
        self.centres = np.zeros(X.shape[1])
        for column in np.flatnonzero((counts == X.shape[0]) & given["intercept"]):
            values = X.data[X.indptr[column] : X.indptr[column + 1]]
            self.centres[column] = np.median(values)
            values -= self.centres[column]
        ones = sp.csc_array(np.full((X.shape[0], 1), float(given["intercept"])))
        X = sp.csc_array(sp.hstack([ones, X], "csc"))
        self.ridge = np.append(0, np.broadcast_to(ridge, len(counts)))[:, None]
        # A penalised column of one entry is solved for by hand, so thousands cost nothing.
        self.is_lone = np.append(False, counts == 1) & (self.ridge[:, 0] > 0)
        self.is_lone &= self.family != "multinomial"
        self.X, self.lone, self.shared = X, X[:, self.is_lone], X[:, ~self.is_lone].tocsr()
        if self.shared.nnz > 0.15 * np.prod(self.shared.shape):
            self.shared = self.shared.toarray()

    def evaluate(self, b, eta, y):
        """The objective, and each row's weighted derivatives."""
        if self.family == "multinomial":
            loss, slope, curvature = softmax_terms(eta, y)
        else:
            loss, slope, curvature = row_terms(self.family, eta, y)
            curvature = np.maximum(curvature, 0)[:, :, None]
        value = (self.weights * loss).sum() + (self.ridge * b**2).sum() / 2
        return value, self.weights * slope, self.weights[:, :, None] * curvature

    def gram(self, weights):
        X = self.shared
        if isinstance(X, np.ndarray):
            return (X.T * weights) @ X
        scaled = X.data * np.repeat(weights, np.diff(X.indptr))
        return (X.T @ sp.csr_array((scaled, X.indices, X.indptr), X.shape)).toarray()

    def factor(self, curvature):
        """A function that solves the Newton system in the shared columns."""
        classes = range(curvature.shape[1])
        grams = {(i, j): self.gram(curvature[:, i, j]) for i in classes for j in classes[i:]}
        hessian = np.block([[grams[min(i, j), max(i, j)] for j in classes] for i in classes])
        diagonal = np.diag(hessian) + np.tile(self.ridge[~self.is_lone, 0], len(classes))
        scale = np.where(diagonal > 0, diagonal, 1) ** -0.5
        hessian *= np.outer(scale, scale)
        # The least damping that lets collinear columns through.
        for damping in 10.0 ** np.arange(-14, -5):
            np.fill_diagonal(hessian, 1 + damping)
            factor, failed = linalg.lapack.dpotrf(hessian)
            if not failed:
                break
        else:
            raise AssertionError("the judge could not factor its Hessian")

        def solve(right):
            flat = scale * linalg.lapack.dpotrs(factor, scale * right.ravel("F"))[0]
            return flat.reshape(right.shape, order="F")

        return solve

    def newton_step(self, b, slope, curvature, solve):
        """The step, and the solver that gave it: `solve`, or a new one if that is None."""
        lone, own = self.is_lone, np.einsum("ijj->ij", curvature)
        # A row's lone columns absorb all but this share of its curvature.
        share = 1 / (1 + own * (self.lone.power(2) @ (1 / self.ridge[lone])))
        slope = share * (slope - own * (self.lone @ b[lone]))
        solve = solve or self.factor(share[:, :, None] * curvature)
        step = np.empty_like(b)
        step[~lone] = -solve(self.shared.T @ slope + (self.ridge * b)[~lone])
        slope += share * own * (self.shared @ step[~lone])
        step[lone] = -b[lone] - self.lone.T @ slope / self.ridge[lone]
        return step, solve

    def measure(self, intercept, coef, y, tolerance):
        """The objective at these coefficients, how far it can be lowered, and how far it may be."""
        y, b = y[self.kept], np.vstack([intercept, coef])
        b[0] += self.centres @ coef
        eta = self.X @ b + self.offset
        first, slope, curvature = self.evaluate(b, eta, y)
        # No answer in floating point can place eta more finely than this.
        blur = 4 * EPSILON * (abs(self.X) @ abs(b) + abs(self.centres) @ abs(coef))
        floor = (np.einsum("ijj->ij", curvature) * blur**2).sum()
        # An exact fit has a least objective of 0, to which nothing is relatively close.
        floor += 1e-20 * self.evaluate(0 * b, 0 * eta, y)[0]
        value, solve, drift = first, None, 0
        for _ in range(40):
            step, solve = self.newton_step(b, slope, curvature, solve)
            move, before = self.X @ step, value
            promise = -(slope * move).sum() - (self.ridge * b * step).sum()
            # A small promise proves little if the step would change some row's curvature much.
            if promise < 0.01 * (tolerance * value + floor) and abs(move).max() < 0.3:
                break
            for length in 0.25 ** np.arange(12):
                trial = self.evaluate(b + length * step, eta + length * move, y)
                if trial[0] < value:
                    b, eta = b + length * step, eta + length * move
                    value, slope, curvature = trial
                    break
            if value == before:
                break
            if (drift := drift + length * abs(move).max()) > 0.3:
                solve, drift = None, 0
        return first, first - value, tolerance * value + floor


def faults(case, model):
    """What is wrong with a model that claims to have converged."""
    judge, y = Judge(case, model.ridge), case.y
    if y.ndim == 1:
        y = y[:, None] == model.classes if np.ndim(model.intercept) else y[:, None]
    intercept, coef = np.atleast_1d(model.intercept), np.atleast_2d(model.coef).T
    lanes = [slice(None)] if model.family == "multinomial" else np.arange(len(intercept))[:, None]
    objective = slack = 0
    for number, lane in enumerate(lanes):
        with np.errstate(all="ignore"):
            value, gap, allowed = judge.measure(
                intercept[lane], coef[:, lane], y[:, lane].astype(float), case.tolerance
            )
        objective, slack = objective + value, slack + allowed
        if not gap <= allowed:
            yield f"model {number} is {gap / value:.1e} above, {gap / allowed:.3g} times too far"
    if not abs(model.objective - objective) <= 1e-7 * objective + slack:
        yield f"it reports an objective of {model.objective:.10g}, which is {objective:.10g}"


@dataclasses.dataclass
class Outcome:
    seed: int
    traits: dict
    misses: list
    warning: str | None = None
    # Which of `CAPS` the warning counts towards.
    cap: str | None = None
    used_cg: bool = False

    def __str__(self):
        traits = ", ".join(f"{name}={value}" for name, value in self.traits.items())
        return "\n    ".join([f"seed {self.seed}: {traits}", *self.misses])


def try_seed(seed):
    case = draw_case(seed)
    outcome = Outcome(seed, case.traits | {"size": case.X.shape}, [])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("error")
        warnings.simplefilter("always", trirls.ConvergenceWarning)
        try:
            models = case.fit()
        except Exception as error:
            outcome.misses.append(f"it raises {error!r}")
            return outcome
    if caught:
        # The cause, without the names of models and features.
        cause = str(caught[0].message).partition(": ")[2]
        outcome.warning = " ".join(cause.split()[:5])
        # With a ridge on every column an optimum exists, so separation is no excuse.
        may_separate = any(np.min(ridge) == 0 for ridge in case.ridges)
        says_so = all(issubclass(each.category, trirls.SeparationWarning) for each in caught)
        outcome.cap = "separated" if may_separate and says_so else "short"
    outcome.used_cg = any(step.cg_steps for model in models for step in model.history)
    for model in models:
        if model.converged:
            ridge = f"ridge {np.min(model.ridge):.3g}"
            outcome.misses += [f"{ridge}: {fault}" for fault in faults(case, model)]
        elif not caught:
            outcome.misses.append("it did not converge, and did not warn")
    return outcome


def sweep(seeds):
    with threadpool_limits(1, "blas"):
        yield from map(try_seed, seeds)


def past_caps(outcomes):
    """A complaint for each kind of warning that too many problems gave."""
    counts = Counter(outcome.cap for outcome in outcomes)
    return [
        f"{counts[cap]} of {len(outcomes)} problems count as {cap}, and at most {most} may"
        for cap, share in CAPS.items()
        if counts[cap] > (most := max(FEW, int(share * len(outcomes))))
    ]


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("count", type=int, nargs="?", default=2000)
    parser.add_argument("first_seed", type=int, nargs="?", default=0)
    arguments = parser.parse_args(argv)
    counts, warned, outcomes = {shape: Counter() for shape in SHAPES}, {}, []
    for outcome in sweep(range(arguments.first_seed, arguments.first_seed + arguments.count)):
        outcomes.append(outcome)
        if outcome.misses:
            print(outcome, flush=True)
        if outcome.warning:
            warned.setdefault(outcome.warning, []).append(outcome.seed)
        counts[outcome.traits["shape"]].update(
            [outcome.cap], problems=1, cg=outcome.used_cg, missed=any(outcome.misses)
        )
    counts["all"] = sum(counts.values(), Counter())
    names = ("problems", "cg", *CAPS, "missed")
    print(f"{'':15}", *(f"{name:>9}" for name in names))
    for shape, count in counts.items():
        print(f"{shape:15}", *(f"{count[name]:9}" for name in names))
    for cause, seeds in warned.items():
        print(f'{len(seeds)} warned "{cause}...", first at seeds', *seeds[:20])
    for complaint in (complaints := past_caps(outcomes)):
        print(complaint)
    return int(bool(counts["all"]["missed"] or complaints))


if __name__ == "__main__":
    sys.exit(main())
