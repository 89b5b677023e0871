"""Tests, intervals, effects and diagnostics of a fitted model. Each function returns a `Table`.

A model that was fitted with a formula finds its response, offsets and named weights in `data`. Any
other takes X as `data`, with the `y`, `weights` and `offset` of its fit.
"""

from .._base.publishing import publish as _publish
from ._coefficients import coefficients
from ._diagnostics import diagnostics
from ._effects import marginal_effects
from ._predictions import predictions
from ._profiles import profile_intervals
from ._table import Table
from ._term_tests import term_tests

__all__ = [
    "Table",
    "coefficients",
    "diagnostics",
    "marginal_effects",
    "predictions",
    "profile_intervals",
    "term_tests",
]

_publish(__name__)
