"""Deals rows into folds."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base import checks
from .._base.checks import Floats
from .._base.errors import InputValueError
from .gaps import Mask
from .labels import ClassRows


def assign(
    folds: Any,
    groups: Any,
    seed: Any,
    y: Floats | ClassRows,
    rows: int,
    dropped: Mask | None = None,
) -> tuple[NDArray[np.uint32], NDArray[Any]]:
    """Each row's fold, numbered from 0, and what the caller calls each fold.

    The folds are as they would be without the rows that were `dropped`, which get 0.
    """
    kept = None if dropped is None else ~dropped
    numbers, names = _assign(folds, groups, seed, y, rows, kept)
    if kept is None:
        return numbers, names
    every = np.zeros(rows, np.uint32)
    every[kept] = numbers
    return every, names


def _assign(
    folds: Any, groups: Any, seed: Any, y: Floats | ClassRows, rows: int, kept: Mask | None
) -> tuple[NDArray[np.uint32], NDArray[Any]]:
    if isinstance(folds, list | tuple) and any(isinstance(each, list | tuple) for each in folds):
        raise InputValueError(
            "`folds` must be a count or each row's fold, not a list of splits; "
            "give the rows of each held-out set its number"
        )
    if np.ndim(folds):
        if groups is not None:
            raise InputValueError("`groups` does not apply when `folds` gives each row's fold")
        names, numbers = _coded("folds", folds, rows, kept)
        if len(names) < 2:
            raise InputValueError("`folds` must name at least two folds")
        return numbers.astype(np.uint32), names
    count = checks.count("folds", folds, least=2)
    rng = np.random.default_rng(checks.count("seed", seed, least=0))
    strata = _strata(y) if kept is None else _strata(y, kept)[kept]
    members = None if groups is None else _coded("groups", groups, rows, kept)[1]
    kind, units = ("rows", len(strata)) if members is None else ("groups", members.max() + 1)
    if count > units:
        raise InputValueError(f"`folds` is {count}, but there are only {units} {kind}")
    if members is None:
        numbers = _deal(strata, count, rng)
    else:
        numbers = _deal_groups(members, strata, count, rng)[members]
    return numbers.astype(np.uint32), np.arange(count)


def _coded(
    name: str, values: Any, rows: int, kept: Mask | None
) -> tuple[NDArray[Any], NDArray[np.intp]]:
    values = checks.as_array(name, values)
    if values.shape != (rows,):
        raise InputValueError(
            f"`{name}` must have one value for each of the {rows} rows, not shape {values.shape}"
        )
    if kept is None:
        values = checks.labels(name, values)
    else:
        # A dropped row may lack this value too. A copy in its place keeps the rows' numbers.
        values = checks.labels(name, values[np.where(kept, np.arange(rows), np.argmax(kept))])[kept]
    if values.dtype.kind in "iu" and 0 <= values.min() <= values.max() <= rows:
        # Counting is much quicker than the sort in `unique`.
        used = np.bincount(values.astype(np.intp)) > 0
        return np.flatnonzero(used), (np.cumsum(used) - 1)[values]
    return np.unique(values, return_inverse=True)


def _strata(y: Floats | ClassRows, kept: Mask | None = None) -> NDArray[Any]:
    """A key for each row. Rows with like keys are spread evenly over the folds."""
    if not isinstance(y, ClassRows):
        return y
    # A row with several labels goes with its rarest.
    sizes = np.diff(y.indptr).astype(np.intp)
    counted = sizes
    if kept is not None:
        counted = np.diff(np.append(0, np.cumsum(kept[y.indices]))[y.indptr.astype(np.intp)])
    rarity = np.argsort(np.argsort(-counted, kind="stable"))
    strata = np.full(y.rows, -1)
    np.maximum.at(strata, y.indices, np.repeat(rarity, sizes))
    return strata


def _deal(strata: NDArray[Any], count: int, rng: np.random.Generator) -> NDArray[np.intp]:
    shuffled = rng.permutation(len(strata))
    numbers = np.empty(len(strata), np.intp)
    numbers[shuffled[np.argsort(strata[shuffled], kind="stable")]] = np.arange(len(strata)) % count
    return numbers


def _deal_groups(
    members: NDArray[np.intp], strata: NDArray[Any], count: int, rng: np.random.Generator
) -> NDArray[np.intp]:
    """Each group's fold, evening out both the strata and the sizes of the folds."""
    sizes = np.bincount(members)
    # Events and rare classes have the higher keys, and a group goes with its highest.
    highest = np.full(len(sizes), -np.inf)
    np.maximum.at(highest, members, strata)
    numbers, totals = np.empty(len(sizes), np.intp), np.zeros(count, np.intp)
    order = np.lexsort((rng.random(len(sizes)), -sizes, -highest))
    # Each round gives one group to every fold, the largest to the emptiest.
    for first in range(0, len(order), count):
        batch = order[first : first + count]
        batch = batch[np.argsort(-sizes[batch], kind="stable")]
        numbers[batch] = np.argsort(totals, kind="stable")[: len(batch)]
        totals[numbers[batch]] += sizes[batch]
    return numbers
