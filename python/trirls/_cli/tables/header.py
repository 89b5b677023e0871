"""Tells when the row that was taken for the header is a row of data."""

from collections.abc import Collection
from typing import Literal

import polars as pl

from ..dataset import MISSING_WORDS
from ..messages import note, some
from .layout import HEADER_ADVICE
from .levels import as_text
from .missing import NUMBER_GAPS
from .numbers import parse
from .spelling import folded
from .table import Table

_SAMPLE_ROWS = 1000
_GAPS = {folded(word) for word in ("", *MISSING_WORDS, *NUMBER_GAPS)}

_Vote = Literal["surely a name", "name", "value"] | None


def check_header(table: Table, expected: Collection[str]) -> None:
    """Each column votes on whether its name is like the cells below it."""
    words = {folded(name) for name in expected}
    numbered = _are_numbered(table.names)
    # One sure name settles it, and an expected one is the quickest to find.
    columns = sorted(table.columns, key=lambda column: folded(column.name) not in words)
    votes = []
    for column in columns:
        if (vote := _vote(column, folded(column.name) in words, numbered)) == "surely a name":
            return
        votes.append(vote)
    if "value" in votes:
        doubt = f"the header, {some(table.names)}, looks like the rows below it; {HEADER_ADVICE}"
        if votes.count("value") > votes.count("name"):
            raise ValueError(doubt)
        note(doubt)


def _vote(column: pl.Series, is_expected: bool, numbered: bool) -> _Vote:
    name, cells = column.name, column.drop_nulls()
    if folded(name) in _GAPS or cells.is_empty():
        return None
    sample = cells.head(_SAMPLE_ROWS)
    number, numbers = _numbers(pl.Series([name])), _numbers(sample)
    if 2 * len(numbers) > len(sample):
        if number.is_empty():
            return "value" if (as_text(cells) == name).any() else "surely a name"
        if numbered:
            return None
        values = numbers.to_numpy()
        margin = max(values.max() - values.min(), abs(values).max() / 2)
        return "value" if values.min() - margin <= number[0] <= values.max() + margin else "name"
    if (as_text(cells) == name).any():
        return "value"
    if is_expected:
        return "surely a name"
    # Where no value repeats, one more that is new shows nothing.
    return "name" if 2 * sample.n_unique() <= len(sample) else None


def _numbers(cells: pl.Series) -> pl.Series:
    return parse(cells, "point").fill_null(parse(cells, "comma")).drop_nulls()


def _are_numbered(names: list[str]) -> bool:
    """Whether the names that are numbers count the columns, or the years."""
    numbers = _numbers(pl.Series(names, dtype=pl.String))
    return len(numbers) > 1 and bool((numbers.diff() == 1).all())
