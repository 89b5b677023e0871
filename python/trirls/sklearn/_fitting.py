"""Warns of fits that stop short in a way that scikit-learn's filters match.

Pickled warnings name this module, so it must not move without a line in `_old_paths.py`.
"""

import dataclasses

from sklearn import exceptions

from .._base import warnings as _warnings
from .._run.shortfalls import Shortfalls


class ConvergenceWarning(_warnings.ConvergenceWarning, exceptions.ConvergenceWarning):
    """A fit stopped short. It is both libraries' warning."""


class SeparationWarning(ConvergenceWarning, _warnings.SeparationWarning):
    """No finite optimum exists."""


def warn(shortfalls: Shortfalls, hint: str) -> None:
    """The hint says how the estimator's parameters set the ridge."""
    # No estimator takes `bias`.
    shortfalls = dataclasses.replace(shortfalls, can_use_firth=False)
    shortfalls.warn(ConvergenceWarning, SeparationWarning, hint)
