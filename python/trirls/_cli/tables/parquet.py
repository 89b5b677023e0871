"""Reads Parquet, with the index and the categories of the frame that was saved."""

import io
from typing import Any

import numpy as np
import polars as pl

from ..._base.extras import require
from .. import pandas_metadata
from ..messages import note, some
from .spelling import tidy
from .table import Table, trimmed


def read(data: Any) -> Table:
    data = bytes(data)
    try:
        frame = pl.read_parquet(io.BytesIO(data))
        record = pl.read_parquet_metadata(io.BytesIO(data)).get("pandas")
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise _damaged(error) from None
    from_pandas = pandas_metadata.categorical_columns(record)
    # The order of categories that are not text is not saved, so they go by value.
    levels: dict[str, list[str]] = {
        column.name: _text(column.dtype.categories) if isinstance(column.dtype, pl.Enum) else []
        for column in frame
        if column.dtype in (pl.Categorical, pl.Enum)
        or (column.name in from_pandas and column.dtype != pl.Boolean)
    }
    if lost := [
        name for name in levels if from_pandas.get(name) and frame[name].dtype.is_numeric()
    ]:
        note(f"the file does not hold the order of the levels of {some(lost)}, so they go by value")
    levels |= _dictionaries(
        data,
        [name for name in levels if name in from_pandas and frame[name].dtype == pl.Categorical],
    )
    index = pandas_metadata.index_columns(record, frame.columns)
    return Table(
        [_plain(column.alias("")).alias(tidy(column.name)) for column in frame],
        np.arange(1, frame.height + 1),
        None,
        levels={tidy(name): order for name, order in levels.items()},
        aside={tidy(name): "is the index of the frame that was saved" for name in index},
    )


def _damaged(error: BaseException) -> ValueError:
    return ValueError(f"the Parquet file is damaged or cut short: {error}")


def _dictionaries(data: bytes, names: list[str]) -> dict[str, list[str]]:
    """The levels of these columns in the order that pandas gave them, which Polars loses."""
    if not names:
        return {}
    try:
        parquet = require("pyarrow.parquet", "tables", "Reading their order")
    except ModuleNotFoundError as error:
        note(f"the levels of {some(names)} are taken in sorted order. {error}")
        return {}
    try:
        stored = parquet.ParquetFile(io.BytesIO(data), read_dictionary=names).read(names)
    except (ValueError, OSError) as error:
        raise _damaged(error) from None
    return {
        name: _text(
            pl.Series([level for part in stored[name].chunks for level in part.dictionary.tolist()])
        )
        for name in names
    }


def _text(levels: pl.Series) -> list[str]:
    return trimmed(levels.cast(pl.String)).drop_nulls().unique(maintain_order=True).to_list()


def _plain(column: pl.Series) -> pl.Series:
    """As numbers or text, where it can be either."""
    if column.dtype.is_numeric() or column.dtype.is_nested():
        return column
    if column.dtype == pl.Duration:
        return column.dt.total_microseconds() / 1e6
    if column.dtype == pl.Binary:
        return column.bin.encode("hex")
    return trimmed(column.cast(pl.String))
