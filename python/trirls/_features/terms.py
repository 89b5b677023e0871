"""The kinds of term. A term turns one column of a frame into features that lie side by side."""

import dataclasses
import re
from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import repeat
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from .._base.errors import InputTypeError, Message, literal, shown
from .._base.warnings import UnseenLevelWarning, warn_at_caller
from .._inputs.factorising import Coded
from .._inputs.frames import Frame, level_names
from .level_rules import describe_unseen

MISSING_LEVEL = "(missing)"
"""The level of a missing cell, under `missing="level"`."""
NO_FEATURE, UNSEEN = -1, -2
# What `level_name` makes of a number.
_NUMBER_NAME = r"True|False|-?(0|[1-9]\d*)(\.\d+)?(e-\d+)?"


class Entries(NamedTuple):
    """A term's one entry in each row: a number, or a 1 at the feature that the row's code picks."""

    values: NDArray[Any] | None = None
    codes: NDArray[Any] | None = None
    features: NDArray[np.intp] | None = None
    """For each code: counted from the term's first, or `NO_FEATURE`, or `UNSEEN`."""


class Categorical(NamedTuple):
    """The saved form of `Indicators`."""

    name: str
    levels: tuple[str, ...]
    features: tuple[int, ...]
    """For each level, the model's feature that indicates it, or -1 if none does."""
    shrunk: bool = False
    filler: str | None = None

    @classmethod
    def of(cls, plain: Mapping[str, Any]) -> Self:
        """From the dict that a saved state holds."""
        levels, features = tuple(plain["levels"]), tuple(plain["features"])
        return cls(plain["name"], levels, features, plain["shrunk"], plain["filler"])


@dataclasses.dataclass(frozen=True)
class Numeric:
    """A column of numbers, which is one feature. Its saved form is that feature's name."""

    column: str

    @property
    def width(self) -> int:
        return 1

    @property
    def names(self) -> tuple[str, ...]:
        return (self.column,)

    def select(self, features: Sequence[int]) -> Self:
        """With only these of its features, of which there is at least one."""
        return self

    def entries(self, frame: Frame, at: int, counted: NDArray[np.bool_] | bool) -> Entries:
        """`at` is the column's position in the frame."""
        return Entries(frame.numbers(at))


@dataclasses.dataclass(frozen=True)
class Indicators:
    """A column of levels, with a 0/1 feature for each level in `indicated`."""

    column: str
    levels: tuple[str, ...]
    """The reference level comes first."""
    indicated: tuple[str, ...]
    shrunk: bool = False
    """Whether every level is shrunk towards one effect, which an unseen level then has."""
    filler: str | None = None
    """The level that a missing cell takes, if any."""

    @classmethod
    def from_saved(cls, saved: Categorical) -> Self:
        pairs = sorted(zip(saved.features, saved.levels, strict=True))
        indicated = tuple(level for at, level in pairs if at >= 0)
        return cls(saved.name, saved.levels, indicated, saved.shrunk, saved.filler)

    def saved(self, first: int) -> Categorical:
        """For a model in which the term's features start at `first`."""
        if (skipped := self._skipped) is not None:
            features = (*repeat(-1, skipped), *range(first, first + self.width))
        else:
            features = tuple(-1 if at < 0 else first + at for at in self.places.values())
        return Categorical(self.column, self.levels, features, self.shrunk, self.filler)

    @cached_property
    def _skipped(self) -> int | None:
        """How many levels have no feature, if they come first and the rest are in order."""
        skipped = len(self.levels) - self.width
        return skipped if self.indicated == self.levels[skipped:] else None

    @cached_property
    def places(self) -> dict[str, int]:
        """Each level's feature, counted from the term's first, or `NO_FEATURE`."""
        places = dict.fromkeys(self.levels, NO_FEATURE)
        places.update(zip(self.indicated, range(self.width), strict=True))
        return places

    @property
    def width(self) -> int:
        return len(self.indicated)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(map(indicator_name(self.column, "").__add__, self.indicated))

    def select(self, features: Sequence[int]) -> Self:
        return dataclasses.replace(self, indicated=tuple(self.indicated[at] for at in features))

    def entries(self, frame: Frame, at: int, counted: NDArray[np.bool_] | bool) -> Entries:
        """An unseen level is warned of if its row is `counted`."""
        given = frame.levels(at)
        values, codes = frame.tallied.get(at, ((), None))
        if self.filler is None and tuple(values) == self.levels and self._skipped is not None:
            # These rows gave the levels, so none has to be looked up.
            features = np.full(len(given.values) + 1, NO_FEATURE)
            features[codes] = np.maximum(np.arange(len(values)) - self._skipped, NO_FEATURE)
            return Entries(None, given.codes, features)
        return Entries(None, given.codes, self.look_up(given, not frame.holds_levels(at), counted))

    def look_up(
        self, given: Coded, is_numbers: bool, counted: NDArray[np.bool_] | bool
    ) -> NDArray[np.intp]:
        """The feature of each code, as in `Entries`."""
        # The last of these is what the code of a gap finds.
        names = [*level_names(given.values), self.filler]
        features = np.fromiter(map(self.places.get, names, repeat(UNSEEN)), np.intp, len(names))  # type: ignore[arg-type]
        if self.filler is None:
            features[-1] = NO_FEATURE
        unseen = features == UNSEEN
        may_warn = counted is not False and unseen.any()
        if may_warn and len(rows := np.flatnonzero(unseen[given.codes] & counted)):
            codes = np.unique(given.codes[rows])
            if is_numbers and codes[-1] >= 0:
                self._check_takes_numbers()
            self._warn(sorted(repr(names[code]) for code in codes), rows, len(given.codes))
        if not self.shrunk:
            features[unseen] = self.places[self.levels[0]]
        return features

    def _warn(self, strangers: list[str], rows: NDArray[np.intp], total: int) -> None:
        reference = None if self.shrunk else repr(self.levels[0])
        message = Message(
            f"Column {shown(self.column)} {literal(describe_unseen(strangers, reference))}, "
            f"in {len(rows):,} of {total:,} rows, from `row`.",
            row=int(rows[0]),
        )
        warn_at_caller(message, UnseenLevelWarning)

    @cached_property
    def _takes_numbers(self) -> bool:
        return any(map(re.compile(_NUMBER_NAME).fullmatch, self.levels))

    def _check_takes_numbers(self) -> None:
        if not self._takes_numbers:
            raise InputTypeError(
                "`X` has numbers in `column`, but the model was fitted on text there, "
                f"such as {shown(self.levels[0])}",
                column=self.column,
            )


def indicator_name(column: str, level: str) -> str:
    return f"{column}={level}"
