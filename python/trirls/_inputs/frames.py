"""Reads the columns of a data frame, each as numbers or as levels."""

import copy
import importlib
from collections import Counter
from collections.abc import Sequence
from datetime import UTC, date, datetime
from functools import cached_property
from numbers import Integral
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from .._base import checks
from .._base.errors import InputTypeError, InputValueError, literal, shown
from .._base.warnings import listing
from .columns import ColumnCheck
from .factorising import Coded, factorised
from .gaps import Mask, gaps_in, is_missing


def is_frame(X: Any) -> bool:
    # Asking a lazy frame for its columns would work out its schema, and warn.
    return hasattr(type(X), "collect") or hasattr(X, "columns")


def column_keys(X: Any) -> list[Any]:
    """An Arrow table's `columns` are their values, and not their names."""
    return list(X.column_names if hasattr(type(X), "column_names") else X.columns)


def level_name(value: Any) -> str:
    """A level as text, so that 1, 1.0 and "1" match whichever dtype a later frame has."""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    # An enum that inherits from str is its value, although str() gives its name.
    return str.__str__(value) if isinstance(value, str) else str(value)


def level_names(values: list[Any]) -> list[str]:
    return values if set(map(type, values)) <= {str} else list(map(level_name, values))


def coded_numbers(column: NDArray[Any]) -> Coded:
    """Each distinct number as a level, in order."""
    if column.dtype.kind in "iu" and len(column):
        least, most = column.min(), column.max()
        # Counting is much quicker than the sort in `unique`.
        if int(most) - int(least) <= 4 * len(column) and int(most) < 2**62:
            steps = np.subtract(column, least, dtype=np.int64, casting="unsafe")
            used = np.bincount(steps) > 0
            values = (np.flatnonzero(used) + int(least)).tolist()
            codes = steps if used.all() else (np.cumsum(used) - 1).take(steps)
            return Coded(values, codes, declared=True, order=np.arange(len(values)))
    distinct, codes = np.unique(column, return_inverse=True)
    codes[gaps_in(column)] = -1
    values = list(distinct[~gaps_in(distinct)])
    return Coded(values, codes, declared=True, order=np.arange(len(values)))


def named_columns(argument: str, X: Any, given: Any) -> Any:
    """The column of X that an argument names. Anything but a name is returned as it is."""
    if not isinstance(given, str):
        return given
    if not is_frame(X):
        raise InputTypeError(f"`{argument}` names a column, but X is not a data frame")
    frame = Frame(X)
    if given not in frame.names:
        raise frame.lacks(argument, given)
    return frame.native(*frame.find([given]))


