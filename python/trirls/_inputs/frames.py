"""Reads the columns of a data frame, each as numbers or as levels.

Numbers need only NumPy. Text and categorical dtypes are read through Narwhals.
"""

from collections import Counter
from collections.abc import Sequence
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base import checks, extras
from .._base.errors import InputTypeError, InputValueError, literal, shown

_MISSING_TYPES = ("NoneType", "NAType", "NaTType")


class Coded(NamedTuple):
    """A column as its distinct values, and each row's place among them."""

    values: list[Any]
    codes: NDArray[Any]
    declared: bool
    """Whether the dtype is categorical, rather than text."""


def is_frame(X: Any) -> bool:
    # Asking a lazy frame for its columns would work out its schema, and warn.
    return hasattr(type(X), "collect") or hasattr(X, "columns")


def level_name(value: Any) -> str:
    """A level as text, so that 1, 1.0 and "1" match whichever dtype a later frame has."""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    # An enum that inherits from str is its value, although str() gives its name.
    return str.__str__(value) if isinstance(value, str) else str(value)


class Frame:
    """A data frame's columns, by position. Missing values are errors.

    Attributes:
        names: Each column's name, as text.
        is_named: Whether any name was text to begin with, unlike pandas' default of 0, 1, 2.
        rows: How many there are.
    """

    def __init__(self, X: Any) -> None:
        if hasattr(type(X), "collect"):
            raise InputTypeError("`X` is a lazy frame; pass X.collect()")
        if hasattr(type(X), "compute"):
            X = X.compute()
        self._native = X
        self._keys = list(X.column_names if hasattr(type(X), "column_names") else X.columns)
        self._dtypes = list(getattr(X, "dtypes", [None] * len(self._keys)))
        self._read: dict[int, NDArray[Any] | Coded] = {}
        self.names = tuple(map(str, self._keys))
        self.is_named = any(isinstance(key, str) for key in self._keys)
        self.rows = len(X)

    def find(self, names: Sequence[str]) -> list[int]:
        """The positions of these columns."""
        places, counts = {name: at for at, name in enumerate(self.names)}, Counter(self.names)
        for name in names:
            if name not in places:
                raise InputValueError(
                    f"`X` has no column named {shown(name)}, which the model was fitted on",
                    column=name,
                )
            if counts[name] > 1:
                raise InputValueError(
                    f"`X` has more than one column named {shown(name)}", column=name
                )
        return [places[name] for name in names]

    def holds_levels(self, at: int) -> bool:
        return not _is_numeric(self._dtypes[at]) and isinstance(self._column(at), Coded)

    def levels(self, at: int) -> Coded:
        """A column as levels. Their order is that of the dtype if it has one, or else sorted."""
        if isinstance(column := self._column(at), Coded):
            return column
        values, codes = np.unique(column, return_inverse=True)
        return Coded(list(values), codes, declared=True)

    def numbers(self, at: int) -> NDArray[Any]:
        if not isinstance(column := self._column(at), Coded):
            return column
        words = np.array([not checks.is_real(type(value)) for value in column.values], bool)
        if words.any():
            row = int(np.argmax(words[column.codes]))
            raise InputTypeError(
                f"`X` has {shown(column.values[column.codes[row]])} at `row`, `column`, "
                "but the model was fitted on numbers there",
                row,
                self._name(at),
            )
        return self._finite(np.array(column.values, np.float64)[column.codes], at)

    def table(self, positions: list[int] | None = None) -> NDArray[Any]:
        """These columns, or all of them, as one array of numbers."""
        if positions is None:
            positions = list(range(len(self.names)))
        if (block := self._block(positions)) is not None:
            return block
        table = np.empty((self.rows, len(positions)), order="F")
        for column, at in zip(table.T, positions, strict=True):
            column[:] = self.numbers(at)
        return table

    def _block(self, positions: list[int]) -> NDArray[Any] | None:
        """Sound columns of one dtype, which a frame can often lend without a copy."""
        dtypes = {self._dtypes[at] for at in positions}
        if len(dtypes) != 1 or not _is_numeric(dtype := dtypes.pop()) or checks.is_128_bit(dtype):
            return None
        # pandas would box each entry of a nullable dtype.
        if hasattr(dtype, "na_value"):
            return None
        X = self._native
        if positions != list(range(len(self.names))):
            X = X.iloc[:, positions] if hasattr(type(X), "iloc") else X[:, positions]
        block = np.asarray(X)
        # A sum is finite only if every entry is, and needs no array of flags.
        with np.errstate(all="ignore"):
            sound = block.dtype.kind in "biu" or (
                block.dtype.kind == "f" and np.isfinite(block.sum())
            )
        return block if sound else None

    def _column(self, at: int) -> NDArray[Any] | Coded:
        if at not in self._read:
            X, dtype = self._native, self._dtypes[at]
            series = X.iloc[:, at] if hasattr(type(X), "iloc") else X[self._keys[at]]
            if dtype is None or _is_numeric(dtype) or str(dtype).lower() == "object":
                self._read[at] = self._from_array(checks.as_array("X", series), at)
            else:
                self._read[at] = self._from_series(series, at)
        return self._read[at]

    def _from_array(self, array: NDArray[Any], at: int) -> NDArray[Any] | Coded:
        if array.dtype.kind in "biuf" and array.ndim == 1:
            return self._finite(array, at)
        if array.dtype.kind not in "OU" or array.ndim != 1:
            raise self._unsupported(at, array.dtype)
        items = array.tolist()
        kinds = set(map(type, items))
        if all(map(checks.is_real, kinds)):
            try:
                return self._finite(array.astype(np.float64), at)
            except OverflowError:
                raise InputValueError(
                    "`X` has too large a number in `column`", column=self._name(at)
                ) from None
        if all(issubclass(kind, str) for kind in kinds):
            places = {value: code for code, value in enumerate(sorted(set(items)))}
            codes = np.fromiter(map(places.__getitem__, items), np.intp, len(items))
            return Coded(list(places), codes, declared=False)
        raise self._odd_one_out(items, at)

    def _from_series(self, native: Any, at: int) -> NDArray[Any] | Coded:
        purpose = f"Reading column {self._name(at)!r}, of dtype {native.dtype},"
        extras.require("narwhals", "frames", purpose)
        import narwhals.stable.v2 as nw

        series = nw.from_native(native, series_only=True).alias("column")
        if series.null_count():
            raise self._missing(int(np.argmax(series.is_null().to_numpy())), at)
        if not self.rows:
            return Coded([], np.empty(0, np.intp), declared=True)
        if series.dtype == nw.Decimal:
            return self._from_array(np.asarray(native), at)
        if series.dtype not in (nw.String, nw.Categorical, nw.Enum):
            raise self._unsupported(at, native.dtype)
        values = series.unique().to_list()
        # Polars' Categorical lists its values as the process happened to meet them.
        if series.dtype == nw.Enum or str(native.dtype) == "category":
            present = set(values)
            values = [value for value in series.cat.get_categories().to_list() if value in present]
        else:
            values.sort()
        codes = series.replace_strict(values, range(len(values)), return_dtype=nw.Int32)
        return Coded(values, codes.to_numpy(), declared=series.dtype != nw.String)

    def _finite(self, array: NDArray[Any], at: int) -> NDArray[Any]:
        if array.dtype.kind == "f" and not (finite := np.isfinite(array)).all():
            row = int(np.argmin(finite))
            if np.isnan(array[row]):
                raise self._missing(row, at)
            raise InputValueError(f"`X` has {array[row]} at `row`, `column`", row, self._name(at))
        return array

    def _odd_one_out(self, items: list[Any], at: int) -> Exception:
        """What is wrong with objects that are neither all numbers nor all text."""
        for row, item in enumerate(items):
            if type(item).__name__ in _MISSING_TYPES or (
                isinstance(item, float | np.floating) and np.isnan(item)
            ):
                return self._missing(row, at)
            if not isinstance(item, str) and not checks.is_real(type(item)):
                return self._unsupported(at, type(item).__name__, row)
        words = np.array([isinstance(item, str) for item in items])
        mostly_words = 2 * words.sum() > len(words)
        row = int(np.argmax(words != mostly_words))
        return InputTypeError(
            f"`X` has {shown(items[row])} at `row`, `column`, "
            f"among {'text' if mostly_words else 'numbers'}; a column must be all one or the other",
            row,
            self._name(at),
        )

    def _missing(self, row: int, at: int) -> ValueError:
        return InputValueError(
            "`X` has a missing value at `row`, `column`; fill it in, or drop the row",
            row,
            self._name(at),
        )

    def _unsupported(self, at: int, dtype: object, row: int | None = None) -> TypeError:
        found = literal(dtype) + " (at `row`)" * (row is not None)
        return InputTypeError(
            f"`X` has {found} in `column`, but takes only numbers, booleans, "
            "text and categories; convert the column, or drop it",
            row,
            self._name(at),
        )

    def _name(self, at: int) -> int | str:
        """A column as the caller knows it."""
        return int(key) if isinstance(key := self._keys[at], Integral) else self.names[at]


def _is_numeric(dtype: Any) -> bool:
    """For the dtypes of NumPy and pandas, which have a kind, and those of Polars."""
    if hasattr(dtype, "kind"):
        return dtype.kind in "biuf"
    return hasattr(dtype, "is_numeric") and (dtype.is_numeric() or str(dtype) == "Boolean")
