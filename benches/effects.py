"""Average marginal effects and their standard errors, from models that are already fitted."""

import numpy as np
import statsmodels.api as sm

import trirls
from contest import THREADS, best_times, report
from trirls import inference


def effects(rows: int = 1_000_000, columns: int = 30) -> None:
    rng = np.random.default_rng(0)
    X = rng.normal(size=(rows, columns))
    y = rng.random(rows) < 1 / (1 + np.exp(0.5 - X @ rng.normal(0, 0.2, columns)))
    ours = trirls.fit(X, y, ridge=0, covariance="model", threads=THREADS)
    theirs = sm.Logit(y.astype(float), sm.add_constant(X)).fit(disp=False)
    answers: dict[str, np.ndarray] = {}

    def by_trirls() -> None:
        table = inference.marginal_effects(ours, X, threads=THREADS)
        answers["trirls"] = np.array([table["estimate"], table["std_error"]])

    def by_statsmodels() -> None:
        margins = theirs.get_margeff()
        answers["statsmodels"] = np.array([margins.margeff, margins.margeff_se])

    times = best_times({"statsmodels": by_statsmodels, "trirls": by_trirls}, rounds=2)
    np.testing.assert_allclose(answers["trirls"], answers["statsmodels"], rtol=1e-6)
    report(f"marginal effects of a logistic fit, {rows:,} x {columns}", times)
