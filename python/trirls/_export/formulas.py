"""A formula's part of the linear predictor."""

import math
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._base.errors import literal
from .._features.formula.assembly import width_of
from .._features.formula.factors import Factor
from .._features.formula.formula import Formula
from .._features.formula.nodes import is_text
from .._features.formula.ranks import Part
from .expressions import Expressions
from .graph import Value, refusal
from .inputs import Inputs
from .lookups import Choice, Lookup
from .products import columns_of, multiplied, nonzeros


def effects(formula: Formula, coef: Any, inputs: Inputs, fills: bool) -> list[Value | None]:
    """What each term and each offset adds. `coef` is CSR, with a row for each feature."""
    _declare(formula, inputs)
    known = {name: set(levels) for name, levels in formula.levels.items()}
    reader = Expressions(inputs, known, fills)
    read = [_read(factor, reader) for factor in formula.factors]
    found: list[Value | Lookup | None] = []
    start = 0
    for part in chain.from_iterable(formula.parts):
        end = start + width_of(formula.factors, part)
        found.append(_product(formula.factors, read, part, coef[start:end]))
        start = end
    unfilled = Expressions(inputs, known, fills=False)
    found += [unfilled.column(each.expression, each.name) for each in formula.offsets]
    if isinstance(formula.offset, str):
        found.append(inputs.number(formula.offset))
    return [each.effect(coef.shape[1]) if isinstance(each, Lookup) else each for each in found]


def _declare(formula: Formula, inputs: Inputs) -> None:
    for leaf in formula.leaves:
        if leaf["op"] != "column":
            raise refusal(
                f"a graph holds no Python and its formula has {literal(leaf['text'])}; "
                "compute that as a column of the frame and refit"
            )
    if not formula.columns:
        raise refusal("its formula reads no column, and a graph needs an input to have rows")
    # A column that is read both as levels and as numbers comes in as numbers.
    numeric = {formula.offset, *(leaf["name"] for leaf in formula.leaves if not is_text(leaf))}
    for name in formula.columns:
        inputs.declare(name, name not in numeric)


def _read(factor: Factor, reader: Expressions) -> Choice | Value:
    node, name, levels = factor.expression, factor.name, factor.levels
    if factor.bits is not None:
        raise refusal(
            f"its formula has {literal(name)}, and no standard operator reads the bytes of a "
            "string; refit with the column's own levels, or serve the model from records"
        )
    if levels is None:
        return reader.column(node, name)
    unseen = len(levels) if factor.shrunk else factor.reference or 0
    return Choice(levels, partial(reader.codes, node, name, set(levels)), unseen)


def _product(
    factors: list[Factor], read: list[Choice | Value], part: Part, coef: Any
) -> Value | Lookup | None:
    """The coefficients are first restated for the full columns of every factor."""
    cells = nonzeros(coef)
    rest, models, values = cells.row.astype(np.int64), cells.col, cells.data
    places: list[Any] = []
    # The first factor's columns vary fastest.
    for at, is_reduced in part:
        factor = factors[at]
        rest, own = np.divmod(rest, max(factor.width(is_reduced), 1))
        if is_reduced and factor.contrasts is not None:
            spread = sp.coo_array(sp.csr_array(factor.matrix.T)[own])
            rest, models, values, *places = (
                each[spread.row] for each in (rest, models, values, *places)
            )
            own, values = spread.col, values * spread.data
        elif is_reduced:
            own = own + (own >= (factor.reference or 0))
        places.append(own)
    choices, chosen = [], []
    numbers, columns, width = None, np.zeros(len(values), np.int64), 1
    for (at, _), own in zip(part, places, strict=True):
        each, size = read[at], factors[at].width(False)
        if isinstance(each, Choice):
            choices.append(each)
            chosen.append(own)
        else:
            numbers = each if numbers is None else _outer(numbers, width, each, size)
            columns, width = columns * size + own, width * size
    if choices:
        return Lookup(choices, chosen, models, values, numbers, columns, width)
    assert numbers is not None
    table = sp.csr_array((values, (columns, models)), (width, coef.shape[1]))
    return multiplied(partial(columns_of, numbers, width=width), table)


def _outer(left: Value, left_width: int, right: Value, right_width: int) -> Value:
    """Each row's products of a column of each. Those of the right vary fastest."""
    if 1 in (widths := (left_width, right_width)):
        return left * right
    return (left.reshape(left_width, 1) * right.reshape(1, right_width)).reshape(math.prod(widths))