class Frame:
    """A data frame's columns, by position.

    A missing value is an error unless gaps are allowed. It is then NaN, or has the code -1.

    Attributes:
        names: Each column's name, as text.
        is_named: Whether any name was text to begin with, unlike pandas' default of 0, 1, 2.
        rows: How many there are.
        allows_gaps: Whether a value may be missing.
        tallied: For each column whose values have been counted, those in order, and their codes.
    """

    def __init__(self, X: Any, allows_gaps: bool = False) -> None:
        if hasattr(type(X), "collect"):
            raise InputTypeError("`X` is a lazy frame; pass X.collect()")
        if hasattr(type(X), "compute"):
            X = X.compute()
        self._native, self.allows_gaps = X, allows_gaps
        self._keys = column_keys(X)
        self._dtypes = list(getattr(X, "dtypes", [None] * len(self._keys)))
        self._read: dict[int, NDArray[Any] | Coded] = {}
        self._replaced: set[int] = set()
        self.names = tuple(map(str, self._keys))
        self.is_named = any(isinstance(key, str) for key in self._keys)
        self.rows = len(X)
        self.tallied: dict[int, tuple[list[Any], NDArray[np.intp]]] = {}

    def find(self, names: Sequence[str]) -> list[int]:
        """The positions of these columns."""
        places, counts = self._places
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

    @cached_property
    def _places(self) -> tuple[dict[str, int], Counter[str]]:
        return {name: at for at, name in enumerate(self.names)}, Counter(self.names)

    def admit_dates(self, at: int) -> None:
        """Lets a column of dates or times be read as levels, which are in ISO 8601."""
        if at in self._read or (moments := _moments(self.native(at), self._dtypes[at])) is None:
            return
        distinct, codes = np.unique(moments, return_inverse=True)
        codes[np.isnat(moments)] = -1
        if not self.allows_gaps and codes.min(initial=0) < 0:
            raise self._check(at).missing(int(np.argmin(codes)))
        values = np.datetime_as_string(distinct[~np.isnat(distinct)], "auto").tolist()
        self._read[at] = Coded(values, codes, declared=True, order=np.arange(len(values)))

    def lacks(self, argument: str, name: str) -> ValueError:
        """The error for an argument that names a column which is not here."""
        import difflib

        by_case = {own.lower(): own for own in self.names}
        near = [by_case[own] for own in difflib.get_close_matches(name.lower(), by_case, 1)]
        advice = (
            f"did you mean {shown(near[0])}?"
            if near
            else f"its columns are {literal(listing(map(repr, self.names)))}"
        )
        return InputValueError(
            f"`{argument}` names {shown(name)}, which is not a column of the data; {advice}",
            column=name,
        )

    def native(self, at: int) -> Any:
        """A column as the frame's own library holds it."""
        X = self._native
        return X.iloc[:, at] if hasattr(type(X), "iloc") else X[self._keys[at]]

    def in_pandas(self, at: int) -> Any:
        """A column of any dtype, as a pandas Series."""
        pandas, series = importlib.import_module("pandas"), self.native(at)
        if at in self._replaced or (not hasattr(series, "iloc") and factorised(series)):
            column = self._read[at] if at in self._replaced else factorised(series)
            if not isinstance(column, Coded):
                return pandas.Series(column, name=self.names[at])
            series = pandas.Categorical.from_codes(column.codes, column.values)
            if column.order is not None:
                series = series.reorder_categories(series.categories[column.order])
            series = series if column.declared else np.asarray(series, object)
        elif not hasattr(series, "iloc"):
            series = checks.as_array("X", series)
        return pandas.Series(series, name=self.names[at])

    def kind(self, at: int) -> str:
        """NumPy's letter for a column's dtype. Integers with gaps are still "i"."""
        dtype = self._dtypes[at]
        if hasattr(dtype, "is_integer") and _is_numeric(dtype):
            return "i" if dtype.is_integer() else "b" if str(dtype) == "Boolean" else "f"
        column = self._column(at)
        return "O" if isinstance(column, Coded) else getattr(dtype, "kind", column.dtype.kind)

    def with_column(self, name: str, value: str | NDArray[Any]) -> Self:
        """With other numbers in a column, or with one level in all its rows."""
        [at], other = self.find([name]), copy.copy(self)
        column: Any = value
        if isinstance(value, str):
            self.admit_dates(at)
            given = self.levels(at)
            names = level_names(given.values)
            code = names.index(value) if value in names else -1
            if self.holds_levels(at):
                column = given._replace(codes=np.full(self.rows, code))
                if code < 0:
                    column = Coded([value], np.zeros(self.rows, np.intp), given.declared)
            elif code < 0:
                number = {"True": 1, "False": 0, "(missing)": np.nan}.get(value, value)
                column = np.full(self.rows, number, bool if self.kind(at) == "b" else np.float64)
            else:
                column = np.full(self.rows, given.values[code])
        other._read, other._replaced = self._read | {at: column}, self._replaced | {at}
        other.tallied = {}
        return other

    def holds_booleans(self, at: int) -> bool:
        """Also where a gap has made pandas store them as objects."""
        if (kind := self.kind(at)) != "O" or self.holds_levels(at):
            return kind == "b"
        cells = checks.as_array("X", self.native(at))
        return set(map(type, cells[~gaps_in(cells)])) <= {bool, np.bool_}

    def holds_levels(self, at: int) -> bool:
        return not _is_numeric(self._dtypes[at]) and isinstance(self._column(at), Coded)

    def gaps(self, at: int) -> Mask:
        column = self._column(at)
        return column.codes < 0 if isinstance(column, Coded) else gaps_in(column)

    def levels(self, at: int) -> Coded:
        if isinstance(column := self._column(at), Coded):
            return column
        # A gap turns booleans into numbers, which are other levels.
        if self.kind(at) == "b" and column.dtype.kind == "f":
            codes = np.nan_to_num(column, nan=-1).astype(np.intp)
            return Coded([False, True], codes, declared=True, order=np.arange(2))
        return coded_numbers(column)

    def numbers(self, at: int) -> NDArray[Any]:
        if not isinstance(column := self._column(at), Coded):
            return column
        # The last of these is what the code -1 finds.
        values = [*column.values, np.nan]
        words = np.array([not checks.is_real(type(value)) for value in values])
        if (found := words[column.codes]).any():
            row = int(np.argmax(found))
            raise InputTypeError(
                f"`X` has {shown(column.values[column.codes[row]])} at `row`, `column`, "
                "but the model was fitted on numbers there",
                row,
                self._check(at).name,
            )
        table = [0 if is_word else value for value, is_word in zip(values, words, strict=True)]
        return self._check(at).finite(np.array(table, np.float64)[column.codes])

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
        if self._replaced:
            return None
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
            series, dtype = self.native(at), self._dtypes[at]
            column = None if _is_numeric(dtype) else factorised(series)
            if column is None:
                is_plain = dtype is None or _is_numeric(dtype) or _holds_objects(dtype)
                if not is_plain and self.rows:
                    raise self._check(at).unsupported(dtype)
                array = checks.as_array("X", series) if is_plain else np.empty(0)
                self._read[at] = self._check(at).from_array(array)
            elif not self.allows_gaps and column.codes.min(initial=0) < 0:
                raise self._check(at).missing(int(np.argmin(column.codes)))
            else:
                self._read[at] = column
        return self._read[at]

    def _check(self, at: int) -> ColumnCheck:
        key = self._keys[at]
        name = int(key) if isinstance(key, Integral) else self.names[at]
        return ColumnCheck(name, self.allows_gaps)


