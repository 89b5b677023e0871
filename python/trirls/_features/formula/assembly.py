"""Multiplies the values of factors into X."""

import math
from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from .factors import Factor
from .ranks import Part

# X is dense while it has no more than so many columns for each entry of a row, and a few besides.
_COLUMNS_AN_ENTRY, _FEW_COLUMNS = 3, 16
# So many entries stay in cache while their rows are written.
_TILE = 2**16


class _Slot(NamedTuple):
    """One entry of each row."""

    first: int
    steps: NDArray[Any] | None
    """How far past the first each row's feature is, or below 0 for none. None for all 0."""
    values: NDArray[Any] | None
    """None if they are all 1."""


def assemble(
    factors: Sequence[Factor], values: Any, parts: Sequence[Part], rows: int, kept: dict[Any, Any]
) -> NDArray[Any] | sp.csr_array:
    """The features of these parts, side by side. `values` has what each factor read, by number.

    `kept` holds what need not be made again for the same factors.
    """
    slots: list[_Slot] = []
    width = 0
    for part in parts:
        own, size = [_Slot(0, None, None)], 1
        # The first factor's columns vary fastest.
        for at, is_reduced in part:
            factor = factors[at]
            drops = is_reduced and factor.contrasts is None
            own = [_times(a, b, size) for b in _slots(factor, values[at], drops) for a in own]
            size *= factor.width(drops)
        slots += [slot._replace(first=slot.first + width) for slot in own if size]
        width += size
    is_dense = width <= _COLUMNS_AN_ENTRY * len(slots) + _FEW_COLUMNS
    if not any(reduced and factors[at].contrasts for part in parts for at, reduced in part):
        return (_dense if is_dense else _sparse)(slots, rows, width)
    if (key := tuple(parts)) not in kept:
        kept[key] = sp.csr_array(_contrasts(factors, parts))
    table = _product(_sparse(slots, rows, width), kept[key])
    if is_dense:
        return table.toarray()
    table.sort_indices()
    return table


def _slots(factor: Factor, values: NDArray[Any], drops_reference: bool) -> list[_Slot]:
    if not factor.has_levels:
        columns = [values] if values.ndim == 1 else list(values.T)
        return [_Slot(at, None, own) for at, own in enumerate(columns[drops_reference:])]
    if drops_reference and factor.reference:
        values = np.where(values == factor.reference, -1, values - (values > factor.reference))
    elif drops_reference:
        values = values - 1
    return [_Slot(0, values, None)]


def _times(low: _Slot, high: _Slot, size: int) -> _Slot:
    """`size` is how many columns the earlier factors have."""
    steps = low.steps
    if high.steps is not None:
        steps = high.steps if size == 1 else np.maximum(high.steps, -1) * size
        if low.steps is not None:
            steps = np.where(low.steps < 0, -1, steps + low.steps)
    values = low.values if high.values is None else high.values
    if low.values is not None and high.values is not None:
        with np.errstate(over="ignore"):
            values = np.multiply(low.values, high.values, dtype=np.float64)
    return _Slot(low.first + high.first * size, steps, values)


def _dense(slots: list[_Slot], rows: int, width: int) -> NDArray[Any]:
    table = np.zeros((rows, width), order="F")
    for first, steps, values in slots:
        if steps is None:
            table[:, first] = values
        else:
            own = np.flatnonzero(steps >= 0)
            table[own, first + steps[own]] = 1 if values is None else values[own]
    return table


def _sparse(slots: list[_Slot], rows: int, width: int) -> sp.csr_array:
    count = len(slots)
    index_type: Any = np.int32 if rows * count < 2**31 else np.int64
    indices, data = np.empty((rows, count), index_type), np.empty((rows, count))
    firsts = np.array([slot.first for slot in slots], index_type)
    tile = max(_TILE // max(count, 1), 1024)
    for start in range(0, rows, tile):
        own = slice(start, start + tile)
        indices[own] = firsts
        for at, (_, steps, values) in enumerate(slots):
            if steps is None:
                data[own, at] = 1 if values is None else values[own]
            else:
                indices[own, at] += np.maximum(steps[own], 0)
                data[own, at] = np.where(steps[own] < 0, 0, 1 if values is None else values[own])
    indptr = np.arange(rows + 1, dtype=index_type) * count
    table = sp.csr_array((data.ravel(), indices.ravel(), indptr), (rows, width))
    table.eliminate_zeros()
    # A row's entries are out of order only where levels multiply several columns of numbers.
    ends = [slot.first + (0 if slot.steps is None else slot.steps.max(initial=0)) for slot in slots]
    if np.any(firsts[1:] <= ends[:-1]):
        table.sort_indices()
    return table


def _product(left: Any, right: Any) -> sp.csr_array:
    """SciPy's own works on every column, however few of them the rows touch."""
    if left.nnz >= right.shape[1]:
        return sp.csr_array(left @ right)
    left, used = _squeezed(left)
    right_used, columns = _squeezed(right[used])
    table, shape = left @ right_used, (left.shape[0], right.shape[1])
    return sp.csr_array((table.data, columns[table.indices], table.indptr), shape)


def _squeezed(table: Any) -> tuple[Any, NDArray[Any]]:
    """Without its empty columns; and the numbers of the others."""
    used, places = np.unique(table.indices, return_inverse=True)
    return sp.csr_array((table.data, places, table.indptr), (table.shape[0], len(used))), used


def _contrasts(factors: Sequence[Factor], parts: Sequence[Part]) -> Any:
    """What takes the features with an indicator for every level to those with contrasts."""

    def own(at: int, is_reduced: bool) -> Any:
        factor = factors[at]
        return (
            factor.matrix if is_reduced and factor.contrasts else sp.eye(factor.width(is_reduced))
        )

    blocks = [reduce(sp.kron, [own(*each) for each in reversed(part)]) for part in parts]
    return sp.block_diag(blocks, "csr")


def width_of(factors: Sequence[Factor], part: Part) -> int:
    return math.prod(factors[at].width(is_reduced) for at, is_reduced in part)
