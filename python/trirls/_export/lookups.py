"""The terms that have levels. Their coefficients are looked up, and never multiplied by 0."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .graph import Value
from .products import looked_up


@dataclasses.dataclass(eq=False)
class Choice:
    """A row's choice among levels. The graph stores only those that make a difference.

    Attributes:
        read: Gives each row's code, from the codes of some levels and that of any other.
        unseen: The place whose coefficients an unseen level has. The place after the last level
            is for that purpose.
    """

    levels: Sequence[str]
    read: Callable[[Mapping[str, int], int], Value]
    unseen: int

    def __post_init__(self) -> None:
        self.has_effect = np.zeros(len(self.levels) + 1, bool)

    @cached_property
    def codes(self) -> NDArray[np.int64]:
        """For each place. Those with no effect share the code 0."""
        return np.where(self.has_effect, self.has_effect.cumsum(dtype=np.int64), 0)

    @cached_property
    def value(self) -> Value:
        """Each row's code. It must not be asked for until every `Lookup` has been made."""
        codes = dict(zip(self.levels, self.codes.tolist(), strict=False))
        return self.read(codes, int(self.codes[self.unseen]))


@dataclasses.dataclass(eq=False)
class Lookup:
    """The nonzero coefficients of a product of choices, and of any columns of numbers.

    Attributes:
        places: For each choice, the place of each coefficient's level.
        columns: Each coefficient's column of `numbers`.
        models: The class that each coefficient is for.
    """

    choices: Sequence[Choice]
    places: Sequence[NDArray[Any]]
    models: NDArray[Any]
    values: NDArray[Any]
    numbers: Value | None = None
    columns: NDArray[Any] | int = 0
    width: int = 1

    def __post_init__(self) -> None:
        for choice, places in zip(self.choices, self.places, strict=True):
            choice.has_effect[places] = True

    def effect(self, models: int) -> Value | None:
        """Its part of the linear predictor, or None if that is 0."""
        # A choice is read even so, since a gap in its column may void the row.
        codes = [choice.value for choice in self.choices]
        if not len(self.values):
            return None
        rows = looked_up(
            codes,
            [int(choice.codes.max()) + 1 for choice in self.choices],
            [choice.codes[own] for choice, own in zip(self.choices, self.places, strict=True)],
            self.columns * models + self.models,
            self.values,
            self.width * models,
        )
        if self.numbers is None or self.width == 1:
            return rows if self.numbers is None else rows * self.numbers
        terms = rows.reshape(self.width, models) * self.numbers.reshape(self.width, 1)
        return terms.sum(keepdims=False)
