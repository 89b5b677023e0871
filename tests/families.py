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
