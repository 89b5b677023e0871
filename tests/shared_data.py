"""Real data and R's answers, which are kept outside the project."""

import json
import os
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp

ROOT = Path(__file__).resolve().parent.parent / os.environ.get("TRIRLS_TEST_DATA", "../shared")


def find(name):
    if not (ROOT / name).exists():
        stop = pytest.fail if os.environ.get("TRIRLS_REQUIRE_DATA") else pytest.skip
        stop(f"{name} is not in TRIRLS_TEST_DATA")
    return ROOT / name


def case(name):
    return json.loads(find(f"cases/reference/{name}.json").read_text())


def dataset(name):
    """X, y, and the file's other arrays."""
    with np.load(find(f"data/{name}.npz")) as file:
        arrays = dict(file)

    def ones(prefix, shape=None):
        indices = arrays[prefix + "indices"]
        return sp.csr_array((np.ones(len(indices)), indices, arrays[prefix + "indptr"]), shape)

    X = arrays["X"] if "X" in arrays else ones("", tuple(arrays["shape"]))
    return X, arrays["y"] if "y" in arrays else ones("label_"), arrays
