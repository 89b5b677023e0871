"""Finds the levels of a data frame's text and categorical columns."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.checks import Floats
from .._base.errors import InputTypeError, InputValueError, Message, shown
from .._base.warnings import warn_at_caller
from .._inputs.frames import Frame, level_name
from .level_rules import looks_like_identifiers

# Text with more levels than this gets a warning, however often they repeat.
_MANY_LEVELS = 1000
# A number as people write one, with separators, a currency or a percent sign.
_NUMERAL = r"[-+]?[$€£]?(\d+([,. ]\d{3})*([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)? ?[%€]?"
_DECLARE = "give it a categorical dtype"


class Tally(NamedTuple):
    """A column's distinct values in order, each with its first row and its rows that count."""

    values: list[Any]
    firsts: NDArray[np.intp]
    counts: NDArray[np.intp]
    declared: bool


def tally(frame: Frame, weights: Floats | None) -> dict[str, Tally | None]:
    """By column. One of numbers has None."""
    counted = counted_rows(frame, weights)

    def count(at: int) -> Tally:
        values, codes, declared = frame.levels(at)
        firsts = np.full(len(values), frame.rows)
        np.minimum.at(firsts, codes, np.arange(frame.rows))
        counts = np.bincount(codes if counted is None else codes[counted], minlength=len(values))
        return Tally(values, firsts, counts, declared)

    columns = zip(frame.names, frame.find(frame.names), strict=True)
    return {name: count(at) if frame.holds_levels(at) else None for name, at in columns}


def learn_levels(tallies: Mapping[str, Tally | None]) -> dict[str, list[str] | None]:
    """Each column's levels in the rows that count, the reference first."""
    return {name: None if one is None else _levels(name, one) for name, one in tallies.items()}


def counted_rows(frame: Frame, weights: Floats | None) -> NDArray[np.bool_] | None:
    """The rows that are not left out. Unusable weights are for the core to refuse."""
    if weights is None or len(weights) != frame.rows or not np.any(weights > 0):
        return None
    return weights > 0


def _levels(name: str, column: Tally) -> list[str]:
    if not column.declared:
        _check_not_numbers(name, column)
        check_not_identifiers(name, column)
    used = np.flatnonzero(column.counts)
    return list(dict.fromkeys(level_name(column.values[at]) for at in used))


def _check_not_numbers(name: str, column: Tally) -> None:
    """One stray word makes a CSV reader give a whole column of numbers as text."""
    match, counts = re.compile(_NUMERAL).fullmatch, column.counts
    numeral = np.array([match(value.strip()) is not None for value in column.values])
    if np.average(numeral, weights=counts) <= 0.5 and numeral[counts > 0].mean() <= 0.5:
        return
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


def check_not_identifiers(name: str, column: Tally) -> None:
    levels, rows = int(np.count_nonzero(column.counts)), int(column.counts.sum())
    template = (
        f"`X` has {levels:,} different values in the {rows:,} rows of `column`, which looks "
        f"like identifiers or free text; drop it or, for a feature per value, {_DECLARE}"
    )
    if looks_like_identifiers(levels, rows):
        raise InputValueError(template, column=name)
    if levels > _MANY_LEVELS:
        warn_at_caller(Message(template, column=name), UserWarning)
