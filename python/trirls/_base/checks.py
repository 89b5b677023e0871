"""Checks on the types and shapes of arguments. The core checks the values in arrays."""

import numbers
from collections.abc import Collection
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from .errors import InputTypeError, InputValueError, literal, shown

Floats = NDArray[np.float64]
LONGEST_SIDE = 2**32 - 2
"""The most rows or columns that the core takes."""


def is_sparse(value: Any) -> bool:
    """SciPy's test, without its narrowing to a base class that declares no methods."""
    # Asking an abstract class is slow, and most values are plainly not arrays.
    return hasattr(value, "tocsr") and sp.issparse(value)


def dense(table: Any) -> Any:
    return table.toarray() if is_sparse(table) else table


def is_128_bit(dtype: Any) -> bool:
    """Whether this is one of Polars' 128-bit numbers, which NumPy lacks."""
    return type(dtype).__name__ in ("Int128", "UInt128", "Decimal")


def is_real(kind: type) -> bool:
    # A Decimal is a Number, but neither Real nor Complex.
    return issubclass(kind, numbers.Real | np.bool_) or (
        issubclass(kind, numbers.Number) and not issubclass(kind, numbers.Complex)
    )


def as_array(name: str, value: Any) -> NDArray[Any]:
    """Any array-like as an array. Masked entries and ragged rows are errors."""
    if isinstance(value, np.ndarray) and hasattr(value, "mask") and np.any(value.mask):
        index = np.argwhere(value.mask)[0]
        raise InputValueError(f"{marked(name)} is masked at {place(index)}", *index[:2])
    if is_128_bit(getattr(value, "dtype", None)):
        value = value.cast(float)
    if hasattr(value, "iloc") and str(getattr(value, "dtype", "")) == "string_view[pyarrow]":
        # pandas cannot convert this type itself.
        value = value.array.__arrow_array__().cast("large_string")
    held = getattr(value.dtype, "numpy_dtype", None) if hasattr(type(value), "hasnans") else None
    if held is not None and held.kind in "iu" and not value.hasnans:
        # Before 2.2, pandas gives nullable integers as objects, and long ones would be rounded.
        value = value.to_numpy(held)
    try:
        return np.asarray(value)
    except ValueError:
        lengths = [np.size(row) for row in value]
        row = next((row for row, length in enumerate(lengths) if length != lengths[0]), 0)
        raise InputValueError(
            f"{marked(name)} has rows of different lengths, from `row`", row
        ) from None


def place(index: Any) -> str:
    """The marks for the place of an array's entry, whose row and column are `index[:2]`."""
    return ", ".join(("`row`", "`column`")[: len(index)])


def marked(name: str) -> str:
    """An argument's name as a mark. A phrase such as "each of `Cs`" brings its own."""
    return name if "`" in name else f"`{name}`"


def as_real(name: str, array: NDArray[Any]) -> NDArray[Any]:
    """An array of a real or bool dtype. Text is never parsed, nor an imaginary part dropped."""
    if array.dtype.kind in "biuf":
        return array
    if array.dtype.kind != "O":
        raise InputTypeError(f"{marked(name)} must hold real numbers, not {literal(array.dtype)}")
    if not all(map(is_real, set(map(type, array.flat)))):
        for index, item in np.ndenumerate(array):
            if not is_real(type(item)):
                raise InputTypeError(
                    f"{marked(name)} has {shown(item)} at {place(index)}, which is not a number",
                    *index[:2],
                )
    return array.astype(np.float64)


def contiguous(array: NDArray[Any], dtype: Any) -> NDArray[Any]:
    """The array itself if the core can borrow it as this dtype, or else a copy."""
    array = np.ascontiguousarray(array, dtype)
    return array if array.flags.aligned else array.copy()


def vector(name: str, value: Any) -> Floats:
    array = as_array(name, value)
    if array.ndim != 1:
        raise InputValueError(f"{marked(name)} must have one dimension, not shape {array.shape}")
    return contiguous(as_real(name, array), np.float64)


def optional_vector(name: str, value: Any) -> Floats | None:
    return None if value is None else vector(name, value)


def one_each(name: str, values: Any, rows: int) -> Any:
    """That there is a value for each row, unless there are none."""
    if values is not None and len(values) != rows:
        raise InputValueError(f"`{name}` has {len(values)} values, but X has {rows} rows")
    return values


def labels(name: str, array: NDArray[Any]) -> NDArray[Any]:
    """A vector of labels that are all numbers or all text, with none missing."""
    if array.dtype.kind in "OT":
        items = array.tolist()
        kinds = set(map(type, items))
        text = [kind for kind in (str, bytes) if any(issubclass(own, kind) for own in kinds)]
        allowed = text[0] if text else (numbers.Real, np.bool_)
        if not all(issubclass(kind, allowed) for kind in kinds):
            row = next(row for row, item in enumerate(items) if not isinstance(item, allowed))
            raise InputValueError(
                f"{marked(name)} has {shown(items[row])} at `row`; "
                "it must be all numbers or all text",
                row,
            )
        array = np.array(items)
    if array.dtype.kind not in "biufUS":
        raise InputTypeError(
            f"{marked(name)} must hold numbers or text, not {literal(array.dtype)}"
        )
    if array.dtype.kind == "f" and not np.isfinite(array).all():
        row = int(np.argmin(np.isfinite(array)))
        raise InputValueError(f"{marked(name)} has {array[row]} at `row`", row)
    return array


def number(name: str, value: Any) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputTypeError(f"{marked(name)} must be a number, not {shown(value)}")
    return float(value)


def level(value: Any) -> float:
    """The confidence level of an interval."""
    if not 0 < number("level", value) < 1:
        raise InputValueError(f"`level` must be between 0 and 1, not {value}")
    return float(value)


def count(name: str, value: Any, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InputTypeError(f"{marked(name)} must be an integer, not {shown(value)}")
    if int(value) < least:
        raise InputValueError(f"{marked(name)} must be at least {least}, not {value}")
    # More than this is as good as unlimited, and would overflow the core's integers.
    return min(int(value), 2**62)


def optional_count(name: str, value: Any) -> int | None:
    return None if value is None else count(name, value)


def instance(name: str, value: object, kind: type) -> None:
    """That the value is of one of this package's classes."""
    if not isinstance(value, kind):
        raise InputTypeError(
            f"{marked(name)} must be a trirls.{kind.__name__}, not {type(value).__name__}"
        )


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputTypeError(f"{marked(name)} must be True or False, not {shown(value)}")
    return bool(value)


def choice(name: str, value: Any, allowed: Collection[str]) -> str:
    if not isinstance(value, str) or value not in allowed:
        choices = ", ".join(map(repr, allowed))
        raise InputValueError(f"{marked(name)} must be one of {choices}, not {shown(value)}")
    return value


def optional_choice(name: str, value: Any, allowed: Collection[str]) -> str | None:
    return None if value is None else choice(name, value, allowed)


def optional_number(name: str, value: Any) -> float | None:
    return None if value is None else number(name, value)
