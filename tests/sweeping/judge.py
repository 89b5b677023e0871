"""Looks for a lower objective than a fit's, in NumPy alone."""

import dataclasses
import functools

import numpy as np
import scipy.sparse as sp
from scipy import linalg

from .losses import row_terms, softmax_terms

EPSILON = np.finfo(float).eps
# Newton's method copes with a cell that is this many times its column's usual size.
TAME = 1e4


def variances(X, weights):
    """Each column's weighted variance."""
    X, shares = sp.csc_array(X, dtype=float), weights / weights.sum()
    homes = np.repeat(np.arange(X.shape[1]), np.diff(X.indptr))
    means, stored = X.T @ shares, shares[X.indices]
    squares = np.bincount(homes, stored * (X.data - means[homes]) ** 2, X.shape[1])
    absent = np.maximum(1 - np.bincount(homes, stored, X.shape[1]), 0)
    return squares + np.where(np.diff(X.indptr) < X.shape[0], absent, 0) * means**2


def penalties(case, ridge):
    """Each column's ridge."""
    if not case.keywords.get("standardize"):
        return ridge
    X = sp.csc_array(case.X[case.weights > 0])
    is_constant = (X.max(axis=0) - X.min(axis=0)).toarray().ravel() == 0
    return ridge * np.where(is_constant, 1, variances(X, case.weights[case.weights > 0]))


def without(case, rows):
    weights = case.weights.copy()
    weights[list(rows)] = 0
    return case.changed(weights=weights)


def tamed(case):
    """With each planted row shrunk as a whole, so that it still asks for the same sign."""
    X = sp.csr_array(case.X, dtype=float)
    usual = abs(X[np.setdiff1d(np.arange(X.shape[0]), case.planted)]).max(axis=0).toarray().ravel()
    for row in case.planted:
        cells = slice(*X.indptr[row : row + 2])
        sizes = abs(X.data[cells]) / np.where(usual > 0, usual, 1)[X.indices[cells]]
        X.data[cells] /= max(sizes.max() / TAME, 1)
    return dataclasses.replace(case, X=X.tocsc())


