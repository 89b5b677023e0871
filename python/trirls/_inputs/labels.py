"""Reads y as two labels, proportions, many classes, many labels, or numbers."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from .._base.checks import Floats, as_array, as_real, is_sparse, labels, place, vector
from .._base.errors import InputTypeError, InputValueError
from .._base.families import FAMILIES
from .matrix import check_structure


class ClassRows(NamedTuple):
    """The rows of each class, compressed as in CSR."""

    rows: int
    indptr: NDArray[np.uintp]
    indices: NDArray[np.uint32]
    exclusive: bool


class Labels(NamedTuple):
    y: Floats | ClassRows
    classes: NDArray[Any] | None = None

    @property
    def multilabel(self) -> bool:
        return isinstance(self.y, ClassRows) and not self.y.exclusive


def as_labels(y: Any, rows: int, weights: Floats | None, family: str = "binomial") -> Labels:
    y = checked_y(y, rows, family)
    # A row of weight 0 is left out, and so is a label that only such rows have.
    usable = y.ndim == 1 and weights is not None and len(weights) == rows and np.any(weights > 0)
    counted = y[weights > 0] if weights is not None and usable else y
    return encode(y, find_classes(counted, family), family)


def checked_y(y: Any, rows: int, family: str) -> Any:
    """A vector of labels or of numbers, or a 2-D array that has yet to be looked into."""
    given, y = y, y if is_sparse(y) else as_array("y", y)
    if y.ndim == 1 and is_sparse(y):
        y = y.toarray()
    if y.ndim not in (1, 2):
        raise InputValueError(f"`y` must have one or two dimensions, not shape {y.shape}")
    if y.shape[0] != rows:
        raise InputValueError(f"`y` has {y.shape[0]} rows, but X has {rows}")
    if y.ndim == 2 and not FAMILIES[family].is_binary:
        raise InputValueError(
            f"`y` must have one dimension for the {family} family, not shape {y.shape}"
        )
    if not FAMILIES[family].has_classes:
        return vector("y", y)
    if y.ndim == 2:
        return y
    # NumPy turns a NaN in a list of words into the word "nan", so look at the list itself.
    y = labels("y", np.asarray(given, object) if y.dtype.kind in "US" and y is not given else y)
    is_joint = FAMILIES[family].is_joint
    if is_joint and y.dtype.kind == "f" and np.any(fractional := y != np.round(y)):
        row = np.argmax(fractional)
        raise InputValueError(
            f"`y` has {y[row]} at `row`, but classes must be whole numbers or text", row
        )
    return y


def find_classes(y: Any, family: str) -> NDArray[Any] | None:
    """From the rows that count. None if y is numbers or proportions."""
    if not FAMILIES[family].has_classes:
        return None
    if y.ndim == 2:
        return np.arange(y.shape[1])
    if not FAMILIES[family].is_joint and y.dtype.kind in "biuf":
        least, most = y.min(), y.max()
        two_values = np.all((y == least) | (y == most))
        if 0 <= least <= most <= 1 and not (two_values and (least, most) == (0, 1)):
            return None
        if two_values:
            return np.array([least, most], y.dtype)
    return np.unique(y)


def encode(y: Any, classes: NDArray[Any] | None, family: str) -> Labels:
    if classes is None:
        return Labels(np.clip(y.astype(np.float64), 0, 1) if FAMILIES[family].has_classes else y)
    if y.ndim == 2:
        return _multilabel(y)
    if len(classes) <= 2 and not FAMILIES[family].is_joint:
        return Labels((y == classes[-1]).astype(np.float64), classes)
    if y.dtype.kind == "f":
        _check_whole(y)
    codes = np.minimum(np.searchsorted(classes, y), len(classes) - 1)
    members = sp.csc_array(
        (np.ones(len(y), bool), (np.arange(len(y)), codes)), (len(y), len(classes))
    )
    return Labels(_class_rows(members, exclusive=True), classes)


def _check_whole(y: Floats) -> None:
    fractional, outside = y != np.round(y), (y < 0) | (y > 1)
    if fractional.any():
        row = np.argmax(next(filter(np.any, (fractional & outside, outside, fractional))))
        raise InputValueError(
            f"`y` has {y[row]} at `row`, but must hold two labels, whole class numbers, "
            "or proportions in [0, 1]",
            row,
        )


def _multilabel(y: Any) -> Labels:
    hint = "; for one label a row, pass y.ravel()" * (y.shape[1] == 1)
    if is_sparse(y):
        check_structure("y", y)
    elif y.dtype.kind in "US":
        raise InputTypeError(f"`y` has two dimensions, so it must hold only 0 and 1{hint}")
    else:
        y = as_real("y", y)
        # SciPy takes neither half precision nor a foreign byte order.
        y = y.astype(np.float32 if y.dtype == np.float16 else y.dtype.newbyteorder("="), copy=False)
    members = sp.csc_array(y, copy=True)
    members.sum_duplicates()
    members.eliminate_zeros()
    if np.any(members.data != 1):
        bad = sp.coo_array(members)
        index = min(zip(bad.row[bad.data != 1], bad.col[bad.data != 1], strict=True))
        raise InputValueError(
            f"`y` has {members[index]} at {place(index)}, but a 2-D y holds only 0 and 1{hint}",
            *index,
        )
    return Labels(_class_rows(members, exclusive=False), np.arange(y.shape[1]))


def _class_rows(members: Any, exclusive: bool) -> ClassRows:
    indptr, indices = members.indptr.astype(np.uintp), members.indices.astype(np.uint32)
    return ClassRows(members.shape[0], indptr, indices, exclusive)
