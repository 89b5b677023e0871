"""Finds the missing values, and says where they are."""

from collections.abc import Iterable, Sequence

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ..._base.warnings import listing
from ..dataset import MISSING_WORDS
from ..messages import quoted
from .table import Table

NUMBER_GAPS = ("none", "-", "--", ".", "\N{EN DASH}", "\N{EM DASH}", "<na>", "\\n", "-nan")
"""Words that are missing values among numbers, but may well be levels among text."""


def nulled(
    column: pl.Series, words: Sequence[str] | None, among_numbers: bool = False
) -> pl.Series:
    """With null for each missing value. `words` is what `--na` gave."""
    if column.dtype.is_nested():
        return column
    if column.dtype != pl.String:
        column = column.fill_nan(None) if column.dtype.is_float() else column
        codes = pl.Series(words or [], dtype=pl.String).cast(pl.Float64, strict=False).drop_nulls()
        found = column.cast(pl.Float64).is_in(codes.to_list())
    else:
        words = [*(MISSING_WORDS if words is None else words)]
        words += [*MISSING_WORDS, *NUMBER_GAPS] * among_numbers
        # Listing the cases is much quicker than lowering every cell.
        cases = (str, str.lower, str.upper, str.title)
        found = column.is_in([case(word.strip()) for word in words for case in cases])
        codes = pl.Series(words, dtype=pl.String).cast(pl.Float64, strict=False).drop_nulls()
        # -999 and -999.0 are one code.
        if among_numbers and codes.is_finite().any():
            found |= column.cast(pl.Float64, strict=False).is_in(codes.to_list())
    return column.clone().scatter(found.arg_true(), None) if found.any() else column


def rows_with_gaps(columns: Iterable[pl.Series], rows: int) -> NDArray[np.bool_]:
    found = np.zeros(rows, bool)
    for column in columns:
        if column.has_nulls():
            found |= column.is_null().to_numpy()
    return found


def tally(columns: Iterable[pl.Series]) -> str:
    """How many values each column lacks, the worst first."""
    gappy = sorted((each for each in columns if each.has_nulls()), key=lambda each: each.count())
    return listing(f"{each.null_count():,} in {quoted(each.name)}" for each in gappy)


def check_complete(table: Table, columns: Sequence[pl.Series], advice: str) -> None:
    gaps = rows_with_gaps(columns, len(table.lines))
    if not gaps.any():
        return
    row = int(gaps.argmax())
    name = next(column.name for column in columns if column[row] is None)
    cell = table.cell(table.find(name, "in the file"), row)
    if table.separator and gaps.sum() == 1:
        advice += f". If the line is not data, pass --skip {table.lines[row]}"
    raise ValueError(f"{cell}. Values are missing: {tally(columns)}. {advice}")
