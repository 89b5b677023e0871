"""The covariance of the estimates, by the manual's definitions."""

import numpy as np
from scipy import linalg, stats

from analysis.plain_glm import SCALAR

WITH_DISPERSION = ("gaussian", "gamma", "tweedie", "quasipoisson", "quasibinomial")


def variance_of(objective, point, mean):
    if objective.family == "negative_binomial":
        return mean + mean**2 / point.theta
    if objective.family == "tweedie":
        return mean ** objective.given["power"]
    return SCALAR[objective.family][1](mean)


def information(objective, point):
    """Each row's weight times its expected information."""
    family, eta, mean = objective.family, objective.eta(point)[:, 0], objective.means(point)
    if family == "cloglog":
        # Its mean soon rounds to 1, so the chance of no event is cancelled by hand.
        return objective.weights * np.exp(2 * eta - np.exp(eta)) / mean
    variance = variance_of(objective, point, mean)
    slopes = {"probit": stats.norm.pdf(eta), "gaussian": 1}
    slope = variance if family in ("binomial", "quasibinomial") else slopes.get(family, mean)
    return objective.weights * slope**2 / variance


def pearson(objective, point):
    mean = objective.means(point)
    squares = (objective.y[:, 0] - mean) ** 2
    return objective.weights @ (squares / variance_of(objective, point, mean))


def clustered(scores, *labels):
    places = np.unique([str(each) for each in zip(*labels, strict=True)], return_inverse=True)[1]
    sums = np.eye(count := places.max() + 1)[places].T @ scores
    return count / (count - 1) * sums.T @ sums


def covariance_of(objective, point, rows, to_shown):
    """`to_shown` turns one lane's fitted estimates into those that are shown.

    The variance is NaN for an estimate that collinear columns leave undetermined.
    """
    kind, Z, lanes = objective.choices.covariance, objective.design, objective.lanes
    _, scores, hessian = objective.terms(point)
    if objective.family not in ("ordinal", "multinomial"):
        weights = information(objective, point)
        hessian = Z.T * weights @ Z
    hessian = hessian + np.diag(objective.ridge)
    bread = np.linalg.pinv(hessian, 1e-11, hermitian=True)
    parameters = len(to_shown) if objective.ridge.any() else np.linalg.matrix_rank(hessian, 1e-8)
    spare = len(Z) - parameters
    if kind == "model":
        has_dispersion = objective.family in WITH_DISPERSION
        covariance = bread * (pearson(objective, point) / spare if has_dispersion else 1)
    elif kind in ("cluster", "two-way"):
        meat = clustered(scores, rows["firm"])
        if kind == "two-way":
            meat += clustered(scores, rows["year"]) - clustered(scores, rows["firm"], rows["year"])
        covariance = bread @ meat @ bread
    else:
        if kind == "HC3":
            scores = scores / (1 - weights * np.sum(Z @ bread * Z, axis=1))[:, None]
        covariance = bread @ scores.T @ scores @ bread * (len(Z) / spare if kind == "HC1" else 1)
    # A multinomial's estimates are centred over its classes.
    to_shown = np.kron(np.eye(lanes) - (lanes > 1) / lanes, to_shown)
    covariance = to_shown @ covariance @ to_shown.T
    is_loose = (abs(to_shown @ linalg.null_space(hessian, 1e-11)) > 1e-6).any(axis=1)
    covariance[is_loose] = covariance[:, is_loose] = np.nan
    return covariance
