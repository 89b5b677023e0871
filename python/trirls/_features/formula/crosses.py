"""A cross has a level for each combination of its factors' levels that occurs."""

from collections.abc import Iterable, Sequence

from .factors import Factor
from .nodes import Node

MOST_CELLS = 1000
"""An interaction with more combinations than this, of which some have no row, becomes a cross."""


def cross(names: Sequence[str], operands: Sequence[Node]) -> Node:
    return {"op": "cross", "of": list(operands), "names": list(names)}


def find(factors: Iterable[Factor], names: Iterable[str]) -> int | None:
    """The number of the cross of the factors that have these names, in any order."""
    wanted = set(names)
    return next(
        (at for at, each in enumerate(factors) if set(each.crossed) == wanted != set()), None
    )
