"""A file's cells under their column names, each row with its place in the file."""

import dataclasses
import difflib
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ..messages import quoted, some
from .spelling import folded


@dataclasses.dataclass(frozen=True)
class Table:
    """Columns of trimmed text, or of Parquet's numbers. An empty cell is null.

    Attributes:
        columns: Their names may be empty or repeated.
        lines: Where each row starts, counted from 1.
        separator: None for Parquet, whose places are rows and not lines.
    """

    columns: list[pl.Series]
    lines: NDArray[np.integer[Any]]
    separator: str | None

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    def place(self, row: int) -> str:
        return f"{'line' if self.separator else 'row'} {self.lines[row]}"

    def cell(self, column: pl.Series, row: int) -> str:
        """The start of a message about one cell."""
        value = "an empty cell" if column[row] is None else quoted(column[row])
        return f"{self.place(row)} has {value} in column {quoted(column.name)}"

    def take(self, rows: NDArray[np.bool_]) -> "Table":
        if rows.all():
            return self
        mask = pl.Series(rows)
        return Table([each.filter(mask) for each in self.columns], self.lines[rows], self.separator)

    def matching(self, name: str) -> list[pl.Series]:
        """The columns of this very name or, failing that, of another spelling of it."""
        alike = self._by_word.get(folded(name), [])
        return [column for column in alike if column.name == name] or alike

    def find(self, name: str, purpose: str) -> pl.Series:
        """The one column of this name. `purpose` ends the sentence if there is none."""
        found = self.matching(name)
        if len(found) > 1:
            raise ValueError(f"{len(found)} columns are named {quoted(name)}; rename all but one")
        if found:
            return found[0]
        close = difflib.get_close_matches(name, self.names, 1)
        hint = f"Is it {quoted(close[0])}?" if close else f"The columns are {some(self.names)}"
        raise ValueError(f"there is no column {quoted(name)} {purpose}. {hint}")

    def find_all(self, names: Iterable[str], flag: str) -> list[pl.Series]:
        """The columns that an option lists, with spaces or with commas between them."""
        parts = [
            part for name in names for part in ([name] if self.matching(name) else name.split(","))
        ]
        return [
            column
            for part in parts
            for column in self.matching(part) or [self.find(part, f"for {flag}")]
        ]

    @cached_property
    def _by_word(self) -> dict[str, list[pl.Series]]:
        words: dict[str, list[pl.Series]] = {}
        for column in self.columns:
            words.setdefault(folded(column.name), []).append(column)
        return words


def trimmed(column: pl.Series) -> pl.Series:
    text = column.str.strip_chars()
    return text.set(text.str.len_bytes() == 0, None) if (text == "").any() else text


def first(mask: pl.Series) -> int:
    """The first row at which a mask is true."""
    return int(mask.arg_true()[0])
