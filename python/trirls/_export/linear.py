"""The whole graph of a linear model."""

from collections.abc import Mapping
from functools import partial, reduce
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from .._base.checks import Floats
from .._features.encoding import Encoding
from .._features.formula.formula import Formula
from .._features.terms import Indicators
from . import formulas, links
from .graph import Shape, Value, as_model, zeros
from .inputs import Inputs
from .lookups import Choice, Lookup
from .products import multiplied, nonzeros

if TYPE_CHECKING:
    from onnx import ModelProto


class Linear(NamedTuple):
    """What a prediction depends on."""

    family: str
    coef: Any
    """CSR, with a row for each feature and a column for each model."""
    intercept: Floats
    naming: Encoding | Formula | None
    unseen: Floats | None
    """A row for each text column of an encoding: the effect of an unseen level."""
    fills: bool
    means: Floats | None
    needs_offset: bool
    thresholds: Floats | None
    is_shared: bool
    """Whether a row's means are scaled to sum to 1."""
    shape: tuple[int, ...]
    """That of one row's prediction."""


def graph_of(model: Linear, dtype: np.dtype[Any], notes: Mapping[str, str]) -> "ModelProto":
    naming, width = model.naming, model.coef.shape[0]
    inputs = Inputs(() if naming is None else naming.columns, dtype)
    if naming is None:
        effects = [_numbers(model, inputs, inputs.declare("X", width=width), np.arange(width))]
    elif isinstance(naming, Formula):
        effects = formulas.effects(naming, model.coef, inputs, model.fills)
    else:
        effects = _columns(model, inputs, naming)
    if model.needs_offset:
        effects.append(inputs.number(inputs.declare(inputs.unused("offset")).name))
    terms = [each for each in effects if each is not None]
    terms = terms or [zeros(Value(inputs.graph, next(iter(inputs.forms))), 1)]
    eta = reduce(Value.__add__, terms) + model.intercept
    means = links.mean(eta, model.family, model.is_shared, model.thresholds)
    shape: Shape = ["n", *model.shape]
    output = inputs.unused("prediction"), shape
    return as_model(inputs.voided(means).reshape(*model.shape), inputs.forms, output, notes)


def _numbers(model: Linear, inputs: Inputs, table: Value, features: Any) -> Value | None:
    """The effect of a table that has a column for each of these features."""
    inputs.check_table(table, model.fills)
    fills = None
    if model.fills:
        fills = np.zeros(len(features)) if model.means is None else model.means[features]
    read = partial(inputs.filled, table, width=len(features), fills=fills)
    return multiplied(read, model.coef[features])


def _columns(model: Linear, inputs: Inputs, encoding: Encoding) -> list[Value | None]:
    texts = {term.column for _, term in encoding.indicators}
    columns = {name: inputs.declare(name, name in texts) for name in encoding.columns}
    effects = []
    if numeric := [at for at, term in enumerate(encoding.terms) if term.column not in texts]:
        table = inputs.graph.join([columns[encoding.terms[at].column] for at in numeric])
        effects.append(_numbers(model, inputs, table, np.array(encoding.starts)[numeric]))
    for spare, (at, term) in enumerate(encoding.indicators):
        coef = model.coef[encoding.starts[at] : encoding.starts[at + 1]]
        if model.unseen is not None:
            coef = sp.vstack([coef, sp.csr_array(model.unseen[[spare]])])
        fill = term.filler if model.fills else None
        effects.append(_lookup(term, fill, coef, inputs).effect(len(model.intercept)))
    return effects


def _lookup(term: Indicators, fill: str | None, coef: Any, inputs: Inputs) -> Lookup:
    """`coef` may have a last row for an unseen level."""
    features = np.fromiter(term.places.values(), np.intp, len(term.levels))
    places = np.full(term.width + 1, len(term.levels))
    places[features[features >= 0]] = np.flatnonzero(features >= 0)
    read = partial(inputs.text_codes, term.column, term.places, fill)
    choice, cells = Choice(term.levels, read, len(term.levels) * term.shrunk), nonzeros(coef)
    return Lookup([choice], [places[cells.row]], cells.col, cells.data)
