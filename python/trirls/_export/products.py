"""Products with coefficients, in constants whose size follows the nonzeros."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from .graph import Value, refusal, zeros

# A table is stored in full while it has no more than so many cells for each nonzero, and a few.
_CELLS_A_NONZERO, _FEW_CELLS = 4, 64


def _is_full(cells: int, nonzeros: int) -> bool:
    return cells <= _CELLS_A_NONZERO * nonzeros + _FEW_CELLS


def nonzeros(table: Any) -> Any:
    """A COO array of doubles with no stored zero."""
    cells: Any = sp.coo_array(table, dtype=np.float64, copy=True)
    cells.eliminate_zeros()
    return cells


def multiplied(
    read: Callable[[NDArray[np.int64]], Value], coef: Any, may_scatter: bool = True
) -> Value | None:
    """X times `coef`, which has a row for each feature; or None if that is all 0.

    `read` gives the columns of X that it is asked for, in double.
    """
    cells = nonzeros(coef)
    if not cells.nnz:
        return None
    used, places = np.unique(cells.row, return_inverse=True)
    x, models = read(used.astype(np.int64)), coef.shape[1]
    if not may_scatter or _is_full(len(used) * models, cells.nnz):
        table = sp.coo_array((cells.data, (places, cells.col)), (len(used), models)).toarray()
        # ONNX Runtime would fold a scaling of one column into a MatMul, in single precision.
        return x * table if len(used) == 1 else x.op("MatMul", table)
    terms = x.op("Gather", places.astype(np.int32), axis=1) * cells.data
    columns = x.graph.op("Expand", cells.col.astype(np.int32), terms.op("Shape"))
    return _scattered(terms, columns, models)


def columns_of(x: Value, used: NDArray[np.int64], width: int) -> Value:
    return x if len(used) == width else x.op("Gather", used, axis=1)


def looked_up(
    codes: Sequence[Value],
    sizes: Sequence[int],
    places: Sequence[NDArray[Any]],
    columns: NDArray[Any],
    values: NDArray[Any],
    width: int,
) -> Value:
    """The row that each combination of codes picks from a sparse table of this width.

    Each factor has its `codes`, which are below its size. For each of the table's `values`,
    `places` has each factor's code, and `columns` the column.
    """
    if (rows := math.prod(sizes)) >= 2**63:
        raise refusal("a term has more than 2**63 combinations of levels")
    key, keys = codes[0], places[0].astype(np.int64)
    for code, size, own in zip(codes[1:], sizes[1:], places[1:], strict=True):
        key, keys = key * size + code, keys * size + own
    distinct, numbers = np.unique(keys, return_inverse=True)
    if not _is_full(rows, len(distinct)):
        key = key.encode({each: at for at, each in enumerate(distinct.tolist())}, len(distinct))
        keys, rows = numbers, len(distinct) + 1
    table = sp.csr_array((values, (keys, columns)), (rows, width))
    if _is_full(rows * width, table.nnz) or width == 1:
        return key.reshape().pick(table.toarray())
    # Each row reads as many entries as the longest has. Those past its end find a last one of 0.
    starts = key.graph.value(table.indptr.astype(np.int64))
    steps = np.arange(np.diff(table.indptr).max(), dtype=np.int64)
    entries = starts.op("Gather", key) + steps
    entries = (entries < starts.op("Gather", key + 1)).choose(entries, int(table.nnz))
    targets = entries.pick(np.append(table.indices, 0).astype(np.int32))
    return _scattered(entries.pick(np.append(table.data, 0.0)), targets, width)


def _scattered(terms: Value, columns: Value, width: int) -> Value:
    """Adds each of a row's terms to its column."""
    return zeros(terms, width).op("ScatterElements", columns, terms, axis=1, reduction="add")
