"""Fits a model's likelihood again, with some coefficients left out or held at a value."""

import dataclasses
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._base import checks
from .._base.checks import Floats, dense
from .._inputs.matrix import as_matrix
from .._model.model import Model
from .._model.predictor import CoreModel
from .._run.options import Options
from .._run.results import FitResult
from .._run.training import Data

# Tests and profiles rest on small differences between deviances.
_TOLERANCE = 1e-14


class Refit(NamedTuple):
    """`estimates` are in the order of a covariance. `deviance` is NaN if the fit stopped short."""

    deviance: float
    parameters: int
    estimates: Floats
    covariance: Floats | None
    is_separated: bool


class Refits:
    """Of a model without a penalty, on the rows that it was fitted to. Any theta is held."""

    def __init__(self, model: Model, data: Data, threads: int | None) -> None:
        self.dispersion = 1.0 if model.dispersion is None else model.dispersion
        self._model, self._data, self._leading = model, data, len(model._leading_names)
        self._options = Options(
            family=model.family,
            theta=model.theta,
            power=model.power,
            intercept=model.has_intercept,
            tol=_TOLERANCE,
            threads=checks.optional_count("threads", threads),
            is_penalised=False,
        )

    def without(self, features: Sequence[int], has_covariance: bool = False) -> Refit:
        start, data = np.array(self._model._estimates, ndmin=2), self._data
        if features:
            # What the columns added on average moves to the intercept, or to the thresholds.
            places = np.add(features, self._leading)
            shift = start[:, places] @ self._columns[:, features].mean(axis=0)
            start[:, : self._leading] += shift[:, None] * (1 if self._model.has_intercept else -1)
            start, data = np.delete(start, places, axis=1), self._lacking(features)
        options = dataclasses.replace(self._options, covariance="model" if has_covariance else None)
        return self._fit(data, options, start)

    def holding(self, place: int) -> Callable[[float, Floats], Refit]:
        """Fits with the estimate at this place held at a value, from given estimates."""
        column, data, options = self._column(place), self._data, self._options
        if place < self._leading:
            options = dataclasses.replace(options, intercept=False)
        else:
            data = self._lacking([place - self._leading])

        def fit(value: float, start: Floats) -> Refit:
            offset = value * column + (0 if data.offset is None else data.offset)
            found = self._fit(data._replace(offset=offset), options, np.delete(start, place)[None])
            return found._replace(estimates=np.insert(found.estimates, place, value))

        return fit

    def rough_error(self, place: int) -> float:
        """Of the order of an estimate's standard error, if the others were known."""
        column, weights = self._column(place), self._data.weights
        squares = column @ (column if weights is None else weights * column)
        return float(np.sqrt(self.dispersion / squares)) if squares else np.nan

    @cached_property
    def _columns(self) -> Any:
        return self._data.x.by_columns()

    def _column(self, place: int) -> Floats:
        if place < self._leading:
            return np.ones(self._data.x.shape[0])
        return np.ravel(dense(self._columns[:, [place - self._leading]])).astype(np.float64)

    def _lacking(self, features: Sequence[int]) -> Data:
        kept = np.delete(np.arange(self._data.x.shape[1]), features)
        return self._data._replace(x=as_matrix(self._columns[:, kept]))

    def _fit(self, data: Data, options: Options, start: Floats) -> Refit:
        """`start` has a row for each linear predictor."""
        model, leading = self._model, start.shape[1] - data.x.shape[1]
        warm: CoreModel | None = model._for_core_with(start[:, leading:])._replace(
            intercept=start[:, 0].copy() if options.intercept else np.zeros(len(start)),
            thresholds=None if model.thresholds is None else start[0, :leading].copy(),
        )
        # A start can lie far out, where there is no curvature to steer by. Zeros never do.
        is_usable = model.converged and (
            model.thresholds is None or np.all(np.diff(start[0, :leading]) > 0)
        )
        for begin in (warm, None) if is_usable else (None,):
            [found] = _core.path(data, dataclasses.replace(options, start=begin), [0.0], None)
            result = FitResult(**found)
            if not result.failures:
                break
        causes = {cause for _, cause in result.failures}
        estimates = result.coef.reshape(-1, len(start))
        if options.intercept:
            estimates = np.vstack([result.intercept, estimates])
        return Refit(
            # A separated fit has come as near as matters to its least deviance.
            result.deviance if causes <= {"separated"} else np.nan,
            result.parameters,
            np.append([] if result.thresholds is None else result.thresholds, estimates.T),
            result.covariance_matrix,
            "separated" in causes,
        )
