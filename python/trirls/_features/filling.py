"""What stands in for a missing value: a column's mean, or one of its levels."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from .._base.checks import Floats
from .._base.errors import InputValueError
from .._inputs import gaps
from .._inputs.frames import Frame, level_names
from .._inputs.matrix import Matrix, as_matrix
from .encoding import Encoding
from .terms import MISSING_LEVEL, Indicators

RULES = ("error", "drop", "mean", "level")
FILLING_RULES = ("mean", "level")

# A feature, the rows in which it has a gap, and what each fold puts there.
_Slot = tuple[int, NDArray[np.intp], Floats]
FoldGaps = tuple[NDArray[np.uintp], NDArray[np.uint32], Floats]
"""As the core takes them: each gap's place and slot, and each fold's row of the slots' values."""


def usable(weights: Floats | None, rows: int) -> Floats:
    """Weights that are fit for a mean. Any others are for the core to refuse."""
    if weights is None or len(weights) != rows or not np.all(np.isfinite(weights) & (weights >= 0)):
        return np.ones(rows)
    return weights


def sums_of(x: Frame | Matrix, weights: Floats | None) -> Floats:
    """Each column's weighted sum and total weight, in two rows that add up over blocks of rows."""
    if isinstance(x, Matrix):
        return gaps.column_sums(x, usable(weights, x.shape[0]))
    sums, shares = np.zeros((2, len(x.names))), usable(weights, x.rows)
    for at in range(len(x.names)):
        if not x.holds_levels(at):
            sums[:, [at]] = gaps.column_sums(as_matrix(x.numbers(at)[:, None]), shares)
    return sums


def means_of(sums: Floats, encoding: Encoding | None) -> Floats:
    """For each feature, from the sums of the columns. An indicator has 0."""
    total, weight = sums.copy()
    if encoding is not None:
        weight[[at for at, _ in encoding.indicators]] = 1
    if not weight.all():
        at = int(np.argmin(weight != 0))
        raise no_values(at if encoding is None else encoding.terms[at].column)
    means: Floats = total / weight
    return means if encoding is None else np.repeat(means, np.diff(encoding.starts))


def no_values(column: int | str) -> InputValueError:
    return InputValueError(
        "`X` has no values in `column` to fill its gaps from; drop the column", column=column
    )


def commonest(names: Sequence[str], totals: Floats) -> str:
    """Of equals, the one that sorts first."""
    return min(names[at] for at in np.flatnonzero(totals == totals.max()).tolist())


def in_folds(
    source: Frame | Matrix,
    encoding: Encoding | None,
    x: Matrix,
    weights: Floats | None,
    folds: NDArray[np.uint32],
) -> tuple[Matrix, FoldGaps | None]:
    """What each fold fills the gaps with, from its training rows. `x` has `source`'s features.

    The matrix that comes back is equal to `x`, and stores an entry wherever a fold needs one.
    """
    slots = list(_slots(source, encoding, usable(weights, x.shape[0]), folds))
    if not slots:
        return x, None
    numbers = np.repeat(np.arange(len(slots)), [len(rows) for _, rows, _ in slots])
    rows = np.concatenate([rows for _, rows, _ in slots])
    columns = np.array([feature for feature, _, _ in slots])[numbers]
    if x.pattern is None:
        places = np.ravel_multi_index(
            (rows, columns), x.shape, order="F" if x.column_major else "C"
        )
    else:
        old = x.by_columns().tocoo()
        cells = (np.append(old.row, rows), np.append(old.col, columns))
        table = sp.csr_array((np.append(old.data, np.zeros(len(rows), old.dtype)), cells), x.shape)
        table.sum_duplicates()
        keys = np.repeat(np.arange(x.shape[0]), np.diff(table.indptr)) * x.shape[1] + table.indices
        x, places = as_matrix(table), np.searchsorted(keys, rows * x.shape[1] + columns)
    means = np.column_stack([values for _, _, values in slots]).astype(np.float64).ravel()
    return x, (places.astype(np.uintp), numbers.astype(np.uint32), means)


def _slots(
    source: Frame | Matrix, encoding: Encoding | None, weights: Floats, folds: NDArray[np.uint32]
) -> Iterator[_Slot]:
    count = int(folds.max()) + 1

    def mean(feature: int, column: NDArray[Any]) -> Iterator[_Slot]:
        if (is_gap := np.isnan(column)).any():
            shares = np.where(is_gap, 0, weights)
            total, weight = (
                _of_others(np.bincount(folds, each, count))
                for each in (shares * np.nan_to_num(column, posinf=0, neginf=0), shares)
            )
            # With no value to train on, the column is all 0, and so is its coefficient.
            yield feature, np.flatnonzero(is_gap), total / np.where(weight > 0, weight, 1)

    if isinstance(source, Matrix):
        table = source.by_columns()
        for at in np.unique(gaps.empty_cells(source).columns).tolist():
            column = table[:, at] if source.pattern is None else table[:, [at]].toarray()[:, 0]
            yield from mean(at, column)
        return
    for at in range(len(source.names)):
        first, term = (at, None) if encoding is None else (encoding.starts[at], encoding.terms[at])
        if not isinstance(term, Indicators):
            yield from mean(first, source.numbers(at))
        elif term.filler != MISSING_LEVEL and (is_gap := source.gaps(at)).any():
            coded = source.levels(at)
            names, width = level_names(coded.values), len(coded.values)
            cells = (folds.astype(np.intp) * width + coded.codes)[~is_gap]
            totals = np.bincount(cells, weights[~is_gap], count * width).reshape(count, width)
            chosen = [commonest(names, own) if own.any() else None for own in _of_others(totals)]
            for level in dict.fromkeys([term.filler, *chosen]):
                if level is not None and (feature := term.places.get(level, -1)) >= 0:
                    values = np.array([level == one for one in chosen], np.float64)
                    yield first + feature, np.flatnonzero(is_gap), values


def _of_others(sums: NDArray[Any]) -> Floats:
    """For each fold, the total of the others. Subtracting its own would leave a trace of it."""
    others = np.zeros(sums.shape)
    others[1:] += np.cumsum(sums[:-1], axis=0)
    others[:-1] += np.cumsum(sums[:0:-1], axis=0)[::-1]
    return others
