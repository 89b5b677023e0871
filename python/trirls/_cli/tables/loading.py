"""Loads a table of any format, and leaves out the rows that are not data."""

import re
from collections.abc import Collection
from typing import Any

import numpy as np
import polars as pl

from ..dataset import Reading
from ..messages import counted, note, quoted
from . import arff, delimited, parquet, workbook
from .decoding import decode
from .header import check_header
from .numbers import MARKS, parse
from .spelling import folded
from .table import Table

_TOTAL = re.compile(r"(grand |sub ?)?totals?\b.*|(sum|summe|gesamt|totaal|totale|suma|合計|合计):?")


def load(
    data: Any,
    format: str,
    reading: Reading,
    expected: Collection[str],
    *,
    to_predict: bool = False,
    fallback_encoding: str | None = None,
) -> Table:
    """A table to predict keeps every row that may be one, since each needs a row of output."""
    keep_empty = to_predict and reading.missing in ("drop", "mean")
    if format == "parquet":
        table = parquet.read(data)
    elif format == "excel":
        table = workbook.read(data, reading, expected)
    elif format == "arff":
        table = arff.read(decode(data, reading.encoding, fallback_encoding), reading)
    else:
        text = decode(data, reading.encoding, fallback_encoding)
        table = delimited.split(text, reading, expected, keep_empty)
    for name in table.names:
        if name.startswith("^") and name.endswith("$"):
            raise ValueError(
                f"Polars takes the column name {quoted(name)} for a pattern; rename it"
            )
    if format in ("csv", "excel"):
        table = table if reading.no_header else _without_headers(table)
        table = _without_total(table if keep_empty else _without_empty(table), to_predict)
        if not (reading.header or reading.no_header):
            check_header(table, expected)
    if not len(table.lines):
        raise ValueError("the table has a header but no rows")
    return table


def _without_headers(table: Table) -> Table:
    """Files that were joined end to end have the header more than once."""
    named = [column for column in table.columns if column.name]
    repeats = np.full(len(table.lines), len(named) > 1)
    for column in named:
        if column.dtype != pl.String or not repeats.any():
            return table
        repeats &= (column.str.strip_prefix("\ufeff") == column.name).fill_null(False).to_numpy()
    if len(rows := np.flatnonzero(repeats)):
        note(f"left out {counted(len(rows), 'repeat')} of the header, from {table.place(rows[0])}")
    return table.take(~repeats)


def _without_empty(table: Table) -> Table:
    # One column's empty cell is a missing value, not a gap in the table.
    if len(table.columns) == 1 or not all(column.has_nulls() for column in table.columns):
        return table
    filled = np.zeros(len(table.lines), bool)
    for column in table.columns:
        filled |= column.is_not_null().to_numpy()
    if len(gaps := np.flatnonzero(~filled)):
        note(f"left out {counted(len(gaps), 'empty row')}, from {table.place(gaps[0])}")
    return table.take(filled)


def _without_total(table: Table, only_if_sure: bool) -> Table:
    """A last row of sums would be fitted as an outlier, or as a class called Total."""
    if (last := len(table.lines) - 1) < 2:
        return table
    named = any(
        isinstance(column[last], str)
        and _TOTAL.fullmatch(folded(column[last]))
        and (column == column[last]).sum() == 1
        for column in table.columns
    )
    has_gaps = not only_if_sure and any(
        column[last] is None and column.null_count() == 1 for column in table.columns
    )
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
