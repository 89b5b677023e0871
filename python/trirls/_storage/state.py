"""A model as plain values and arrays under a version. Pickles and the model file both hold this."""

import dataclasses
from typing import TYPE_CHECKING, Any

import scipy.sparse as sp

from .._base.checks import is_sparse
from .._features.encoding import Categorical
from .._model.step import Step

if TYPE_CHECKING:
    from .._model.model import Model

VERSION = 2
MATRICES = ("coef", "basis")
"""The fields that may be sparse. The state then holds a dict of `CSR_ARRAYS` and `shape`."""
CSR_ARRAYS = ("data", "indices", "indptr")


def state_of(model: "Model") -> dict[str, Any]:
    state = {field.name: getattr(model, field.name) for field in dataclasses.fields(model)}
    state["history"] = [dataclasses.asdict(step) for step in model.history]
    state["categoricals"] = [column._asdict() for column in state.pop("_categoricals")]
    state["metadata"] = dict(model.metadata)
    for name in MATRICES:
        if is_sparse(state.get(name)):
            rows = state[name].tocsr()
            state[name] = {part: getattr(rows, part) for part in (*CSR_ARRAYS, "shape")}
    return {"version": VERSION, **state}


def fields_of(state: dict[str, Any]) -> dict[str, Any]:
    """The arguments that make the model again, from a state of any version so far."""
    fields = dict(state)
    if check_version(fields.pop("version")) == 1:
        fields |= {"categoricals": [], "metadata": {}}
    fields["history"] = tuple(Step(**step) for step in fields["history"])
    fields["_categoricals"] = tuple(
        Categorical(column["name"], tuple(column["levels"]), tuple(column["features"]))
        for column in fields.pop("categoricals")
    )
    if fields["feature_names"] is not None:
        fields["feature_names"] = tuple(fields["feature_names"])
    for name in MATRICES:
        if isinstance(parts := fields.get(name), dict):
            arrays = (parts["data"], parts["indices"], parts["indptr"])
            fields[name] = sp.csr_array(arrays, tuple(parts["shape"]))
    return fields


def check_version(version: int) -> int:
    if version > VERSION:
        raise ValueError(f"the model has format version {version}; upgrade trirls to read it")
    return version
