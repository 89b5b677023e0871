"""Turns a column of text or categories into codes, by the routine of the library that holds it."""

import importlib
import sys
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base import checks

_ARROW_TEXT = ("string", "large_string", "string_view")
# So many rows show whether a column repeats its objects, and repay a quicker way to read it.
_SAMPLE = 8192


class Coded(NamedTuple):
    """A column as distinct values, and each row's place among them. A missing cell has -1."""

    values: list[Any]
    """Some may be in no row."""
    codes: NDArray[Any]
    declared: bool
    """Whether the dtype is categorical, rather than text."""
    order: NDArray[Any] | None = None
    """The codes in the order of the levels, or None if the values have yet to be sorted."""


def factorised(series: Any) -> Coded | None:
    """None unless this is text or categories, in pandas, Polars or Arrow."""
    if hasattr(series, "iloc"):
        return _from_pandas(series)
    if hasattr(series, "to_physical"):
        return _from_polars(series)
    if not hasattr(series, "combine_chunks"):
        return None
    # In an Arrow table, a dictionary of numbers is only a way to store them.
    is_text = str(getattr(series.type, "value_type", series.type)) in _ARROW_TEXT
    return _from_arrow(series) if is_text else None


def _from_pandas(series: Any) -> Coded | None:
    dtype = series.dtype
    if str(dtype) == "category":
        codes, values = _used(series.cat.codes.to_numpy(), dtype.categories)
        return Coded(values.tolist(), codes, declared=True, order=np.arange(len(values)))
    if getattr(dtype, "storage", "").startswith("pyarrow"):
        return _from_arrow(series.array.__arrow_array__())
    if str(dtype) not in ("object", "str", "string"):
        return None
    cells = np.asarray(series.array, object)
    if len(cells) and checks.is_real(type(cells[0])) and cells[0] == cells[0]:
        return None
    factorize, shared = sys.modules["pandas"].factorize, None
    # File readers give equal cells one object, whose address is quicker to hash than its text.
    if len(cells) > _SAMPLE and len(set(map(id, cells[:_SAMPLE]))) < 0.9 * _SAMPLE:
        shared, addresses = factorize(np.frombuffer(cells.tobytes(), np.uintp))
        cells = cells[_a_row_of_each(shared, len(addresses))]
    # Among nothing but text, pandas would hash C strings, which end at the first NUL.
    try:
        codes, values = factorize(np.append(np.array([None]), cells))
    except TypeError:
        return None
    values, codes = values.tolist(), codes[1:]
    if not all(issubclass(kind, str) for kind in set(map(type, values))):
        return None
    if shared is not None:
        codes = shared if len(values) == len(cells) else codes.take(shared)
    return Coded(values, codes, declared=False)


def _from_polars(series: Any) -> Coded | None:
    pl, dtype = sys.modules["polars"], series.dtype

    def physical(column: Any) -> NDArray[Any]:
        codes = column.to_physical()
        codes = codes.cast(pl.Int64).fill_null(-1) if column.null_count() else codes
        return np.asarray(codes.to_numpy())

    if dtype == pl.Enum:
        codes, values = _used(physical(series), dtype.categories)
        return Coded(values.to_list(), codes, declared=True, order=np.arange(len(values)))
    if dtype == pl.Null or (dtype in (pl.String, pl.Categorical) and not series.count()):
        return Coded([], np.full(len(series), -1), declared=dtype == pl.Categorical)
    if dtype == pl.String and hasattr(pl, "Categories") and len(series) > _SAMPLE:
        codes = physical(series.cast(pl.Categorical(pl.Categories.random())))
    elif dtype == pl.String:
        codes = physical(series.cast(pl.Enum(series.unique().drop_nulls())))
    elif dtype == pl.Categorical:
        codes = physical(series)
    else:
        return None
    rows = _a_row_of_each(codes, int(codes.max()) + 1)
    # A Categorical's codes count every category that the process has met, in any column.
    if len(used := np.flatnonzero(rows >= 0)) < len(rows):
        codes = np.append(np.cumsum(rows >= 0) - 1, -1).astype(np.int32).take(codes)
    values = series.gather(rows[used]).cast(pl.String)
    return Coded(values.to_list(), codes, dtype != pl.String, values.arg_sort().to_numpy())


def _from_arrow(column: Any) -> Coded | None:
    declared = hasattr(column.type, "index_type")
    if declared:
        if str(column.type.value_type) == "string_view":
            pa = sys.modules["pyarrow"]
            chunks = [
                pa.DictionaryArray.from_arrays(part.indices, part.dictionary.cast("large_string"))
                for part in column.chunks
            ]
            column = pa.chunked_array(chunks, pa.dictionary(column.type.index_type, "large_string"))
        # A dictionary may repeat a value or hold a null, and each chunk has its own.
        column = column.cast(column.type.value_type)
    elif str(column.type) not in _ARROW_TEXT:
        return None
    if column.null_count == len(column):
        return Coded([], np.full(len(column), -1), declared)
    if str(column.type) == "string_view":
        column = column.cast("large_string")
    encoded = column.dictionary_encode().combine_chunks()
    codes = encoded.indices.fill_null(-1) if encoded.null_count else encoded.indices
    values = encoded.dictionary
    order = importlib.import_module("pyarrow.compute").sort_indices(values).to_numpy()
    is_text = str(values.type) in _ARROW_TEXT
    items = values.to_numpy(zero_copy_only=False).tolist() if is_text else values.to_pylist()
    return Coded(items, codes.to_numpy(), declared, order)


def _a_row_of_each(codes: NDArray[Any], count: int) -> NDArray[np.intp]:
    """For each of so many codes, a row that has it, or -1."""
    rows = np.full(count + 1, -1)
    rows[codes] = np.arange(len(codes))
    return rows[:-1]


def _used(codes: NDArray[Any], categories: Any) -> tuple[NDArray[Any], Any]:
    """A few rows of a column with many categories are read without the others."""
    if len(codes) >= len(categories):
        return codes, categories
    used = np.unique(codes[codes >= 0]).astype(np.intp)
    return np.where(codes < 0, -1, np.searchsorted(used, codes)), categories[used]
