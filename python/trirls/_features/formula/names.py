"""The names of a formula's features, which are made only when they are asked for."""

import dataclasses
import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import chain, product
from typing import Any

from .nodes import SEPARATOR


@dataclasses.dataclass(frozen=True)
class Labelled:
    """The names of one factor's columns.

    Attributes:
        starts: What precedes a label. A cross has one for each of its operands.
        labels: One for each column.
        end: What follows a label.
    """

    starts: tuple[str, ...]
    labels: Sequence[str] | range
    end: str = "]"

    def name(self, label: str | int) -> str:
        if len(self.starts) == 1:
            return f"{self.starts[0]}{label}{self.end}"
        pairs = zip(self.starts, str(label).split(SEPARATOR), strict=False)
        return ":".join(f"{start}{own}{self.end}" for start, own in pairs)


class FeatureNames(Sequence[str]):
    """Equal to the tuple of the names. In each product, the first factor varies fastest."""

    def __init__(self, products: list[list[Labelled]]) -> None:
        self._products = products
        self._widths = [math.prod(len(each.labels) for each in own) for own in products]

    def __len__(self) -> int:
        return sum(self._widths)

    def __iter__(self) -> Iterator[str]:
        def names(factors: list[Labelled]) -> Iterator[str]:
            each = [map(factor.name, factor.labels) for factor in reversed(factors)]
            return each[0] if len(each) == 1 else (":".join(own[::-1]) for own in product(*each))

        return chain.from_iterable(map(names, self._products))

    def __getitem__(self, at: Any) -> Any:
        if isinstance(at, slice):
            return tuple(map(self.__getitem__, range(len(self))[at]))
        at, number = range(len(self))[at], 0
        while at >= self._widths[number]:
            at, number = at - self._widths[number], number + 1
        names = []
        for factor in self._products[number]:
            at, own = divmod(at, len(factor.labels))
            names.append(factor.name(factor.labels[own]))
        return ":".join(names)

    @cached_property
    def _all(self) -> tuple[str, ...]:
        return tuple(iter(self))

    def index(self, value: Any, start: int = 0, stop: int | None = None) -> int:
        return self._all.index(value, start, len(self) if stop is None else stop)

    def __eq__(self, other: object) -> bool:
        if isinstance(other, FeatureNames) and self._products == other._products:
            return True
        is_like = isinstance(other, tuple | FeatureNames) and len(other) == len(self)
        return is_like and self._all == other

    def __hash__(self) -> int:
        return hash(self._all)

    def __repr__(self) -> str:
        return f"<{len(self):,} feature names: {', '.join(map(repr, self[:3]))}, ...>"
