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
