"""The hat values of a fit."""

import numpy as np

from .. import _core
from .._base.checks import Floats, contiguous
from .._model.model import Model
from .std_errors import PenalisedRows, _fitted_ridges
from .training import Data


def leverages(model: Model, data: Data, working: Floats, threads: int | None) -> Floats:
    """For these working weights, and the ridge on the features as they were fitted."""
    x, ridges = data.x, np.broadcast_to(model.ridge, data.x.shape[1])
    if model._contrasts is not None:
        x, ridges = model._contrasts.lift(x), _fitted_ridges(model, model._contrasts)
    factors = contiguous(ridges, np.float64)
    rows = PenalisedRows(
        x,
        data.weights,
        None,
        1.0,
        factors,
        model.has_intercept,
        model.standardize,
        None,
        "model",
        None,
    )
    return _core.leverages(rows, contiguous(working, np.float64), threads)
