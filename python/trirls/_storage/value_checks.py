"""Tests of single values from an untrusted file, which may be of any type."""

from typing import Any

import numpy as np

from .._base.arrays import CSR_ARRAYS
from .._base.checks import LONGEST_SIDE


def need(condition: Any, message: str) -> None:
    if not condition:
        raise ValueError(message)


def is_floats(value: Any, shape: tuple[int, ...]) -> bool:
    return isinstance(value, np.ndarray) and value.dtype == np.float64 and value.shape == shape


def is_count(value: Any, least: int, most: int) -> bool:
    return type(value) is int and least <= value <= most


def is_one_of(value: Any, choices: tuple[str | None, ...]) -> bool:
    return isinstance(value, str | None) and value in choices


def are_names(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(name, str) for name in value)


def matrix_shape(name: str, matrix: Any) -> tuple[int, ...]:
    if not isinstance(matrix, dict):
        need(
            isinstance(matrix, np.ndarray) and matrix.dtype == np.float64 and matrix.ndim in (1, 2),
            f"{name} must be a float64 array",
        )
        need(max(matrix.shape) <= LONGEST_SIDE, f"{name} is too large")
        return tuple(matrix.shape)
    shape = matrix.get("shape")
    if not (
        matrix.keys() == {*CSR_ARRAYS, "shape"}
        and isinstance(shape, list)
        and len(shape) == 2
        and all(is_count(side, 0, LONGEST_SIDE) for side in shape)
    ):
        raise ValueError(f"{name} must have a shape of two counts")
    data, indices, indptr = (matrix[part] for part in CSR_ARRAYS)
    for part in (indices, indptr):
        need(
            isinstance(part, np.ndarray) and part.ndim == 1 and part.dtype in (np.int32, np.int64),
            f"{name} must have int32 or int64 indices",
        )
    need(is_floats(data, indices.shape), f"{name} must have a float64 for each index")
    need(
        len(indptr) == shape[0] + 1
        and (indptr[0], indptr[-1]) == (0, len(data))
        and np.all(indptr[:-1] <= indptr[1:]),
        f"{name} must have an indptr that rises from 0 to the number of entries",
    )
    need(
        not len(indices) or 0 <= int(indices.min()) <= int(indices.max()) < shape[1],
        f"{name} has a column index out of range",
    )
    # X, and so a basis, may hold an entry in several parts. Coefficients never do.
    if name == "coef":
        rows = np.repeat(np.arange(shape[0], dtype=np.uint64), np.diff(indptr))
        places = np.sort(rows << np.uint64(32) | indices.astype(np.uint64))
        need(np.all(places[:-1] != places[1:]), "coef repeats a column within a row")
    return tuple(shape)
