"""Dask workers on two threads in all: against local threads, against Dask-ML, and by round."""

import logging
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import dask
import dask.array as da
import dask.dataframe as dd
import distributed
import numpy as np
import pandas as pd
import scipy.sparse as sp

import trirls
import trirls.dask
from contest import THREADS, best_times, report, times_to_optimum
from races import objective
from sets import load
from trirls.dask._rounds import Rounds

SHARD_ROWS = 125_000
LEVELS = (200_000, 30_000, 10_000, 3000, 600, 250, 100, 24, 12, 7, 3)


@contextmanager
def workers(count: int = THREADS) -> Iterator[distributed.Client]:
    with (
        distributed.LocalCluster(
            n_workers=count,
            threads_per_worker=THREADS // count,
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


def shards(folder: str, count: int) -> list[str]:
    """Writes a click log of text columns as Parquet files, and gives their paths."""
    rng, paths = np.random.default_rng(0), [f"{folder}/{at:03}.parquet" for at in range(count)]
    effects = [rng.normal(0, 0.4, size) for size in LEVELS]
    names = np.array([f"v{at}" for at in range(max(LEVELS))], object)
    for path in paths:
        codes = [(size * rng.random(SHARD_ROWS) ** 3).astype(int) for size in LEVELS]
        frame = pd.DataFrame({f"c{at}": names[own] for at, own in enumerate(codes)})
        eta = sum(map(np.take, effects, codes)) - 2.5
        frame.assign(click=eta > rng.logistic(size=SHARD_ROWS)).to_parquet(path)
    return paths


def fit_locally(paths: list[str]) -> trirls.Model:
    table = pd.read_parquet(paths)
    return trirls.fit(table.drop(columns="click"), table["click"], threads=THREADS)


def fit_on_cluster(paths: list[str], split: str = "auto") -> trirls.Model:
    table = dd.read_parquet(paths)
    return trirls.dask.fit(table.drop(columns="click"), table["click"], split=split)


def parquet() -> None:
    """Reading is included. A ratio over 0.5 is less than twice the local time."""
    with tempfile.TemporaryDirectory() as folder, workers(1):
        paths = shards(folder, 16)
        for split in ("auto", "rows"):
            calls = {
                "local": partial(fit_locally, paths),
                "one worker": partial(fit_on_cluster, paths, split),
            }
            local, ours = (call().objective for call in calls.values())
            assert abs(ours / local - 1) < 2e-6
            title = f"{len(paths) * SHARD_ROWS:,} rows from Parquet, split={split!r}"
            report(title, best_times(calls, 2), "one worker")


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
