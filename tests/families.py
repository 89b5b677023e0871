"""Each family's negative log-likelihood, from SciPy's distributions, and data to go with it."""

import numpy as np
from scipy import special, stats

from problems import random_matrix

MEANS = {
    "binomial": special.expit,
    "probit": special.ndtr,
    "cloglog": lambda eta: -np.expm1(-np.exp(eta)),
    "poisson": np.exp,
    "gamma": np.exp,
    "gaussian": lambda eta: eta,
}


def loss(family, eta, y):
    mean = MEANS[family](eta)
    if family == "poisson":
        return -stats.poisson.logpmf(y, mean)
    if family == "gamma":
        return y / mean - 1 - np.log(y / mean)
    return (y - mean) ** 2 / 2 if family == "gaussian" else -stats.bernoulli.logpmf(y, mean)


def information(family, eta):
    mean, slope = MEANS[family](eta), (MEANS[family](eta + 1e-5) - MEANS[family](eta - 1e-5)) / 2e-5
    return slope**2 / {"poisson": mean, "gamma": mean**2, "gaussian": 1}.get(
        family, mean * (1 - mean)
    )


def sample(family, rows, columns, density=1.0, seed=0):
    X, rng = random_matrix(rows, columns, density, seed), np.random.default_rng(seed + 1)
    mean = MEANS[family](0.6 * X @ rng.normal(size=columns) / np.sqrt(columns * density) - 0.3)
    draws = {
        "poisson": rng.poisson,
        "gamma": lambda mean: rng.gamma(3, mean / 3),
        "gaussian": rng.normal,
    }
    return X, draws.get(family, lambda mean: rng.binomial(1, mean))(mean)


# The keywords of the families that have a parameter of their own, or borrow another's loss.
VARIANTS = {
    "theta given": {"family": "negative_binomial", "theta": 1.7},
    "theta estimated": {"family": "negative_binomial"},
    "tweedie": {"family": "tweedie", "power": 1.4},
    "inverse gaussian": {"family": "tweedie", "power": 3.0},
    "quasipoisson": {"family": "quasipoisson"},
    "quasibinomial": {"family": "quasibinomial"},
    "ordinal": {"family": "ordinal"},
}


def chances(thresholds, eta):
    """An ordinal's, with a column for each class."""
    below = special.expit(np.asarray(thresholds) - eta[:, None])
    return np.diff(below, prepend=0, append=1)


def variant_loss(family, eta, y, theta=None, power=None, thresholds=None):
    if family == "ordinal":
        return -np.log(chances(thresholds, eta)[np.arange(len(y)), y])
    mean = np.exp(eta)
    if family == "tweedie":
        rise, fall = 2 - power, 1 - power
        return y**rise / rise / fall - y * mean**fall / fall + mean**rise / rise
    if family == "negative_binomial" and np.isfinite(theta):
        return -stats.nbinom.logpmf(y, theta, theta / (theta + mean))
    return loss("binomial" if family == "quasibinomial" else "poisson", eta, y)


def variant_sample(variant, rows, columns, density=1.0, seed=0):
    X, rng = random_matrix(rows, columns, density, seed), np.random.default_rng(seed + 1)
    eta = 0.6 * X @ rng.normal(size=columns) / np.sqrt(columns * density) + 0.3
    if variant == "ordinal":
        return X, np.digitize(3 * eta + rng.logistic(size=rows), [-1, 0.5, 1, 3])
    if variant == "quasibinomial":
        return X, rng.binomial(1, special.expit(eta))
    if variant == "inverse gaussian":
        return X, rng.wald(np.exp(eta), 4)
    counts = rng.poisson(np.exp(eta) * rng.gamma(1.5, 1 / 1.5, rows))
    return X, rng.gamma(2 * counts, 0.5) if variant == "tweedie" else counts
