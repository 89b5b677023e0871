"""Predictions with standard errors and intervals."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._model.model import Model
from .._model.wald import reach
from ._checks import check_covariance
from ._estimates import Estimates
from ._reports import UNKNOWN_VARIANCE, by_class, covariance_note, table, warn_nan
from ._table import Table

_FIELDS = ("link", "link_std_error", "mean", "mean_std_error", "lower", "upper")


def predictions(
    model: Model,
    data: Any,
    level: float = 0.95,
    *,
    offset: ArrayLike | None = None,
    threads: int | None = None,
) -> Table:
    """Each row's linear predictor and mean, with their standard errors and an interval.

    The interval bounds the mean, not a new observation. It is the inverse link of the linear
    predictor's Wald interval. For one of many classes, it is made on that class's log-odds.

    Args:
        model: Fitted with `covariance=`.
        data: Any rows, as for `model.predict`. One that `missing="drop"` leaves out gets NaN.
        level: Of the intervals.
        offset: As for `model.predict`.
        threads: As for `fit`.

    Returns:
        `row`, `link`, `link_std_error`, `mean`, `mean_std_error`, `lower` and `upper`. With many
        classes, there is a line for each row and `class`.
    """
    check_covariance(model, "predictions")
    multiple = reach(model, level)
    query, dropped = model._query(data, offset, threads)
    estimates = Estimates.of(model, threads, has_spares=query.x.shape[1] > model._n_features)
    found = estimates.intervals(query.x, query.offset, multiple)
    is_unknown = np.isnan(found[:, :, 3].sum(axis=1))
    if dropped is not None:
        found[dropped], is_unknown[dropped] = np.nan, False
    warn_nan("standard errors of rows", np.flatnonzero(is_unknown), UNKNOWN_VARIANCE)
    columns = by_class(model, {"row": np.arange(len(found))})
    columns.update(zip(_FIELDS, found.reshape(-1, len(_FIELDS)).T, strict=True))
    title = f"Predictions, with {100 * level:g}% intervals for the mean"
    return table(model, title, columns, covariance_note(model))
