"""Checks that the cells of one column of a frame are all numbers or all text."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base import checks
from .._base.errors import InputTypeError, InputValueError, literal, shown
from .factorising import Coded
from .gaps import gaps_in, is_missing


class ColumnCheck(NamedTuple):
    name: int | str
    """As the caller knows the column."""
    allows_gaps: bool

    def from_array(self, array: NDArray[Any]) -> NDArray[Any] | Coded:
        if array.dtype.kind in "biuf" and array.ndim == 1:
            return self.finite(array)
        if array.dtype.kind not in "OU" or array.ndim != 1:
            raise self.unsupported(array.dtype)
        items = array.tolist()
        kinds = set(map(type, items))
        if all(map(checks.is_real, kinds)):
            try:
                return self.finite(array.astype(np.float64))
            except OverflowError:
                raise InputValueError(
                    "`X` has too large a number in `column`", column=self.name
                ) from None
        if all(issubclass(kind, str) for kind in kinds):
            places = {value: code for code, value in enumerate(sorted(set(items)))}
            codes = np.fromiter(map(places.__getitem__, items), np.intp, len(items))
            return Coded(list(places), codes, declared=False)
        if not self.allows_gaps or not (gaps := gaps_in(array)).any():
            raise self._odd_one_out(items)
        if gaps.all():
            return Coded([], np.full(len(array), -1), declared=False)
        # A value from the column stands in for the gaps, so that an error names the right row.
        stand_in = np.argmin(gaps)
        column = self.from_array(array[np.where(gaps, stand_in, np.arange(len(array)))])
        if isinstance(column, Coded):
            return column._replace(codes=np.where(gaps, -1, column.codes))
        return np.where(gaps, np.nan, column)

    def finite(self, array: NDArray[Any]) -> NDArray[Any]:
        if array.dtype.kind != "f":
            return array
        if not (sound := ~np.isinf(array) if self.allows_gaps else np.isfinite(array)).all():
            row = int(np.argmin(sound))
            if np.isnan(array[row]):
                raise self.missing(row)
            raise InputValueError(f"`X` has {array[row]} at `row`, `column`", row, self.name)
        return array

    def _odd_one_out(self, items: list[Any]) -> Exception:
        """What is wrong with objects that are neither all numbers nor all text."""
        for row, item in enumerate(items):
            if is_missing(item):
                return self.missing(row)
            if not isinstance(item, str) and not checks.is_real(type(item)):
                return self.unsupported(type(item).__name__, row)
        words = np.array([isinstance(item, str) for item in items])
        mostly_words = 2 * words.sum() > len(words)
        row = int(np.argmax(words != mostly_words))
        return InputTypeError(
            f"`X` has {shown(items[row])} at `row`, `column`, "
            f"among {'text' if mostly_words else 'numbers'}; a column must be all one or the other",
            row,
            self.name,
        )

    def missing(self, row: int) -> ValueError:
        return InputValueError(
            "`X` has a missing value at `row`, `column`; fill it in, drop the row, "
            "or fit with `missing='drop'`, 'mean' or 'level'",
            row,
            self.name,
        )

    def unsupported(self, dtype: object, row: int | None = None) -> TypeError:
        found = literal(dtype) + " (at `row`)" * (row is not None)
        return InputTypeError(
            f"`X` has {found} in `column`, but takes only numbers, booleans, "
            "text and categories; convert the column, or drop it",
            row,
            self.name,
        )
