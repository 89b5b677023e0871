"""The table of coefficients."""

from typing import Any

import numpy as np

from .._model.model import Model
from ._checks import check_covariance
from ._reports import covariance_note, estimate_names, table
from ._table import Table


def coefficients(model: Model, level: float = 0.95) -> Table:
    """Each estimate, with its Wald test and interval.

    They use the normal, or Student's t where a dispersion is estimated. The intercept or the
    thresholds come first.

    Args:
        model: Fitted with `covariance=`.
        level: Of the intervals.

    Returns:
        `name`, `estimate`, `std_error`, `statistic`, `p_value`, `lower` and `upper`. A multinomial
        has `class` too, and its coefficients sum to 0 over the classes.
    """
    check_covariance(model, "coefficients")
    names = np.array(estimate_names(model), str)
    lower, upper = model.interval(level).reshape(-1, 2).T
    estimates, errors = model._estimates.ravel(), np.ravel(np.asarray(model.std_error))
    columns: dict[str, Any] = {"name": np.tile(names, np.size(model.intercept))}
    if not model._is_single:
        columns["class"] = np.repeat(model._labels, len(names))
    with np.errstate(all="ignore"):
        columns |= {"estimate": estimates, "std_error": errors, "statistic": estimates / errors}
    columns |= {"p_value": np.ravel(np.asarray(model.p_value)), "lower": lower, "upper": upper}
    title = f"Coefficients, with {100 * level:g}% Wald intervals"
    return table(model, title, columns, covariance_note(model))
