"""A model's estimates as the core reads them, and the core's sums over rows at those estimates."""

from typing import NamedTuple, Self

import numpy as np

from .. import _core
from .._base import checks
from .._base.checks import Floats
from .._inputs.matrix import Matrix, as_matrix
from .._model.model import Model
from .._run.model_rows import ModelRows
from .._run.training import Data


class Estimates(NamedTuple):
    """`values` are in the order of `covariance`.

    That is any thresholds and then, for each linear predictor or *lane*, any intercept and the
    coefficients.
    """

    family: str
    values: Floats
    covariance: Floats | None
    threads: int | None
    thresholds: int = 0
    lanes: int = 1
    intercept: bool = False
    theta: float | None = None
    power: float | None = None

    @classmethod
    def of(
        cls, model: Model, threads: int | None, as_sampled: bool = False, has_spares: bool = False
    ) -> Self:
        """`as_sampled` undoes a prior correction. `has_spares` adds the unseen levels' effects."""
        values, covariance = np.array(model._estimates, ndmin=2), model.covariance
        if as_sampled and model.prior_shift:
            values[:, 0] += model.prior_shift
        if has_spares:
            width = values.shape[1]
            values = np.hstack([values, np.atleast_2d(np.asarray(model._unseen_coef))])
            known = np.arange(values.size).reshape(values.shape)[:, :width].ravel()
            covariance = np.full((values.size, values.size), np.nan)
            covariance[np.ix_(known, known)] = model.covariance
            if (extra := model._unseen_covariance) is not None:
                covariance[width:], covariance[:, width:] = extra, extra.T
        return cls(
            model.family,
            checks.contiguous(values, np.float64).ravel(),
            covariance,
            checks.optional_count("threads", threads),
            0 if model.thresholds is None else len(model.thresholds),
            len(values),
            model.has_intercept,
            model.theta,
            model.power,
        )

    @property
    def means(self) -> int:
        """How many a row has: one, or a probability for each class."""
        return self.thresholds + self.lanes

    @property
    def places(self) -> np.ndarray[tuple[int, ...], np.dtype[np.intp]]:
        """Where each lane's coefficients lie in `values`, with a column for each feature."""
        places = np.arange(self.thresholds, len(self.values)).reshape(self.lanes, -1)
        return places[:, int(self.intercept) :]

    def deviance(self, data: Data) -> float:
        return _core.deviance(self, data)

    def residuals(self, data: Data) -> Floats:
        """Three rows: the deviance residuals, the Pearson residuals and the working weights."""
        out = np.empty((data.x.shape[0], 3))
        _core.residuals(self, data, out.reshape(-1))
        return out.T

    def average(self, rows: ModelRows, x: Matrix, change: int | Matrix | None = None) -> Floats:
        """A row for each mean: its average over the rows of `x`, and then that one's gradient.

        With `change` it is the mean's slope: in that lane's linear predictor, or as X changes at
        those rates.
        """
        values, gradients = _core.average(self, x, rows.weights, rows.offset, change)
        return np.column_stack([values, gradients.reshape(self.means, -1)])

    def intervals(self, x: Matrix, offset: Floats | None, reach: float) -> Floats:
        """For each row and mean: the link, its error, the mean, its error, and the two ends."""
        out = np.empty((x.shape[0], self.means, 6))
        covariance = checks.contiguous(np.asarray(self.covariance), np.float64).ravel()
        _core.intervals(self, covariance, x, offset, reach, out.reshape(-1))
        return out

    def std_errors(self, gradients: Floats) -> Floats:
        """By the delta method, for functions of the estimates with these gradients."""
        linear = type(self)("gaussian", self.values, self.covariance, self.threads)
        return linear.intervals(as_matrix(gradients), None, 0.0)[:, 0, 1]
