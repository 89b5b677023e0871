"""Loads a table of any format, and leaves out the rows that are not data."""

import io
import re
from collections.abc import Collection
from typing import Any

import numpy as np
import polars as pl

from ..dataset import Reading
from ..messages import counted, note, quoted
from . import delimited
from .decoding import decode
from .numbers import MARKS, parse
from .spelling import folded, tidy
from .table import Table, trimmed

_TOTAL = re.compile(r"(grand |sub ?)?totals?\b.*|(sum|summe|gesamt|totaal|totale|suma|合計|合计):?")


def load(
    data: Any,
    format: str,
    reading: Reading,
    expected: Collection[str],
    *,
    keep_empty: bool = False,
    fallback_encoding: str | None = None,
) -> Table:
    """`keep_empty` keeps a row of bare separators if there are data below it."""
    if format == "parquet":
        table = _parquet(data)
    else:
        text = decode(data, reading.encoding, fallback_encoding)
        table = delimited.split(text, reading, expected)
    for name in table.names:
        if name.startswith("^") and name.endswith("$"):
            raise ValueError(
                f"Polars takes the column name {quoted(name)} for a pattern; rename it"
            )
    if format != "parquet":
        table = table if reading.no_header else _without_headers(table)
        table = _without_total(_without_empty(table, keep_empty))
    if not len(table.lines):
        raise ValueError("the table has a header but no rows")
    return table


def _parquet(data: Any) -> Table:
    try:
        frame = pl.read_parquet(io.BytesIO(data))
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise ValueError(f"the Parquet file is damaged or cut short: {error}") from None
    columns = [_plain(column.alias("")).alias(tidy(column.name)) for column in frame]
    return Table(columns, np.arange(1, frame.height + 1), None)


def _plain(column: pl.Series) -> pl.Series:
    """As numbers or text, where it can be either."""
    if column.dtype.is_numeric() or column.dtype.is_nested():
        return column
    if column.dtype == pl.Duration:
        return column.dt.total_microseconds() / 1e6
    if column.dtype == pl.Binary:
        return column.bin.encode("hex")
    return trimmed(column.cast(pl.String))


def _without_headers(table: Table) -> Table:
    """Files that were joined end to end have the header more than once."""
    named = [column for column in table.columns if column.name]
    repeats = np.full(len(table.lines), len(named) > 1)
    for column in named:
        if not repeats.any():
            return table
        repeats &= (column.str.strip_prefix("\ufeff") == column.name).fill_null(False).to_numpy()
    if len(rows := np.flatnonzero(repeats)):
        note(f"left out {counted(len(rows), 'repeat')} of the header, from {table.place(rows[0])}")
    return table.take(~repeats)


def _without_empty(table: Table, keep_inner: bool) -> Table:
    filled = np.zeros(len(table.lines), bool)
    for column in table.columns:
        if not column.has_nulls():
            return table
        filled |= column.is_not_null().to_numpy()
    above_data = np.logical_or.accumulate(filled[::-1])[::-1]
    # One column's empty cell is a missing value, not a gap in the table.
    if keep_inner or len(table.columns) == 1:
        return table.take(above_data)
    if len(gaps := np.flatnonzero(above_data & ~filled)):
        note(f"left out {counted(len(gaps), 'empty row')}, from {table.place(gaps[0])}")
    return table.take(filled)


def _without_total(table: Table) -> Table:
    """A last row of sums would be fitted as an outlier, or as a class called Total."""
    if (last := len(table.lines) - 1) < 2:
        return table
    named = any(
        column[last]
        and _TOTAL.fullmatch(folded(column[last]))
        and (column == column[last]).sum() == 1
        for column in table.columns
    )
    has_gaps = any(column[last] is None and column.null_count() == 1 for column in table.columns)
    if not named and not has_gaps:
        return table
    # Each sign alone can be chance.
    sums = sum(map(_ends_in_sum, table.columns))
    if sums < 2 and not (named and (sums or has_gaps)):
        return table
    note(f"left out {table.place(last)}, which is a row of totals")
    return table.take(np.arange(last + 1) < last)


def _ends_in_sum(column: pl.Series) -> bool:
    for mark in MARKS:
        if parse(column.tail(1), mark)[0]:
            values = parse(column, mark).fill_null(0).to_numpy()
            terms, total = values[:-1], values[-1]
            plausible = np.isfinite(values).all() and total not in terms
            if plausible and np.isclose(terms.sum(), total, rtol=1e-4, atol=0):
                return True
    return False
