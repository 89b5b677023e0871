"""Plots of fits and predictions. They need Matplotlib, from the extra `plot`.

Each draws on `ax`, or on a new figure, and returns the Axes.
"""

from .._base.publishing import publish as _publish
from ._coefficients import coefficients
from ._convergence import convergence
from ._path import path
from ._predictions import calibration, roc
from ._scores import scores
from ._tables import marginal_effects, residuals

__all__ = [
    "calibration",
    "coefficients",
    "convergence",
    "marginal_effects",
    "path",
    "residuals",
    "roc",
    "scores",
]

_publish(__name__)
