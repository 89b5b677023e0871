"""How the core makes a model's features from plain records, without a data frame.

A plan holds only what the general route has already decided, such as each level's feature. The core
gives up on any row that it does not cover, so warnings and errors have their one home there.
"""

import sys
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._features.encoding import Encoding
from .._features.filling import FILLING_RULES
from .._features.terms import Indicators
from .fields import Fields
from .queries import needs_offset, takes_offset

if TYPE_CHECKING:
    from .._features.formula.factors import Factor
    from .._features.formula.formula import Formula


class Source(NamedTuple):
    column: str
    fill: float | str | None = None
    """What stands in for a gap, if anything does."""


class Number(NamedTuple):
    source: Source


class Levels(NamedTuple):
    """The level whose name is those of the sources' values, joined."""

    sources: list[Source]
    places: dict[str, int]
    """Each level's column, or -1 if it has none."""
    separator: str = ""


class Hashed(NamedTuple):
    """The same level, whose hash picks one of `2**bits` columns."""

    sources: list[Source]
    bits: int
    separator: str


class Computed(NamedTuple):
    """A function of the sources' numbers."""

    sources: list[Source]
    function: Callable[..., float]


Variable = Number | Levels | Hashed | Computed


class Product(NamedTuple):
    """Features that lie side by side, of which a row sets at most one."""

    first: int
    factors: list[tuple[int, int, int | None]]
    """Each variable's number, the features from one of its columns to the next, and any of its
    columns that is left out."""


class Plan(NamedTuple):
    variables: list[Variable]
    products: list[Product]
    width: int
    offsets: list[Variable]
    default_offset: Variable | None
    """What stands in for the argument `offset`."""
    needs_offset: bool
    takes_offset: bool
    is_single: bool
    probe: str
    """Any column that is read."""
    conversions: dict[type, Callable[[Any], Any]]
    """For each other type of value, what makes it one of Python's own."""


class _Unplanned(Exception):
    """A formula has a transform that needs a data frame."""


def plan_of(model: Fields) -> Plan | None:
    """None if the model's rows must always go by the general route."""
    if not (columns := model.source_columns):
        return None
    formula, offsets, default_offset = model._learned_formula, [], None
    if formula is None:
        assert model._encoding is not None
        variables, products = _of_encoding(model._encoding, model)
    else:
        try:
            variables, products = _of_formula(formula)
            offsets = list(map(_variable, formula.offsets))
        except _Unplanned:
            return None
        if isinstance(formula.offset, str):
            default_offset = Number(Source(formula.offset))
    return Plan(
        variables,
        products,
        model._n_features,
        offsets,
        default_offset,
        needs_offset(model),
        formula is None or takes_offset(formula),
        model._is_single,
        columns[0],
        _conversions(),
    )


def _of_encoding(encoding: Encoding, model: Fields) -> tuple[list[Variable], list[Product]]:
    means = model._means if model.missing in FILLING_RULES else None
    variables: list[Variable] = [
        Levels([Source(term.column, term.filler)], term.places)
        if isinstance(term, Indicators)
        else Number(Source(term.column, None if means is None else float(means[first])))
        for term, first in zip(encoding.terms, encoding.starts, strict=False)
    ]
    firsts = enumerate(encoding.starts[:-1])
    return variables, [Product(first, [(at, 1, None)]) for at, first in firsts]


def _of_formula(formula: "Formula") -> tuple[list[Variable], list[Product]]:
    numbers: dict[int, int] = {}
    products, first = [], 0
    for part in (part for own in formula.parts for part in own):
        factors, size = [], 1
        for at, is_reduced in part:
            factor = formula.factors[at]
            if is_reduced and factor.contrasts is not None:
                raise _Unplanned
            dropped = (factor.reference or 0) if is_reduced else None
            factors.append((numbers.setdefault(at, len(numbers)), size, dropped))
            size *= factor.width(is_reduced)
        products.append(Product(first, factors))
        first += size
    return [_variable(formula.factors[at]) for at in numbers], products


def _variable(factor: "Factor") -> Variable:
    # Imported here to keep formulas out of `import trirls`.
    from .._features.formula.nodes import FUNCTIONS, SEPARATOR, is_text, leaves, walk
    from .._features.formula.one_row import function_of

    node = factor.expression
    if factor.has_levels:
        operands = node["of"] if node["op"] == "cross" else [node]
        if any(each["op"] != "column" or not is_text(each) for each in operands):
            raise _Unplanned
        sources = list(map(_source, operands))
        if factor.bits is not None:
            return Hashed(sources, factor.bits, SEPARATOR)
        return Levels(sources, factor.indicators.places, SEPARATOR)
    plain = ("column", "constant", *FUNCTIONS)
    if any(each["op"] not in plain or is_text(each) for each in walk(node)):
        raise _Unplanned
    if node["op"] == "column":
        return Number(_source(node))
    return Computed(list(map(_source, leaves(node))), function_of(node))


def _source(leaf: Mapping[str, Any]) -> Source:
    return Source(leaf["name"], leaf["fill"])


def _conversions() -> dict[type, Callable[[Any], Any]]:
    found: dict[type, Callable[[Any], Any]] = {np.bool_: bool, np.str_: str.__str__}
    found |= {np.dtype(code).type: int for code in np.typecodes["AllInteger"]}
    found |= dict.fromkeys((np.float32, np.float64), float)
    if pandas := sys.modules.get("pandas"):
        found[type(pandas.NA)] = lambda _: None
    return found
