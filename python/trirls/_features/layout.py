"""Which features belong together, whether a formula made them or a frame's columns did."""

from typing import NamedTuple

import numpy as np

from .._base.checks import Floats
from .._base.errors import InputValueError


class Term(NamedTuple):
    """Features that are tested, added or dropped as one. The intercept is not a term."""

    name: str
    factors: tuple[str, ...]
    """The names of what is multiplied together. Only an interaction has more than one."""
    columns: tuple[str, ...]
    """The frame's columns that it reads."""
    features: range
    has_levels: bool


class CheckedFormula(str):
    """A formula that may call only the built-in transforms, and sees none of the caller's names."""

    __slots__ = ()


def by_position(features: int) -> tuple[Term, ...]:
    """For an X whose columns have no names."""
    names = enumerate(f"x{at}" for at in range(features))
    return tuple(Term(name, (name,), (name,), range(at, at + 1), False) for at, name in names)


def spread_over(starts: list[int], name: str, values: Floats, terms: str) -> Floats:
    """`starts` are the terms' first features, then the width. `terms` says how many there are."""
    if len(values) == starts[-1]:
        return values
    if len(values) != len(starts) - 1:
        raise InputValueError(
            f"`{name}` has {len(values)} values, but {terms}, which give {starts[-1]} features"
        )
    return np.repeat(values, np.diff(starts))
