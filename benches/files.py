"""Reading data files."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from sklearn.datasets import dump_svmlight_file, load_svmlight_file

import trirls
from contest import THREADS, best_times, report

LEAST_BYTES = 100_000_000


def _write(path: Path) -> None:
    """Rows like TF-IDF's. Writing is slow, so one block of them is repeated."""
    X, y = trirls.datasets.sparse_binary(10_000, 100_000, 700_000, 3000)
    X.data = np.random.default_rng(0).uniform(0.001, 1, X.nnz).round(6)
    dump_svmlight_file(X, y, str(path), zero_based=False)
    block = path.read_bytes()
    path.write_bytes(block * (LEAST_BYTES // len(block) + 1))


def libsvm() -> None:
    with tempfile.TemporaryDirectory() as directory:
        _write(path := Path(directory) / "rows.svm")
        calls = {
            "load_svmlight_file": partial(load_svmlight_file, path, zero_based=False),
            "trirls": partial(trirls.read_libsvm, path, zero_based=False, threads=THREADS),
        }
        (their_X, their_y), (X, y) = (call() for call in calls.values())
        assert (their_X != X).nnz == 0, "the readers disagree on X"
        assert np.array_equal(their_y, y), "the readers disagree on y"
        report(f"{path.stat().st_size / 1e6:.0f} MB, {X.nnz:,} nonzeros", best_times(calls))
