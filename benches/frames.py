"""A fit from a frame of text, against the same fit from its CSR matrix."""

from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import scipy.sparse as sp

import trirls
from contest import THREADS, best_times

ROWS = 1_000_000
LEVELS = (3, 7, 24, 50, 200, 1000, 3000, 10_000, 30_000, 100_000)


def _generated() -> tuple[dict[str, np.ndarray], sp.csr_array, np.ndarray]:
    """Columns of text, in which a few levels are common and most are rare; their indicators; y."""
    rng = np.random.default_rng(0)
    columns, indices, width = {}, [], 0
    for at, count in enumerate(LEVELS):
        drawn = ((count + 1.0) ** rng.random(ROWS)).astype(int)
        used, codes = np.unique(drawn, return_inverse=True)
        columns[f"c{at}"] = np.array([f"level{each:06}" for each in used], object)[codes]
        indices.append(width + codes)
        width += len(used)
    indptr = np.arange(ROWS + 1, dtype=np.int32) * len(LEVELS)
    entries = np.column_stack(indices).ravel().astype(np.int32)
    X = sp.csr_array((np.ones(len(entries)), entries, indptr), (ROWS, width))
    return columns, X, X @ rng.normal(0, 0.4, width) - 2 > rng.logistic(size=ROWS)


def frame() -> None:
    """Here a ratio is the frame's time over the matrix's, so lower is better."""
    columns, X, y = _generated()
    objects = pd.DataFrame(columns, dtype=object)
    strings = pl.DataFrame({name: cells.tolist() for name, cells in columns.items()})
    frames = {
        "pandas object": objects,
        "pandas str": objects.astype("str"),
        "pandas category": objects.astype("category"),
        "Polars String": strings,
        "Polars Categorical": strings.cast(pl.Categorical),
        "Polars Enum": strings.cast({each.name: pl.Enum(each.unique().sort()) for each in strings}),
    }
    fit = partial(trirls.fit, y=y, threads=THREADS)
    objectives = []
    calls = {
        name: partial(lambda each: objectives.append(fit(each).objective), each)
        for name, each in ({"CSR": X} | frames).items()
    }
    times = best_times(calls, enough=20)
    assert np.allclose(objectives, objectives[0], rtol=1e-5), "the fits disagree"
    matrix = times.pop("CSR")
    for name, ours in times.items():
        print(f"{name}: {ours:.2f} s, CSR {matrix:.2f} s; frame over CSR {ours / matrix:.2f}")
