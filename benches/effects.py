"""Average marginal effects and their standard errors, from models that are already fitted."""

import numpy as np
import statsmodels.api as sm

import trirls
from contest import THREADS, best_times
from heats import LONG_RUN, Result
from trirls import inference
from worker import Peer, Worker

# statsmodels is stopped after so many times our time, since it can take minutes.
PATIENCE = 20


def effects(rows: int = 1_000_000, columns: int = 30) -> None:
    rng = np.random.default_rng(0)
    X = rng.normal(size=(rows, columns))
    y = rng.random(rows) < 1 / (1 + np.exp(0.5 - X @ rng.normal(0, 0.2, columns)))
    ours = trirls.fit(X, y, ridge=0, covariance="model", threads=THREADS)
    start = np.r_[ours.intercept, ours.coef]
    theirs = sm.Logit(y.astype(float), sm.add_constant(X)).fit(start, disp=False)

    def by_trirls() -> np.ndarray:
        table = inference.marginal_effects(ours, X, threads=THREADS)
        return np.array([table["estimate"], table["std_error"]])

    def by_statsmodels(_tol: float, _threads: int) -> np.ndarray:
        margins = theirs.get_margeff()
        return np.array([margins.margeff, margins.margeff_se])

    expected, seconds = by_trirls(), best_times({"": by_trirls})[""]
    limit = max(PATIENCE * seconds, LONG_RUN)
    peer = Peer(by_statsmodels)
    worker = Worker("statsmodels", peer, lambda found: np.max(np.abs(found / expected - 1)) / 1e-6)
    try:
        runs = list(filter(None, (worker.run(0, threads, limit) for threads in peer.threads)))
    finally:
        worker.stop()
    assert all(run.error <= 1 for run in runs), "the effects disagree"
    times = {worker.name: min((run.seconds for run in runs), default=limit)}
    result = Result(seconds, times, {}) if runs else Result(seconds, {}, times)
    print(f"marginal effects of a logistic fit, {rows:,} x {columns}: {result}")
