"""How a data frame's columns become features."""

import dataclasses
from bisect import bisect_right
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import accumulate, groupby, islice
from typing import Any, Self

import numpy as np
import scipy.sparse as sp

from .._base.checks import Floats
from .._base.errors import InputValueError, literal, shown
from .._base.warnings import listing
from .._inputs.frames import Frame, is_frame
from .._inputs.matrix import Matrix, as_matrix
from .levels import counted_rows
from .terms import Categorical, Indicators, Numeric, Term


@dataclasses.dataclass(frozen=True)
class Encoding:
    """A list of terms. The features are those of the first term, then the second, and so on."""

    terms: tuple[Term, ...]

    @classmethod
    def build(cls, columns: Mapping[str, Sequence[str] | None], intercept: bool = True) -> Self:
        """From each column's levels, reference first, or None for a column of numbers.

        Without an intercept to stand for it, the first reference level gets an indicator too.
        """
        terms: list[Term] = []
        skipped = int(intercept)
        for name, levels in columns.items():
            if levels is None:
                terms.append(Numeric(name))
            else:
                terms.append(Indicators(name, tuple(levels), tuple(levels[skipped:])))
                skipped = 1
        encoding = cls(tuple(terms))
        if len(set(names := encoding.feature_names)) < len(names):
            repeated = Counter(names).most_common(1)[0][0]
            raise InputValueError(
                f"`X`'s columns give two features the name {shown(repeated)}; rename a column"
            )
        return encoding

    @classmethod
    def from_saved(cls, names: Sequence[str], categoricals: Sequence[Categorical] = ()) -> Self:
        """From a model's feature names. Any that is not an indicator names a column of numbers."""
        terms: list[Term] = []
        done = 0
        for saved in sorted(categoricals, key=lambda column: max(column.features)):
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
        placed = zip(self.terms, self._starts, strict=False)
        return tuple(term.saved(first) for term, first in placed if isinstance(term, Indicators))

    @cached_property
    def feature_names(self) -> tuple[str, ...]:
        return tuple(name for term in self.terms for name in term.names)

    @property
    def width(self) -> int:
        return self._starts[-1]

    @cached_property
    def is_numeric(self) -> bool:
        """Whether the features are just the columns."""
        return all(isinstance(term, Numeric) for term in self.terms)

    @cached_property
    def columns(self) -> tuple[str, ...]:
        """The columns that a frame must have, in the order of their features."""
        terms = sorted(self.terms, key=lambda term: not term.width)
        return tuple(dict.fromkeys(source for term in terms for source in term.sources))

    @cached_property
    def _starts(self) -> list[int]:
        """Each term's first feature, and then the number of features."""
        return [0, *accumulate(term.width for term in self.terms)]

    def select(self, features: Sequence[int]) -> Self:
        """For these features alone, given in order. A term with none of them is left out."""
        starts = self._starts
        groups = groupby(features, lambda feature: bisect_right(starts, feature) - 1)
        return type(self)(
            tuple(self.terms[at].select([j - starts[at] for j in own]) for at, own in groups)
        )

    def apply(self, frame: Frame, weights: Floats | None = None) -> Any:
        """The features of a frame's rows: dense if all terms are numeric, or else a CSR array.

        A row of weight 0 causes no warning of an unseen level.
        """
        if self.is_numeric:
            return frame.table(frame.find(self.columns))
        positions = iter(frame.find([source for term in self.terms for source in term.sources]))
        shape = (frame.rows, len(self.terms))
        index_type = np.int32 if max(shape[0] * shape[1], self.width) < 2**31 else np.int64
        values, indices = np.empty(shape, order="F"), np.empty(shape, index_type, order="F")
        counted = counted_rows(frame, weights)
        for slot, term in enumerate(self.terms):
            entries = term.entries(frame, list(islice(positions, len(term.sources))), counted)
            indices[:, slot], values[:, slot] = entries.features, entries.values
            indices[:, slot] += self._starts[slot]
        stored = values != 0
        indptr = np.zeros(frame.rows + 1, index_type)
        np.cumsum(stored.sum(axis=1), out=indptr[1:])
        return sp.csr_array((values[stored], indices[stored], indptr), (frame.rows, self.width))

    def spread(self, name: str, values: Floats) -> Floats:
        """A value for each feature, from one for each feature or for each term."""
        if len(values) == self.width or self.is_numeric:
            return values
        if len(values) != len(self.terms):
            raise InputValueError(
                f"`{name}` has {len(values)} values, but X has {len(self.terms)} columns, "
                f"which give {self.width} features"
            )
        return np.repeat(values, np.diff(self._starts))


def features_of(
    X: Any, encoding: Encoding | None, width: int, weights: Floats | None = None
) -> Matrix:
    """X as a fitted model's features. A frame goes by name if the model has names."""
    if is_frame(X):
        frame = Frame(X)
        x = as_matrix(frame.table() if encoding is None else encoding.apply(frame, weights))
    else:
        x = as_matrix(X)
        if encoding is not None and not encoding.is_numeric:
            _check_expanded(x, encoding)
    if x.shape[1] != width:
        raise InputValueError(f"`X` has {x.shape[1]} columns, but the model has {width}")
    return x


def _check_expanded(x: Matrix, encoding: Encoding) -> None:
    """An array must hold the features. One that holds a frame's columns may be just as wide."""
    if x.shape[1] != len(encoding.columns) or x.pattern is not None:
        return
    indicators = [at for column in encoding.categoricals for at in column.features if at >= 0]
    if x.shape[1] != encoding.width or not np.isin(x.by_columns()[:, indicators], (0, 1)).all():
        names = listing(repr(column.name) for column in encoding.categoricals)
        raise InputValueError(
            f"`X` must be a data frame, or else hold the model's {encoding.width} features, "
            f"with 0 or 1 for the levels of {literal(names)}"
        )
