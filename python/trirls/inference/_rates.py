"""The derivative of X by one source column, through whatever transforms use it.

Each row has its own step, which shrinks until halving it changes nothing. So a value near 0 under
a logarithm gets a step smaller than itself. No step leaves the range of the column, outside which
a transform may be undefined.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from .._base.checks import Floats
from .._inputs.matrix import Matrix, as_matrix
from .._run.model_rows import ModelRows

# As a share of the column's range.
_FIRST_STEP = 2.0**-15
# As shares of the value. The first keeps rounding small in a column that is far from 0.
_CLEAR_STEP, _LEAST_STEP = 2.0**-20, 2.0**-46
_SHRINK = 64
# How closely a step and its half must agree. Extrapolating from the two gains more digits.
_AGREEMENT = 2e-6


def rates_of(
    rows: ModelRows, variable: str, terms: list[int], features: NDArray[np.intp], sizes: Floats
) -> Matrix | None:
    """Only these terms use the variable. `sizes` says how much each of their `features` matters.

    None if some row has no derivative, or no row has any but 0.
    """
    values = rows.column(variable)
    low, high, size = values.min(), values.max(), np.abs(values)
    if low == high:
        steps, low, high = np.full(len(values), _FIRST_STEP * (size[0] or 1)), -np.inf, np.inf
    else:
        steps = np.clip(_CLEAR_STEP * size, _FIRST_STEP * (high - low), (high - low) / 4)
    least = _LEAST_STEP * np.where(size > 0, size, size[size > 0].min(initial=1))
    here = _as_rows(rows.x_with(variable, values, terms))

    def secants(moves: Floats, shares: Floats) -> Any:
        there = _as_rows(rows.x_with(variable, values + moves, terms))
        return _scaled(there - here, shares / moves)

    def derivative(first: Floats, second: Floats) -> Any:
        """That of the parabola through three points. Rounding decides the moves that are made."""
        first, second = values + first - values, values + second - values
        share = second / (second - first)
        return secants(first, share) + secants(second, 1 - share)

    total, pending, floor = sp.csr_array(here.shape), np.ones(len(values), bool), None
    while pending.any():
        if np.any(steps <= least):
            return None
        first = np.where(values + steps > high, -steps, steps)
        second = np.where((values - first < low) | (values - first > high), 2 * first, -first)
        coarse, fine = derivative(first, second), derivative(first / 2, second / 2)
        rate = abs(fine) @ sizes
        if floor is None:
            # Where a derivative passes through 0, its error is judged by the usual size.
            floor = np.median(rate[rate > 0]) if rate.any() else 0.0
        settled = pending & (abs(fine - coarse) @ sizes <= _AGREEMENT * (rate + floor))
        total = total + _scaled(fine + (fine - coarse) / 3, settled.astype(np.float64))
        pending &= ~settled
        steps[pending] /= _SHRINK
    if not total.count_nonzero():
        return None
    return as_matrix(
        sp.csr_array((total.data, features[total.indices], total.indptr), rows.x.shape)
    )


def _as_rows(x: Matrix) -> Any:
    return sp.csr_array(x.by_columns(), dtype=np.float64)


def _scaled(table: Any, factors: Floats) -> Any:
    """Each row of a CSR array times its factor."""
    data = table.data * np.repeat(factors, np.diff(table.indptr))
    return sp.csr_array((data, table.indices, table.indptr), table.shape)
