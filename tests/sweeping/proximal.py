"""The judge for a lasso or bounds: Newton's method, with each step found by an active set."""

import numpy as np
import scipy.sparse as sp
from scipy import linalg

from .judge import Judge, penalties

# A step moves at most so many coefficients, and takes at most so many turns to find them.
MOST_MOVED, MOST_TURNS = 800, 60


def bounds_of(case):
    """The lower and upper bound of each column."""
    pairs = zip(case.keywords.get("bounds") or (None, None), (-np.inf, np.inf), strict=True)
    return [np.full(case.X.shape[1], far if side is None else side, float) for side, far in pairs]


def judge_of(case, ridge, lasso):
    """`ridge` and `lasso` are as the library was given them."""
    if case.is_smooth:
        return Judge(case, penalties(case, ridge))
    return ProximalJudge(case, penalties(case, ridge), lasso * np.sqrt(penalties(case, 1.0)))


def downhill(b, gradient, lasso, lower, upper):
    """The rate at which each coefficient alone can lower the objective, signed by its direction."""
    up = np.where(b < upper, -gradient - np.where(b < 0, -lasso, lasso), 0)
    down = np.where(b > lower, gradient - np.where(b > 0, -lasso, lasso), 0)
    return np.maximum(up, 0) - np.maximum(down, 0)


def quadratic_minimum(hessian, gradient, start, lasso, lower, upper):
    """Minimises a quadratic about `start`, plus the lasso, within the bounds."""
    scale = np.where(np.diag(hessian) > 0, np.diag(hessian), 1) ** -0.5
    unit, b = hessian * np.outer(scale, scale), start.copy()
    # The damping lets equal columns through.
    np.fill_diagonal(unit, 1 + 1e-12)
    is_free, is_settled = (b > lower) & (b < upper) & ((b != 0) | (lasso == 0)), True
    for turn in range(MOST_TURNS):
        slope = gradient + hessian @ (b - start)
        pull = downhill(b, slope, lasso, lower, upper)
        if is_settled:
            if turn and not pull[~is_free].any():
                break
            is_free |= pull != 0
        side = np.sign(np.where(b == 0, pull, b))
        low = np.where((side > 0) & (lasso > 0), np.maximum(lower, 0), lower)
        high = np.where((side < 0) & (lasso > 0), np.minimum(upper, 0), upper)
        free, step = np.flatnonzero(is_free), np.zeros_like(b)
        if not len(free):
            break
        right = (scale * (slope + side * lasso))[free]
        step[free] = -scale[free] * linalg.lapack.dgesv(unit[np.ix_(free, free)], right)[2]
        walls = np.where(step > 0, high, low)
        room = np.where(step != 0, (walls - b) / step, np.inf)
        length = min(room.min(), 1)
        is_stopped = room <= length
        b = np.where(is_stopped, walls, np.clip(b + length * step, low, high))
        is_free, is_settled = is_free & ~is_stopped, not is_stopped.any()
    return b


class ProximalJudge(Judge):
    def __init__(self, case, ridge, lasso):
        super().__init__(case, ridge)
        self.lasso = np.append(0, np.broadcast_to(lasso, case.X.shape[1]))[:, None]
        lower, upper = bounds_of(case)
        self.lower, self.upper = (
            np.append(-np.inf, lower)[:, None],
            np.append(np.inf, upper)[:, None],
        )

    def like(self, case):
        return ProximalJudge(case, self.ridge[1:, 0], self.lasso[1:, 0])

    def evaluate(self, b, eta, y):
        value, slope, curvature = super().evaluate(b, eta, y)
        return value + (self.lasso * abs(b)).sum(), slope, curvature

    def hessian(self, columns, classes, curvature):
        """In these pairs of a column and a class."""
        hessian, X = np.diag(self.ridge[columns, 0]), self.X[:, columns]
        X = X.toarray() if X.nnz > 0.1 * np.prod(X.shape) else X
        for i, j in np.ndindex(curvature.shape[1:]):
            left, right = np.flatnonzero(classes == i), np.flatnonzero(classes == j)
            block = X[:, left].T @ (X[:, right] * curvature[:, i, j, None])
            hessian[np.ix_(left, right)] += block.toarray() if sp.issparse(block) else block
        return hessian

    def target(self, b, slope, curvature):
        """Where Newton's step ends."""
        gradient, target = self.X.T @ slope + self.ridge * b, b.copy()
        pull = downhill(b, gradient, self.lasso, self.lower, self.upper)
        own = self.X.power(2).T @ np.einsum("ijj->ij", curvature) + self.ridge
        gain = np.where(own > 0, pull**2 / own, 0).ravel()
        movable = np.flatnonzero((pull != 0) | (b != 0))
        chosen = np.unravel_index(movable[np.argsort(-gain[movable])[:MOST_MOVED]], b.shape)
        if len(movable):
            limits = (each[chosen[0], 0] for each in (self.lasso, self.lower, self.upper))
            hessian = self.hessian(*chosen, curvature)
            target[chosen] = quadratic_minimum(hessian, gradient[chosen], b[chosen], *limits)
        return target

    def descend(self, point, y, tolerance):
        b, floor = self.centred(point), self.floor(point, y)
        (value, slope, curvature), y = self.at(point, y), y[self.kept]
        for _ in range(25 * bool(np.isfinite(value))):
            target, before = self.target(b, slope, curvature), value
            reach = abs(self.X @ (target - b))[curvature.any(axis=(1, 2))].max(initial=0)
            for length in 0.25 ** np.arange(12):
                moved = np.clip((1 - length) * b + length * target, self.lower, self.upper)
                trial = self.evaluate(moved, self.X @ moved + self.offset, y)
                # The last step is too small to show in the objective, but it clears the gradient.
                if trial[0] <= value * (1 + 1e-14):
                    b, (value, slope, curvature) = moved, trial
                    break
            gained = before - value
            if gained <= 0 or (gained < 0.01 * (tolerance * value + floor) and reach < 0.3):
                break
        return value, self.uncentred(b)
