"""Reads `clusters`: the groups of rows whose errors may be correlated."""

from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base import checks
from .._base.checks import Floats
from .._base.errors import InputTypeError, InputValueError, literal, shown
from .factorising import factorised
from .frames import column_keys, is_frame
from .gaps import gaps_in
from .matrix import check_aligned

Clusters = tuple[NDArray[np.uint32], ...]
"""One or two clusterings, each with a code for every row. A code is less than the rows."""


def clusterings(clusters: Any) -> list[Any]:
    """Each clustering that was given: a column's name, or a label for each row."""
    found: list[Any]
    if isinstance(clusters, str):
        found = [clusters]
    elif is_frame(clusters):
        found = [clusters[name] for name in column_keys(clusters)]
    elif not isinstance(clusters, list | tuple):
        is_table = getattr(clusters, "ndim", 1) == 2
        found = list(checks.as_array("clusters", clusters).T) if is_table else [clusters]
    elif clusters and not isinstance(clusters[0], str) and hasattr(clusters[0], "__len__"):
        found = [clusters] if isinstance(clusters[0], bytes) else list(clusters)
    else:
        # So short a list cannot hold the labels of rows enough for a covariance.
        is_names = len(clusters) <= 3 and not any(isinstance(one, Real) for one in clusters)
        found = list(clusters) if is_names else [clusters]
    if not found:
        raise InputValueError("`clusters` is empty; give one or two columns or arrays")
    if len(found) > 2:
        raise InputValueError(
            f"`clusters` has {len(found)} clusterings, but takes one or two, "
            "each with a label for every row"
        )
    return found


def cluster_codes(clusters: Any, X: Any, rows: int, weights: Floats | None) -> Clusters | None:
    """Names are those of X's columns. A row of weight 0 needs no label, and is in no cluster."""
    if clusters is None:
        return None
    if weights is not None and len(weights) != rows:
        raise InputValueError(f"`weights` has {len(weights)} values for {rows} rows")
    counted = np.ones(rows, bool) if weights is None else weights != 0
    return tuple(_checked_codes(one, X, counted) for one in clusterings(clusters))


def codes_in_rows(clusters: Any, X: Any, rows: int, numbers: NDArray[np.intp]) -> Clusters | None:
    """As `cluster_codes`, for the rows that have these numbers alone."""
    weights = np.zeros(rows)
    weights[numbers] = 1
    found = cluster_codes(clusters, X, rows, weights)
    return None if found is None else tuple(_packed(codes[numbers]) for codes in found)


def _checked_codes(given: Any, X: Any, counted: NDArray[np.bool_]) -> NDArray[np.uint32]:
    name = given if isinstance(given, str) else None
    labels = given if name is None else _column(X, name)
    check_aligned(X, clusters=labels)
    codes, where = _codes(labels), " in `column`" * (name is not None)
    if len(codes) != len(counted):
        raise InputValueError(f"`clusters` has {len(codes)} labels, but X has {len(counted)} rows")
    if (lacking := counted & (codes < 0)).any():
        raise InputValueError(
            f"`clusters` has a missing or empty label at `row`{where}; "
            "give the row a cluster, or leave it out",
            np.argmax(lacking),
            name,
        )
    used = codes[counted]
    if len(used) and used.min() == used.max():
        raise InputValueError(
            f"`clusters` has only one cluster{where}, and clustered errors need at least two",
            column=name,
        )
    return _packed(codes)


def _packed(codes: NDArray[Any]) -> NDArray[np.uint32]:
    if codes.max(initial=0) >= len(codes):
        codes = np.unique(codes, return_inverse=True)[1]
    return codes.clip(min=0).astype(np.uint32)


def _codes(labels: Any) -> NDArray[Any]:
    """A number for each label, which is -1 if the label is missing or blank."""
    if (coded := factorised(labels)) is not None:
        return _without_blanks(coded.values, coded.codes)
    array = checks.as_array("clusters", labels)
    # NumPy would turn a NaN in a list of words into the word "nan".
    if array.dtype.kind in "US" and array is not labels:
        array = np.asarray(labels, object)
    if array.ndim != 1:
        raise InputValueError(
            f"`clusters` must have a label for each row, not shape {literal(array.shape)}"
        )
    if array.dtype.kind in "biu" and array.min(initial=0) >= 0:
        return array.astype(np.uint8) if array.dtype.kind == "b" else array
    if array.dtype.kind in "OT":
        places: dict[Any, int] = {}
        try:
            codes = np.array([places.setdefault(one, len(places)) for one in array.tolist()], int)
        except TypeError as error:
            raise InputTypeError(f"`clusters` must hold labels ({literal(error)})") from None
        return np.where(gaps_in(array), -1, _without_blanks(list(places), codes))
    values, codes = np.unique(array, return_inverse=True)
    if array.dtype.kind in "US":
        return _without_blanks(values.tolist(), codes)
    return np.where(np.isnat(array) if array.dtype.kind in "mM" else gaps_in(array), -1, codes)


def _without_blanks(values: list[Any], codes: NDArray[Any]) -> NDArray[Any]:
    blank = [
        at for at, one in enumerate(values) if isinstance(one, str | bytes) and not one.strip()
    ]
    return np.where(np.isin(codes, blank), -1, codes) if blank else codes


def _column(X: Any, name: str) -> Any:
    if not is_frame(X) and not isinstance(X, dict):
        raise InputValueError(
            f"`clusters` names the column {shown(name)}, but X is not a frame; pass the labels"
        )
    if name not in (X if isinstance(X, dict) else column_keys(X)):
        raise InputValueError(
            f"`clusters` names the column {shown(name)}, which the data lack", column=name
        )
    return X[name]
