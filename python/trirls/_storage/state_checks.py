"""Checks that a state from an untrusted file is a whole and consistent model."""

import math
import sys
from typing import Any

import numpy as np

from .._base.arrays import CSR_ARRAYS
from .._base.families import FAMILIES
from .._features.encoding import Encoding
from .._features.filling import FILLING_RULES, RULES
from .._features.terms import MISSING_LEVEL, Categorical, indicator_name
from .state import Layout, State, as_json

_OPTIONAL_SCALARS = (
    *("dispersion", "log_evidence", "prevalence"),
    *("theta", "theta_std_error", "power", "pearson"),
)
SCALARS = (
    *("objective", "deviance", "null_deviance", "log_likelihood", "prior_shift"),
    *_OPTIONAL_SCALARS,
)
KERNEL_SCALARS = ("gamma", "coef0")
_FLAGS = (
    "multilabel",
    "converged",
    "has_intercept",
    "standardize",
    "has_offset",
    "has_weights",
    "has_prior",
    "has_default_ridge",
    "is_compact",
)
_CHOICES = {
    "family": tuple(FAMILIES),
    "covariance_kind": (None, "model", "sandwich", "HC1", "HC3", "cluster"),
    "bias": (None, "firth", "king-zeng"),
    "sampling": (None, "prior", "weighting"),
    "coding": (None, "reference", "full"),
    "missing": RULES,
}
# The core's limits.
_MOST_COLUMNS = 2**32 - 2
_HIGHEST_DEGREE = 100


def check_fields(state: State, layout: Layout, is_kernel: bool) -> None:
    """That a state has the fields of its own version, and no others."""
    expected = {*layout.model, *(layout.kernel if is_kernel else ())}
    if odd := state.keys() ^ expected:
        raise ValueError(f"{min(odd)!r} is {'missing' if min(odd) in expected else 'unknown'}")


def check_values(state: State, is_kernel: bool) -> None:
    """Of a state in today's version. Raises ValueError, whatever the types of the values."""
    _check_options(state)
    shape = _matrix_shape("coef", state["coef"])
    if state["is_compact"]:
        _need(isinstance(state["coef"], dict), "is_compact goes with a sparse coef")
        shape = shape[1:] if shape[0] == 1 and type(state["intercept"]) is float else shape
    _check_intercept(state, shape[:-1])
    _check_classes(state, shape[:-1])
    _check_family(state)
    _check_covariance(state, shape)
    width = _check_kernel(state, shape[-1]) if is_kernel else shape[-1]
    ridge = state["ridge"]
    _need(
        (type(ridge) is float or (_is_floats(ridge, (width,)) and not is_kernel))
        and np.all(ridge >= 0),
        "ridge must be one value or one for each feature, at least 0",
    )
    _check_lasso_and_bounds(state, width, is_kernel)
    _check_features(state["feature_names"], state["categoricals"], width)
    _check_fillers(state, width)
    _check_unseen(state, shape, is_kernel)
    _check_formula(state, width)
    _need(isinstance(state["metadata"], dict), "metadata must be a mapping")
    as_json(state["metadata"])


def _need(condition: Any, message: str) -> None:
    if not condition:
        raise ValueError(message)


def _is_floats(value: Any, shape: tuple[int, ...]) -> bool:
    return isinstance(value, np.ndarray) and value.dtype == np.float64 and value.shape == shape


def _is_count(value: Any, least: int, most: int) -> bool:
    return type(value) is int and least <= value <= most


def _is_one_of(value: Any, choices: tuple[str | None, ...]) -> bool:
    return isinstance(value, str | None) and value in choices


def _are_names(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(name, str) for name in value)


def _check_options(state: State) -> None:
    for name in _FLAGS:
        _need(type(state[name]) is bool, f"{name} must be true or false")
    for name, choices in _CHOICES.items():
        _need(_is_one_of(state[name], choices), f"{name} must be one of {choices}")
    for name in SCALARS:
        absent = state[name] is None and name in _OPTIONAL_SCALARS
        _need(absent or type(state[name]) is float, f"{name} must be one float64")
    for name, least in (("n_rows", 1), ("n_parameters", 0)):
        _need(_is_count(state[name], least, 2**63 - 1), f"{name} must be a count")
    _need(
        (state["dispersion"] is not None) == FAMILIES[state["family"]].has_dispersion,
        "dispersion goes with the families that have one",
    )
    _need(not (state["dispersion"] or 0) < 0, "dispersion must be at least 0")
    _need(_are_names(state["separated"]), "separated must be a list of names")
    if state["prevalence"] is None:
        _need(state["sampling"] is None, "sampling goes with prevalence")
    else:
        _need(state["sampling"] is not None, "prevalence goes with sampling")
        _need(0 < state["prevalence"] < 1, "prevalence must be between 0 and 1")


