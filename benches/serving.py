"""Predictions for one row and for a batch, against the least that a caller could do instead."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from itertools import repeat
from typing import Any

import numpy as np
import pandas as pd
import polars as pl
import scipy.sparse as sp
from sklearn import linear_model

import trirls
from contest import THREADS, Times, best_times, report
from trirls.sklearn import LogisticRegression

LEVELS = (3, 7, 24, 50, 200, 716, 3000, 10_000, 30_000, 80_000, 120_000)


def _each(calls: Mapping[str, Callable[[], Any]], count: int) -> Times:
    """The time of one call, from so many in a row."""

    def many(call: Callable[[], Any]) -> None:
        for _ in repeat(None, count):
            call()

    times = best_times({name: partial(many, call) for name, call in calls.items()}, 7)
    return {name: seconds / count for name, seconds in times.items()}


def _over(title: str, least: Callable[[], Any], ours: Callable[[], Any], count: int) -> None:
    base, own = _each({"least": least, "trirls": ours}, count).values()
    print(f"{title}: {1e6 * own:.1f} µs over {1e6 * base:.1f} µs; ratio {own / base:.2f}")


def _by_hand(model: trirls.Model) -> Callable[[dict[str, str]], float]:
    effects = dict(zip(model.feature_names or (), model.coef.tolist(), strict=True))
    tables = {
        column: {level: effects[f"{column}={level}"] for level in levels}
        for column, levels in model.levels.items()
    }
    intercept = float(model.intercept)

    def predict(record: dict[str, str]) -> float:
        score = intercept + sum(table.get(record[column], 0.0) for column, table in tables.items())
        return 1 / (1 + math.exp(-score))

    return predict


def records(levels: tuple[int, ...] = LEVELS, calls: int = 2000) -> None:
    """Here a ratio is our time over that of the plain step, so lower is better. The aim is 3."""
    rng, rows = np.random.default_rng(0), 3 * max(levels)
    columns = {
        f"c{at}": [f"level{code}" for code in rng.permutation(rows) % count]
        for at, count in enumerate(levels)
    }
    text, strings = pd.DataFrame(columns), pl.DataFrame(columns)
    categories = text.astype("category")
    model = trirls.fit(categories, rng.random(rows) < 0.2, coding="full", threads=THREADS)
    record, by_hand = strings.row(0, named=True), _by_hand(model)
    assert np.isclose(model.predict(record)[0], by_hand(record)), "the predictions disagree"
    title = f"a record, {sum(levels):,} levels, over a dictionary look-up"
    _over(title, lambda: by_hand(record), lambda: model.predict(record), calls)
    frames: dict[str, Any] = {
        "pandas object": text.astype(object),
        "pandas str": text,
        "pandas category": categories,
        "Polars String": strings,
        "Polars Categorical": strings.cast(pl.Categorical),
        "Polars Enum": strings.cast({each.name: pl.Enum(each.unique()) for each in strings}),
    }
    for name, frame in frames.items():
        row = frame[:1]
        assert np.isclose(model.predict(row)[0], by_hand(record)), "the predictions disagree"
        as_record = (
            partial(_as_record, row) if "pandas" in name else partial(row.row, 0, named=True)
        )
        title = f"a row of {name}, over making its record"
        _over(title, as_record, partial(model.predict, row), calls)


def _as_record(row: pd.DataFrame) -> Any:
    return row.iloc[0].to_dict()


def _race(title: str, X: Any, classes: int, asked: Any, calls: int) -> None:
    y = np.arange(X.shape[0]) % classes
    ours, theirs = LogisticRegression(C=0.01), linear_model.LogisticRegression(C=0.01)
    found, expected = (each.fit(X, y).predict_proba(asked) for each in (ours, theirs))
    assert np.allclose(found, expected, atol=0.01), "the predictions disagree"
    pair = {"trirls": ours, "scikit-learn": theirs}
    times = _each({name: partial(each.predict_proba, asked) for name, each in pair.items()}, calls)
    report(f"{title}, {classes} classes", times)


def batches(rows: int = 2000, columns: int = 768, words: int = 50_000, calls: int = 20) -> None:
    rng = np.random.default_rng(0)
    for dtype in ("float32", "float64"):
        X = rng.normal(size=(rows, columns)).astype(dtype)
        for classes in (10, 100):
            _race(f"{rows:,} by {columns} {dtype}", X, classes, X, calls)
    text = sp.random_array((rows, words), density=50 / words, format="csr", rng=rng)
    _race("one sparse row", text, 50, text[:1], 10 * calls)
