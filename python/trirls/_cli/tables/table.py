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
    """Columns of trimmed text, or of numbers where the format has them. An empty cell is null.

    Attributes:
        columns: Their names may be empty or repeated.
        lines: Where each row starts, counted from 1.
        separator: None for Parquet and Excel, whose places are rows and not lines.
        levels: The columns that the file declares to be categories, each with its levels in
            order. The list is empty if the file gives no order.
        aside: The columns that the file shows to be no features, each with what it is instead.
        roles: The columns that the format takes for the `target` and `weights`, if it does.
    """

    columns: list[pl.Series]
    lines: NDArray[np.integer[Any]]
    separator: str | None
    levels: dict[str, list[str]] = dataclasses.field(default_factory=dict)
    aside: dict[str, str] = dataclasses.field(default_factory=dict)
    roles: dict[str, str] = dataclasses.field(default_factory=dict)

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
        columns = [each.filter(mask) for each in self.columns]
        return dataclasses.replace(self, columns=columns, lines=self.lines[rows])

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
