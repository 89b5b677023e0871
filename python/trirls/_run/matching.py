"""Lays out the options that have a value for each feature by the features of the data."""

import dataclasses
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._base import checks
from .._base.arrays import frozen
from .._base.checks import Floats
from .._base.errors import InputValueError, literal
from .._base.warnings import listing
from .._model.kernel_model import KernelModel
from .._model.model import Model
from .._model.predictor import CoreModel
from .by_feature import OPEN_ENDS, laid_out
from .centre import centred
from .inheritance import padded
from .options import Options
from .schema import Schema


def matched(options: Options, schema: Schema, start: Any) -> Options:
    """With the factors of the ridge and the lasso, the bounds, the start and the prior."""
    options = centred(padded(options, schema.columns, schema.lacking), schema)
    factors = options.ridge_factors
    if factors is not None and schema.naming is not None:
        _check_ridge_order(options.ridge_names, schema)
        factors = schema.naming.spread("ridge", factors)
    start = None if start is None else starting_point(start, schema)
    if options.keep and schema.is_single:
        raise InputValueError("`keep` applies only to a y with many classes or labels")
    lower, upper = _bounds(options, schema)
    return dataclasses.replace(
        options,
        ridge_factors=frozen(factors),
        lasso_factors=_lasso_factors(options, schema),
        lower=lower,
        upper=upper,
        start=start,
    )


def _check_ridge_order(names: tuple[str, ...], schema: Schema) -> None:
    """A lasso and bounds go by name, so a caller may well expect the ridge to."""
    if not names:
        return
    columns = [term.name for term in schema.terms][: len(schema.terms) - schema.lacking]
    for ours in (columns, schema.feature_names or ()):
        if len(ours) == len(names) and set(ours) == set(names) and tuple(ours) != names:
            raise InputValueError(
                "`ridge` goes by position, but its index has the names in another order than X; "
                f"put them in the order {literal(listing(map(repr, ours)))}"
            )


def _lasso_factors(options: Options, schema: Schema) -> Floats | None:
    if (given := options.given_lasso_factors) is None:
        return None
    name = "lasso_factors" if options.unnamed_lasso_factor else "lasso"
    factors = laid_out(name, given, options.unnamed_lasso_factor, schema.naming, schema.features)
    # The core checks these too, but it cannot name a feature.
    if not (is_sound := np.isfinite(factors) & (factors >= 0)).all():
        at = int(np.argmin(is_sound))
        raise InputValueError(
            f"`{name}` has {factors[at]:g} for `column`; each must be finite and at least 0",
            column=_feature(schema, at),
        )
    return factors


def _bounds(options: Options, schema: Schema) -> tuple[Floats | None, Floats | None]:
    if options.bounds is None:
        return None, None
    lower, upper = (
        None if side is None else laid_out("bounds", side, end, schema.naming, schema.features)
        for side, end in zip(options.bounds, OPEN_ENDS, strict=True)
    )
    low, high = np.broadcast_arrays(
        -np.inf if lower is None else lower, np.inf if upper is None else upper
    )
    if not (is_sound := (low <= high) & (low < np.inf) & (high > -np.inf)).all():
        at = int(np.argmin(is_sound))
        raise InputValueError(
            f"`bounds` has a lower bound of {low[at]} and an upper of {high[at]} for `column`, "
            "and no number is between them",
            column=_feature(schema, at),
        )
    return lower, upper


def _feature(schema: Schema, at: int) -> int | str:
    return at if schema.feature_names is None else schema.feature_names[at]


def starting_point(start: Model, schema: Schema) -> CoreModel:
    checks.instance("start", start, Model)
    if isinstance(start, KernelModel):
        raise InputValueError("`start` must be a linear model, not one from fit_kernel")
    ours, theirs, contrasts = (
        schema.feature_names or (),
        start.feature_names or (),
        schema.contrasts,
    )
    coef: Any = start._feature_coef
    intercept: Any = start.intercept
    # Two formulas may well share no feature, as when one has only an intercept.
    by_name = start.feature_names is not None and (schema.formula or start._formula) is not None
    by_name &= schema.feature_names is not None
    if (ours == theirs and contrasts is None) or (not by_name and set(ours).isdisjoint(theirs)):
        width = schema.features if contrasts is None else contrasts.shown.width
        if start._n_features != width:
            raise InputValueError(
                f"`start` has {start._n_features} features, but X has {width} columns"
            )
        if contrasts is None:
            return start._for_core
        theirs = contrasts.shown.feature_names
    elif start._contrasts is not None and (contrasts is not None or schema.coding == "full"):
        tables = (np.atleast_2d(each).T for each in (coef, np.asarray(start._unseen_coef)))
        table, intercept = start._contrasts.restore(
            next(tables), np.atleast_1d(intercept), next(tables)
        )
        theirs, coef = start._contrasts.fitted.feature_names, table.T
    places = {name: at for at, name in enumerate(theirs)}
    shared = [(places[name], at) for at, name in enumerate(ours) if name in places]
    # Features that the start lacks begin at 0.
    cells: Any = tuple(np.array(shared, np.intp).reshape(-1, 2).T)
    moves = sp.csr_array((np.ones(len(shared)), cells), (len(theirs), len(ours)))
    return CoreModel.of(start.family, coef @ moves, intercept)
