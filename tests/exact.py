"""Optima from the sweep's judge, which is Newton's method in NumPy, started at zero."""

import numpy as np
import scipy.sparse as sp

from sweeping.case import Case
from sweeping.judge import Judge, penalties


def optimum(X, y, ridge=10.0, **keywords):
    """The least objective, the intercept and the coefficients. X must have no huge cell."""
    keywords = {"family": "binomial", "weights": None, "offset": None, "intercept": True} | keywords
    case = Case({}, sp.csc_array(X), y, [ridge], keywords)
    is_joint = keywords["family"] == "multinomial"
    y = (y[:, None] == np.unique(y) if is_joint else y[:, None]).astype(float)
    with np.errstate(all="ignore"):
        start = np.zeros((1 + X.shape[1], y.shape[1]))
        value, point = Judge(case, penalties(case, ridge)).descend(start, y, 1e-18)
    point = point.T if is_joint else point[:, 0]
    return value, point[..., 0], point[..., 1:]
