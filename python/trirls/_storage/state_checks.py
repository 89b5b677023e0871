"""Checks that a state from an untrusted file is a whole and consistent model."""

import math
import sys

import numpy as np

from .._base.families import FAMILIES
from .._features.filling import RULES
from .feature_checks import check_features
from .state import Layout, State, as_json
from .value_checks import are_names, is_count, is_floats, is_one_of, matrix_shape, need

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
# The core's limit.
_HIGHEST_DEGREE = 100


def check_fields(state: State, layout: Layout, is_kernel: bool) -> None:
    """That a state has the fields of its own version, and no others."""
    expected = {*layout.model, *(layout.kernel if is_kernel else ())}
    if odd := state.keys() ^ expected:
        raise ValueError(f"{min(odd)!r} is {'missing' if min(odd) in expected else 'unknown'}")


def check_values(state: State, is_kernel: bool) -> None:
    """Of a state in today's version. Raises ValueError, whatever the types of the values."""
    _check_options(state)
    shape = matrix_shape("coef", state["coef"])
    if state["is_compact"]:
        need(isinstance(state["coef"], dict), "is_compact goes with a sparse coef")
        shape = shape[1:] if shape[0] == 1 and type(state["intercept"]) is float else shape
    _check_intercept(state, shape[:-1])
    _check_classes(state, shape[:-1])
    _check_family(state)
    _check_covariance(state, shape)
    width = _check_kernel(state, shape[-1]) if is_kernel else shape[-1]
    ridge = state["ridge"]
    need(
        (type(ridge) is float or (is_floats(ridge, (width,)) and not is_kernel))
        and np.all(ridge >= 0),
        "ridge must be one value or one for each feature, at least 0",
    )
    _check_lasso_and_bounds(state, width, is_kernel)
    check_features(state, shape, width, is_kernel)
    need(isinstance(state["metadata"], dict), "metadata must be a mapping")
    as_json(state["metadata"])


def _check_options(state: State) -> None:
    for name in _FLAGS:
        need(type(state[name]) is bool, f"{name} must be true or false")
    for name, choices in _CHOICES.items():
        need(is_one_of(state[name], choices), f"{name} must be one of {choices}")
    for name in SCALARS:
        absent = state[name] is None and name in _OPTIONAL_SCALARS
        need(absent or type(state[name]) is float, f"{name} must be one float64")
    for name, least in (("n_rows", 1), ("n_parameters", 0)):
        need(is_count(state[name], least, 2**63 - 1), f"{name} must be a count")
    need(
        (state["dispersion"] is not None) == FAMILIES[state["family"]].has_dispersion,
        "dispersion goes with the families that have one",
    )
    need(not (state["dispersion"] or 0) < 0, "dispersion must be at least 0")
    need(are_names(state["separated"]), "separated must be a list of names")
    if state["prevalence"] is None:
        need(state["sampling"] is None, "sampling goes with prevalence")
    else:
        need(state["sampling"] is not None, "prevalence goes with sampling")
        need(0 < state["prevalence"] < 1, "prevalence must be between 0 and 1")


def _check_intercept(state: State, models: tuple[int, ...]) -> None:
    intercept = state["intercept"]
    need(
        is_floats(intercept, models) if models else type(intercept) is float,
        "intercept must have a float64 for each row of coef",
    )
    need(state["has_intercept"] or not np.any(intercept), "intercept must be 0 if none was fitted")


def _check_classes(state: State, models: tuple[int, ...]) -> None:
    classes, family, multilabel = state["classes"], state["family"], state["multilabel"]
    binary, joint = FAMILIES[family].is_binary, FAMILIES[family].is_joint
    need(
        (binary or joint) if models else not joint,
        f"coef has the wrong dimensions for the {family} family",
    )
    need(not multilabel or (binary and models), "multilabel needs a binary model for each label")
    if FAMILIES[family].is_ordinal:
        thresholds = state["thresholds"]
        need(
            is_floats(
                thresholds, (np.size(thresholds),) if isinstance(thresholds, np.ndarray) else ()
            )
            and np.all(thresholds[:-1] <= thresholds[1:]),
            "thresholds must be float64 values that rise",
        )
        need(not state["has_intercept"], "an ordinal model has no intercept")
        models = (len(thresholds) + 1,)
    if classes is None and not models:
        return
    need(binary or models, f"the {family} family has no classes")
    need(
        isinstance(classes, np.ndarray)
        and classes.dtype.kind in "biufSU"
        and classes.shape == (models or (2,))
        and len(classes) >= (1 if multilabel else 2),
        "classes must have a label for each class",
    )
    # NumPy takes any four bytes for a character and any byte for a bool. Python does not.
    if classes.dtype.kind in "Ub":
        unit, most = (np.uint32, sys.maxunicode) if classes.dtype.kind == "U" else (np.uint8, 1)
        need(np.ascontiguousarray(classes).view(unit).max() <= most, "classes is not valid")
    need(classes.dtype.kind != "f" or np.isfinite(classes).all(), "classes must be finite")
    need(len(np.unique(classes)) == len(classes), "classes must differ")


