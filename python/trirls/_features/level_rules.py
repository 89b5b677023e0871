"""Two rules about a column's levels, which data frames and the command line's tables share."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from .._base.warnings import listing

# Up to this many levels are never taken for identifiers, however few the rows.
_FEW_IN_A_FRAME = 10
_FEW_IN_A_FILE = 20


def looks_like_identifiers(levels: int, rows: int, *, in_file: bool = False) -> bool:
    """Whether text has many levels, and fewer than two rows to each.

    A frame with such a column is refused, but a file only has it left out, with a note. So a
    file's column is allowed more levels, unless none of them repeats.
    """
    if in_file and levels == rows:
        return levels >= _FEW_IN_A_FRAME
    return levels > max(_FEW_IN_A_FILE if in_file else _FEW_IN_A_FRAME, rows / 2)


def are_unseen(names: Iterable[str], levels: Sequence[str]) -> NDArray[np.bool_]:
    """For each name, whether the fit did not see it."""
    seen = set(levels)
    return np.array([name not in seen for name in names], bool)


def describe_unseen(names: Iterable[str], reference: str | None) -> str:
    """What is said of a column with unseen levels. The levels come already quoted.

    `reference` is the level that they count as, or None if the column is shrunk.
    """
    outcome = (
        "get the effect that the penalty shrinks every level towards"
        if reference is None
        else f"count as the reference level {reference}"
    )
    return f"has levels that the fit did not see: {listing(names)}. They {outcome}"
