"""One fit's objective on a dense design, and its least value by Newton's method from zero."""

import dataclasses

import numpy as np
from scipy import optimize
from scipy.special import expit, softmax

from analysis.plain_glm import SCALAR
from families import chances
from sweeping.losses import row_terms, softmax_terms
from sweeping.proximal import quadratic_minimum

from .choices import RESPONSES
from .rows import CLASSES

CUTS = 3


@dataclasses.dataclass
class Point:
    """`table` has a column for each model or class. Its rows are the leads, then the features.

    The leads are the intercept, or an ordinal's thresholds, or nothing.
    """

    table: np.ndarray
    theta: float | None = None


class Likelihood:
    def __init__(self, choices, X, rows):
        self.choices, self.family, self.X = choices, choices.family, X
        self.weights, self.offset, self.labels = rows["w"], rows["o"], rows["y"]
        self.given = RESPONSES[choices.response]
        self.leads = CUTS if self.family == "ordinal" else int(choices.intercept)
        self.design = np.column_stack([np.ones((len(X), self.leads)), X])
        self.lanes = 3 if choices.has_many_models or self.family == "multinomial" else 1

    @property
    def y(self):
        labels = self.labels.reshape(len(self.X), -1)
        if self.choices.has_two_labels:
            return (labels == ("no" if self.choices.event else "yes")) * 1.0
        return (labels == CLASSES if labels.dtype == object else labels) * 1.0

    def eta(self, point):
        skip = CUTS * (self.family == "ordinal")
        return self.design[:, skip:] @ point.table[skip:] + self.offset[:, None]

    def means(self, point):
        """What `predict` should give."""
        eta = self.eta(point)
        if self.family == "ordinal":
            return chances(point.table[:CUTS, 0], eta[:, 0])
        if self.family == "multinomial":
            return softmax(eta, axis=1)
        means = SCALAR[self.family][0](eta)
        if self.choices.response == "one against the rest":
            return means / means.sum(axis=1, keepdims=True)
        return means if self.lanes > 1 else means[:, 0]

    def terms(self, point):
        """Each row's loss, each row's weighted gradient, and the Hessian. Lanes change slowest."""
        eta, same = self.eta(point), np.eye(self.lanes)
        if self.family == "ordinal":
            return self.ordinal_terms(eta[:, 0], point.table[:CUTS, 0])
        if self.family == "multinomial":
            loss, slope, curvature = softmax_terms(eta, self.y)
        else:
            own = {"theta": point.theta, "power": self.given.get("power")}
            loss, slope, curvature = row_terms(self.family, eta, self.y, **own)
            curvature = curvature[:, :, None] * same
        Z, lanes = self.design, range(self.lanes)
        weighted = Z * self.weights[:, None]
        hessian = np.block([[weighted.T * curvature[:, i, j] @ Z for j in lanes] for i in lanes])
        return loss.sum(axis=1), np.hstack([weighted * slope[:, [i]] for i in lanes]), hessian

    def ordinal_terms(self, eta, thresholds):
        """A row's chance is the logistic curve at its upper edge, less that at its lower."""
        y, edges = self.y[:, 0].astype(int), np.r_[-np.inf, thresholds, np.inf]
        chance, rise, sides = 0, 0, []
        for sign, edge in ((1, y + 1), (-1, y)):
            below = expit(edges[edge] - eta)
            along = np.column_stack([np.eye(CUTS + 2)[edge, 1:-1], -self.X])
            density = sign * below * (1 - below)
            chance, rise = chance + sign * below, rise + along * density[:, None]
            sides.append((along, density * (1 - 2 * below)))
        scores = -rise / chance[:, None]
        bend = sum(along.T * (self.weights * own / chance) @ along for along, own in sides)
        weighted = scores * self.weights[:, None]
        return -np.log(chance), weighted, weighted.T @ scores - bend


class Objective(Likelihood):
    """`ridge`, `lasso`, `lower` and `upper` are by feature. `centre` is a table of the features."""

    def __init__(self, choices, X, rows, ridge, lasso, lower, upper, centre):
        super().__init__(choices, X, rows)
        scale = 1
        if choices.standardize:
            variances = np.cov(X.T, aweights=self.weights, ddof=0).diagonal()
            scale = np.where(np.ptp(X, axis=0) == 0, 1, variances)
        self.ridge, self.lasso = self.flat(ridge * scale, 0), self.flat(lasso * scale**0.5, 0)
        self.lower, self.upper = self.flat(lower, -np.inf), self.flat(upper, np.inf)
        self.centre = self.flat(centre, 0)

    def flat(self, by_feature, lead):
        table = np.full((self.lanes, self.design.shape[1]), lead, float)
        table[:, self.leads :] = np.transpose(by_feature)
        return table.ravel()

    def at(self, point):
        """The objective, and the gradient and Hessian of all but its lasso."""
        b, (loss, scores, hessian) = point.table.ravel("F"), self.terms(point)
        away = b - self.centre
        value = self.weights @ loss + self.ridge @ away**2 / 2 + self.lasso @ abs(b)
        return value, scores.sum(axis=0) + self.ridge * away, hessian + np.diag(self.ridge)

    def point(self, b, theta):
        return Point(b.reshape(self.lanes, -1).T, theta)

    def best_theta(self, point):
        eta, y = self.eta(point), self.y

        def loss(log_theta):
            return self.weights @ row_terms(self.family, eta, y, np.exp(log_theta))[0][:, 0]

        return np.exp(optimize.minimize_scalar(loss, bounds=(-4, 9), options={"xatol": 1e-9}).x)

    @np.errstate(all="ignore")
    def optimum(self):
        b = np.clip(np.zeros(len(self.ridge)), self.lower, self.upper)
        if self.family == "ordinal":
            b[:CUTS] = np.arange(CUTS) - 1
        is_free = self.choices.response == "theta estimated"
        theta = 1.0 if is_free else self.given.get("theta")
        for _ in range(100):
            value, gradient, hessian = self.at(self.point(b, theta))
            # The damping keeps rounding from moving the point along collinear columns.
            hessian += 1e-7 * np.diag(np.diag(hessian))
            step = quadratic_minimum(hessian, gradient, b, self.lasso, self.lower, self.upper) - b
            while not self.at(self.point(b + step, theta))[0] <= value * (1 + 1e-13):
                step /= 2
            b = np.clip(b + step, self.lower, self.upper)
            before, theta = theta, self.best_theta(self.point(b, theta)) if is_free else theta
            if step @ hessian @ step < 1e-15 * value and (
                not is_free or abs(theta / before - 1) < 1e-6
            ):
                return self.point(b, theta)
        raise AssertionError("the reference did not converge")
