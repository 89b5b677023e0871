"""Takes a few rows out of a pandas or Polars frame, without reading its lists of categories."""

import sys
from collections.abc import Callable, Set
from functools import partial
from typing import Any

import numpy as np

Vouch = Callable[[str, bool], bool]
"""Whether a column's gap, or else its boolean or long integer, means what it does in a record."""
Unpacked = tuple[Any, Vouch] | None
"""A list of records or a dict of lists. None if the frame is better read by columns."""

# One row, or up to so many rows and cells, are quicker to read cell by cell.
_FEW_ROWS, _FEW_CELLS = 32, 4096
# Up to so many rows are quicker to read as text than as codes among any number of categories.
_ROWS_AS_TEXT = 4096
_LEVEL_DTYPES = ("category", "str", "string", "string[pyarrow]", "large_string[pyarrow]")


def unpacker(kind: type) -> Callable[[Any, Set[str]], Unpacked] | None:
    """For a type of frame. It is given the frame and the names of the columns that matter."""
    if kind is getattr(sys.modules.get("polars"), "DataFrame", None):
        return _from_polars
    return _from_pandas if kind is getattr(sys.modules.get("pandas"), "DataFrame", None) else None


def without_categories(X: Any) -> Any:
    """Text in place of a small Polars frame's categories, which even naming a dtype would read."""
    if unpacker(type(X)) is not _from_polars or len(X) > _ROWS_AS_TEXT:
        return X
    pl = sys.modules["polars"]
    return X.with_columns(pl.col(pl.Enum, pl.Categorical).cast(pl.String))


def _are_few(rows: int, columns: int) -> bool:
    return rows <= _FEW_ROWS and rows * columns <= _FEW_CELLS


def _from_polars(X: Any, names: Set[str]) -> Unpacked:
    rows, columns = X.shape
    if rows != 1 and not _are_few(rows, len(names)):
        return None
    try:
        if rows == 1 and columns <= 4 * len(names):
            return [X.row(0, named=True)], partial(_is_plain_in_polars, X)
        lists = {name: X.get_column(name).to_list() for name in names}
    except (Exception, sys.modules["polars"].exceptions.PanicException):
        # A column is absent, or has a value that Python cannot hold, which may not matter.
        return None
    return lists, partial(_is_plain_in_polars, X)


def _is_plain_in_polars(X: Any, name: str, is_gap: bool) -> bool:
    pl, column = sys.modules["polars"], X.get_column(name)
    # Categories are held as unsigned codes, and dates as signed numbers.
    held = column.to_physical().dtype
    if held.is_signed_integer():
        return column.dtype in (pl.Int8, pl.Int16, pl.Int32, pl.Int64)
    unsigned = (pl.UInt8, pl.UInt16, pl.UInt32, pl.UInt64)
    return held in (*unsigned, pl.String, pl.Boolean, pl.Null, pl.Float32, pl.Float64)


def _from_pandas(X: Any, names: Set[str]) -> Unpacked:
    # The public ways to a row seek a dtype for all its columns, and so compare their categories.
    blocks = getattr(getattr(X, "_mgr", None), "blocks", None)
    rows, columns = X.shape
    if blocks is None or not (rows == 1 or _are_few(rows, columns)) or not X.columns.is_unique:
        return None
    labels = X.columns.tolist()
    lists: dict[Any, list[Any]] = {}
    for block in blocks:
        cells, places = block.values, block.mgr_locs.as_array.tolist()
        if isinstance(cells, np.ndarray) and cells.dtype.kind in "biufO":
            lists.update(zip(map(labels.__getitem__, places), cells.tolist(), strict=True))
        elif cells.ndim == 1 and labels[places[0]] in names and _is_plain(cells.dtype):
            lists[labels[places[0]]] = [cells[row] for row in range(rows)]
    return lists, partial(_is_plain_in_pandas, X)


def _is_plain(dtype: Any) -> bool:
    return dtype.kind in "biuf" or dtype.name in _LEVEL_DTYPES


def _is_plain_in_pandas(X: Any, name: str, is_gap: bool) -> bool:
    return is_gap or X[name].dtype.name != "object"
