"""The kinds of term. A term turns source columns of a frame into features that lie side by side."""

import dataclasses
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from .._base.errors import InputTypeError, Message, literal, shown
from .._base.warnings import UnseenLevelWarning, warn_at_caller
from .._inputs.frames import Frame, level_name
from .level_rules import are_unseen, describe_unseen

# What `level_name` makes of a number.
_NUMBER_NAME = r"True|False|-?(0|[1-9]\d*)(\.\d+)?(e-\d+)?"


class Entries(NamedTuple):
    """A term's one entry in each row. A row with none has the value 0."""

    features: NDArray[np.intp] | int
    """Counted from the term's first."""
    values: NDArray[Any]


class Categorical(NamedTuple):
    """The saved form of `Indicators`."""

    name: str
    levels: tuple[str, ...]
    features: tuple[int, ...]
    """For each level, the model's feature that indicates it, or -1 if none does."""

    @classmethod
    def of(cls, plain: Mapping[str, Any]) -> Self:
        """From the dict that a saved state holds."""
        return cls(plain["name"], tuple(plain["levels"]), tuple(plain["features"]))


@dataclasses.dataclass(frozen=True)
class Numeric:
    """A column of numbers, which is one feature. Its saved form is that feature's name."""

    column: str

    @property
    def sources(self) -> tuple[str, ...]:
        return (self.column,)

    @property
    def width(self) -> int:
        return 1

    @property
    def names(self) -> tuple[str, ...]:
        return (self.column,)

    def select(self, features: Sequence[int]) -> Self:
        """With only these of its features, of which there is at least one."""
        return self

    def entries(
        self, frame: Frame, positions: Sequence[int], counted: NDArray[np.bool_] | None
    ) -> Entries:
        """From the frame's columns at `positions`, which are the term's sources."""
        return Entries(0, frame.numbers(positions[0]))


@dataclasses.dataclass(frozen=True)
class Indicators:
    """A column of levels, with a 0/1 feature for each level in `indicated`."""

    column: str
    levels: tuple[str, ...]
    """The reference level comes first."""
    indicated: tuple[str, ...]

    @classmethod
    def from_saved(cls, saved: Categorical) -> Self:
        pairs = sorted(zip(saved.features, saved.levels, strict=True))
        return cls(saved.name, saved.levels, tuple(level for at, level in pairs if at >= 0))

    def saved(self, first: int) -> Categorical:
        """For a model in which the term's features start at `first`."""
        features = {level: first + at for at, level in enumerate(self.indicated)}
        return Categorical(
            self.column, self.levels, tuple(features.get(level, -1) for level in self.levels)
        )

    @property
    def sources(self) -> tuple[str, ...]:
        return (self.column,)

    @property
    def width(self) -> int:
        return len(self.indicated)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(indicator_name(self.column, level) for level in self.indicated)

    def select(self, features: Sequence[int]) -> Self:
        return dataclasses.replace(self, indicated=tuple(self.indicated[at] for at in features))

    def entries(
        self, frame: Frame, positions: Sequence[int], counted: NDArray[np.bool_] | None
    ) -> Entries:
        """An unseen level counts as the reference, and is warned of if its row is `counted`."""
        [at] = positions
        given = frame.levels(at)
        names = [level_name(value) for value in given.values]
        features = dict.fromkeys(self.levels, -1)
        features.update(zip(self.indicated, range(self.width), strict=True))
        unseen = are_unseen(names, self.levels)[given.codes]
        if len(rows := np.flatnonzero(unseen if counted is None else unseen & counted)):
            if not frame.holds_levels(at):
                self._check_takes_numbers()
            strangers = (repr(names[code]) for code in np.unique(given.codes[rows]))
            message = Message(
                f"Column {shown(self.column)} "
                f"{literal(describe_unseen(strangers, repr(self.levels[0])))}, "
                f"in {len(rows):,} of {frame.rows:,} rows, from `row`.",
                row=int(rows[0]),
            )
            warn_at_caller(message, UnseenLevelWarning)
        reference = features[self.levels[0]]
        by_code = np.array([features.get(name, reference) for name in names], np.intp)
        chosen = np.take(by_code, given.codes)
        return Entries(chosen, chosen >= 0)

    def _check_takes_numbers(self) -> None:
        if not any(map(re.compile(_NUMBER_NAME).fullmatch, self.levels)):
            raise InputTypeError(
                "`X` has numbers in `column`, but the model was fitted on text there, "
                f"such as {shown(self.levels[0])}",
                column=self.column,
            )


Term = Numeric | Indicators


def indicator_name(column: str, level: str) -> str:
    return f"{column}={level}"
