"""Finds the levels of a data frame's text and categorical columns."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.checks import Floats
from .._base.errors import InputTypeError, InputValueError, Message, shown
from .._base.warnings import warn_at_caller
from .._inputs.factorising import Coded
from .._inputs.frames import Frame, level_names
from .encoding import Encoding
from .filling import commonest, means_of, no_values, sums_of, usable
from .level_rules import looks_like_identifiers
from .terms import MISSING_LEVEL

# Text with more levels than this gets a warning, however often they repeat.
_MANY_LEVELS = 1000
# A number as people write one, with separators, a currency or a percent sign.
_NUMERAL = r"[-+]?[$€£]?(\d+([,. ]\d{3})*([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)? ?[%€]?"
_NUMERAL_START = r"[-+$€£.,\d\s]"
_BATCH = 256
_DECLARE = "give it a categorical dtype"


class Tally(NamedTuple):
    """A column's distinct values in order, each with its first row and its rows that count."""

    values: list[Any]
    firsts: NDArray[np.intp]
    """All 0 for a categorical dtype, of which no message names a row."""
    counts: NDArray[np.intp]
    declared: bool
    totals: Floats
    """The weight of each value's rows."""
    gaps: int
    """How many of the rows that count have no value."""


class Levels(NamedTuple):
    names: list[str]
    """The reference level comes first."""
    filler: str | None
    """The level that a missing cell takes, if any."""


def tally(frame: Frame, weights: Floats | None) -> dict[str, Tally | None]:
    """By column. One of numbers has None."""

    def count(at: int) -> Tally:
        found, used = tally_of(frame.levels(at), weights)
        frame.tallied[at] = found.values, used
        return found

    columns = zip(frame.names, frame.find(frame.names), strict=True)
    return {name: count(at) if frame.holds_levels(at) else None for name, at in columns}


def tally_of(column: Coded, weights: Floats | None) -> tuple[Tally, NDArray[np.intp]]:
    """Also the code of each of the tally's values."""
    values, codes, declared, order = column
    # The first bin is for the gaps.
    bins, size = np.add(codes, 1, dtype=np.intp), len(values) + 1
    counts = present = np.bincount(bins, minlength=size)
    totals: NDArray[Any] = counts.astype(np.float64)
    if weights is not None:
        weights = usable(weights, len(codes))
        counts = np.bincount(bins[weights > 0], minlength=size)
        totals = np.bincount(bins, weights, size)
    if order is None:
        order = np.array(sorted(np.flatnonzero(present[1:]).tolist(), key=values.__getitem__))
    order = order.astype(np.intp)
    used = order[present[1:][order] > 0]
    values, own = list(map(values.__getitem__, used.tolist())), used + 1
    firsts = np.zeros(len(used), np.intp) if declared else _firsts(bins, present)[own]
    return Tally(values, firsts, counts[own], declared, totals[own], int(counts[0])), used


def _firsts(bins: NDArray[np.intp], present: NDArray[np.intp]) -> NDArray[np.intp]:
    """Each bin's first row. Most columns show all their values early, so the rest is not read."""
    firsts, end = np.full(len(present), -1), 0
    while np.count_nonzero(firsts >= 0) < np.count_nonzero(present):
        end = min(max(16 * end, 4096), len(bins))
        # Of several values for one place, the last is the one that stays.
        firsts[bins[:end][::-1]] = np.arange(end)[::-1]
    return firsts


def learn_levels(
    tallies: Mapping[str, Tally | None], missing: str = "error"
) -> dict[str, Levels | None]:
    """Each column's levels in the rows that count."""
    return {
        name: None if one is None else levels_of(name, one, missing)
        for name, one in tallies.items()
    }


def fillers_of(frame: Frame, weights: Floats | None) -> dict[str, float | str | None]:
    """What `missing="mean"` puts in each column's gaps."""
    levels = learn_levels(tally(frame, weights), "mean")
    encoding = Encoding.build(
        {name: None if own is None else own.names[:1] for name, own in levels.items()},
        every_level=True,
    )
    means = means_of(sums_of(frame, weights), encoding).tolist()
    pairs = zip(levels.items(), means, strict=True)
    return {name: mean if own is None else own.filler for (name, own), mean in pairs}


def levels_of(name: str, column: Tally, missing: str, is_named: bool = False) -> Levels:
    """A column that `is_named` in a formula is meant, however many levels it has."""
    used = np.flatnonzero(column.counts)
    if not column.declared and len(used):
        _check_not_numbers(name, column)
        check_not_identifiers(name, column, warns=not is_named)
    values = column.values
    values = values if len(used) == len(values) else list(map(values.__getitem__, used.tolist()))
    names = level_names(values)
    if not names and missing != "level":
        raise no_values(name) if column.gaps else InputValueError("`weights` are all 0")
    filler = commonest(names, column.totals[used]) if missing == "mean" else None
    if missing == "level":
        filler, names = MISSING_LEVEL, names + [MISSING_LEVEL] * (column.gaps > 0)
    # Distinct values can have one name only if they were not all text.
    return Levels(names if names is values else list(dict.fromkeys(names)), filler)


def _check_not_numbers(name: str, column: Tally) -> None:
    """One stray word makes a CSV reader give a whole column of numbers as text."""
    values, counts = column.values, column.counts
    # Each value is a suspect until its first character, or else the pattern, clears it.
    initials, places = np.unique(np.array(values, "U1"), return_inverse=True)
    numeral = np.array([bool(re.match(_NUMERAL_START, each)) for each in initials])[places]
    suspects = np.flatnonzero(numeral)
    suspects = suspects[np.argsort(-counts[suspects], kind="stable")]
    match, done = re.compile(_NUMERAL).fullmatch, 0
    while True:
        if np.average(numeral, weights=counts) <= 0.5 and numeral[counts > 0].mean() <= 0.5:
            return
        if not len(batch := suspects[done : done + max(_BATCH, len(suspects) // 16)]):
            break
        numeral[batch] = [match(values[at].strip()) is not None for at in batch]
        done += len(batch)
    if numeral.all():
        raise InputTypeError(
            f"`X` has numbers as text in `column`, such as {shown(column.values[0])}; "
            f"convert it to numbers or, if they are codes, {_DECLARE}",
            column=name,
        )
    at = min(np.flatnonzero(~numeral), key=column.firsts.__getitem__)
    raise InputTypeError(
        f"`X` has {shown(column.values[at])} at `row`, `column`, among numbers; "
        "correct it and convert the column to numbers. "
        f"If the column holds codes, drop it or {_DECLARE}",
        column.firsts[at],
        name,
    )


def check_not_identifiers(name: str, column: Tally, warns: bool = True) -> None:
    levels, rows = int(np.count_nonzero(column.counts)), int(column.counts.sum())
    template = (
        f"`X` has {levels:,} different values in the {rows:,} rows of `column`, which looks "
        f"like identifiers or free text; drop it or, for a feature per value, {_DECLARE}"
    )
    if looks_like_identifiers(levels, rows):
        raise InputValueError(template, column=name)
    if warns and levels > _MANY_LEVELS:
        warn_at_caller(Message(template, column=name), UserWarning)