class Judge:
    """Newton's method with a dense Cholesky factor, from a fit's own answer.

    `ridge` is from `penalties`. Coefficients have a column for each class of a multinomial, or
    else just one. In `b`, the intercept of the centred columns comes first.
    """

    def __init__(self, case, ridge):
        self.case, given = case, case.keywords
        self.family, self.kept = given["family"], case.weights > 0
        self.own = {name: given.get(name) for name in ("theta", "power", "thresholds")}
        self.weights, self.offset = case.weights[self.kept, None], case.offset[self.kept, None]
        # Moving the usual offset into the intercept keeps its rounding out of the objective.
        self.shift = np.median(self.offset) * given["intercept"]
        self.offset = self.offset - self.shift
        self.planted = [row for row in case.planted if self.kept[row]]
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
        # A penalised column of at most one entry is solved for by hand, so thousands cost nothing.
        self.is_lone = np.append(False, counts <= 1) & (self.ridge[:, 0] > 0)
        self.is_lone &= self.family != "multinomial"
        self.X, self.lone, self.shared = X, X[:, self.is_lone], X[:, ~self.is_lone].tocsr()
        if self.shared.nnz > 0.15 * np.prod(self.shared.shape):
            self.shared = self.shared.toarray()

    def evaluate(self, b, eta, y):
        """The objective, and each row's weighted derivatives."""
        if self.family == "multinomial":
            loss, slope, curvature = softmax_terms(eta, y)
        else:
            loss, slope, curvature = row_terms(self.family, eta, y, **self.own)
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

    def spread(self, curvature):
        """A function that gives g'H⁻¹g. Moving g'b by d costs d² over twice that."""
        lone, own = self.is_lone, np.einsum("ijj->ij", curvature)
        share = 1 / (1 + own * (self.lone.power(2) @ (1 / self.ridge[lone])))
        solve = self.factor(share[:, :, None] * curvature)

        def of(g):
            alone = g[lone] / self.ridge[lone]
            reach = self.lone @ alone
            right = g[~lone] - self.shared.T @ (share * own * reach)
            absorbed = (share * own * reach**2).sum()
            return (g[lone] * alone).sum() - absorbed + (right * solve(right)).sum()

        return of

    def centred(self, point):
        return np.vstack([point[0] + self.shift + self.centres @ point[1:], point[1:]])

    def uncentred(self, b):
        return np.vstack([b[0] - self.centres @ b[1:] - self.shift, b[1:]])

    def at(self, point, y):
        """`evaluate` at an intercept and coefficients, stacked."""
        b = self.centred(point)
        return self.evaluate(b, self.X @ b + self.offset, y[self.kept])

    def floor(self, point, y):
        """The gap that rounding may leave."""
        b = self.centred(point)
        # No answer in floating point can place eta more finely than this.
        blur = (
            4
            * EPSILON
            * (abs(self.X) @ abs(b) + abs(self.centres) @ abs(point[1:]) + abs(self.shift))
        )
        # Huge cells would otherwise excuse any answer.
        blur = np.minimum(blur, 1)
        floor = (np.einsum("ijj->ij", self.at(point, y)[2]) * blur**2).sum()
        # An exact fit has a least objective of 0, to which nothing is relatively close.
        return floor + 1e-20 * self.evaluate(0 * b, 0 * blur, y[self.kept])[0]

    def descend(self, point, y, tolerance):
        """The objective where Newton's method ends, and the point."""
        b, floor = self.centred(point), self.floor(point, y)
        value, slope, curvature = self.at(point, y)
        eta, y, solve, drift = self.X @ b + self.offset, y[self.kept], None, 0
        for _ in range(40 * bool(np.isfinite(value))):
            step, solve = self.newton_step(b, slope, curvature, solve)
            move, before = self.X @ step, value
            promise = -(slope * move).sum() - (self.ridge * b * step).sum()
            # A small promise proves little if the step would change some row's curvature much.
            reach = abs(move)[curvature.any(axis=(1, 2)) | slope.any(axis=1)].max(initial=0)
            if promise < 0.01 * (tolerance * value + floor) and reach < 0.3:
                break
            for length in 0.25 ** np.arange(12):
                moved = b + length * step
                # With huge cells, a running sum would drift from the coefficients' own eta.
                etas = self.X @ moved + self.offset if self.planted else eta + length * move
                if (trial := self.evaluate(moved, etas, y))[0] < value:
                    b, eta, (value, slope, curvature) = moved, etas, trial
                    break
            if value == before:
                break
            if (drift := drift + length * reach) > 0.3:
                solve, drift = None, 0
        return value, self.uncentred(b)

    @functools.cached_property
    def easier(self):
        """Judges of the problem without all its planted rows, without each, and with them tamed."""
        if not self.planted:
            return []
        subsets = dict.fromkeys([tuple(self.planted), *((row,) for row in self.planted)])
        cases = [*(without(self.case, rows) for rows in subsets), tamed(self.case)]
        return [self.like(case) for case in cases]

    def like(self, case):
        """A judge of another problem, with the same penalties."""
        return Judge(case, self.ridge[1:, 0])

    def least(self, point, y, tolerance):
        """The lowest objective that it finds, and the point.

        A huge cell's curvature hides the other rows' pull from Newton's method. So it also tries
        the way to each easier problem's optimum: any point with a lower objective proves a miss.
        """
        value, point = self.descend(point, y, tolerance)
        for judge in self.easier:
            target = judge.descend(point, y, tolerance)[1]
            for length in 0.25 ** np.arange(4):
                trial = (1 - length) * point + length * target
                if self.at(trial, y)[0] < value * (1 - tolerance / 100):
                    value, point = self.descend(trial, y, tolerance)
                    break
        return value, point

    def measure(self, point, y, tolerance):
        """The objective at this point, how far it can be lowered, and how far it may be."""
        first, value = self.at(point, y)[0], self.least(point, y, tolerance)[0]
        return first, first - value, tolerance * value + self.floor(point, y)
