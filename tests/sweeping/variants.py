"""Moves a problem to a family that has a parameter of its own, or borrows another's loss.

It has a generator of its own, and is an extra problem for its seed.
"""

import dataclasses

import numpy as np

from .base import log_uniform, pick

RELATIVES = {
    "binomial": {"ordinal": 3, "quasibinomial": 1},
    "multinomial": {"ordinal": 1},
    "poisson": {"theta estimated": 4, "theta given": 2, "tweedie": 2, "quasipoisson": 1},
    "gamma": {"tweedie": 1, "theta estimated": 1},
}


def draw_grades(rng, case):
    """Each class has two of the first rows, as in the base problem."""
    X, classes = case.X.astype(float), pick(rng, {2: 1, 3: 3, 5: 3})
    sizes = abs(X).max(axis=0).toarray().ravel()
    score = X @ (rng.normal(size=len(sizes)) / np.where(sizes > 0, sizes, 1))
    score = (score - score.mean()) / (score.std() or 1) * pick(rng, {0.1: 1, 1: 3, 3: 2, 10: 1})
    score += case.offset + rng.logistic(size=len(score))
    y = np.digitize(score, np.quantile(score, np.sort(rng.random(classes - 1))))
    y[: 2 * classes] = np.arange(2 * classes) // 2
    return y


def vary(case, seed):
    """None if the problem's family has no such relative."""
    traits, rng = case.traits, np.random.default_rng([seed, 4])
    if traits["family"] not in RELATIVES or traits["call"] in ("multilabel", "one-vs-rest"):
        return None
    variant, y = pick(rng, RELATIVES[traits["family"]]), case.y
    keywords = {"family": "negative_binomial" if "theta" in variant else variant}
    if variant == "ordinal":
        y, keywords["intercept"] = draw_grades(rng, case), True
    elif variant == "tweedie":
        keywords["power"] = rng.uniform(1.02, 1.98 if traits["family"] == "poisson" else 2.5)
    elif "theta" in variant:
        theta, mean = log_uniform(rng, 0.1, 30), y + 0.3
        y = rng.poisson(mean * rng.gamma(theta, 1 / theta, len(y))) + (np.arange(len(y)) < 2)
        keywords |= {"theta": theta} if variant == "theta given" else {}
    # The judge of held-out predictions does not allow for the error in theta or in thresholds.
    is_path = traits["call"] == "cross_validate" and variant in ("ordinal", "theta estimated")
    changed = {
        "family": keywords["family"],
        "variant": variant,
        "call": "path" if is_path else traits["call"],
    }
    return dataclasses.replace(case, y=y, traits=traits | changed).changed(**keywords)
