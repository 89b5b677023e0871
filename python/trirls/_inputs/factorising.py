"""Turns a column of text or categories into codes, by the routine of the library that holds it."""

import sys
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base import checks

_ARROW_TEXT = ("string", "large_string", "string_view")


class Coded(NamedTuple):
    """A column as distinct values, and each row's place among them. A missing cell has -1."""

    values: list[Any]
    """Some may be in no row."""
    codes: NDArray[Any]
    declared: bool
    """Whether the dtype is categorical, rather than text."""
    is_ordered: bool = False
    """Whether `values` are in the order of the levels. If not, the levels are to be sorted."""


def factorised(series: Any) -> Coded | None:
    """None unless this is text or categories, in pandas, Polars or Arrow."""
    if hasattr(series, "iloc"):
        return _from_pandas(series)
    if hasattr(series, "to_physical"):
        return _from_polars(series)
    return _from_arrow(series) if hasattr(series, "combine_chunks") else None


def _from_pandas(series: Any) -> Coded | None:
    dtype = series.dtype
    if str(dtype) == "category":
        codes, values = _used(series.cat.codes.to_numpy(), dtype.categories)
        return Coded(values.tolist(), codes, declared=True, is_ordered=True)
    if getattr(dtype, "storage", "").startswith("pyarrow"):
        return _from_arrow(series.array.__arrow_array__())
    if str(dtype) not in ("object", "str", "string"):
        return None
    cells = np.asarray(series.array, object)
    if len(cells) and checks.is_real(type(cells[0])) and cells[0] == cells[0]:
        return None
    # Among nothing but text, pandas would hash C strings, which end at the first NUL.
    try:
        codes, values = sys.modules["pandas"].factorize(np.append(cells, np.array([None])))
    except TypeError:
        return None
    values = values.tolist()
    is_text = all(issubclass(kind, str) for kind in set(map(type, values)))
    return Coded(values, codes[:-1], declared=False) if is_text else None


def _from_polars(series: Any) -> Coded | None:
    pl, dtype = sys.modules["polars"], series.dtype

    def physical(column: Any) -> NDArray[Any]:
        codes = column.to_physical()
        codes = codes.cast(pl.Int64).fill_null(-1) if column.null_count() else codes
        return np.asarray(codes.to_numpy())

    if dtype == pl.Enum:
        codes, values = _used(physical(series), dtype.categories)
        return Coded(values.to_list(), codes, declared=True, is_ordered=True)
    if dtype == pl.Null or (dtype in (pl.String, pl.Categorical) and not series.count()):
        return Coded([], np.full(len(series), -1), declared=dtype == pl.Categorical)
    if dtype == pl.String:
        values = series.unique().drop_nulls().sort()
        return Coded(values.to_list(), physical(series.cast(pl.Enum(values))), declared=False)
    if dtype != pl.Categorical:
        return None
    # These codes count every category that the process has met, in any column.
    values = series.unique().drop_nulls()
    places = np.full(int(physical(values).max()) + 2, -1)
    places[physical(values)] = np.arange(len(values))
    return Coded(values.to_list(), places.take(physical(series)), declared=True)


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
    return Coded(encoded.dictionary.to_pylist(), codes.to_numpy(), declared)


def _used(codes: NDArray[Any], categories: Any) -> tuple[NDArray[Any], Any]:
    """A few rows of a column with many categories are read without the others."""
    if len(codes) >= len(categories):
        return codes, categories
    used = np.unique(codes[codes >= 0]).astype(np.intp)
    return np.where(codes < 0, -1, np.searchsorted(used, codes)), categories[used]
