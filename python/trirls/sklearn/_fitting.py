"""Runs fits, and warns of those that stop short in a way that scikit-learn's filters match."""

import warnings
from collections.abc import Sequence
from typing import Any

from sklearn import exceptions

from .._base import warnings as _warnings
from .._model.model import Model
from .._run.options import Keywords
from .._run.training import Job


class ConvergenceWarning(_warnings.ConvergenceWarning, exceptions.ConvergenceWarning):
    """A fit stopped short. It is both libraries' warning."""


class SeparationWarning(ConvergenceWarning, _warnings.SeparationWarning):
    """No finite optimum exists."""


def fit_path(
    X: Any, y: Any, ridges: list[float], keywords: Keywords, places: Sequence[str], hint: str
) -> list[Model]:
    """`trirls.path`, but for its warning.

    Catching that one would go through `warnings.catch_warnings(record=True)`, which can swallow
    every later warning of the process when fits run in threads.

    Args:
        places: What to call the fit at each ridge.
        hint: How the estimator's parameters set the ridge.
    """
    job = Job(X, y, keywords)
    results = job.run(ridges)
    for result, place in zip(results, places, strict=True):
        for _, cause in result["failures"]:
            warn(cause, hint, place, result["separating"])
    return [job.model(result, ridge) for result, ridge in zip(results, ridges, strict=True)]


def warn(cause: str, hint: str, place: str = "", separating: Sequence[int] = ()) -> None:
    features = _warnings.listing(f"column {column}" for column in separating)
    why = _warnings._CAUSES[cause].format(features=features, firth="")
    warnings.warn(
        f"The fit did not converge{f' for {place}' * bool(place)}: {why}. {hint}",
        SeparationWarning if cause == "separated" else ConvergenceWarning,
        stacklevel=2,
    )