def _matrix_shape(name: str, matrix: Any) -> tuple[int, ...]:
    if not isinstance(matrix, dict):
        _need(
            isinstance(matrix, np.ndarray) and matrix.dtype == np.float64 and matrix.ndim in (1, 2),
            f"{name} must be a float64 array",
        )
        _need(max(matrix.shape) <= _MOST_COLUMNS, f"{name} is too large")
        return tuple(matrix.shape)
    shape = matrix.get("shape")
    if not (
        matrix.keys() == {*CSR_ARRAYS, "shape"}
        and isinstance(shape, list)
        and len(shape) == 2
        and all(_is_count(side, 0, _MOST_COLUMNS) for side in shape)
    ):
        raise ValueError(f"{name} must have a shape of two counts")
    data, indices, indptr = (matrix[part] for part in CSR_ARRAYS)
    for part in (indices, indptr):
        _need(
            isinstance(part, np.ndarray) and part.ndim == 1 and part.dtype in (np.int32, np.int64),
            f"{name} must have int32 or int64 indices",
        )
    _need(_is_floats(data, indices.shape), f"{name} must have a float64 for each index")
    _need(
        len(indptr) == shape[0] + 1
        and (indptr[0], indptr[-1]) == (0, len(data))
        and np.all(indptr[:-1] <= indptr[1:]),
        f"{name} must have an indptr that rises from 0 to the number of entries",
    )
    _need(
        not len(indices) or 0 <= int(indices.min()) <= int(indices.max()) < shape[1],
        f"{name} has a column index out of range",
    )
    # X, and so a basis, may hold an entry in several parts. Coefficients never do.
    if name == "coef":
        rows = np.repeat(np.arange(shape[0], dtype=np.uint64), np.diff(indptr))
        places = np.sort(rows << np.uint64(32) | indices.astype(np.uint64))
        _need(np.all(places[:-1] != places[1:]), "coef repeats a column within a row")
    return tuple(shape)


def _check_intercept(state: State, models: tuple[int, ...]) -> None:
    intercept = state["intercept"]
    _need(
        _is_floats(intercept, models) if models else type(intercept) is float,
        "intercept must have a float64 for each row of coef",
    )
    _need(state["has_intercept"] or not np.any(intercept), "intercept must be 0 if none was fitted")


def _check_classes(state: State, models: tuple[int, ...]) -> None:
    classes, family, multilabel = state["classes"], state["family"], state["multilabel"]
    binary, joint = FAMILIES[family].is_binary, FAMILIES[family].is_joint
    _need(
        (binary or joint) if models else not joint,
        f"coef has the wrong dimensions for the {family} family",
    )
    _need(not multilabel or (binary and models), "multilabel needs a binary model for each label")
    if FAMILIES[family].is_ordinal:
        thresholds = state["thresholds"]
        _need(
            _is_floats(
                thresholds, (np.size(thresholds),) if isinstance(thresholds, np.ndarray) else ()
            )
            and np.all(thresholds[:-1] <= thresholds[1:]),
            "thresholds must be float64 values that rise",
        )
        _need(not state["has_intercept"], "an ordinal model has no intercept")
        models = (len(thresholds) + 1,)
    if classes is None and not models:
        return
    _need(binary or models, f"the {family} family has no classes")
    _need(
        isinstance(classes, np.ndarray)
        and classes.dtype.kind in "biufSU"
        and classes.shape == (models or (2,))
        and len(classes) >= (1 if multilabel else 2),
        "classes must have a label for each class",
    )
    # NumPy takes any four bytes for a character and any byte for a bool. Python does not.
    if classes.dtype.kind in "Ub":
        unit, most = (np.uint32, sys.maxunicode) if classes.dtype.kind == "U" else (np.uint8, 1)
        _need(np.ascontiguousarray(classes).view(unit).max() <= most, "classes is not valid")
    _need(classes.dtype.kind != "f" or np.isfinite(classes).all(), "classes must be finite")
    _need(len(np.unique(classes)) == len(classes), "classes must differ")


