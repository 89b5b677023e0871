"""Checks how a state from an untrusted file makes features of a frame's columns."""

from typing import Any

import numpy as np

from .._features.encoding import Encoding
from .._features.filling import FILLING_RULES
from .._features.terms import MISSING_LEVEL, Categorical, indicator_name
from .state import State
from .value_checks import are_names, is_count, is_floats, need


def check_features(state: State, shape: tuple[int, ...], width: int, is_kernel: bool) -> None:
    """`shape` is that of the coefficients, and `width` the number of features."""
    _check_names(state["feature_names"], state["categoricals"], width)
    _check_fillers(state, width)
    _check_unseen(state, shape, is_kernel)
    _check_formula(state, width)


def _check_formula(state: State, width: int) -> None:
    text, plain = state["formula"], state["formula_state"]
    need(
        (text is None and plain is None) or (isinstance(text, str) and isinstance(plain, dict)),
        "formula must be text, and goes with formula_state",
    )
    if plain is not None:
        # Imported here to keep formulas out of the loading of other models.
        from .formula_checks import check_saved

        need(
            not state["categoricals"] and state["coding"] is not None,
            "a formula goes with a coding, and without categoricals",
        )
        formula = check_saved(plain, width, state["missing"] in FILLING_RULES)
        need(
            (state["feature_names"] is None) == formula.has_lazy_names,
            "a formula goes with feature_names, unless it has a hashed factor or a cross",
        )


def _check_names(names: Any, categoricals: Any, width: int) -> None:
    need(
        names is None or (are_names(names) and len(set(names)) == len(names) == width),
        "feature_names must have a different name for each feature",
    )
    need(isinstance(categoricals, list), "categoricals must be a list")
    if not categoricals:
        return
    need(names is not None, "categoricals need feature_names")
    numeric = dict(enumerate(names))
    for column in categoricals:
        need(
            isinstance(column, dict)
            and column.keys() == set(Categorical._fields)
            and isinstance(column["name"], str)
            and type(column["shrunk"]) is bool
            and isinstance(column["filler"], str | None)
            and are_names(column["levels"])
            and isinstance(column["features"], list)
            and 0 < len(set(column["levels"])) == len(column["levels"]) == len(column["features"])
            and all(is_count(at, -1, width - 1) for at in column["features"]),
            "each of categoricals must have a name, distinct levels, and a feature for each level",
        )
        for level, at in zip(column["levels"], column["features"], strict=True):
            need(
                at < 0 or numeric.pop(at, None) == indicator_name(column["name"], level),
                "categoricals and feature_names disagree",
            )
    columns = [*numeric.values(), *(column["name"] for column in categoricals)]
    need(len(set(columns)) == len(columns), "a column is used twice")
    Encoding.from_saved(names, [Categorical.of(column) for column in categoricals])


def _check_fillers(state: State, width: int) -> None:
    rule, means = state["missing"], state["means"]
    need(
        is_floats(means, (width,)) and np.isfinite(means).all()
        if rule in FILLING_RULES and state["formula_state"] is None
        else means is None,
        "means must be finite, one for each feature, and only where gaps are filled in",
    )
    for column in state["categoricals"]:
        allowed = {"mean": column["levels"], "level": [MISSING_LEVEL]}.get(rule, [None])
        need(column["filler"] in allowed, "categoricals and missing disagree")


def _check_unseen(state: State, shape: tuple[int, ...], is_kernel: bool) -> None:
    columns, coding = state["categoricals"], state["coding"]
    coef, covariance = state["unseen_coef"], state["unseen_covariance"]
    need(
        coding is None or all(column["shrunk"] == (coding == "full") for column in columns),
        "categoricals and coding disagree",
    )
    if coding is not None or not any(column["shrunk"] for column in columns):
        need(coef is None and covariance is None, "unseen effects go with differences of levels")
        return
    places = [max(column["features"]) for column in columns if max(column["features"]) >= 0]
    need(places == sorted(places), "categoricals must be in the order of their features")
    for at, column in enumerate(columns):
        features = column["features"]
        skipped = int(features[0] < 0)
        first = features[-1] + 1 - len(features) + skipped
        need(
            features[skipped:] == list(range(first, features[-1] + 1))
            and skipped == (at > 0 or state["has_intercept"] or state["thresholds"] is not None),
            "each level but the reference must have a feature, in order",
        )
    need(not isinstance(state["coef"], dict), "differences of levels are dense")
    need(
        is_floats(coef, (*shape[:-1], len(columns))) or (is_kernel and coef is None),
        "unseen_coef must have a value for each model and each of categoricals",
    )
    need(not is_kernel or coef is None or state["kernel"] == "linear", "a kernel has no effects")
    if state["covariance"] is None or len(shape) > 1:
        need(covariance is None, "unseen_covariance goes with the covariance of one model")
    else:
        need(
            is_floats(covariance, (len(columns), len(state["covariance"]) + len(columns))),
            "unseen_covariance must have a row for each of categoricals",
        )
