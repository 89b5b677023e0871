"""Which features belong together, whether a formula made them or a frame's columns did."""

from typing import NamedTuple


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
