"""Decides whether a column is numbers, categories, or no feature at all."""

import itertools
import re
from collections.abc import Container, Iterable
from typing import Literal

import polars as pl

from ..._features.level_rules import looks_like_identifiers
from ..messages import counted, note, option, quoted
from .levels import as_text
from .missing import NUMBER_GAPS
from .numbers import is_number, is_plainly_numbers
from .table import Table, first

Kind = Literal["numbers", "categories", "dates", "identifiers", "nothing", "lists"]

_MOST_FAULTS = 5
_FEW_LEVELS = 20
_MANY_LEVELS = 100
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE = (
    rf"(?i)^(?:\d{{4}}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d\d){{1,2}}"
    rf"|\d\d?[- ]{_MONTH}[- ]\d{{2,4}}|{_MONTH} \d\d?,? \d{{4}})(?:[ T]\d\d?:.*)?$"
)
_AMOUNT = r"^[-+]?[\d.,]+ ?[^\d.,]+$"
_ID_NAME = re.compile(r"(?i:(?:^|[\W_])(?:id|index|key|row))$|[a-z](?:Id|ID)$|^Unnamed: 0$")
_DATE_NAME = re.compile(r"(?i:(?:^|[\W_])(?:date|day|time|created|updated)(?:$|[\W_]))|[a-z]Date")
# From 1927 to 2064.
_SERIAL_DAYS = (10_000, 60_000)


def kind_of(column: pl.Series) -> Kind:
    """For a column whose missing values are null. `numbers` may yet have a stray word."""
    if column.dtype.is_nested():
        return "lists"
    if not column.count():
        return "nothing"
    if column.dtype != pl.String or is_plainly_numbers(column):
        return "numbers"
    cells = column.drop_nulls()
    words = cells.filter(~is_number(cells))
    gaps = words.str.to_lowercase().is_in(NUMBER_GAPS)
    numbers, words = len(cells) - len(words), words.filter(~gaps)
    if 2 * words.str.contains(_DATE).sum() > len(cells):
        return "dates"
    # Ticket numbers and the like: many are digits alone, but too many others are not.
    codes = words.n_unique() > _FEW_LEVELS and 10 * len(words) > len(cells)
    levels = cells.n_unique()
    # A word such as "unknown" can fill most rows of what is still a measurement.
    varied = levels - words.n_unique() > max(words.n_unique(), 10)
    if numbers and (numbers >= len(words) or varied) and not codes:
        return "numbers"
    if looks_like_identifiers(levels, len(cells), in_file=True):
        return "identifiers"
    return "categories"


def check_numbers(table: Table, columns: Iterable[pl.Series], features: Container[str]) -> None:
    """Reports several columns at once, to save a run for each."""
    faults = (_stray_word(table, column, column.name in features) for column in columns)
    if found := list(itertools.islice(filter(None, faults), _MOST_FAULTS)):
        raise ValueError("\n  ".join(found))


def _stray_word(table: Table, column: pl.Series, is_feature: bool) -> str | None:
    """What to say of the first cell in a column of numbers that is not a finite one."""
    if column.dtype.is_nested():
        return f"column {quoted(column.name)} holds lists, not numbers"
    if is_plainly_numbers(column):
        return None
    infinite = column.cast(pl.Float64, strict=False).is_infinite().fill_null(False)
    if not (bad := infinite | (~is_number(column) & column.is_not_null())).any():
        return None
    row, others = first(bad), int(bad.sum()) - 1
    ways = [f"{option('--na', as_text(column)[row])} reads it as missing"]
    if table.separator and not others:
        ways.append(f"--skip {table.lines[row]} leaves the line out")
    if is_feature:
        ways.append(f"{option('--ignore', column.name)} leaves the column out")
        ways.append(f"{option('--categorical', column.name)} reads it as categories")
    return (
        f"{table.cell(column, row)}, which is not a {'finite ' * infinite[row]}number"
        f"{f' (and {others:,} more like it)' * (others > 0)}. {'; '.join(ways)}"
    )


def describe(column: pl.Series, kind: Kind) -> str:
    """Why a column is of no use as it is."""
    if kind in ("nothing", "lists"):
        return "has no values" if kind == "nothing" else "holds lists"
    example = quoted(column.drop_nulls()[0])
    if kind == "dates":
        return f"holds dates, such as {example}"
    return (
        f"looks like identifiers or free text: {counted(column.drop_nulls().n_unique(), 'value')} "
        f"in {counted(column.count(), 'row')}, such as {example}"
    )


def remark_on(feature: pl.Series) -> None:
    """Points out a feature that is kept, though it may be an identifier."""
    way_out = f"{option('--ignore', feature.name)} leaves it out"
    if feature.dtype == pl.Enum:
        levels = feature.unique().sort().cast(pl.String)
        amounts = len(levels) > 10 and levels.str.contains(_AMOUNT).all()
        if amounts or len(levels) > _MANY_LEVELS:
            note(
                f"column {quoted(feature.name)} is text with {len(levels):,} levels, such as "
                f"{quoted(levels[0])}, and each is a feature; {way_out}"
            )
    elif _DATE_NAME.search(feature.name) and feature.is_between(*_SERIAL_DAYS).all():
        note(
            f"column {quoted(feature.name)} may hold dates as a spreadsheet's serial numbers, but "
            f"is fitted as numbers; {way_out}"
        )
    elif len(feature) >= 10:
        counts_rows = len(feature) > _FEW_LEVELS and (feature.diff() == 1).all()
        if counts_rows or (_ID_NAME.search(feature.name) and feature.is_unique().all()):
            note(f"column {quoted(feature.name)} may be an identifier, but is fitted; {way_out}")
