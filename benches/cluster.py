"""Two one-thread Dask workers: against two local threads, against Dask-ML, and round by round."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import dask
import dask.array as da
import distributed
import numpy as np
import scipy.sparse as sp

import trirls
import trirls.dask
from contest import THREADS, best_times, report, times_to_optimum
from races import objective
from sets import load
from trirls.dask._rounds import Rounds


@contextmanager
def workers() -> Iterator[distributed.Client]:
    with (
        distributed.LocalCluster(
            n_workers=THREADS,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.ERROR,
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


def spread(client: distributed.Client, X: Any) -> da.Array:
    """X on the workers, a chunk on each, before any timing."""
    blocks = [X[rows[0] : rows[-1] + 1] for rows in np.array_split(range(X.shape[0]), THREADS)]
    chunks = [
        da.from_delayed(
            dask.delayed(client.scatter([block], [worker])[0]), block.shape, meta=block[:0]
        )
        for block, worker in zip(blocks, client.nthreads(), strict=True)
    ]
    return da.concatenate(chunks)


def tall(rows: int, columns: int, nonzeros: int, parts: int = 10) -> tuple[Any, Any]:
    """Like text, with one event in ten. The rule is the same in every part."""
    X, y = trirls.datasets.sparse_binary(
        rows // parts, columns, nonzeros // parts, rows // parts // 10
    )
    rng, coef = np.random.default_rng(0), trirls.fit(X, y).coef
    # Each part shuffles the entries of the first among its rows, so that no row repeats.
    coo, blocks = X.tocoo(), [X]
    for _ in range(parts - 1):
        moved = (coo.row + rng.integers(X.shape[0], size=columns)[coo.col]) % X.shape[0]
        blocks.append(sp.csr_array((coo.data, (moved.astype(np.int32), coo.col)), X.shape))
    X = sp.vstack(blocks, "csr")
    score = X @ coef + rng.logistic(size=X.shape[0])
    return X, score > np.quantile(score, 0.9)


def rows() -> None:
    X, y = tall(1_000_000, 100_000, 100_000_000)
    with workers() as client:
        chunks = spread(client, X), spread(client, y)
        calls = {
            "two local threads": partial(trirls.fit, X, y, threads=THREADS),
            "two workers": partial(trirls.dask.fit, *chunks),
        }
        local, ours = (call().objective for call in calls.values())
        assert abs(ours / local - 1) < 1e-6
        report(f"rows split, {X.nnz:,} nonzeros", best_times(calls), "two workers")


def classes() -> None:
    name, X, y = load("brown_nextword")
    kept = np.isin(y, np.unique(y)[::4])
    Y = sp.csr_array((kept, (np.arange(len(y)), y)))[:, np.unique(y[kept])]
    with workers():
        calls = {
            "two local threads": partial(trirls.fit, X, Y, keep=1000, threads=THREADS),
            "two workers": partial(trirls.dask.fit, X, Y, keep=1000),
        }
        report(f"{Y.shape[1]} classes split, {name}", best_times(calls, 2), "two workers")


def peer() -> None:
    from dask_ml.linear_model import LogisticRegression

    rng = np.random.default_rng(0)
    # Correlated columns, as real ones are.
    X = rng.normal(size=(500_000, 50)) + rng.normal(size=(500_000, 5)) @ rng.normal(size=(5, 50))
    y = (X @ rng.normal(size=50) / 10 > rng.logistic(size=len(X))).astype(float)
    with workers() as client:
        chunks = spread(client, X), spread(client, y)

        def ours(tol: float) -> tuple[Any, float]:
            model = trirls.dask.fit(*chunks, ridge=1, tol=tol)
            return model.coef, model.intercept

        def theirs(solver: str, tol: float) -> tuple[Any, float]:
            model = LogisticRegression(C=1, solver=solver, tol=tol, max_iter=1000).fit(*chunks)
            return model.coef_, model.intercept_

        # Its default, ADMM, takes over twenty times as long as Newton's method.
        peers = {f"Dask-ML {name}": partial(theirs, name) for name in ("newton", "lbfgs")}
        report("500,000 by 50", times_to_optimum(ours, peers, partial(objective, X, y)))


def rounds() -> None:
    """What the cost model in docs/scaling.md is checked against."""
    log, ask = [], Rounds.__call__

    def logged(self: Rounds, question: bytes) -> Any:
        began, answer = time.perf_counter(), ask(self, question)
        log.append((time.perf_counter() - began, len(question) + answer.nbytes))
        return answer

    Rounds.__call__ = logged
    sets = {
        "tiny": lambda: trirls.datasets.minka("independent", rows=1000, columns=5),
        "narrow": lambda: trirls.datasets.minka("independent", rows=2_000_000, columns=50),
        "very wide": lambda: tall(100_000, 1_000_000, 2_000_000),
        "wide": lambda: tall(100_000, 100_000, 10_000_000),
        "wide and tall": lambda: tall(1_000_000, 100_000, 100_000_000),
    }
    with workers() as client:
        for name, make in sets.items():
            X, y = make()
            fit = partial(trirls.dask.fit, spread(client, X), spread(client, y))
            local = best_times({"": partial(trirls.fit, X, y, threads=THREADS)}, 2)[""]
            ours = best_times({"": fit}, 2)[""]
            log.clear()
            fit()
            seconds, sizes = np.transpose(log)
            print(
                f"{name} {X.shape}: {len(log)} rounds of {sizes.mean() / 1e6:.3f} MB, median "
                f"{1e3 * np.median(seconds):.1f} ms, {seconds.sum():.2f} s in all; "
                f"whole fit {ours:.2f} s, local {local:.2f} s"
            )
    Rounds.__call__ = ask
