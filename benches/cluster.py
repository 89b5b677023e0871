"""Dask workers on two threads in all: against local threads, by round, and in memory."""

import logging
import multiprocessing
import tempfile
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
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
from contest import THREADS, best_times, report, timed
from memory import resident
from sets import load
from trirls.dask._rounds import Rounds

SHARD_ROWS = 125_000
# The shards of a short table and of a longer one, whose peaks tell what a row costs in memory.
SHARDS = (8, 24)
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
        fits = {"local": fit_locally, "one worker": fit_on_cluster}
        objectives = [fit(paths[:4]).objective for fit in fits.values()]
        assert np.isclose(*objectives, rtol=2e-6), "the fits disagree"
        times = best_times({name: partial(fit, paths) for name, fit in fits.items()}, 2, 15)
        report(f"{len(paths) * SHARD_ROWS:,} rows from Parquet", times, "one worker")


def _peak(paths: list[str], split: str | None) -> int:
    """That of the process that holds the rows. No `split` is a local fit."""
    warnings.simplefilter("ignore")
    if split is None:
        fit_locally(paths)
        return resident()
    with workers(1) as client:
        fit_on_cluster(paths, split)
        return int(sum(client.run(resident).values()))


def memory() -> None:
    """What a row costs: the rise in the peak from a short table to a longer one."""
    ways = {"local": None, "gathered on a worker": "none", "rows split": "rows"}
    with tempfile.TemporaryDirectory() as folder:
        paths, context = shards(folder, SHARDS[1]), multiprocessing.get_context("spawn")
        for name, split in ways.items():
            with ProcessPoolExecutor(1, context, max_tasks_per_child=1) as fresh:
                few, many = (fresh.submit(_peak, paths[:n], split).result() for n in SHARDS)
            each = (many - few) / ((SHARDS[1] - SHARDS[0]) * SHARD_ROWS)
            print(
                f"{name}: {each:.0f} bytes a row; peaks of {few / 1e6:.0f} and {many / 1e6:.0f} MB"
            )


def classes() -> None:
    name, X, y = load("brown_nextword")
    kept = np.isin(y, np.unique(y)[::8])
    Y = sp.csr_array((kept, (np.arange(len(y)), y)))[:, np.unique(y[kept])]
    with workers():
        calls = {
            "two local threads": partial(trirls.fit, X, Y, keep=1000, threads=THREADS),
            "two workers": partial(trirls.dask.fit, X, Y, keep=1000),
        }
        report(f"{Y.shape[1]} classes split, {name}", best_times(calls, 2), "two workers")


def rounds() -> None:
    """What the cost model in docs/scaling.md is checked against."""
    log, ask = [], Rounds.__call__

    def logged(self: Rounds, question: bytes) -> Any:
        began, answer = time.perf_counter(), ask(self, question)
        log.append((time.perf_counter() - began, len(question) + answer.nbytes))
        return answer

    Rounds.__call__ = logged
    sets = {
        "narrow": lambda: trirls.datasets.minka("independent", rows=2_000_000, columns=50),
        "very wide": lambda: tall(100_000, 1_000_000, 2_000_000),
        "wide and tall": lambda: tall(1_000_000, 100_000, 100_000_000),
    }
    with workers() as client:
        # The workers start up here, off the clock.
        trirls.dask.fit(*(spread(client, part) for part in trirls.datasets.minka("independent")))
        for name, make in sets.items():
            X, y = make()
            fit = partial(trirls.dask.fit, spread(client, X), spread(client, y))
            local, expected = timed(partial(trirls.fit, X, y, threads=THREADS))
            log.clear()
            ours, model = timed(fit)
            assert np.isclose(model.objective, expected.objective, rtol=1e-6), "the fits disagree"
            seconds, sizes = np.transpose(log)
            print(
                f"{name} {X.shape}: {len(log)} rounds of {sizes.mean() / 1e6:.3f} MB, median "
                f"{1e3 * np.median(seconds):.1f} ms, {seconds.sum():.2f} s in all; "
                f"whole fit {ours:.2f} s, local {local:.2f} s; ratio {local / ours:.3f}"
            )
    Rounds.__call__ = ask
