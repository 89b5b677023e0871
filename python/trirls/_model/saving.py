"""A model's fields as the state that a pickle or a file holds, and the reverse."""

import dataclasses
from typing import Any

import numpy as np

from .._base.arrays import freeze, frozen
from .._base.checks import is_sparse
from .._features.terms import Categorical
from .._storage.state import VERSION, State, matrices_apart, matrices_joined, upgraded
from .compact import Nonzeros, Scaled
from .fields import Fields
from .step import Step

# The fields that are saved under their names without the underscore.
_PRIVATE = (
    *("categoricals", "has_default_ridge", "means", "separated"),
    *("unseen_coef", "unseen_covariance"),
)


def state_of(model: Fields) -> State:
    fields = {field.name: vars(model)[field.name] for field in dataclasses.fields(model)}
    coef = model._held_coef
    fields["is_compact"] = isinstance(coef, Nonzeros) or not (model._is_smooth or is_sparse(coef))
    if fields["is_compact"]:
        fields["coef"] = model._sparse_coef
    fields["lasso"], fields["lasso_factors"] = model._lasso_parts
    fields["lower"], fields["upper"] = fields.pop("bounds") or (None, None)
    fields["history"] = [dataclasses.asdict(step) for step in model.history]
    fields |= {name: fields.pop(f"_{name}") for name in _PRIVATE}
    fields["formula_state"] = fields.pop("_formula")
    if model._learned_formula is not None and model._learned_formula.has_lazy_names:
        fields["feature_names"] = None
    fields["categoricals"] = [column._asdict() for column in model._categoricals]
    fields["metadata"] = dict(model.metadata)
    return {"version": VERSION, **matrices_apart(fields)}


def fields_of(state: State) -> dict[str, Any]:
    """From a state of any version so far. It takes over the state's arrays."""
    fields = dict(state)
    version = fields.pop("version")
    fields = matrices_joined(upgraded(fields, version))
    if fields.pop("is_compact"):
        fields["coef"] = Nonzeros.of(fields["coef"], np.ndim(fields["intercept"]) == 0)
    if (factors := fields.pop("lasso_factors")) is not None:
        fields["lasso"] = Scaled(fields["lasso"], frozen(freeze(factors)))
    sides = freeze(fields.pop("lower")), freeze(fields.pop("upper"))
    fields["bounds"] = None if all(side is None for side in sides) else sides
    fields["history"] = tuple(Step(**step) for step in fields["history"])
    fields["categoricals"] = tuple(map(Categorical.of, fields["categoricals"]))
    fields |= {f"_{name}": fields.pop(name) for name in _PRIVATE}
    fields["_formula"] = fields.pop("formula_state")
    for name in ("feature_names", "n_clusters", "_separated"):
        fields[name] = None if fields[name] is None else tuple(fields[name])
    return {name: freeze(value) for name, value in fields.items()}
