"""The negative binomial, ordinal and Tweedie families, on tall dense X."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import statsmodels.api as sm
from scipy.special import expit
from scipy.stats import nbinom
from statsmodels.miscmodels.ordinal_model import OrderedModel

import peers
import trirls
from contest import THREADS
from heats import Contender, near_optimum, race
from worker import Peer

ROWS, COLUMNS = 1_000_000, 30
# A peer is stopped after so many times our time, since statsmodels can take minutes.
PATIENCE = 8


def _race(ours: Contender, theirs: dict[str, Peer], objective: Callable[[Any], float]) -> None:
    print(f"{ROWS:,} x {COLUMNS}: {race(ours, theirs, near_optimum(ours, objective), PATIENCE)}")


def _tall() -> tuple[Any, Any, np.random.Generator]:
    """Correlated columns, a score of unit variance, and a generator for y."""
    rng = np.random.default_rng(2)
    X = rng.normal(size=(ROWS, COLUMNS)) + 0.5 * rng.normal(size=(ROWS, 1))
    score = X @ rng.normal(size=COLUMNS)
    return X, score / score.std(), rng


def _unpenalised(X: Any, y: Any, tol: float, **options: Any) -> trirls.Model:
    return trirls.fit(X, y, ridge=0, tol=tol, threads=THREADS, **options)


def _statsmodels_settings(method: str, tol: float) -> dict[str, Any]:
    """Without the Hessian at the end, which is only for standard errors."""
    own = {"newton": "tol", "bfgs": "gtol", "lbfgs": "pgtol"}[method]
    return {"method": method, own: tol, "maxiter": 500, "disp": False, "skip_hessian": True}


def negative_binomial() -> None:
    X, score, rng = _tall()
    y = rng.negative_binomial(1.5, 1.5 / (1.5 + np.exp(0.5 + 0.7 * score)))
    A = sm.add_constant(X)

    def objective(answer: tuple[Any, float, float]) -> float:
        coef, intercept, theta = answer
        return -float(nbinom.logpmf(y, theta, theta / (theta + np.exp(X @ coef + intercept))).sum())

    def own(tol: float) -> tuple[Any, Any, Any]:
        model = _unpenalised(X, y, tol, family="negative_binomial")
        return model.coef, model.intercept, model.theta

    def statsmodels(method: str, tol: float, _threads: int) -> tuple[Any, float, float]:
        found = sm.NegativeBinomial(y, A).fit(**_statsmodels_settings(method, tol)).params
        return found[1:-1], found[0], 1 / found[-1]

    theirs = {
        f"statsmodels {name}": Peer(partial(statsmodels, name)) for name in ("bfgs", "newton")
    }
    _race(own, theirs, objective)


def ordinal() -> None:
    X, score, rng = _tall()
    y = np.digitize(1.5 * score + rng.logistic(size=ROWS), [-2, -0.5, 0.5, 2])

    def objective(answer: tuple[Any, Any]) -> float:
        coef, thresholds = answer
        edges, eta = np.r_[-np.inf, thresholds, np.inf], X @ coef
        return -float(np.log(expit(edges[y + 1] - eta) - expit(edges[y] - eta)).sum())

    def own(tol: float) -> tuple[Any, Any]:
        model = _unpenalised(X, y, tol, family="ordinal")
        return model.coef, model.thresholds

    def statsmodels(method: str, tol: float, _threads: int) -> tuple[Any, Any]:
        model = OrderedModel(y, X, distr="logit")
        found = model.fit(**_statsmodels_settings(method, tol)).params
        return found[:COLUMNS], model.transform_threshold_params(found)[1:-1]

    _race(own, {"statsmodels lbfgs": Peer(partial(statsmodels, "lbfgs"))}, objective)


def tweedie() -> None:
    X, score, rng = _tall()
    # Sums of a Poisson number of gamma claims, which have a power of 1.5.
    root = np.exp(0.35 * score)
    y = rng.gamma(rng.poisson(root), root)

    def objective(answer: tuple[Any, float]) -> float:
        coef, intercept = answer
        fitted = np.exp((X @ coef + intercept) / 2)
        return float(np.sum(2 * (np.sqrt(y) - fitted) ** 2 / fitted))

    def own(tol: float) -> tuple[Any, Any]:
        model = _unpenalised(X, y, tol, family="tweedie", power=1.5)
        return model.coef, model.intercept

    _race(own, {"glum": peers.glum(X, y, family="tweedie (1.5)", alpha=0)}, objective)
