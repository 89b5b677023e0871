"""Named columns of results."""

import importlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._base.arrays import frozen
from .._base.errors import InputValueError
from .._base.extras import require
from .._model.summary import Summary
from .._model.summary_words import printable

# A longer table prints only its ends.
_MOST_ROWS = 60
_END_ROWS = 10
_LABELS = frozenset({"name", "term", "variable", "level", "class", "row"})


class Table(Mapping[str, NDArray[Any]]):
    """A read-only mapping of column names to arrays of one length.

    It prints as a table, and shows as one in a notebook. As with any mapping, `len` counts the
    columns.

    Args:
        columns: A vector for each name.
        title: What to print above them.
        notes: Sentences to print below them.
    """

    def __init__(
        self, columns: Mapping[str, ArrayLike], title: str = "", notes: Sequence[str] = ()
    ) -> None:
        self._columns = {name: frozen(np.asarray(values)) for name, values in columns.items()}
        self._title, self._notes = title, tuple(notes)
        shapes = {values.shape for values in self._columns.values()}
        if len(shapes) != 1 or len(shapes.pop()) != 1:
            raise InputValueError("`columns` must hold one or more vectors, all of one length")

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self._columns:
            raise KeyError(f"{name!r} is not among the columns: {', '.join(self)}")
        return np.asarray(self._columns[name])

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Table):
            return NotImplemented
        return list(self) == list(other) and all(
            np.array_equal(ours, theirs, equal_nan=ours.dtype.kind == theirs.dtype.kind == "f")
            for ours, theirs in zip(self.values(), other.values(), strict=True)
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._columns, self._title, self._notes)

    def to_pandas(self) -> Any:
        """A pandas frame, with a copy of each column."""
        try:
            pandas = importlib.import_module("pandas")
        except ModuleNotFoundError as error:
            message = "to_pandas needs pandas. Run: pip install pandas"
            raise ModuleNotFoundError(message, name=error.name) from error
        return pandas.DataFrame(dict(self), copy=True)

    def to_polars(self) -> Any:
        """A Polars frame. A level of None is null."""
        polars = require("polars", "tables", "to_polars")
        frame = polars.DataFrame(
            {name: each.tolist() if each.dtype == object else each for name, each in self.items()}
        )
        return frame.cast({polars.Null: polars.String})

    def __repr__(self) -> str:
        return repr(self._summary())

    def _repr_html_(self) -> str:
        return self._summary()._repr_html_()

    def _summary(self) -> Summary:
        count = len(next(iter(self.values())))
        is_cut = count > _MOST_ROWS
        shown = [*range(_END_ROWS), *range(count - _END_ROWS, count)] if is_cut else range(count)
        rows = [[_cell(values[at]) for values in self.values()] for at in shown]
        notes = list(self._notes)
        if is_cut:
            rows.insert(_END_ROWS, ["..."] * len(self))
            notes.insert(0, f"There are {count:,} rows. The columns hold them all.")
        labels = next((at for at, name in enumerate(self) if name not in _LABELS), len(self))
        return Summary([self._title], list(self), rows, labels, notes)


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return "-" if np.isnan(value) else format(value, ".4g")
    return "" if value is None else printable(str(value))
