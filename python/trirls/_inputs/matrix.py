"""X in a form that the core can borrow. The usual layouts are not copied."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from .._base.checks import as_array, as_real, contiguous, is_sparse
from .._base.errors import InputTypeError, InputValueError


class Matrix(NamedTuple):
    shape: tuple[int, int]
    values: NDArray[Any]
    pattern: tuple[NDArray[Any], NDArray[Any]] | None = None
    """A CSR matrix's `indptr` and `indices`."""
    column_major: bool = False

    def by_columns(self) -> Any:
        """As a NumPy or SciPy array from which columns are quick to take. It must be sound."""
        if self.pattern is None:
            return self.values.reshape(self.shape, order="F" if self.column_major else "C")
        rows = sp.csr_array(self.shape)
        rows.data, (rows.indptr, rows.indices) = self.values, self.pattern
        return rows.tocsc()


def as_matrix(X: Any) -> Matrix:
    if not is_sparse(X):
        X = as_array("X", X)
    if X.ndim != 2:
        hint = "; one feature is X.reshape(-1, 1), and one row X.reshape(1, -1)" * (X.ndim == 1)
        raise InputValueError(f"`X` must have two dimensions, not shape {X.shape}{hint}")
    shape = (int(X.shape[0]), int(X.shape[1]))
    if is_sparse(X):
        if X.format != "csr":
            check_structure("X", X)
            X = _in_floats(X).tocsr()
        pattern = (_indices(X.indptr), _indices(X.indices))
        return Matrix(shape, _values(as_real("X", X.data)), pattern)
    X = as_real("X", X)
    column_major = X.flags.f_contiguous and not X.flags.c_contiguous
    return Matrix(shape, _values(X.T if column_major else X).reshape(-1), None, column_major)


def widened(x: Matrix, columns: int) -> Matrix:
    """With empty columns after its own, to make so many."""
    if x.pattern is not None:
        return x._replace(shape=(x.shape[0], columns))
    return as_matrix(np.pad(x.by_columns(), ((0, 0), (0, columns - x.shape[1]))))


def _in_floats(X: Any) -> Any:
    """Converting COO sums repeated entries, which would wrap around in a small integer type."""
    if X.format == "coo" and X.dtype.kind in "iu":
        return sp.coo_array((X.data.astype(np.float64), (X.row, X.col)), X.shape)
    return X


def _values(values: NDArray[Any]) -> NDArray[Any]:
    # Types of up to two bytes fit in single precision exactly.
    single = values.itemsize <= (4 if values.dtype.kind == "f" else 2)
    return contiguous(values, np.float32 if single else np.float64)


def _indices(indices: NDArray[Any]) -> NDArray[Any]:
    if indices.dtype.kind not in "iu":
        raise InputTypeError(f"`X` must have integer indices, not {indices.dtype}")
    return contiguous(indices, np.int32 if indices.dtype == np.int32 else np.int64)


def check_structure(name: str, matrix: Any) -> None:
    """SciPy's conversions trust their indices, and crash on bad ones."""
    if matrix.format == "coo":
        if not len(matrix.row) == len(matrix.col) == len(matrix.data):
            raise InputValueError(f"`{name}` has row, col and data of different lengths")
        _check_indices(name, "row", matrix.row, matrix.shape[0])
        _check_indices(name, "column", matrix.col, matrix.shape[1])
    elif matrix.format in ("csr", "csc", "bsr"):
        rows, columns = np.floor_divide(matrix.shape, getattr(matrix, "blocksize", 1))
        sides = [("row", rows), ("column", columns)]
        (outer, lines), (inner, size) = reversed(sides) if matrix.format == "csc" else sides
        indptr, entries = matrix.indptr, min(len(matrix.indices), len(matrix.data))
        if len(indptr) != lines + 1 or indptr[0] != 0:
            raise InputValueError(f"`{name}`.indptr must start at 0 and have {lines + 1} entries")
        bad = np.flatnonzero((indptr[1:] < indptr[:-1]) | (indptr[1:] > entries))
        if len(bad):
            raise InputValueError(
                f"`{name}`.indptr decreases or ends past the data at `{outer}`", **{outer: bad[0]}
            )
        _check_indices(name, inner, matrix.indices[: indptr[-1]], size)


def _check_indices(name: str, axis: str, indices: NDArray[Any], size: int) -> None:
    if len(indices) and not 0 <= indices.min() <= indices.max() < size:
        bad = indices[(indices < 0) | (indices >= size)][0]
        raise InputValueError(f"`{name}` has {axis} index {bad}, but {size} {axis}s")


def check_aligned(X: Any, **others: Any) -> None:
    """pandas objects are read by position, so their indexes must agree."""
    indexed = [
        (name, value.index) for name, value in {"X": X, **others}.items() if hasattr(value, "iloc")
    ]
    for (name, index), (other, theirs) in pairwise(indexed):
        if len(index) == len(theirs) and not index.equals(theirs):
            raise InputValueError(
                f"`{name}` and `{other}` have different indexes; "
                f"align them, or pass {other}.to_numpy() to go by position"
            )
