"""Each family by its textbook formulas, and derivatives by differences."""

import numpy as np
from scipy import stats
from scipy.special import expit, softmax, xlogy

THETA, POWER = 2.0, 1.5


def _binomial(y, mean):
    return 2 * (xlogy(y, y / mean) + xlogy(1 - y, (1 - y) / (1 - mean)))


BINOMIAL = (lambda mean: mean * (1 - mean), _binomial)
POISSON = (lambda mean: mean, lambda y, mean: 2 * (xlogy(y, y / mean) - y + mean))
# The inverse link, the variance function and the unit deviance.
SCALAR = {
    "binomial": (expit, *BINOMIAL),
    "quasibinomial": (expit, *BINOMIAL),
    "probit": (stats.norm.cdf, *BINOMIAL),
    "cloglog": (lambda eta: -np.expm1(-np.exp(eta)), *BINOMIAL),
    "poisson": (np.exp, *POISSON),
    "quasipoisson": (np.exp, *POISSON),
    "negative_binomial": (
        np.exp,
        lambda mean: mean + mean**2 / THETA,
        lambda y, mean: (
            2 * (xlogy(y, y / mean) - (y + THETA) * np.log((y + THETA) / (mean + THETA)))
        ),
    ),
    "tweedie": (
        np.exp,
        lambda mean: mean**POWER,
        lambda y, mean: 4 * (y**0.5 - mean**0.5) ** 2 / mean**0.5,
    ),
    "gamma": (np.exp, np.square, lambda y, mean: 2 * (y / mean - 1 - np.log(y / mean))),
    "gaussian": (lambda eta: eta, np.ones_like, lambda y, mean: (y - mean) ** 2),
}
FAMILIES = [*SCALAR, "multinomial", "ordinal"]
SETTINGS = {"negative_binomial": {"theta": THETA}, "tweedie": {"power": POWER}}


def response(family, eta, rng):
    if family in ("multinomial", "ordinal"):
        return np.digitize(eta + rng.logistic(size=len(eta)), [-0.7, 0.8])
    mean = SCALAR[family][0](eta)
    if SCALAR[family][2] is _binomial:
        return rng.binomial(3, mean) / 3
    if family == "gaussian":
        return rng.normal(mean)
    return rng.gamma(3, mean / 3) if family == "gamma" else rng.poisson(rng.gamma(3, mean / 3))


def estimates_of(model):
    if model.thresholds is not None:
        return np.r_[model.thresholds, model.coef]
    coef = np.atleast_2d(model.coef)
    return (
        np.column_stack([np.ravel(model.intercept), coef]) if model.has_intercept else coef
    ).ravel()


def means(model, estimates, X, offset=0):
    """With a column for each class, or just one."""
    if model.family == "ordinal":
        cuts = len(model.thresholds)
        below = expit(estimates[:cuts] - (X @ estimates[cuts:] + offset)[:, None])
        return np.diff(below, prepend=0, append=1)
    design = np.column_stack([np.ones(len(X))] * model.has_intercept + [X])
    eta = design @ estimates.reshape(-1, design.shape[1]).T + np.reshape(offset, (-1, 1))
    return softmax(eta, axis=1) if model.family == "multinomial" else SCALAR[model.family][0](eta)


def delta(model, function, step=1e-5):
    """A function of the estimates, and its standard errors."""
    estimates = estimates_of(model)
    moves = step * np.sqrt(np.diag(model.covariance))
    gradients = np.array(
        [
            np.ravel(function(estimates + move) - function(estimates - move))
            for move in np.diag(moves)
        ]
    ).T / (2 * moves)
    variances = np.sum(gradients @ model.covariance * gradients, axis=1)
    return np.ravel(function(estimates)), np.sqrt(variances)
