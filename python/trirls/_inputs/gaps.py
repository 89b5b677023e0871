"""Finds gaps, which are missing values, in vectors and matrices."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base import checks
from .._base.checks import Floats
from .matrix import Matrix, as_matrix, check_structure

Mask = NDArray[np.bool_]

_MISSING_TYPES = ("NoneType", "NAType", "NaTType")


class Cells(NamedTuple):
    """Some of a matrix's entries. A place is a position among its values."""

    places: NDArray[np.intp]
    rows: NDArray[np.intp]
    columns: NDArray[np.intp]


def is_missing(item: Any) -> bool:
    return type(item).__name__ in _MISSING_TYPES or (checks.is_real(type(item)) and item != item)


def gaps_in(array: NDArray[Any]) -> Mask:
    if array.dtype.kind not in "OT":
        return np.isnan(array) if array.dtype.kind == "f" else np.zeros(array.shape, bool)
    items = array.ravel().tolist()
    if set(map(type, items)) <= {str, int, bool}:
        return np.zeros(array.shape, bool)
    return np.fromiter(map(is_missing, items), bool, len(items)).reshape(array.shape)


def patched(name: str, value: Any) -> tuple[Any, Mask | None]:
    """A value for each row, with a sound row in place of each that has a gap; and those rows."""
    if value is None or checks.is_sparse(value):
        return value, None
    array = checks.as_array(name, value)
    # NumPy turns a NaN in a list of words into the word "nan".
    if array.dtype.kind in "US" and array is not value:
        array = np.asarray(value, object)
    if not array.ndim or not (gaps := gaps_in(array)).any():
        return value, None
    rows = np.asarray(gaps.reshape(len(array), -1).any(axis=1))
    array = array.copy()
    array[rows] = 0 if rows.all() else array[np.argmin(rows)]
    return array, rows


def matrix_with_gaps(X: Any) -> Matrix:
    """With one entry to a cell, and NaN for each missing value."""
    if checks.is_sparse(X):
        check_structure("X", X)
        if X.ndim == 2 and X.dtype.kind == "f" and np.isnan((rows := X.tocsr()).data).any():
            X = rows.copy()
            X.sum_duplicates()
    elif (X := checks.as_array("X", X)).dtype.kind == "O":
        X = np.where(gaps_in(X), np.nan, X)
    return as_matrix(X)


def empty_cells(x: Matrix) -> Cells:
    if x.pattern is not None:
        indptr, indices = x.pattern
        places = np.flatnonzero(np.isnan(x.values[: indptr[-1]]))
        return Cells(places, np.searchsorted(indptr, places, "right") - 1, indices[places])
    places = np.flatnonzero(np.isnan(x.values))
    rows, columns = np.unravel_index(places, x.shape, "F" if x.column_major else "C")
    return Cells(places, rows, columns)


def rows_with_gaps(x: Matrix) -> Mask:
    found = np.zeros(x.shape[0], bool)
    found[empty_cells(x).rows] = True
    return found


def filled(x: Matrix, means: Floats | None) -> Matrix:
    """With its column's mean in each gap, or 0 if there are no means. X itself is unchanged."""
    places, _, columns = empty_cells(x)
    if not len(places):
        return x
    values = x.values.copy()
    values[places] = 0 if means is None else means[columns]
    return x._replace(values=values)


def column_sums(x: Matrix, weights: Floats) -> Floats:
    """Two rows: each column's weighted sum, and the weight of its cells that are not gaps."""
    _, rows, columns = empty_cells(x)
    # An infinite cell is for the core to name, so it must not spread to the gaps.
    table = x._replace(values=np.nan_to_num(x.values, posinf=0, neginf=0)).by_columns()
    lost = np.bincount(columns, weights[rows], x.shape[1])
    is_empty = np.bincount(columns, weights[rows] > 0, x.shape[1]) == np.count_nonzero(weights)
    return np.stack([table.T @ weights, np.where(is_empty, 0, weights.sum() - lost)])
