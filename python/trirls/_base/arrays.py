"""Read-only arrays, which an immutable object can hold without a copy."""

import copy
import mmap
from typing import Any, TypeVar

import numpy as np

from .checks import is_sparse

T = TypeVar("T")

CSR_ARRAYS = ("data", "indices", "indptr")
# What owns the memory of an array that the core made. Python cannot write through it.
_CORE_OWNER = "PySliceContainer"


def freeze(value: T) -> T:
    """Makes a dense or CSR array read-only in place. It must be ours, and not the caller's."""
    for array in [getattr(value, part) for part in CSR_ARRAYS] if is_sparse(value) else [value]:
        while isinstance(array, np.ndarray):
            array.flags.writeable = False
            array = array.base
    return value


def frozen(value: Any) -> Any:
    """A dense or sparse array that nobody can write to, copied only if need be.

    Anything else is returned as it is.
    """
    if is_sparse(value):
        rows = copy.copy(value.tocsr())
        for part in CSR_ARRAYS:
            setattr(rows, part, frozen(getattr(rows, part)))
        return rows
    if isinstance(value, np.ndarray) and _can_change(value):
        return freeze(value.copy(order="K"))
    return value


def _can_change(owner: Any) -> bool:
    """Whether an array's memory can be written, through it or through whatever it is a view of."""
    if isinstance(owner, np.ndarray):
        return owner.flags.writeable or _can_change(owner.base)
    if isinstance(owner, memoryview):
        return _can_change(owner.obj)
    if isinstance(owner, mmap.mmap):
        return not memoryview(owner).readonly
    return not (owner is None or isinstance(owner, bytes) or type(owner).__name__ == _CORE_OWNER)
