"""A model as an ONNX graph."""

import json
import os
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse as sp

from .._base.errors import InputValueError, Message, shown
from .._base.extras import require
from .._base.files import replacing
from .._base.warnings import UsageWarning, warn_at_caller
from .._export.graph import refusal
from .._export.linear import Linear, graph_of
from .._features.contrasts import Contrasts
from .._features.filling import FILLING_RULES
from .._features.formula.nodes import walk
from .fields import Fields
from .queries import needs_offset

if TYPE_CHECKING:
    from onnx import ModelProto

# Rounding a term of this size to float32 can move a probability by 1e-5.
_LARGE_TERM = 4e-5 * 2**24


def linear_of(model: Fields, is_shared: bool, shape: tuple[int, ...]) -> Linear:
    unseen, formula = model._unseen_coef, model._learned_formula
    return Linear(
        family=model.family,
        coef=sp.csr_array(model._sparse_coef.T),
        intercept=np.array(model.intercept, np.float64, ndmin=1),
        naming=formula or model._encoding,
        unseen=None if unseen is None else np.atleast_2d(unseen).T,
        fills=model.missing in FILLING_RULES,
        means=model._means,
        needs_offset=needs_offset(model),
        thresholds=model.thresholds,
        is_shared=is_shared,
        shape=shape,
    )


def with_linear_kernel(linear: Linear, kernel: str, coef: Any, lifting: Contrasts | None) -> Linear:
    """`coef` is by feature. With a `lifting`, it has one for every level."""
    if kernel != "linear":
        raise refusal(f"it has the {kernel} kernel, and only linear models are exported")
    naming = linear.naming if lifting is None else lifting.fitted
    return linear._replace(coef=sp.csr_array(np.atleast_2d(coef).T), naming=naming)


def export(
    model: Fields, linear: Linear, path: str | os.PathLike[str] | None, dtype: Any
) -> "ModelProto":
    require("onnx", "onnx", "Export to ONNX")
    notes = {"family": model.family}
    if model.classes is not None:
        notes["classes"] = json.dumps(model.classes.tolist(), default=str)
    graph = graph_of(linear, _checked(dtype), notes)
    if dtype is None and (sign := _sign_of_large_values(model)):
        message = Message(
            f"The graph's inputs are float32, but {sign}, so a column seems to lie far from 0. "
            "Rounding a time stamp, say, would then move the predictions. Pass "
            "`dtype='float64'`, or `dtype='float32'` if 7 digits hold every value, as for a year."
        )
        warn_at_caller(message, UsageWarning)
    if path is not None:
        with replacing(path) as file:
            file.write(graph.SerializeToString())
    return graph


def _checked(dtype: Any) -> np.dtype[Any]:
    try:
        kind: np.dtype[Any] = np.dtype(np.float32 if dtype is None else dtype)
    except TypeError:
        kind = np.dtype(object)
    if kind not in (np.float32, np.float64):
        raise InputValueError(f"`dtype` must be 'float32' or 'float64', not {shown(dtype)}")
    return kind


def _sign_of_large_values(model: Fields) -> str | None:
    """A model does not know its columns' ranges, but what centres them does."""
    constants = model.intercept if model.thresholds is None else model.thresholds
    # A gaussian model's intercept is in the units of y, so its size says nothing.
    if model.family != "gaussian" and (largest := np.abs(constants).max()) > _LARGE_TERM:
        return f"the size of the intercept is {largest:,.0f}"
    for factor in () if model._learned_formula is None else model._learned_formula.factors:
        for state in (node.get("state", {}) for node in walk(factor.expression)):
            centre, spread = state.get("centre", 0), state.get("scale", 1)
            if knots := state.get("knots"):
                centre, spread = knots[0], knots[-1] - knots[0]
            elif state.get("centres"):
                centre, spread = state["centres"][0], (state["norms"][1] / state["norms"][0]) ** 0.5
            if abs(centre) > _LARGE_TERM * abs(spread):
                return f"{shown(factor.name)} takes values near {centre:.4g}"
    return None
