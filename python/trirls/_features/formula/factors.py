"""A factor is one variable of a formula: an expression, and the columns that it becomes."""

import dataclasses
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from ... import _core
from ..terms import Indicators
from .names import Labelled
from .nodes import Node, columns_of
from .reading import Reader, Text

MOST_BITS = 25


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Factor:
    """Its fields are its saved form.

    In a term it is either full, with all its columns, or reduced, so that it does not repeat the
    intercept or a lower term. It then lacks its reference column, or has its contrasts.

    Attributes:
        name: As formulaic spells it.
        expression: A tree of `nodes`.
        levels: As text, or None if it is numbers.
        labels: What each full column is called. None for one number, or if they are the levels.
        reference: The column that it can do without, which an unseen level counts as. None if its
            columns do not add up to the intercept.
        shrunk: Whether every level is shrunk towards one effect, which an unseen level then has.
        prefix: What precedes the label of a reduced column.
        contrasts: None, or the "labels" of the reduced columns, with the "rows", "columns" and
            "values" of the sparse matrix that has a row for each level.
        bits: If it is hashed, it has `2**bits` columns, and neither levels nor a reference.
    """

    name: str
    expression: Node
    levels: list[str] | None = None
    labels: list[str] | None = None
    reference: int | None = None
    shrunk: bool = False
    prefix: str = ""
    contrasts: dict[str, Any] | None = None
    bits: int | None = None

    @property
    def has_levels(self) -> bool:
        """Whether each row picks one of its columns, by a level or by the hash of one."""
        return self.levels is not None or self.bits is not None

    @property
    def crossed(self) -> list[str]:
        """If it stands in for an interaction of factors, their names."""
        return self.expression.get("names", []) if self.bits is None else []

    @property
    def columns(self) -> tuple[str, ...]:
        return columns_of(self.expression)

    def width(self, is_reduced: bool) -> int:
        if self.bits is not None:
            return 1 << self.bits
        if is_reduced and self.contrasts is not None:
            return len(self.contrasts["labels"])
        labels = self.labels or self.levels
        return (1 if labels is None else len(labels)) - is_reduced

    def names(self, is_reduced: bool) -> Labelled:
        if self.bits is not None:
            return Labelled((f"{self.name}[",), range(self.width(False)))
        if (labels := self.labels or self.levels) is None:
            return Labelled(("",), [self.name], "")
        if is_reduced and self.contrasts is not None:
            labels = self.contrasts["labels"]
        elif is_reduced:
            labels = [label for at, label in enumerate(labels) if at != self.reference]
        starts = (f"{name}[{self.prefix * is_reduced}" for name in self.crossed or [self.name])
        return Labelled(tuple(starts), labels)

    @cached_property
    def matrix(self) -> Any:
        """The contrasts."""
        assert self.contrasts is not None
        cells: Any = [np.array(self.contrasts[side], np.intp) for side in ("rows", "columns")]
        shape = (self.width(False), self.width(True))
        return sp.csr_array((np.array(self.contrasts["values"], np.float64), cells), shape)

    @cached_property
    def indicators(self) -> Indicators:
        """What looks up the levels, by the rules for a frame's text column."""
        levels, first = tuple(self.levels or ()), self.reference or 0
        reordered = (levels[first], *levels[:first], *levels[first + 1 :])
        name = self.expression.get("name", self.name)
        return Indicators(name, reordered, levels, self.shrunk, self.expression.get("fill"))

    def read(self, reader: Reader) -> NDArray[Any]:
        """Its numbers, or else each row's place among the levels, which is below 0 for none."""
        if not self.has_levels:
            return reader.numbers(self.expression, self.name)
        counted = not reader.is_quiet and (True if reader.counted is None else reader.counted)
        return self.places(reader.levels(self.expression, self.name), counted)

    def places(self, text: Text, counted: Any) -> NDArray[np.int32]:
        if self.bits is None:
            features = self.indicators.look_up(text.coded, text.is_numbers, counted)
        else:
            features = _core.hashed(text.names().tolist(), self.bits).astype(np.intp)
            features[-1] = -1 if text.fill is None else features[-1]
        return features.astype(np.int32).take(text.coded.codes, mode="wrap")
