"""Records as a data frame. A record is a dict from a column's name to its value in one row."""

from collections.abc import Mapping, Sequence, Set, Sized
from typing import Any, Self

import numpy as np

from .._base import checks
from .._base.errors import InputTypeError, InputValueError, literal, shown
from .frames import level_name
from .gaps import gaps_in


def is_records(X: Any) -> bool:
    """Whether X is one record, a list of them, or a dict of lists."""
    if isinstance(X, list | tuple):
        return bool(X) and isinstance(X[0], Mapping)
    # One of SciPy's sparse formats is a dict.
    return isinstance(X, Mapping) and not checks.is_sparse(X)


def by_labels(X: Any, names: Sequence[str]) -> Any:
    """Rows that label their values with all these names, as records. Anything else as it is.

    A pandas row, a named tuple or a database's row would otherwise be read by position.
    """
    is_one = hasattr(X, "iloc") or hasattr(X, "_fields")
    rows = [X] if is_one else X if isinstance(X, list | tuple) else ()
    if not rows or not names or not {*map(str, _labels_of(rows[0]))}.issuperset(names):
        return X
    return [
        dict(zip(labels, row, strict=True)) if len(labels := _labels_of(row)) else row
        for row in rows
    ]


def _labels_of(row: Any) -> Any:
    if isinstance(row, Mapping) or getattr(row, "ndim", 1) > 1:
        return ()
    if hasattr(row, "_fields"):
        return row._fields
    return row.keys() if hasattr(row, "keys") else ()


class _FlagsWithGaps:
    """The dtype of booleans that gaps have made doubles, in the manner of pandas' nullable one."""

    kind, na_value = "b", None


class Records:
    """The columns that a model reads, with as much of a data frame's interface as `Frame` uses."""

    def __init__(self, columns: Mapping[str, Any], rows: int) -> None:
        self.columns, self._rows = list(columns), rows
        typed = [
            _typed(each) if isinstance(each, Sequence) else (each, None)
            for each in columns.values()
        ]
        self._arrays = dict(zip(columns, (array for array, _ in typed), strict=True))
        self.dtypes = [dtype for _, dtype in typed]

    @classmethod
    def of(cls, X: Any, names: Sequence[str]) -> Self:
        """With those of the named columns that X has. Its other keys may hold anything."""
        if isinstance(X, Mapping):
            found = _named(X, names)
            if any(map(_is_column, (found or X).values())):
                return cls(found, _length(found or X))
            X = [X]
        for row, record in enumerate(X):
            if not isinstance(record, Mapping):
                raise InputTypeError(
                    f"`X` has {literal(type(record).__name__)} at `row`, among records; "
                    "each must be a dict",
                    row,
                )
        rows = [_named(record, names) for record in X]
        # A key that only some of the records lack is a missing value in those.
        present = (name for name in names if not rows or any(name in own for own in rows))
        return cls({name: [own.get(name) for own in rows] for name in present}, len(rows))

    def __len__(self) -> int:
        return self._rows

    def __getitem__(self, name: str) -> Any:
        return self._arrays[name]


def _named(record: Mapping[Any, Any], names: Sequence[str]) -> dict[str, Any]:
    if not all(name in record for name in names):
        # A frame's columns go by their names as text.
        record = {str(key): value for key, value in record.items()} | dict(record)
    return {name: record[name] for name in names if name in record}


def _is_column(value: Any) -> bool:
    is_whole = isinstance(value, str | bytes | bytearray | Mapping | Set)
    return isinstance(value, Sized) and not is_whole and getattr(value, "ndim", 1) > 0


def _length(columns: Mapping[Any, Any]) -> int:
    first, model = next(pair for pair in columns.items() if _is_column(pair[1]))
    indexed = next((pair for pair in columns.items() if hasattr(pair[1], "iloc")), None)
    for name, value in columns.items():
        if not _is_column(value):
            raise InputTypeError(
                f"`X` has one value in `column`, but a list in {shown(first)}; "
                "give every column one value, or every column a list",
                column=str(name),
            )
        if getattr(value, "ndim", 1) > 1:
            raise InputValueError(
                f"`X` has shape {value.shape} in `column`, which must have one dimension",
                column=str(name),
            )
        if len(value) != len(model):
            raise InputValueError(
                f"`X` has {len(value)} values in `column`, but {len(model)} in {shown(first)}",
                column=str(name),
            )
        if indexed and hasattr(value, "iloc") and not value.index.equals(indexed[1].index):
            raise InputValueError(
                f"`X` has different indexes in `column` and {shown(indexed[0])}; align them",
                column=str(name),
            )
    return len(model)


def _typed(items: Sequence[Any]) -> tuple[Any, Any]:
    """An array with the dtype that a frame would infer, and that dtype if the array hides it.

    As objects, booleans and long integers would be read as doubles, which are other levels.
    """
    items = [level_name(item) if isinstance(item, str) else item for item in items]
    cells = np.fromiter(items, object, len(items))
    gaps = gaps_in(cells)
    kinds = set(map(type, cells[~gaps]))
    if kinds and kinds <= {bool, np.bool_}:
        if gaps.any():
            return np.where(gaps, np.nan, cells).astype(np.float64), _FlagsWithGaps()
        return cells.astype(bool), None
    if not gaps.any() and all(issubclass(kind, int | np.integer | np.floating) for kind in kinds):
        # NumPy would make doubles of signed and unsigned integers together.
        numbers = [item.item() if isinstance(item, np.unsignedinteger) else item for item in items]
        array = np.array(numbers)
        is_whole = all(issubclass(kind, int | np.integer) for kind in kinds)
        if is_whole and array.dtype.kind == "f" and array.min(initial=0) >= 0:
            array = np.array(numbers, np.uint64)
        return array, None
    return cells, None
