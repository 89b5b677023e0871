"""TR-IRLS in plain NumPy, as Komarek and Moore describe it. The oracle for every solver.

The one departure from the paper is the library's own: the intercept is not penalised.
"""

import numpy as np
import scipy.sparse as sp
from scipy.optimize import brentq
from scipy.special import expit, xlogy


class Problem:
    """X behind a column of ones. Coefficients `b` have the intercept first."""

    def __init__(self, X, y, ridge, weights=None, offset=None, intercept=True):
        X = X.toarray() if sp.issparse(X) else np.asarray(X, float)
        self.X = np.column_stack([np.full(len(X), float(intercept)), X])
        self.y = np.asarray(y, float)
        self.ridge = np.append(0, np.broadcast_to(ridge, X.shape[1]))
        self.weights = np.ones(len(X)) if weights is None else np.asarray(weights, float)
        self.offset = np.zeros(len(X)) if offset is None else np.asarray(offset, float)

    def loss(self, b):
        eta = self.X @ b + self.offset
        return self.weights @ (self.y * np.logaddexp(0, -eta) + (1 - self.y) * np.logaddexp(0, eta))

    def deviance(self, b):
        y = self.y
        return 2 * (self.loss(b) + self.weights @ (xlogy(y, y) + xlogy(1 - y, 1 - y)))

    def objective(self, b):
        return self.loss(b) + self.ridge @ b**2 / 2

    def least_squares(self, b):
        """Algorithm 1's weighted least squares problem, as A and c in A b_new = c."""
        mu = expit(self.X @ b + self.offset)
        w = self.weights * mu * (1 - mu)
        A = (self.X.T * w) @ self.X + np.diag(self.ridge)
        # This is X'Wz, without dividing by a weight that may underflow.
        return A, self.X.T @ (w * (self.X @ b) + self.weights * (self.y - mu))


def conjugate_gradient(A, c, v):
    """Algorithm 2: yields each approximation to the solution of A v = c."""
    r = c - A @ v
    d = r
    while True:
        alpha = (r @ r) / (d @ A @ d)
        v = v + alpha * d
        yield v
        r, previous = r - alpha * (A @ d), r
        d = r + (r @ r) / (previous @ previous) * d


def tr_irls(problem, deviance_tol=0.01, cg_deviance_tol=0.005, cg_window=3, max_cg_iter=200):
    """Yields the coefficients after each IRLS step, and the CG iterations that it took."""
    b = np.zeros(problem.X.shape[1])
    while True:
        before = latest = problem.deviance(b)
        best, since_best = np.inf, 0
        for count, v in enumerate(conjugate_gradient(*problem.least_squares(b), b), 1):
            previous, latest = latest, problem.deviance(v)
            since_best += 1
            if latest < best:
                b, best, since_best = v, latest, 0
            settled = abs(previous - latest) < cg_deviance_tol * latest
            if settled or since_best == cg_window or count == max_cg_iter:
                break
        yield b, count
        if abs(before - best) < deviance_tol * best:
            return


def optimum(problem):
    """IRLS with every system solved exactly, and steps halved until they go downhill."""
    b = np.zeros(problem.X.shape[1])
    for _ in range(200):
        A, c = problem.least_squares(b)
        scale = np.sqrt(np.where(np.diag(A) > 0, np.diag(A), 1))
        step = (
            np.linalg.lstsq(A / np.outer(scale, scale), (c - A @ b) / scale, rcond=None)[0] / scale
        )
        value, decrease = problem.objective(b), step @ A @ step
        while problem.objective(b + step) > value * (1 + 1e-14):
            step /= 2
        b = b + step
        if decrease <= 1e-17 * value:
            return b
    raise AssertionError("the reference did not converge")


def coefficients(model):
    return np.append(model.intercept, model.coef)


def cg_mle(problem, deviance_tol=0.005, window=3):
    """Komarek and Moore's nonlinear CG: each step's deviance, and the best coefficients."""

    def descent(b):
        mu = expit(problem.X @ b + problem.offset)
        return problem.X.T @ (problem.weights * (problem.y - mu)) - problem.ridge * b

    def search(b, u):
        far = 1e-6
        while descent(b + far * u) @ u > 0:
            far *= 2
        return b + u * brentq(lambda t: descent(b + t * u) @ u, 0, far, xtol=1e-20)

    b = np.zeros(problem.X.shape[1])
    if problem.X[0, 0]:
        b = search(b, np.eye(len(b))[0] * descent(b)[0])
    u = g = descent(b)
    before, deviances, path = problem.deviance(b), [], []
    while True:
        path.append(b := search(b, u))
        deviances.append(after := problem.deviance(b))
        best = np.argmin(deviances)
        if abs(before - after) < deviance_tol * after or len(path) - 1 - best == window:
            return [*deviances[:-1], deviances[best]], path[best]
        before, g, old = after, descent(b), g
        u = g + max(0, g @ (g - old) / (old @ old)) * u
