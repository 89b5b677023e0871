"""Reads y as two labels, proportions, many classes, ordered classes, many labels, or numbers."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from .._base.checks import Floats, as_array, as_real, is_sparse, labels, place, vector
from .._base.errors import InputTypeError, InputValueError, Message, literal, shown
from .._base.families import FAMILIES
from .._base.warnings import listing
from .frames import level_name
from .matrix import check_structure

# Fewer whole numbers than this are taken for classes without a doubt.
_MANY_CLASSES = 20
# With more than this, numbers that lie close together are taken for classes too.
_MOST_COUNTS = 300
# The largest of some counts are rare: in no more rows than this.
_RARE = 5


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
    counted = counted_rows(rows, weights) if y.ndim == 1 else None
    return encode(y, find_classes(y if counted is None else y[counted], family), family)


def counted_rows(rows: int, weights: Floats | None) -> NDArray[np.bool_] | None:
    """The rows that are not left out, and whose labels count.

    Unusable weights are for the core to refuse.
    """
    if weights is None or len(weights) != rows or not np.any(weights > 0):
        return None
    return weights > 0


def only_column(y: Any) -> tuple[Any, bool]:
    """A y of one column as a vector, and whether it was one."""
    shape = y.shape if hasattr(y, "shape") else as_array("y", y).shape
    if shape[1:] != (1,):
        return y, False
    # A series keeps its dtype, and so any order of its categories.
    if hasattr(y, "iloc") or hasattr(y, "to_series"):
        return y.iloc[:, 0] if hasattr(y, "iloc") else y.to_series(), True
    if is_sparse(y):
        check_structure("y", y)
        return y.toarray()[:, 0], True
    # A list stays one, so that a NaN among words does not become the word "nan".
    return as_array("y", y)[:, 0] if hasattr(y, "shape") else [row[0] for row in y], True


def are_flags(y: NDArray[Any]) -> bool:
    return y.dtype.kind in "biuf" and bool(np.all((y == 0) | (y == 1)))


def declared_order(y: Any) -> list[Any] | None:
    """The labels in the order of a categorical dtype, or of the intervals that they are."""
    dtype = getattr(y, "dtype", None)
    if hasattr(categories := getattr(dtype, "categories", None), "to_list"):
        return list(categories.to_list())  # type: ignore[union-attr]
    if str(dtype).startswith("Categorical"):
        # Polars' Categorical says that the labels are classes, but gives them no order.
        return []
    cells: Any = np.asarray(y).ravel() if str(dtype).startswith(("object", "interval")) else ()
    if len(cells) and _is_interval(cells[0]):
        return sorted(set(filter(_is_interval, cells)))
    return None


def _is_interval(label: Any) -> bool:
    return type(label).__name__ == "Interval"


def _as_label(label: Any) -> Any:
    """An interval is kept as its text, which a model file can hold."""
    return str(label) if _is_interval(label) else label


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
        # The other sparse formats cannot all be cut by rows.
        return y.tocsr() if is_sparse(y) and y.format != "csc" else y
    if y.dtype.kind == "O" and len(y) and _is_interval(y[0]):
        texts = {label: _as_label(label) for label in set(y)}
        y = np.array(list(map(texts.__getitem__, y)), object)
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
    if FAMILIES[family].is_binary and y.dtype.kind in "biuf":
        least, most = y.min(), y.max()
        two_values = np.all((y == least) | (y == most))
        if 0 <= least <= most <= 1 and not (two_values and (least, most) == (0, 1)):
            return None
        if two_values:
            return np.array([least, most], y.dtype)
        # With a dispersion there is only ever one model, and the core names the row out of range.
        if FAMILIES[family].has_dispersion:
            return None
    return np.unique(y)


def in_order(classes: NDArray[Any], order: list[Any]) -> NDArray[Any]:
    """The classes as `declared_order` has them. Any that it lacks come last."""
    places = {_as_label(label): at for at, label in enumerate(order)}
    keys = [places.get(label, len(order)) for label in classes.tolist()]
    return classes[np.argsort(keys, kind="stable")]


def arranged(
    classes: NDArray[Any] | None, order: list[Any] | None, event: Any, y: Any, family: str
) -> NDArray[Any] | None:
    """Sorted classes in the model's order.

    Intervals are as they lie, an ordinal's classes follow their dtype, and any `event` is last.
    """
    if classes is not None and order and (FAMILIES[family].is_ordinal or _is_interval(order[0])):
        classes = in_order(classes, order)
    if event is None:
        return classes
    if not FAMILIES[family].is_binary:
        raise InputValueError(f"`event` does not apply to the {family} family")
    if classes is None or y.ndim == 2 or len(classes) > 2:
        raise InputValueError(
            "`event` needs a `y` of two labels; to model one label against the rest, make `y` "
            "say whether each row has it"
        )
    names, wanted = classes.tolist(), _as_label(event)
    found = [at for at, name in enumerate(names) if name == wanted] or [
        at for at, name in enumerate(names) if level_name(name) == level_name(wanted)
    ]
    if not found:
        raise InputValueError(
            f"`event` is {shown(wanted)}, but `y` has only {literal(listing(map(repr, names)))}"
        )
    return classes if found[0] else classes[::-1].copy()


def doubt(
    y: NDArray[Any],
    repeats: NDArray[Any] | None,
    classes: NDArray[Any] | None,
    order: list[Any] | None,
    family: str,
) -> Message | None:
    """Why the classes may not be what the caller meant. Each of y is in so many `repeats`."""
    if classes is not None and FAMILIES[family].is_ordinal:
        return None if order else _doubt_order(classes)
    if classes is None or not FAMILIES[family].is_binary:
        return None
    if order is None:
        return _doubt_counts(y, repeats, classes)
    names, declared = classes.tolist(), in_order(classes, order).tolist()
    if len(names) != 2 or declared == names:
        return None
    return Message(
        f"The model is of {shown(names[-1])}, which sorts last, although the dtype of `y` puts "
        f"{shown(declared[-1])} last. Name the label to model with `event=`."
    )


def _doubt_order(classes: NDArray[Any]) -> Message | None:
    if not isinstance(classes.tolist()[0], str | bytes):
        return None
    return Message(
        "`y` is text, which has no order, so its classes are taken from lowest to highest as they "
        f"sort: {literal(listing(map(repr, classes.tolist())))}. If that is wrong, number them."
        "`python: A pandas Categorical or a Polars Enum also gives them an order.`"
    )


def _doubt_counts(
    y: NDArray[Any], repeats: NDArray[Any] | None, classes: NDArray[Any]
) -> Message | None:
    if classes.dtype.kind not in "iuf" or len(classes) < _MANY_CLASSES or classes[0] < 0:
        return None
    span = float(classes[-1]) - float(classes[0]) + 1
    if len(classes) > _MOST_COUNTS and span < 2 * len(classes):
        return None
    # Classes are usually numbered from 0 or 1 with none left out, and counts thin out instead.
    is_numbering = classes[0] <= 1 and span == len(classes)
    if is_numbering and np.bincount(np.searchsorted(classes, y), repeats)[-2:].min() > _RARE:
        return None
    return Message(
        f"`y` has {len(classes):,} different numbers, from {classes[0]:g} to {classes[-1]:g}, and "
        "each is fitted as a class against the rest. For counts, pass `family='poisson'`."
        "`python: If they are classes, give y as text or with a categorical dtype.`"
    )


def encode(y: Any, classes: NDArray[Any] | None, family: str) -> Labels:
    if classes is None:
        if not FAMILIES[family].has_classes:
            return Labels(y)
        y = y.astype(np.float64)
        return Labels(y if FAMILIES[family].has_dispersion else np.clip(y, 0, 1))
    if y.ndim == 2:
        return _multilabel(y)
    if FAMILIES[family].is_ordinal:
        return Labels(places_in(y, classes).astype(np.float64), classes)
    if len(classes) <= 2 and not FAMILIES[family].is_joint:
        return Labels((y == classes[-1]).astype(np.float64), classes)
    if y.dtype.kind == "f":
        _check_whole(y)
    members = sp.csc_array(
        (np.ones(len(y), bool), (np.arange(len(y)), places_in(y, classes))), (len(y), len(classes))
    )
    return Labels(_class_rows(members, exclusive=True), classes)


def places_in(y: NDArray[Any], classes: NDArray[Any]) -> NDArray[np.intp]:
    """Each row's place in `classes`. A row of weight 0 may have none, and then gets any."""
    order = np.argsort(classes)
    return order[np.minimum(np.searchsorted(classes[order], y), len(classes) - 1)]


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
