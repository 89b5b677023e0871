"""How well each row is fitted, and how much it sways the fit."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._base.checks import Floats, contiguous
from .._base.errors import InputValueError
from .._base.families import FAMILIES
from .._model.model import Model
from .._run.std_errors import PenalisedRows, fitted_ridges
from .._run.training import Data
from ._checks import check_model, training_rows
from ._estimates import Estimates
from ._reports import table
from ._table import Table

# Nearer to 1 than this, a hat value is 1 but for rounding.
_EXACT_FIT = 1e-10


def diagnostics(
    model: Model,
    data: Any,
    *,
    y: Any = None,
    weights: ArrayLike | str | None = None,
    offset: ArrayLike | str | None = None,
    threads: int | None = None,
) -> Table:
    """The leverage, residuals and Cook's distance of each row that the fit used.

    `hat` is the diagonal of `W^(1/2) X (X'WX + ridge)^-1 X' W^(1/2)`, where W holds the working
    weights. The residuals include the root of the row's weight, and are not divided by the
    dispersion. Cook's distance is `(pearson / (1 - hat))**2 * hat / (dispersion * n_parameters)`,
    and NaN where `hat` is 1.

    Args:
        model: With one mean for each row, so neither multinomial nor ordinal.
        data: The rows that it was fitted to.
        y: As in the fit, if that had no formula.
        weights: As in the fit, unless the model knows their column.
        offset: Likewise.
        threads: As for `fit`.

    Returns:
        `row`, which counts from 0 in `data`, `hat`, `deviance_residual`, `pearson_residual` and
        `cooks_distance`.
    """
    check_model(model, "diagnostics")
    if FAMILIES[model.family].is_joint or FAMILIES[model.family].is_ordinal:
        raise InputValueError(
            f"diagnostics needs one mean for each row, but `model` is {model.family}; "
            "fit one class, or the classes above a threshold, against the rest"
        )
    if model.sampling == "weighting":
        raise InputValueError(
            "diagnostics does not allow for `sampling='weighting'`; fit with 'prior'"
        )
    rows, training = training_rows(model, "diagnostics", data, y, weights, offset, threads)
    estimates = Estimates.of(model, threads, as_sampled=True)
    deviance, pearson, working = estimates.residuals(training)
    hat = _leverages(model, training, working, estimates.threads)
    hat[hat > 1 - _EXACT_FIT] = 1
    scale = model.n_parameters * (1.0 if model.dispersion is None else model.dispersion)
    with np.errstate(all="ignore"):
        distance = np.where(hat < 1, (pearson / (1 - hat)) ** 2 * hat / scale, np.nan)
    columns = {
        "row": rows.numbers,
        "hat": hat,
        "deviance_residual": deviance,
        "pearson_residual": pearson,
        "cooks_distance": distance,
    }
    return table(model, "Diagnostics", columns)


def _leverages(model: Model, data: Data, working: Floats, threads: int | None) -> Floats:
    """For these working weights, and the ridge on the features as they were fitted."""
    x, ridges = data.x, np.broadcast_to(model.ridge, data.x.shape[1])
    if model._contrasts is not None:
        x, ridges = model._contrasts.lift(x), fitted_ridges(model, model._contrasts)
    factors = contiguous(ridges, np.float64)
    rows = PenalisedRows(x, data.weights, model.has_intercept, model.standardize, 1.0, factors)
    return _core.leverages(rows, contiguous(working, np.float64), threads)