def _moments(column: Any, dtype: Any) -> NDArray[Any] | None:
    """A column of dates or times, with those that have a zone in UTC. None for any other."""
    # An Arrow table has no dtypes, but its columns have types.
    dtype = getattr(column, "type", None) if dtype is None else dtype
    if str(dtype).lower().startswith(("date", "timestamp")):
        return np.asarray(column, "datetime64[ns]" if "ns" in str(dtype) else "datetime64[us]")
    if str(getattr(column, "dtype", "")) != "object":
        return None
    cells = np.asarray(column)
    if not isinstance(next((cell for cell in cells if not is_missing(cell)), None), date):
        return None
    if not all(is_missing(cell) or isinstance(cell, date) for cell in cells):
        return None
    return np.array(list(map(_moment, cells)))


def _moment(cell: Any) -> np.datetime64:
    if is_missing(cell):
        return np.datetime64("NaT", "us")
    if isinstance(cell, datetime) and cell.tzinfo is not None:
        cell = cell.astimezone(UTC).replace(tzinfo=None)
    # The text keeps the nanoseconds of pandas' Timestamp.
    return np.datetime64(cell.isoformat(), "ns" if getattr(cell, "nanosecond", 0) else "us")


def _holds_objects(dtype: Any) -> bool:
    return str(dtype).lower().startswith(("object", "decimal", "null"))


def _is_numeric(dtype: Any) -> bool:
    """For the dtypes of NumPy and pandas, which have a kind, and those of Polars."""
    if hasattr(dtype, "kind"):
        return dtype.kind in "biuf"
    return hasattr(dtype, "is_numeric") and (dtype.is_numeric() or str(dtype) == "Boolean")
