"""How a data frame's columns become features."""

import dataclasses
from bisect import bisect_right
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import accumulate, chain, groupby
from typing import Any, Self

import numpy as np
import scipy.sparse as sp

from .._base.checks import Floats
from .._base.errors import InputValueError, shown
from .._inputs.frames import Frame
from .._inputs.gaps import Mask
from .layout import Term, spread_over
from .terms import NO_FEATURE, UNSEEN, Categorical, Indicators, Numeric


@dataclasses.dataclass(frozen=True)
class Encoding:
    """A list of terms. The features are those of the first term, then the second, and so on."""

    terms: tuple[Numeric | Indicators, ...]
    has_spares: bool = False
    """Whether unseen levels set spare features: one for each text column, after all the others."""

    @classmethod
    def build(
        cls,
        columns: Mapping[str, Sequence[str] | None],
        intercept: bool = True,
        every_level: bool = False,
    ) -> Self:
        """From each column's levels, reference first, or None for a column of numbers.

        Without an intercept to stand for it, the first reference level gets an indicator too.
        """
        terms: list[Numeric | Indicators] = []
        skipped = int(intercept and not every_level)
        for name, levels in columns.items():
            if levels is None:
                terms.append(Numeric(name))
            else:
                terms.append(Indicators(name, tuple(levels), tuple(levels[skipped:])))
                skipped = int(not every_level)
        encoding = cls(tuple(terms))
        # Two features can have one name only if a column's own name has an equals sign.
        names = encoding.feature_names if any("=" in name for name in columns) else ()
        if len(set(names)) < len(names):
            repeated = Counter(names).most_common(1)[0][0]
            raise InputValueError(
                f"`X`'s columns give two features the name {shown(repeated)}; rename a column"
            )
        return encoding

    @classmethod
    def from_saved(cls, names: Sequence[str], categoricals: Sequence[Categorical] = ()) -> Self:
        """From a model's feature names. Any that is not an indicator names a column of numbers."""
        terms: list[Numeric | Indicators] = []
        done = 0
        placed = [max(column.features) for column in categoricals]
        # A column with no feature stays after the one that it was saved after.
        keys = placed.copy()
        for at in range(1, len(keys)):
            keys[at] = keys[at - 1] if placed[at] < 0 else placed[at]
        for _, saved in sorted(zip(keys, categoricals, strict=True), key=lambda pair: pair[0]):
            term = Indicators.from_saved(saved)
            first = min((at for at in saved.features if at >= 0), default=done)
            if first < done or term.saved(first) != saved:
                raise ValueError(f"the indicators of {saved.name!r} must lie side by side")
            terms += [*map(Numeric, names[done:first]), term]
            done = first + term.width
        return cls((*terms, *map(Numeric, names[done:])))

    @cached_property
    def categoricals(self) -> tuple[Categorical, ...]:
        """With `feature_names`, the saved form."""
        placed = zip(self.terms, self.starts, strict=False)
        return tuple(term.saved(first) for term, first in placed if isinstance(term, Indicators))

    @cached_property
    def indicators(self) -> list[tuple[int, Indicators]]:
        """The terms of the text columns, each with its place."""
        return [(at, term) for at, term in enumerate(self.terms) if isinstance(term, Indicators)]

    @cached_property
    def feature_names(self) -> tuple[str, ...]:
        return tuple(chain.from_iterable(term.names for term in self.terms))

    @property
    def width(self) -> int:
        return self.starts[-1]

    @cached_property
    def is_numeric(self) -> bool:
        """Whether the features are just the columns."""
        return all(isinstance(term, Numeric) for term in self.terms)

    @cached_property
    def columns(self) -> tuple[str, ...]:
        """The columns that a frame must have, in the order of their features."""
        terms = sorted(self.terms, key=lambda term: not term.width)
        return tuple(dict.fromkeys(term.column for term in terms))

    @cached_property
    def starts(self) -> list[int]:
        """Each term's first feature, and then the number of features."""
        return [0, *accumulate(term.width for term in self.terms)]

    @cached_property
    def layout(self) -> tuple[Term, ...]:
        spans = map(range, self.starts, self.starts[1:])
        return tuple(
            Term(term.column, (term.column,), (term.column,), own, isinstance(term, Indicators))
            for term, own in zip(self.terms, spans, strict=True)
        )

    def select(self, features: Sequence[int]) -> Self:
        """For these features alone, given in order. A term with none of them is left out."""
        starts = self.starts
        groups = groupby(features, lambda feature: bisect_right(starts, feature) - 1)
        return type(self)(
            tuple(self.terms[at].select([j - starts[at] for j in own]) for at, own in groups)
        )

    def apply(self, frame: Frame, counted: Mask | bool = True) -> Any:
        """The features of a frame's rows: dense if all terms are numeric, or else a CSR array.

        It has the spare features only if a row sets one. A missing number is NaN. Only a `counted`
        row is warned of for an unseen level.
        """
        if self.is_numeric:
            return frame.table(frame.find(self.columns))
        positions = frame.find([term.column for term in self.terms])
        rows, slots, width = frame.rows, len(self.terms), self.width
        spares = {at: spare for spare, (at, _) in enumerate(self.indicators, width)}
        index_type: Any = np.int32 if max(rows * slots, width + slots) < 2**31 else np.int64
        # A row for each term, since those are quick to write. -1 is no entry.
        by_term, numbers = np.empty((slots, rows), index_type), {}
        for slot, (term, own) in enumerate(zip(self.terms, by_term, strict=True)):
            values, codes, features = term.entries(frame, positions[slot], counted)
            if values is not None:
                own[:], numbers[slot] = self.starts[slot], values
                own[values == 0] = -1
            elif codes is not None and features is not None:
                table = np.where(features < 0, NO_FEATURE, features + self.starts[slot])
                if self.has_spares:
                    table[features == UNSEEN] = spares[slot]
                table.astype(index_type).take(codes, out=own, mode="wrap")
        if self.has_spares and by_term.max(initial=-1) >= width:
            width += len(spares)
        indices: Any = by_term.T.ravel()
        data: Any = np.ones(rows * slots) if numbers else None
        for slot, values in numbers.items():
            data[slot::slots] = values
        if indices.min(initial=0) >= 0:
            indptr = np.arange(0, (rows + 1) * slots, slots, dtype=index_type)
        else:
            stored, indptr = indices >= 0, np.zeros(rows + 1, index_type)
            np.cumsum((by_term >= 0).sum(axis=0, dtype=index_type), out=indptr[1:])
            indices, data = indices[stored], None if data is None else data[stored]
        if data is None:
            # Singles hold 1 exactly. Checkpoints of the reference coding were made from doubles.
            is_shrunk = any(term.shrunk for _, term in self.indicators)
            data = np.ones(len(indices), np.float32 if is_shrunk else np.float64)
        features_by_row = sp.csr_array((data, indices, indptr), (rows, width))
        if width > self.width:
            features_by_row.sort_indices()
        return features_by_row

    def spread(self, name: str, values: Floats) -> Floats:
        """A value for each feature, from one for each feature or for each term."""
        if self.is_numeric:
            return values
        return spread_over(self.starts, name, values, f"X has {len(self.terms)} columns")
