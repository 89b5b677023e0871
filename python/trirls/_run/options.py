"""The options that all fits share."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Self, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from .._base.checks import Floats
from .._base.errors import InputTypeError, InputValueError, Message, shown
from .._base.families import FAMILIES
from .._base.warnings import UsageWarning, warn_at_caller
from .._features.filling import RULES
from .._model.model import Model
from .._model.predictor import CoreModel
from .._model.step import Step
from ..solvers import _as_settings, _Solver
from .absent_classes import AbsentClasses
from .by_feature import ByFeature, GivenBounds, checked_bounds
from .progress import checked_progress

if TYPE_CHECKING:
    from .._features.formula.formula import Formula


DEFAULT_SOLVER = "tr-irls"
CODINGS = ("reference", "full")
COVARIANCES = ("model", "sandwich", "HC0", "HC1", "HC3", "cluster")
BIASES = ("firth", "king-zeng")
SAMPLINGS = ("prior", "weighting")


class Keywords(TypedDict, total=False):
    """The keywords of `fit`, except `ridge` and `lasso`."""

    formula: str | None
    family: str
    theta: float | None
    power: float | None
    bounds: Sequence[Any] | None
    weights: ArrayLike | None
    offset: ArrayLike | None
    intercept: bool
    standardize: bool
    coding: str | None
    missing: str
    event: Any
    tol: float | None
    max_iter: int
    start: Model | None
    prior: Model | None
    solver: _Solver
    keep: int | None
    covariance: str | None
    clusters: Any
    bias: str | None
    prevalence: float | None
    sampling: str
    threads: int | None
    progress: bool | Callable[[Step], object] | None


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Options:
    """Checked options, each with its default. The core reads them by name."""

    family: str = "binomial"
    theta: float | None = None
    """The negative binomial's. None if it is to be estimated."""
    power: float | None = None
    ridge_factors: Floats | None = None
    """What multiplies the ridge for each feature."""
    ridge_names: tuple[str, ...] = ()
    """What the caller called each of those, if anything."""
    lasso_factors: Floats | None = None
    """The same for the lasso. `matched` makes it from `given_lasso_factors`."""
    lower: Floats | None = None
    """Each feature's lower bound. `matched` makes it, and `upper`, from `bounds`."""
    upper: Floats | None = None
    intercept: bool = True
    standardize: bool = False
    tol: float | None = None
    max_iter: int = 100
    start: CoreModel | None = None
    prior: CoreModel | None = None
    """`matched` makes it, and `absent_classes`, from `given_prior`."""
    solver: tuple[str, object] = _as_settings(DEFAULT_SOLVER)
    keep: int | None = None
    covariance: str | None = None
    """As `checked_covariance` gives it."""
    bias: str | None = None
    prevalence: float | None = None
    sampling: str = "prior"
    threads: int | None = None
    progress: bool | Callable[[Step], object] | None = None
    formula: str | None = None
    coding: str | None = None
    missing: str = "error"
    event: Any = None
    bounds: GivenBounds | None = None
    given_lasso_factors: ByFeature | None = None
    unnamed_lasso_factor: float = 0.0
    has_lasso: bool = False
    is_penalised: bool = True
    """False if the ridge is 0."""
    is_stepwise: bool = False
    given_prior: Model | None = None
    absent_classes: AbsentClasses | None = None

    @classmethod
    def of(cls, keywords: Keywords, **settings: Any) -> Self:
        """All that can be checked before the data are read. `matched` does the rest.

        `settings` are the fields that no keyword sets.
        """
        if unknown := keywords.keys() - Keywords.__annotations__.keys():
            raise InputTypeError(f"unexpected keyword argument {shown(min(unknown))}")
        given = {
            name: _CHECKS[name](name, value)
            for name, value in keywords.items()
            if name not in _DATA_KEYWORDS
        }
        given["covariance"] = checked_covariance(
            keywords.get("covariance"), keywords.get("clusters")
        )
        options = cls(given_prior=keywords.get("prior"), **given, **settings)
        options._check_prior()
        if options.prevalence is None and options.sampling != cls.sampling:
            raise InputValueError("`sampling` applies only with `prevalence`")
        if options.sampling == "weighting" and options.covariance == "model":
            message = Message(
                "With `sampling='weighting'` the weights do not count rows, so the model's own "
                "standard errors are unsound. Fit with `covariance='sandwich'`."
            )
            warn_at_caller(message, UsageWarning)
        for name, family in (("theta", "negative_binomial"), ("power", "tweedie")):
            if getattr(options, name) is not None and options.family != family:
                raise InputValueError(f"`{name}` applies only with `family={family!r}`")
        if options.family == "tweedie" and options.power is None:
            raise InputValueError(
                "`family='tweedie'` needs `power`, the power of the mean in the variance; "
                "between 1 and 2, y may be 0"
            )
        if FAMILIES[options.family].is_ordinal and not options.intercept:
            raise InputValueError(
                "`intercept=False` does not apply to `family='ordinal'`, whose thresholds stand "
                "in for an intercept and are always fitted"
            )
        return options

    def _check_prior(self) -> None:
        if (prior := self.given_prior) is None:
            return
        checks.instance("prior", prior, Model)
        if prior._kernel_facts:
            raise InputValueError("`prior` must be a linear model, not one from fit_kernel")
        if (prior.family, prior.power) != (self.family, self.power):
            power = "" if prior.power is None else f" and `power={prior.power:g}`"
            raise InputValueError(
                f"`prior` was fitted with `family={prior.family!r}`{power}, so this fit must be too"
            )
        if self.is_stepwise:
            raise InputValueError("stepwise does not allow for a `prior`; use a `lasso` with fit")
        if not self.is_penalised or (
            self.ridge_factors is not None and not self.ridge_factors.any()
        ):
            raise InputValueError(
                "`prior` needs a `ridge` above 0, which says how hard to shrink towards it; "
                "with `formula` or `lasso` the default is 0"
            )

    @property
    def prior_formula(self) -> "Formula | None":
        return None if self.given_prior is None else self.given_prior._learned_formula

    @property
    def needs_one_model(self) -> bool:
        """Whether an option is set that a model for each of several labels cannot take."""
        asked = (self.covariance, self.bias, self.prevalence, self.event)
        family = FAMILIES[self.family]
        takes_many = family.is_binary and not family.has_dispersion
        return not takes_many or any(each is not None for each in asked)