def _check_family(state: State) -> None:
    family, theta, error = state["family"], state["theta"], state["theta_std_error"]
    owners = {"theta": "negative_binomial", "power": "tweedie", "thresholds": "ordinal"}
    for name, owner in owners.items():
        need((state[name] is not None) == (family == owner), f"{name} goes with family {owner}")
    need(theta is None or theta > 0, "theta must be above 0")
    need(error is None or (theta is not None and not error < 0), "theta_std_error goes with theta")
    need(state["power"] is None or math.isfinite(state["power"]), "power must be finite")
    need(not (state["pearson"] or 0) < 0, "pearson must be at least 0")


def _check_covariance(state: State, shape: tuple[int, ...]) -> None:
    covariance = state["covariance"]
    need(
        (covariance is None) == (state["covariance_kind"] is None),
        "covariance goes with covariance_kind",
    )
    counts = state["n_clusters"]
    need(
        isinstance(counts, list)
        and len(counts) in (1, 2)
        and all(is_count(count, 2, state["n_rows"]) for count in counts)
        if state["covariance_kind"] == "cluster"
        else counts is None,
        "n_clusters must be one or two counts, and goes with a covariance by clusters",
    )
    if covariance is not None:
        leading = (
            state["has_intercept"] if state["thresholds"] is None else len(state["thresholds"])
        )
        terms = math.prod(shape[:-1]) * (shape[-1] + leading)
        need(
            is_floats(covariance, (terms, terms)),
            "covariance must have a row and a column for each term",
        )


def _check_lasso_and_bounds(state: State, width: int, is_kernel: bool) -> None:
    lasso, factors = state["lasso"], state["lasso_factors"]
    need(type(lasso) is float and 0 <= lasso < math.inf, "lasso must be finite and at least 0")
    need(
        factors is None
        or (is_floats(factors, (width,)) and np.all(np.isfinite(factors) & (factors >= 0))),
        "lasso_factors must be finite and at least 0, one for each feature",
    )
    for name in ("lower", "upper"):
        need(
            state[name] is None or type(state[name]) is float or is_floats(state[name], (width,)),
            f"{name} must be one value or one for each feature",
        )
    lower, upper = state["lower"], state["upper"]
    is_smooth = lasso == 0 and lower is None and upper is None
    lower, upper = -math.inf if lower is None else lower, math.inf if upper is None else upper
    need(
        np.all((lower <= upper) & (lower < math.inf) & (upper > -math.inf)),
        "lower and upper must have a number between them",
    )
    need(
        is_smooth or (state["covariance"] is None and not is_kernel),
        "a lasso and bounds go with neither a covariance nor a kernel",
    )


def _check_kernel(state: State, coefficients: int) -> int:
    """Also gives the number of features."""
    basis = state["basis"]
    shape = matrix_shape("basis", basis)
    need(
        len(shape) == 2 and shape[0] == coefficients > 0,
        "basis must have a row for each coefficient, and at least one",
    )
    need(
        np.isfinite(basis["data"] if isinstance(basis, dict) else basis).all(),
        "basis must be finite",
    )
    need(is_one_of(state["kernel"], ("rbf", "poly", "linear")), "kernel is unknown")
    need(is_count(state["degree"], 1, _HIGHEST_DEGREE), f"degree must be 1 to {_HIGHEST_DEGREE}")
    for name in KERNEL_SCALARS:
        need(
            type(state[name]) is float and 0 <= state[name] < math.inf,
            f"{name} must be finite and at least 0",
        )
    need(state["gamma"] > 0, "gamma must be above 0")
    need(
        state["covariance"] is None and not isinstance(state["coef"], dict),
        "a kernel model has dense coefficients and no covariance",
    )
    return shape[1]
