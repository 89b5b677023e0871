"""The other families, and standard errors."""

from functools import partial
from typing import Any

import numpy as np
import statsmodels.api as sm
from scipy.special import logsumexp
from scipy.stats import poisson as poisson_law
from sklearn.linear_model import LogisticRegression, PoissonRegressor

import peers
import trirls
from contest import THREADS, Contender, best_times, race, real_or, report
from one_model import ours


def _dense_classes(rows: int, columns: int, classes: int) -> tuple[Any, Any]:
    rng = np.random.default_rng(0)
    X = rng.normal(size=(rows, columns))
    scores = X @ rng.normal(size=(columns, classes)) / np.sqrt(columns)
    return X * 10 ** rng.uniform(0, 3, columns), np.argmax(
        2 * scores + rng.gumbel(size=scores.shape), axis=1
    )


def _multinomial(name: str, X: Any, y: Any) -> None:
    def objective(answer: tuple[Any, Any]) -> float:
        coef, intercept = answer
        eta = X @ coef.T + intercept
        return float(
            np.sum(logsumexp(eta, axis=1) - eta[np.arange(len(y)), y]) + np.sum(coef**2) / 2
        )

    def scikit_learn(solver: str) -> Contender:
        def run(tol: float) -> tuple[Any, Any]:
            model = LogisticRegression(solver=solver, tol=tol, max_iter=2000).fit(X, y)
            return model.coef_, model.intercept_

        return run

    solvers = ["newton-cholesky"] * (X.shape[1] < 500) + ["newton-cg", "lbfgs"]
    contenders = {"trirls": partial(ours, X, y, family="multinomial")}
    race(
        name,
        contenders | {solver: scikit_learn(solver) for solver in solvers},
        objective,
        patience=5 if X.shape[1] > 500 else np.inf,
    )


def multinomial() -> None:
    _multinomial(*real_or("covertype", lambda: _dense_classes(15_000, 54, 7)))
    _multinomial(
        *real_or("conll2000_chunk", lambda: trirls.datasets.many_classes(100_000, 100_000, 23))
    )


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

    contenders = {"trirls": partial(ours, X, y, family="poisson")}
    contenders |= {
        "lbfgs": scikit_learn("lbfgs"),
        "newton-cholesky": scikit_learn("newton-cholesky"),
        "glum": peers.glum(X, y, 1, "poisson"),
    }
    race(name, contenders, objective)


def poisson() -> None:
    _poisson(
        "sparse, 300,000 x 3,000", trirls.datasets.sparse_binary(300_000, 3000, 6_000_000, 1)[0]
    )
    rng = np.random.default_rng(1)
    mixing = rng.normal(size=(60, 60)) * np.geomspace(1, 0.03, 60)[:, None]
    _poisson("dense, 400,000 x 60", rng.normal(size=(400_000, 60)) @ mixing)


def errors() -> None:
    name, X, y = real_or("credit_default", lambda: _dense_classes(30_000, 23, 2))
    A = sm.add_constant(X)
    calls = {
        "statsmodels Logit": lambda: sm.Logit(y, A).fit(disp=False).bse,
        "statsmodels GLM": lambda: sm.GLM(y, A, sm.families.Binomial()).fit().bse,
        "trirls": lambda: trirls.fit(X, y, ridge=0, covariance="model", threads=THREADS).std_error,
    }
    np.testing.assert_allclose(calls["trirls"](), calls["statsmodels Logit"](), rtol=1e-6)
    report(f"a fit with standard errors, {name}", best_times(calls, 5))

    name, X, y = real_or(
        "hiv_morgan", lambda: trirls.datasets.sparse_binary(41_000, 116_000, 1_600_000, 1400)
    )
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
