"""The options that all fits share."""

import dataclasses
from collections.abc import Callable
from functools import partial
from typing import Any, Self, TypedDict

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from .._base import checks
from .._base.checks import Floats
from .._base.errors import InputTypeError, InputValueError, shown
from .._base.families import FAMILIES
from .._model.kernel_model import KernelModel
from .._model.model import Model
from .._model.predictor import Predictor
from .._model.step import Step
from ..solvers import _as_settings, _Solver
from .progress import checked_progress
from .schema import Schema

DEFAULT_RIDGE = 10.0
DEFAULT_SOLVER = "tr-irls"


class Keywords(TypedDict, total=False):
    """The keywords of `fit`, except `ridge`."""

    family: str
    weights: ArrayLike | None
    offset: ArrayLike | None
    intercept: bool
    standardize: bool
    tol: float | None
    max_iter: int
    start: Model | None
    solver: _Solver
    keep: int | None
    covariance: str | None
    bias: str | None
    prevalence: float | None
    sampling: str
    threads: int | None
    progress: bool | Callable[[Step], object] | None


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Options:
    """Checked options, each with its default. The core reads them by name."""

    family: str = "binomial"
    ridge_factors: Floats | None = None
    """What multiplies the ridge for each feature."""
    intercept: bool = True
    standardize: bool = False
    tol: float | None = None
    max_iter: int = 100
    start: Predictor | None = None
    solver: tuple[str, object] = _as_settings(DEFAULT_SOLVER)
    keep: int | None = None
    covariance: str | None = None
    bias: str | None = None
    prevalence: float | None = None
    sampling: str = "prior"
    threads: int | None = None
    progress: bool | Callable[[Step], object] | None = None

    @classmethod
    def of(cls, keywords: Keywords, ridge_factors: Floats | None = None) -> Self:
        """All that can be checked before the data are read. `matched` does the rest."""
        if unknown := keywords.keys() - Keywords.__annotations__.keys():
            raise InputTypeError(f"unexpected keyword argument {shown(min(unknown))}")
        given = {
            name: _CHECKS[name](name, value)
            for name, value in keywords.items()
            if name not in _DATA_KEYWORDS
        }
        options = cls(ridge_factors=ridge_factors, **given)
        if options.prevalence is None and options.sampling != cls.sampling:
            raise InputValueError("`sampling` applies only with `prevalence`")
        return options

    def matched(self, schema: Schema, start: Any) -> Self:
        """With the ridge's factors and the starting model laid out by the data's features."""
        factors = self.ridge_factors
        if factors is not None and schema.encoding is not None:
            factors = schema.encoding.spread("ridge", factors)
        start = None if start is None else _starting_point(start, schema)
        if self.keep and schema.is_single:
            raise InputValueError("`keep` applies only to a y with many classes or labels")
        return dataclasses.replace(self, ridge_factors=factors, start=start)


# These are checked against the data, and each of the others by itself.
_DATA_KEYWORDS = ("weights", "offset", "start")
_CHECKS: dict[str, Callable[[str, Any], Any]] = {
    "family": partial(checks.choice, allowed=FAMILIES),
    "intercept": checks.flag,
    "standardize": checks.flag,
    "tol": checks.optional_number,
    "max_iter": checks.count,
    "solver": lambda _, solver: _as_settings(solver),
    "keep": checks.optional_count,
    "covariance": partial(checks.optional_choice, allowed=("model", "sandwich")),
    "bias": partial(checks.optional_choice, allowed=("firth", "king-zeng")),
    "prevalence": checks.optional_number,
    "sampling": partial(checks.choice, allowed=("prior", "weighting")),
    "threads": checks.optional_count,
    "progress": checked_progress,
}


def _starting_point(start: Model, schema: Schema) -> Predictor:
    checks.instance("start", start, Model)
    if isinstance(start, KernelModel):
        raise InputValueError("`start` must be a linear model, not one from fit_kernel")
    ours, theirs = schema.feature_names or (), start.feature_names or ()
    places = {name: at for at, name in enumerate(theirs)}
    shared = np.array([(places[name], at) for at, name in enumerate(ours) if name in places])
    if ours == theirs or not len(shared):
        if start._n_features != schema.features:
            raise InputValueError(
                f"`start` has {start._n_features} features, but X has {schema.features} columns"
            )
        return start._record
    # Features that the start lacks begin at 0.
    moves = sp.csr_array((np.ones(len(shared)), tuple(shared.T)), (len(theirs), len(ours)))
    return Predictor.of(start.family, start.coef @ moves, start.intercept)


def split_ridge(ridge: Any) -> tuple[float, Floats | None]:
    """One ridge, or one for each feature, as a scale and its factors."""
    if np.ndim(ridge):
        return 1.0, checks.vector("ridge", ridge)
    return checks.number("ridge", ridge), None


def ridge_list(name: str, ridges: Any) -> list[float]:
    """One ridge or several, each for a fit of its own."""
    if not np.ndim(ridges):
        return [checks.number(name, ridges)]
    return [float(ridge) for ridge in checks.vector(name, ridges)]
