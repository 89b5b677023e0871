"""The other families, and standard errors."""

from functools import partial
from typing import Any

import numpy as np
import statsmodels.api as sm
from glum import GeneralizedLinearRegressor, TweedieDistribution
from scipy.special import expit
from scipy.stats import nbinom
from scipy.stats import poisson as poisson_law
from sklearn.linear_model import PoissonRegressor
from statsmodels.miscmodels.ordinal_model import OrderedModel

import peers
import trirls
from contest import THREADS, Contender, best_times, report, times_to_optimum
from races import one_softmax, ours
from sets import load

# The size of X in the races of the negative binomial, ordinal and Tweedie families.
ROWS, COLUMNS = 1_000_000, 30
# A peer that is still inaccurate after so many times our time is given up, as each try is slow.
PATIENCE = 10


def multinomial() -> None:
    for name, X, y in map(load, ("covertype", "conll2000_chunk")):
        patience = 5 if X.shape[1] > 500 else np.inf
        report(name, one_softmax(X, y, gap=1e-6, most_factored=500, patience=patience))


def _poisson(name: str, X: Any) -> None:
    rng = np.random.default_rng(0)
    score = X @ rng.normal(size=X.shape[1])
    y = rng.poisson(np.exp(0.5 + 0.7 * (score - score.mean()) / score.std()))

    def objective(answer: tuple[Any, float]) -> float:
        coef, intercept = answer
        return float(coef @ coef / 2 - poisson_law.logpmf(y, np.exp(X @ coef + intercept)).sum())

    def scikit_learn(solver: str) -> Contender:
        def run(tol: float) -> tuple[Any, float]:
            model = PoissonRegressor(alpha=1 / len(y), solver=solver, tol=tol, max_iter=2000).fit(
                X, y
            )
            return model.coef_, model.intercept_

        return run

    theirs = {
        "lbfgs": scikit_learn("lbfgs"),
        "newton-cholesky": scikit_learn("newton-cholesky"),
        "glum": peers.glum(X, y, 1, "poisson"),
    }
    report(name, times_to_optimum(partial(ours, X, y, family="poisson"), theirs, objective))


def poisson() -> None:
    _poisson(
        "sparse, 300,000 x 3,000", trirls.datasets.sparse_binary(300_000, 3000, 6_000_000, 1)[0]
    )
    rng = np.random.default_rng(1)
    mixing = rng.normal(size=(60, 60)) * np.geomspace(1, 0.03, 60)[:, None]
    _poisson("dense, 400,000 x 60", rng.normal(size=(400_000, 60)) @ mixing)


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

    def statsmodels(method: str, tol: float) -> tuple[Any, float, float]:
        found = sm.NegativeBinomial(y, A).fit(**_statsmodels_settings(method, tol)).params
        return found[1:-1], found[0], 1 / found[-1]

    theirs = {f"statsmodels {name}": partial(statsmodels, name) for name in ("bfgs", "newton")}
    report(
        f"dense, {ROWS:,} x {COLUMNS}", times_to_optimum(own, theirs, objective, patience=PATIENCE)
    )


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

    def statsmodels(method: str, tol: float) -> tuple[Any, Any]:
        model = OrderedModel(y, X, distr="logit")
        found = model.fit(**_statsmodels_settings(method, tol)).params
        return found[:COLUMNS], model.transform_threshold_params(found)[1:-1]

    theirs = {"statsmodels lbfgs": partial(statsmodels, "lbfgs")}
    report(
        f"dense, {ROWS:,} x {COLUMNS}", times_to_optimum(own, theirs, objective, patience=PATIENCE)
    )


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

    def glum(tol: float) -> tuple[Any, float]:
        family = TweedieDistribution(1.5)
        model = GeneralizedLinearRegressor(family=family, alpha=0, gradient_tol=tol).fit(X, y)
        return model.coef_, model.intercept_

    report(f"dense, {ROWS:,} x {COLUMNS}", times_to_optimum(own, {"glum": glum}, objective))


def errors() -> None:
    name, X, y = load("credit_default")
    A = sm.add_constant(X)
    calls = {
        "statsmodels Logit": lambda: sm.Logit(y, A).fit(disp=False).bse,
        "statsmodels GLM": lambda: sm.GLM(y, A, sm.families.Binomial()).fit().bse,
        "trirls": lambda: trirls.fit(X, y, ridge=0, covariance="model", threads=THREADS).std_error,
    }
    np.testing.assert_allclose(calls["trirls"](), calls["statsmodels Logit"](), rtol=1e-6)
    report(f"a fit with standard errors, {name}", best_times(calls, 5))

    name, X, y = load("hiv_morgan")
    model = trirls.fit(X, y)
    features, run = (
        np.argsort(-np.abs(model.coef))[:16],
        partial(trirls.std_errors, model, X, threads=THREADS),
    )
    calls = {
        "one by one": lambda: [run([one]) for one in features],
        "together": lambda: run(features),
    }
    report(f"16 standard errors, {name}", best_times(calls), "together")
