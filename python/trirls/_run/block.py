"""The rows of a fit, or one block of them on a cluster, before their features are known."""

import dataclasses
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from .._base import checks
from .._base.checks import Floats
from .._base.errors import InputTypeError, InputValueError
from .._features.filling import FILLING_RULES, sums_of, usable
from .._features.levels import Levels, Tally, learn_levels, tally
from .._features.new_rows import incomplete, opened, rows_of
from .._inputs.clusters import Clusters, cluster_codes, clusterings
from .._inputs.frames import Frame, is_frame, named_columns
from .._inputs.gaps import Mask, patched
from .._inputs.labels import checked_y, declared_order, only_column
from .._inputs.matrix import Matrix, check_aligned
from .._inputs.records import is_records

if TYPE_CHECKING:
    from .._features.formula.drafts import Draft, Learned
    from .._features.formula.formula import Formula


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Block:
    """A row that `missing` drops stays in its place, with a weight of 0.

    Attributes:
        source: X, with its gaps.
        y: As `checked_y` gives it.
        is_column: Whether y had two dimensions and one column.
        order: The order that y's dtype gives its labels, if any.
        dropped: The rows that were left out for a missing value, or None if none was.
        learned: A formula's factors. They stand in for `tallies` and `sums`.
    """

    source: Frame | Matrix
    y: Any
    is_column: bool
    order: list[Any] | None
    weights: Floats | None
    offset: Floats | None
    missing: str
    dropped: Mask | None
    clusters: Clusters | None = None
    learned: "Learned | None" = None

    @classmethod
    def of(
        cls,
        X: Any,
        y: Any,
        weights: Any,
        offset: Any,
        family: str,
        missing: str,
        clusters: Any = None,
    ) -> Self:
        if isinstance(X, str):
            raise InputValueError(
                "`X` is text, but must hold the rows; pass a frame, and a formula as `formula=`"
            )
        if is_records(X):
            raise InputValueError(
                "`X` holds records, which only a fitted model takes; make them a data frame"
            )
        if y is None:
            raise InputTypeError("`y` is needed, unless there is a `formula`")
        if isinstance(y, str):
            raise InputValueError(
                "`y` is text, but must have a value for each row; pass the column itself, and "
                "leave it out of X, or else give `formula=` alone"
            )
        for name, value in (("weights", weights), ("offset", offset)):
            if isinstance(value, str):
                raise InputTypeError(
                    f"`{name}` may name a column only with `formula`, since without one every "
                    "column of X is a feature; pass the values"
                )
        check_aligned(X, y=y, weights=weights, offset=offset)
        source = _opened(X, missing)
        y, is_column = only_column(y)
        order, rows = declared_order(y), rows_of(source)
        dropped = incomplete(source) if missing == "drop" else None
        y, weights, offset, dropped = _complete(y, weights, offset, dropped, rows, missing)
        return cls(
            source=source,
            y=checked_y(y, rows, family),
            is_column=is_column,
            order=order,
            weights=weights,
            offset=offset,
            missing=missing,
            dropped=dropped,
            clusters=cluster_codes(clusters, X, rows, weights),
        )

    @classmethod
    def of_formula(
        cls,
        X: Any,
        formula: str,
        weights: Any,
        offset: Any,
        family: str,
        missing: str,
        clusters: Any = None,
        *,
        intercept: bool = True,
        groups: Any = None,
        tallies: dict[str, Tally] | None = None,
        prior: "Formula | None" = None,
    ) -> Self:
        """`groups` matters only if it names a column, which a dot then does not stand for."""
        # Imported here to keep formulas out of `import trirls`.
        from .._features.formula.drafts import Draft

        frame = _opened(X, missing) if is_frame(X) else None
        if not isinstance(frame, Frame):
            raise InputTypeError(
                f"`formula` needs X to be a pandas or Polars frame, not {type(X).__name__}"
            )
        named = [weights, offset, groups, *([] if clusters is None else clusterings(clusters))]
        taken, rows = [each for each in named if isinstance(each, str)], frame.rows
        draft = Draft(formula, frame, taken, intercept, prior)
        given, order = {"weights": weights, "offset": offset}, declared_order(draft.column)
        y, weights, offset, dropped = complete_for(draft, X, weights, offset, missing)
        if not usable(weights, rows).any():
            raise no_rows(has_gaps=dropped is not None)
        learned = draft.learn(weights, missing, given, tallies)
        if y is None:
            y, order = learned.y(), learned.whole.response.levels
        return cls(
            source=frame,
            y=checked_y(y, rows, family),
            is_column=False,
            order=order,
            weights=weights,
            offset=learned.offset(offset),
            missing=missing,
            dropped=dropped,
            clusters=cluster_codes(clusters, X, rows, weights),
            learned=learned,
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

    @property
    def has_weights(self) -> bool:
        """Whether any row that `missing` kept has a weight other than 1."""
        if self.weights is None:
            return False
        odd = self.weights != 1
        return bool((odd if self.dropped is None else odd & ~self.dropped).any())

    @cached_property
    def tallies(self) -> dict[str, Tally | None] | None:
        """None unless X is a frame that goes by name. Unnamed numbers go by position."""
        frame = self.source if self.learned is None else None
        if isinstance(frame, Frame) and (
            frame.is_named or any(map(frame.holds_levels, range(self.columns)))
        ):
            return tally(frame, self.weights)
        return None

    @property
    def is_sparse(self) -> bool:
        return isinstance(self.source, Matrix) and self.source.pattern is not None

    @cached_property
    def levels(self) -> dict[str, Levels | None] | None:
        return None if self.tallies is None else learn_levels(self.tallies, self.missing)

    @cached_property
    def sums(self) -> Floats | None:
        """From which the means of the columns follow, if `missing` needs them."""
        fills = self.missing in FILLING_RULES and self.learned is None
        return sums_of(self.source, self.weights) if fills else None


def _opened(X: Any, missing: str) -> Frame | Matrix:
    if not rows_of(source := opened(X, missing)):
        raise InputValueError("`X` has no rows")
    return source


def _complete(
    y: Any, weights: Any, offset: Any, dropped: Mask | None, rows: int, missing: str
) -> tuple[Any, Floats | None, Floats | None, Mask | None]:
    """The same four, with no gaps, and a weight of 0 for each row that had one or was dropped."""
    given = {"y": y, "weights": weights, "offset": offset}
    if missing != "error":
        dropped = np.zeros(rows, bool) if dropped is None else dropped
        # A made-up target or weight would be made-up evidence, so every rule drops its row.
        for name, value in given.items():
            given[name], lacking = patched(name, value)
            if lacking is not None:
                dropped |= checks.one_each(name, lacking, rows)
    weights = checks.optional_vector("weights", given["weights"])
    if dropped is not None and dropped.any():
        shares = 1.0 if weights is None else checks.one_each("weights", weights, rows)
        weights = np.where(dropped, 0.0, shares)
    else:
        dropped = None
    return given["y"], weights, checks.optional_vector("offset", given["offset"]), dropped


def complete_for(
    draft: "Draft", X: Any, weights: Any, offset: Any, missing: str
) -> tuple[Any, Floats | None, Floats | None, Mask | None]:
    """`_complete` for a formula, beside which `weights` and `offset` may name columns."""
    weights, offset = named_columns("weights", X, weights), named_columns("offset", X, offset)
    check_aligned(X, weights=weights, offset=offset)
    dropped = None if missing == "error" else draft.dropped(missing)
    return _complete(draft.column, weights, offset, dropped, draft.frame.rows, missing)


def check_no_y(y: Any) -> None:
    if y is not None:
        raise InputTypeError("`y` does not go with `formula`, whose left side is the response")


def no_rows(has_gaps: bool) -> InputValueError:
    if not has_gaps:
        return InputValueError("`weights` are all 0")
    return InputValueError(
        "every row has a missing value or a weight of 0, so `missing` leaves none; "
        "drop the columns that have the most gaps"
    )