def _label(name: str, value: Any) -> Any:
    if np.ndim(value):
        raise InputTypeError(f"`{name}` must be one label, not {shown(value)}")
    return value


def _formula(name: str, value: Any) -> str | None:
    if not isinstance(value, str | None):
        raise InputTypeError(f"`{name}` must be text such as 'y ~ a + b', not {shown(value)}")
    return value


def _theta(name: str, value: Any) -> float | None:
    """Infinity is the Poisson's, and is what an estimate may be."""
    if (theta := checks.optional_number(name, value)) is not None and not theta > 0:
        raise InputValueError(f"`{name}` must be above 0, not {theta:g}")
    return theta


def _power(name: str, value: Any) -> float | None:
    if (power := checks.optional_number(name, value)) is not None and not math.isfinite(power):
        raise InputValueError(f"`{name}` must be finite, not {power:g}")
    return power


def checked_covariance(covariance: Any, clusters: Any) -> str | None:
    """The kind of covariance by the core's name for it, in which HC0 is the sandwich."""
    kind = checks.optional_choice("covariance", covariance, COVARIANCES)
    if kind == "cluster" and clusters is None:
        raise InputValueError("`covariance='cluster'` needs `clusters`")
    if kind != "cluster" and clusters is not None:
        raise InputValueError("`clusters` applies only with `covariance='cluster'`")
    return "sandwich" if kind == "HC0" else kind


READING_OPTIONS = (
    "ridge_names",
    "formula",
    "coding",
    "missing",
    "event",
    "bounds",
    "given_lasso_factors",
    "unnamed_lasso_factor",
    "has_lasso",
    "is_penalised",
    "is_stepwise",
    "given_prior",
    "absent_classes",
)
"""These shape the data and the other options that the core is given, and do nothing else."""
# These are checked against the data or each other, and each of the rest by itself.
_DATA_KEYWORDS = ("weights", "offset", "start", "prior", "clusters", "covariance")
_CHECKS: dict[str, Callable[[str, Any], Any]] = {
    "formula": _formula,
    "family": partial(checks.choice, allowed=FAMILIES),
    "theta": _theta,
    "power": _power,
    "bounds": checked_bounds,
    "intercept": checks.flag,
    "standardize": checks.flag,
    "coding": partial(checks.optional_choice, allowed=CODINGS),
    "missing": partial(checks.choice, allowed=RULES),
    "event": _label,
    "tol": checks.optional_number,
    "max_iter": checks.count,
    "solver": lambda _, solver: _as_settings(solver),
    "keep": checks.optional_count,
    "bias": partial(checks.optional_choice, allowed=BIASES),
    "prevalence": checks.optional_number,
    "sampling": partial(checks.choice, allowed=SAMPLINGS),
    "threads": checks.optional_count,
    "progress": checked_progress,
}
