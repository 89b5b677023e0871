"""A formula with all that it learned from the training rows."""

import dataclasses
from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import accumulate, chain
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ..._base.checks import Floats, one_each
from ..._inputs.frames import Frame
from ..._inputs.gaps import Mask, patched
from ..._inputs.matrix import Matrix, as_matrix
from ..layout import Term, spread_over
from .assembly import assemble, width_of
from .factors import Factor
from .names import FeatureNames
from .nodes import Node, leaves
from .ranks import Part
from .reading import Reader


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Formula:
    """Its fields are its saved form, with each factor as a dict.

    Attributes:
        response: The left side.
        factors: The variables of the right side, each once, and then any crosses.
        products: For each term, the numbers of its factors.
        parts: For each term, the products whose columns are its features. A cross stands there
            in place of its operands.
        offsets: The offset() terms.
        weights: The column that the fit's `weights` named; or else whether there were any.
        offset: The same for the fit's `offset`, which is added to the offset() terms.
        required: The columns of terms that `stepwise` dropped, whose gaps still left rows out.
    """

    response: Factor
    factors: list[Factor]
    products: list[list[int]]
    parts: list[list[Part]]
    offsets: list[Factor]
    weights: str | bool
    offset: str | bool
    required: list[str]

    @classmethod
    def from_saved(cls, saved: dict[str, Any]) -> Self:
        built: dict[str, Any] = {
            name: [Factor(**each) for each in saved[name]] for name in ("factors", "offsets")
        }
        parts = [[tuple(map(tuple, part)) for part in own] for own in saved["parts"]]
        built |= {"response": Factor(**saved["response"]), "parts": parts}
        return cls(**saved | built)

    @cached_property
    def saved(self) -> dict[str, Any]:
        def plain(owner: Any) -> dict[str, Any]:
            return {field.name: getattr(owner, field.name) for field in dataclasses.fields(owner)}

        return plain(self) | {
            "response": plain(self.response),
            "factors": list(map(plain, self.factors)),
            "offsets": list(map(plain, self.offsets)),
            "parts": [[list(map(list, part)) for part in own] for own in self.parts],
        }

    @cached_property
    def starts(self) -> list[int]:
        """Each term's first feature, and then the number of features."""
        widths = (sum(width_of(self.factors, part) for part in own) for own in self.parts)
        return [0, *accumulate(widths)]

    @property
    def width(self) -> int:
        return self.starts[-1]

    @property
    def has_lazy_names(self) -> bool:
        """Whether the features may be so many that their names are not made, or saved."""
        return any(factor.bits is not None or factor.crossed for factor in self.factors)

    @cached_property
    def feature_names(self) -> Sequence[str]:
        parts = chain.from_iterable(self.parts)
        names = FeatureNames([[self.factors[at].names(own) for at, own in part] for part in parts])
        return names if self.has_lazy_names else tuple(names)

    @cached_property
    def layout(self) -> tuple[Term, ...]:
        def term(at: int) -> Term:
            factors = [self.factors[number] for number in self.products[at]]
            names = tuple(factor.name for factor in factors)
            has_levels = any(factor.has_levels for factor in factors)
            features = range(*self.starts[at : at + 2])
            return Term(":".join(names), names, _columns(factors), features, has_levels)

        return tuple(map(term, range(len(self.products))))

    @cached_property
    def columns(self) -> tuple[str, ...]:
        """Those that new rows need."""
        named = [self.offset] if isinstance(self.offset, str) else []
        return tuple(dict.fromkeys([*self.read_by_terms, *named]))

    @property
    def read_by_terms(self) -> tuple[str, ...]:
        """The columns of the right side."""
        return _columns([*self.factors, *self.offsets])

    @cached_property
    def levels(self) -> dict[str, tuple[str, ...]]:
        """Of each column that is a factor by itself or inside C(), with the reference first."""
        return {
            factor.expression["name"]: factor.indicators.levels
            for factor in reversed(self.factors)
            if factor.levels is not None and factor.expression["op"] == "column"
        }

    @property
    def leaves(self) -> list[Node]:
        """Those that new rows go through."""
        return [leaf for each in [*self.factors, *self.offsets] for leaf in leaves(each.expression)]

    @property
    def own_code(self) -> list[str]:
        """The transforms that are the caller's own."""
        every = [*leaves(self.response.expression), *self.leaves]
        return [leaf["text"] for leaf in every if leaf["op"] == "python"]

    def spread(self, name: str, values: Floats) -> Floats:
        """A value for each feature, from one for each feature or for each term."""
        return spread_over(self.starts, name, values, f"the formula has {len(self.products)} terms")

    def new_rows(
        self, frame: Frame, missing: str, counted: Mask | None, offset: Floats | None
    ) -> tuple[Matrix, Floats | None, Mask | None]:
        """X, the whole offset, and the rows that the rule for missing values leaves out, if any."""
        reader, dropped = Reader(frame, counted), None
        if missing != "error":
            needed = [*self.offsets, *self.factors] if missing == "drop" else self.offsets
            dropped = reader.gaps(factor.expression for factor in needed)
            reader.counted = ~dropped if counted is None else counted & ~dropped
        return self._read(reader), total_offset(self.offsets, reader, offset), dropped

    def quietly(self, frame: Frame, rows: NDArray[np.intp], terms: Sequence[int] | None) -> Matrix:
        """The features of a frame in which only these rows matter, with no warning."""
        return self._read(Reader(frame, _mask(frame, rows), is_quiet=True), terms)

    def y(self, frame: Frame, rows: NDArray[np.intp]) -> Any:
        """The response of a frame in which only these rows matter."""
        return response_of(self.response, Reader(frame, _mask(frame, rows), is_quiet=True))

    def unfitted(self, frame: Frame, missing: str) -> Mask:
        """The rows that a fit leaves out for gaps that a prediction does not mind.

        Only the columns that the frame has are looked at.
        """
        node, reader = self.response.expression, Reader(frame)
        if not set(self.response.columns) <= set(frame.names):
            found = np.zeros(frame.rows, bool)
        elif node["op"] == "column" and self.response.levels is None:
            lacking = patched("y", response_of(self.response, reader))[1]
            found = np.zeros(frame.rows, bool) if lacking is None else lacking
        else:
            found = reader.gaps([node])
        required = [name for name in self.required if name in frame.names and missing == "drop"]
        for at in frame.find(required):
            found |= frame.gaps(at)
        return found

    def _read(self, reader: Reader, terms: Sequence[int] | None = None) -> Matrix:
        """The features of all the terms, or of these."""
        chosen = range(len(self.products)) if terms is None else terms
        used = sorted({at for term in chosen for part in self.parts[term] for at, _ in part})
        values = {at: self.factors[at].read(reader) for at in used}
        return self.matrix(values, reader.frame.rows, chosen)

    def matrix(self, values: Any, rows: int, terms: Iterable[int] | None = None) -> Matrix:
        """`values` has what each factor read, by its number."""
        parts = self.parts if terms is None else [self.parts[term] for term in terms]
        chosen = list(chain.from_iterable(parts))
        return as_matrix(assemble(self.factors, values, chosen, rows, self._contrasts))

    @cached_property
    def _contrasts(self) -> dict[Any, Any]:
        return {}


def total_offset(offsets: Iterable[Factor], reader: Reader, given: Floats | None) -> Floats | None:
    """The sum of the offset() terms and of any that was `given`."""
    total = given
    for factor in offsets:
        own = factor.read(reader).astype(np.float64)
        total = own if total is None else one_each("offset", total, len(own)) + own
    return total


def response_of(response: Factor, reader: Reader) -> Any:
    """y. A column comes as it is, with its dtype and its gaps."""
    node, frame = response.expression, reader.frame
    if node["op"] == "column" and response.levels is None:
        return frame.native(*frame.find([node["name"]]))
    values = response.read(reader)
    if reader.counted is not None:
        values = np.where(reader.counted, values, values[np.argmax(reader.counted)])
    return values if response.levels is None else np.array(response.levels)[values]


def _mask(frame: Frame, rows: NDArray[np.intp]) -> Mask | None:
    if len(rows) == frame.rows:
        return None
    mask = np.zeros(frame.rows, bool)
    mask[rows] = True
    return mask


def _columns(factors: Iterable[Factor]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(column for factor in factors for column in factor.columns))
