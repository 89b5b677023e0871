"""The rows of a fit, or one block of them on a cluster, before their features are known."""

import dataclasses
from functools import cached_property
from typing import Any, Self

import numpy as np

from .._base import checks
from .._base.checks import Floats
from .._base.errors import InputValueError
from .._features.filling import FILLING_RULES, sums_of
from .._features.levels import Levels, Tally, learn_levels, tally
from .._features.new_rows import incomplete, opened, rows_of
from .._inputs.frames import Frame
from .._inputs.gaps import Mask, patched
from .._inputs.labels import checked_y, declared_order, only_column
from .._inputs.matrix import Matrix, check_aligned


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Block:
    """A row that `missing` drops stays in its place, with a weight of 0.

    Attributes:
        source: X, with its gaps.
        y: As `checked_y` gives it.
        is_column: Whether y had two dimensions and one column.
        order: The order that y's dtype gives its labels, if any.
        dropped: The rows that were left out for a missing value, or None if none was.
    """

    source: Frame | Matrix
    y: Any
    is_column: bool
    order: list[Any] | None
    weights: Floats | None
    offset: Floats | None
    missing: str
    dropped: Mask | None

    @classmethod
    def of(cls, X: Any, y: Any, weights: Any, offset: Any, family: str, missing: str) -> Self:
        check_aligned(X, y=y, weights=weights, offset=offset)
        source = opened(X, missing)
        if not (rows := rows_of(source)):
            raise InputValueError("`X` has no rows")
        y, is_column = only_column(y)
        order, dropped = declared_order(y), None
        given = {"y": y, "weights": weights, "offset": offset}
        if missing != "error":
            dropped = incomplete(source) if missing == "drop" else np.zeros(rows, bool)
            # A made-up target or weight would be made-up evidence, so every rule drops its row.
            for name, value in given.items():
                given[name], lacking = patched(name, value)
                if lacking is not None:
                    dropped |= _with_rows(name, lacking, rows)
        weights = checks.optional_vector("weights", given["weights"])
        if dropped is not None and dropped.any():
            shares = 1.0 if weights is None else _with_rows("weights", weights, rows)
            weights = np.where(dropped, 0.0, shares)
        else:
            dropped = None
        return cls(
            source=source,
            y=checked_y(given["y"], rows, family),
            is_column=is_column,
            order=order,
            weights=weights,
            offset=checks.optional_vector("offset", given["offset"]),
            missing=missing,
            dropped=dropped,
        )

    @property
    def rows(self) -> int:
        return rows_of(self.source)

    @property
    def columns(self) -> int:
        return len(self.source.names) if isinstance(self.source, Frame) else self.source.shape[1]

    @property
    def has_offset(self) -> bool:
        return self.offset is not None and bool(self.offset.any())

    @cached_property
    def tallies(self) -> dict[str, Tally | None] | None:
        """None unless X is a frame that goes by name. Unnamed numbers go by position."""
        frame = self.source
        if isinstance(frame, Frame) and (
            frame.is_named or any(map(frame.holds_levels, range(self.columns)))
        ):
            return tally(frame, self.weights)
        return None

    @cached_property
    def levels(self) -> dict[str, Levels | None] | None:
        return None if self.tallies is None else learn_levels(self.tallies, self.missing)

    @cached_property
    def sums(self) -> Floats | None:
        """From which the means of the columns follow, if `missing` needs them."""
        return sums_of(self.source, self.weights) if self.missing in FILLING_RULES else None


def all_dropped() -> InputValueError:
    return InputValueError(
        "every row has a missing value or a weight of 0, so `missing` leaves none; "
        "drop the columns that have the most gaps"
    )


def _with_rows(name: str, values: Any, rows: int) -> Any:
    if len(values) != rows:
        raise InputValueError(f"`{name}` has {len(values)} values, but X has {rows} rows")
    return values