def _check_family(state: State) -> None:
    family, theta, error = state["family"], state["theta"], state["theta_std_error"]
    owners = {"theta": "negative_binomial", "power": "tweedie", "thresholds": "ordinal"}
    for name, owner in owners.items():
        _need((state[name] is not None) == (family == owner), f"{name} goes with family {owner}")
    _need(theta is None or theta > 0, "theta must be above 0")
    _need(error is None or (theta is not None and not error < 0), "theta_std_error goes with theta")
    _need(state["power"] is None or math.isfinite(state["power"]), "power must be finite")
    _need(not (state["pearson"] or 0) < 0, "pearson must be at least 0")


def _check_formula(state: State, width: int) -> None:
    text, plain = state["formula"], state["formula_state"]
    _need(
        (text is None and plain is None) or (isinstance(text, str) and isinstance(plain, dict)),
        "formula must be text, and goes with formula_state",
    )
    if plain is not None:
        # Imported here to keep formulas out of the loading of other models.
        from .._features.formula.soundness import check_saved

        _need(
            not state["categoricals"] and state["coding"] is not None,
            "a formula goes with a coding, and without categoricals",
        )
        formula = check_saved(plain, width, state["missing"] in FILLING_RULES)
        _need(
            (state["feature_names"] is None) == formula.has_lazy_names,
            "a formula goes with feature_names, unless it has a hashed factor or a cross",
        )


def _check_covariance(state: State, shape: tuple[int, ...]) -> None:
    covariance = state["covariance"]
    _need(
        (covariance is None) == (state["covariance_kind"] is None),
        "covariance goes with covariance_kind",
    )
    counts = state["n_clusters"]
    _need(
        isinstance(counts, list)
        and len(counts) in (1, 2)
        and all(_is_count(count, 2, state["n_rows"]) for count in counts)
        if state["covariance_kind"] == "cluster"
        else counts is None,
        "n_clusters must be one or two counts, and goes with a covariance by clusters",
    )
    if covariance is not None:
        leading = (
            state["has_intercept"] if state["thresholds"] is None else len(state["thresholds"])
        )
        terms = math.prod(shape[:-1]) * (shape[-1] + leading)
        _need(
            _is_floats(covariance, (terms, terms)),
            "covariance must have a row and a column for each term",
        )


def _check_lasso_and_bounds(state: State, width: int, is_kernel: bool) -> None:
    lasso, factors = state["lasso"], state["lasso_factors"]
    _need(type(lasso) is float and 0 <= lasso < math.inf, "lasso must be finite and at least 0")
    _need(
        factors is None
        or (_is_floats(factors, (width,)) and np.all(np.isfinite(factors) & (factors >= 0))),
        "lasso_factors must be finite and at least 0, one for each feature",
    )
    for name in ("lower", "upper"):
        _need(
            state[name] is None or type(state[name]) is float or _is_floats(state[name], (width,)),
            f"{name} must be one value or one for each feature",
        )
    lower, upper = state["lower"], state["upper"]
    is_smooth = lasso == 0 and lower is None and upper is None
    lower, upper = -math.inf if lower is None else lower, math.inf if upper is None else upper
    _need(
        np.all((lower <= upper) & (lower < math.inf) & (upper > -math.inf)),
        "lower and upper must have a number between them",
    )
    _need(
        is_smooth or (state["covariance"] is None and not is_kernel),
        "a lasso and bounds go with neither a covariance nor a kernel",
    )


