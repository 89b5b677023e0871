"""The graph's inputs, their gaps, and the look-up of their levels."""

import math
import re
from collections.abc import Collection, Mapping
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.checks import Floats
from .._base.errors import shown
from .functions import is_finite, is_nan
from .graph import DOUBLE, FLOAT, STRING, Graph, Shape, Value, refusal
from .products import columns_of

# ONNX has no missing string. ONNX Runtime makes the last three of None, NaN and pandas' NA.
GAPS = ("", "None", "nan", "<NA>")
_BOOLEANS = {"False": 0.0, "True": 1.0}
_WHOLE = re.compile(r"-?(0|[1-9]\d*)")
# A fraction may be this many roundings away from its level, as it may have been computed.
_ROUNDINGS = 4


class Inputs:
    """They keep the rows that `predict` would refuse or leave out, for which the graph gives NaN.

    Attributes:
        forms: Each input's type and shape, in order.
        dtype: That of the inputs that hold numbers.
    """

    def __init__(self, names: Collection[str], dtype: np.dtype[Any]) -> None:
        if "" in names:
            raise refusal("a column's name is empty, which an input's cannot be")
        prefix = "_"
        while any(name.startswith(prefix) for name in names):
            prefix += "."
        self.graph, self.dtype = Graph(prefix), dtype
        self.forms: dict[str, tuple[int, Shape]] = {}
        self._faults: list[Value] = []
        self._numbers: dict[tuple[str, float | None], Value] = {}
        self._checked: set[str] = set()

    def declare(self, name: str, is_text: bool = False, width: int = 1) -> Value:
        kind = STRING if is_text else FLOAT if self.dtype == np.float32 else DOUBLE
        self.forms[name] = kind, ["n", width]
        return Value(self.graph, name)

    def unused(self, name: str) -> str:
        """The name, with underscores after it if an input has it."""
        return self.unused(f"{name}_") if name in self.forms else name

    def void(self, rows: Value) -> None:
        """These rows have no prediction."""
        self._faults.append(rows)

    def voided(self, result: Value) -> Value:
        if not self._faults:
            return result
        return reduce(Value.__or__, self._faults).choose(math.nan, result)

    def finite(self, x: Value) -> Value:
        self.void(~is_finite(x))
        return x

    def as_given(self, number: float) -> float:
        """What this number would be if it came in through an input."""
        with np.errstate(over="ignore"):
            return float(self.dtype.type(number))

    def number(self, name: str, fill: float | None = None) -> Value:
        """A column in double, with its gaps filled."""
        if (name, fill) not in self._numbers:
            x = Value(self.graph, name).cast(DOUBLE)
            x = x if fill is None else is_nan(x).choose(float(fill), x)
            self._numbers[name, fill] = self.finite(x)
        return self._numbers[name, fill]

    def check_table(self, table: Value, allows_gaps: bool) -> None:
        """Every cell counts, whether or not it has a coefficient."""
        zero = np.zeros((), self.dtype)
        cells = is_nan(table).choose(zero, table) if allows_gaps else table
        self.void(is_nan((cells - cells).sum()))

    def filled(
        self, table: Value, used: NDArray[np.int64], width: int, fills: Floats | None
    ) -> Value:
        """These columns in double. `fills` has a value for each of the table's."""
        x = columns_of(table, used, width).cast(DOUBLE)
        return x if fills is None else is_nan(x).choose(fills[used], x)

    def text_codes(
        self,
        name: str,
        levels: Collection[str],
        fill: str | None,
        codes: Mapping[str, int],
        default: int,
    ) -> Value:
        """The code of each row's level. `levels` has all the known ones, with a code or not."""
        column, table = Value(self.graph, name), dict(codes)
        if self.forms[name][0] != STRING:
            x = self.number(name, None if fill is None else 0.0)
            found = self.number_codes(name, x, levels, codes, default)
            return found if fill is None else is_nan(column).choose(codes.get(fill, default), found)
        gaps = [gap for gap in GAPS if gap not in levels and gap not in codes]
        if fill is not None:
            table |= dict.fromkeys(gaps, codes.get(fill, default))
        elif gaps and name not in self._checked:
            self._checked.add(name)
            self.void(column.encode(dict.fromkeys(gaps, 1), 0).equals(1))
        # Integers and booleans are often spelled in these ways on their way to a string.
        others = [level for level in levels or codes if level != fill]
        if all(_number(level) is not None for level in others):
            aliases = {f"{at}.0": at for at in codes if _WHOLE.fullmatch(at)}
            aliases |= {at.lower(): at for at in _BOOLEANS if at in codes}
            table |= {alias: codes[at] for alias, at in aliases.items() if alias not in levels}
        table = {level: code for level, code in table.items() if code != default}
        return column.encode(table or {"": default}, default)

    def number_codes(
        self, name: str, x: Value, levels: Collection[str], codes: Mapping[str, int], default: int
    ) -> Value:
        """The same for numbers that stand for levels, by a binary search."""
        known = {
            number: level for level in (*levels, *codes) if (number := _number(level)) is not None
        }
        numbers = np.array(sorted(known), np.float64)
        digits = np.finfo(self.dtype).nmant + 1
        slack = np.where(numbers % 1 == 0, 0, np.abs(numbers) * _ROUNDINGS * 2.0**-digits)
        blurred = np.abs(numbers) >= 2.0**digits
        blurred[1:] |= np.diff(numbers) <= slack[1:] + slack[:-1]
        if blurred.any():
            advice = "pass `dtype='float64'`, or " * (self.dtype == np.float32)
            raise refusal(
                f"{shown(name)} has the level {known[numbers[blurred][0]]}, which {self.dtype} "
                f"cannot tell from its neighbours; {advice}make the column text and refit"
            )
        own = np.array([codes.get(known[number], default) for number in numbers], np.int64)
        numbers, slack, own = (each[own != default] for each in (numbers, slack, own))
        # The first is for what lies below every level. The padding makes a power of two.
        size = 1 << len(own).bit_length()

        def padded(values: NDArray[Any], first: Any, last: Any) -> Value:
            table = np.full(size, last, values.dtype)
            table[0], table[1 : len(values) + 1] = first, values
            return self.graph.value(table)

        lows, at = padded(numbers - slack, -np.inf, np.inf), self.graph.value(0)
        for step in (size >> shift for shift in range(1, size.bit_length())):
            at = (x >= lows.op("Gather", at + step)).choose(at + step, at)
        is_level = x <= padded(numbers + slack, -np.inf, -np.inf).op("Gather", at)
        return is_level.choose(padded(own, default, default).op("Gather", at), default)


def _number(level: str) -> float | None:
    try:
        number = _BOOLEANS[level] if level in _BOOLEANS else float(level)
    except ValueError:
        return None
    return number if math.isfinite(number) else None
