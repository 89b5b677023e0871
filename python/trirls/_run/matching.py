"""Lays out the options that have a value for each feature by the features of the data."""

import dataclasses
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._base import checks
from .._base.errors import InputValueError
from .._model.kernel_model import KernelModel
from .._model.model import Model
from .._model.predictor import Predictor
from .options import Options
from .schema import Schema


def matched(options: Options, schema: Schema, start: Any) -> Options:
    """With the ridge's factors and the starting model."""
    factors = options.ridge_factors
    if factors is not None and schema.encoding is not None:
        factors = schema.encoding.spread("ridge", factors)
    start = None if start is None else _starting_point(start, schema)
    if options.keep and schema.is_single:
        raise InputValueError("`keep` applies only to a y with many classes or labels")
    return dataclasses.replace(options, ridge_factors=factors, start=start)


def _starting_point(start: Model, schema: Schema) -> Predictor:
    checks.instance("start", start, Model)
    if isinstance(start, KernelModel):
        raise InputValueError("`start` must be a linear model, not one from fit_kernel")
    ours, theirs, contrasts = (
        schema.feature_names or (),
        start.feature_names or (),
        schema.contrasts,
    )
    coef: Any = start.coef
    intercept: Any = start.intercept
    if (ours == theirs and contrasts is None) or set(ours).isdisjoint(theirs):
        width = schema.features if contrasts is None else contrasts.shown.width
        if start._n_features != width:
            raise InputValueError(
                f"`start` has {start._n_features} features, but X has {width} columns"
            )
        if contrasts is None:
            return start._record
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
    return Predictor.of(start.family, coef @ moves, intercept)