def _check_kernel(state: State, coefficients: int) -> int:
    """Also gives the number of features."""
    basis = state["basis"]
    shape = _matrix_shape("basis", basis)
    _need(
        len(shape) == 2 and shape[0] == coefficients > 0,
        "basis must have a row for each coefficient, and at least one",
    )
    _need(
        np.isfinite(basis["data"] if isinstance(basis, dict) else basis).all(),
        "basis must be finite",
    )
    _need(_is_one_of(state["kernel"], ("rbf", "poly", "linear")), "kernel is unknown")
    _need(_is_count(state["degree"], 1, _HIGHEST_DEGREE), f"degree must be 1 to {_HIGHEST_DEGREE}")
    for name in KERNEL_SCALARS:
        _need(
            type(state[name]) is float and 0 <= state[name] < math.inf,
            f"{name} must be finite and at least 0",
        )
    _need(state["gamma"] > 0, "gamma must be above 0")
    _need(
        state["covariance"] is None and not isinstance(state["coef"], dict),
        "a kernel model has dense coefficients and no covariance",
    )
    return shape[1]


def _check_features(names: Any, categoricals: Any, width: int) -> None:
    _need(
        names is None or (_are_names(names) and len(set(names)) == len(names) == width),
        "feature_names must have a different name for each feature",
    )
    _need(isinstance(categoricals, list), "categoricals must be a list")
    if not categoricals:
        return
    _need(names is not None, "categoricals need feature_names")
    numeric = dict(enumerate(names))
    for column in categoricals:
        _need(
            isinstance(column, dict)
            and column.keys() == set(Categorical._fields)
            and isinstance(column["name"], str)
            and type(column["shrunk"]) is bool
            and isinstance(column["filler"], str | None)
            and _are_names(column["levels"])
            and isinstance(column["features"], list)
            and 0 < len(set(column["levels"])) == len(column["levels"]) == len(column["features"])
            and all(_is_count(at, -1, width - 1) for at in column["features"]),
            "each of categoricals must have a name, distinct levels, and a feature for each level",
        )
        for level, at in zip(column["levels"], column["features"], strict=True):
            _need(
                at < 0 or numeric.pop(at, None) == indicator_name(column["name"], level),
                "categoricals and feature_names disagree",
            )
    columns = [*numeric.values(), *(column["name"] for column in categoricals)]
    _need(len(set(columns)) == len(columns), "a column is used twice")
    Encoding.from_saved(names, [Categorical.of(column) for column in categoricals])


def _check_fillers(state: State, width: int) -> None:
    rule, means = state["missing"], state["means"]
    _need(
        _is_floats(means, (width,)) and np.isfinite(means).all()
        if rule in FILLING_RULES and state["formula_state"] is None
        else means is None,
        "means must be finite, one for each feature, and only where gaps are filled in",
    )
    for column in state["categoricals"]:
        allowed = {"mean": column["levels"], "level": [MISSING_LEVEL]}.get(rule, [None])
        _need(column["filler"] in allowed, "categoricals and missing disagree")


def _check_unseen(state: State, shape: tuple[int, ...], is_kernel: bool) -> None:
    columns, coding = state["categoricals"], state["coding"]
    coef, covariance = state["unseen_coef"], state["unseen_covariance"]
    _need(
        coding is None or all(column["shrunk"] == (coding == "full") for column in columns),
        "categoricals and coding disagree",
    )
    if coding is not None or not any(column["shrunk"] for column in columns):
        _need(coef is None and covariance is None, "unseen effects go with differences of levels")
        return
    places = [max(column["features"]) for column in columns if max(column["features"]) >= 0]
    _need(places == sorted(places), "categoricals must be in the order of their features")
    for at, column in enumerate(columns):
        features = column["features"]
        skipped = int(features[0] < 0)
        first = features[-1] + 1 - len(features) + skipped
        _need(
            features[skipped:] == list(range(first, features[-1] + 1))
            and skipped == (at > 0 or state["has_intercept"] or state["thresholds"] is not None),
            "each level but the reference must have a feature, in order",
        )
    _need(not isinstance(state["coef"], dict), "differences of levels are dense")
    _need(
        _is_floats(coef, (*shape[:-1], len(columns))) or (is_kernel and coef is None),
        "unseen_coef must have a value for each model and each of categoricals",
    )
    _need(not is_kernel or coef is None or state["kernel"] == "linear", "a kernel has no effects")
    if state["covariance"] is None or len(shape) > 1:
        _need(covariance is None, "unseen_covariance goes with the covariance of one model")
    else:
        _need(
            _is_floats(covariance, (len(columns), len(state["covariance"]) + len(columns))),
            "unseen_covariance must have a row for each of categoricals",
        )
