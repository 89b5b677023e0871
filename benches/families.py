"""The other families, and standard errors."""

from functools import partial
from typing import Any

import numpy as np
import statsmodels.api as sm
from scipy.stats import poisson as poisson_law
from sklearn.linear_model import PoissonRegressor

import peers
import trirls
from contest import THREADS, Contender, best_times, report, times_to_optimum
from races import one_softmax, ours
from sets import load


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
