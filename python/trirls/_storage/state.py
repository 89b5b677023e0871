"""A model as plain values and arrays under a version. Pickles and the model file both hold this.

To add a field: raise `VERSION`, write the new version's `Layout` out in full, and add an upgrade
from the last version. The layouts and upgrades of released versions never change.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from .._base.arrays import CSR_ARRAYS
from .._base.checks import is_sparse
from .._base.errors import InputTypeError, InputValueError, shown

State = dict[str, Any]

VERSION = 4
MATRICES = ("coef", "basis")
"""The fields that may be sparse. The state then holds a dict of `CSR_ARRAYS` and `shape`.

With `is_compact`, the model shows such a `coef` as dense, and as a vector if it has one intercept.
"""
_DEEPEST = 32


class Layout(NamedTuple):
    """The fields of one version."""

    model: list[str]
    kernel: list[str]
    """Those that a kernel model has as well."""
    step: list[str]
    """Those of each step of `history`, in the order of the file's columns."""


# Version 1 was only ever pickled, and a pickle is not checked.
LAYOUTS = {
    2: Layout(
        model="""
            coef intercept classes multilabel feature_names family ridge converged history objective
            deviance null_deviance log_likelihood n_rows n_parameters dispersion covariance
            covariance_kind log_evidence has_intercept standardize bias prevalence sampling
            prior_shift metadata categoricals
        """.split(),  # noqa: SIM905
        kernel=["basis", "kernel", "gamma", "degree", "coef0"],
        step=["objective", "deviance", "cg_steps", "passes", "seconds"],
    ),
    3: Layout(
        model="""
            coef intercept classes multilabel feature_names family ridge converged history objective
            deviance null_deviance log_likelihood n_rows n_parameters dispersion covariance
            covariance_kind log_evidence has_intercept standardize bias prevalence sampling
            prior_shift metadata categoricals coding missing has_offset has_default_ridge means
            unseen_coef unseen_covariance lasso lasso_factors lower upper is_compact
        """.split(),  # noqa: SIM905
        kernel=["basis", "kernel", "gamma", "degree", "coef0"],
        step=["objective", "deviance", "cg_steps", "passes", "seconds"],
    ),
    4: Layout(
        model="""
            coef intercept classes multilabel feature_names family ridge converged history objective
            deviance null_deviance log_likelihood n_rows n_parameters dispersion covariance
            covariance_kind log_evidence has_intercept standardize bias prevalence sampling
            prior_shift metadata categoricals coding missing has_offset has_default_ridge means
            unseen_coef unseen_covariance lasso lasso_factors lower upper is_compact theta
            theta_std_error power thresholds pearson n_clusters formula formula_state has_weights
            separated has_prior
        """.split(),  # noqa: SIM905
        kernel=["basis", "kernel", "gamma", "degree", "coef0"],
        step=["objective", "deviance", "cg_steps", "passes", "seconds"],
    ),
}


def _to_version_3(fields: State) -> State:
    """Version 2 shrank towards the reference level, and did not record how a fit was called."""
    columns = fields["categoricals"]
    # A damaged file is refused later, by the checks on today's version.
    if isinstance(columns, list):
        added = {"shrunk": False, "filler": None}
        columns = [added | each if isinstance(each, dict) else each for each in columns]
    return fields | {
        "categoricals": columns,
        "coding": "reference" if isinstance(columns, list) and columns else None,
        "missing": "error",
        "has_offset": False,
        "has_default_ridge": False,
        "means": None,
        "unseen_coef": None,
        "unseen_covariance": None,
        "lasso": 0.0,
        "lasso_factors": None,
        "lower": None,
        "upper": None,
        "is_compact": False,
    }


def _to_version_4(fields: State) -> State:
    """Version 3 had no formulas, no clusters, and none of the families that need these."""
    of_families = ("theta", "theta_std_error", "power", "thresholds", "pearson")
    absent = dict.fromkeys((*of_families, "n_clusters", "formula", "formula_state"))
    return fields | absent | {"has_weights": False, "has_prior": False, "separated": []}


# Each takes the fields of its version to those of the next.
UPGRADES: dict[int, Callable[[State], State]] = {
    1: lambda fields: fields | {"categoricals": [], "metadata": {}},
    2: _to_version_3,
    3: _to_version_4,
}


def upgraded(fields: State, version: int) -> State:
    """The fields of today's version, from those of any version so far."""
    for older in range(check_version(version), VERSION):
        fields = UPGRADES[older](fields)
    return fields


def check_version(version: int) -> int:
    if version > VERSION:
        raise ValueError(f"the model has format version {version}; upgrade trirls to read it")
    return version


def matrices_apart(fields: State) -> State:
    """With each sparse matrix as plain arrays, which do not depend on SciPy's version."""
    sparse = {name: fields[name] for name in MATRICES if is_sparse(fields.get(name))}
    return fields | {
        name: {part: getattr(rows, part) for part in (*CSR_ARRAYS, "shape")}
        for name, rows in sparse.items()
    }


def matrices_joined(fields: State) -> State:
    """The reverse of `matrices_apart`."""
    apart = {name: fields[name] for name in MATRICES if isinstance(fields.get(name), dict)}
    return fields | {
        name: sp.csr_array(
            (parts["data"], parts["indices"], parts["indptr"]), tuple(parts["shape"])
        )
        for name, parts in apart.items()
    }


def as_json(value: Any, depth: int = 0) -> Any:
    """A copy of metadata in the types that JSON gives back, so that saving changes nothing."""
    if depth > _DEEPEST:
        raise InputValueError(f"`metadata` is nested more than {_DEEPEST} deep")
    if isinstance(value, Mapping):
        for key in value:
            if not isinstance(key, str):
                raise InputTypeError(
                    f"`metadata` has the key {shown(key)}, but its keys must be text"
                )
        return {key: as_json(item, depth + 1) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_json(item, depth + 1) for item in value]
    if isinstance(value, np.number | np.bool_ | np.str_):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        raise InputValueError(f"`metadata` has {value}, which JSON cannot hold")
    if value is not None and not isinstance(value, str | int | float):
        raise InputTypeError(f"`metadata` has a {type(value).__name__}, which JSON cannot hold")
    return value
