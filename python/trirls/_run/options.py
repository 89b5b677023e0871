"""The options that all fits share, and the wrapping of what the core returns for them."""

import math
from collections.abc import Callable, Sequence
from typing import Any, TypedDict

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray

from .._base import checks
from .._base.checks import Floats
from .._base.families import FAMILIES
from .._base.warnings import warn_of, warn_undetermined
from .._features.encoding import Encoding
from .._inputs.labels import ClassRows, Labels
from .._model.kernel_model import KernelModel
from .._model.model import Model
from .._model.predictor import Predictor
from .._model.step import Step
from ..solvers import _as_settings, _Solver


class Keywords(TypedDict, total=False):
    """The keywords of `fit`, but for `ridge`."""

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


class Plan:
    """Checked options, and the form of the data but not its rows. The core reads the attributes."""

    features: int
    n_rows: int
    classes: NDArray[Any] | None
    is_single: bool
    multilabel: bool

    def __init__(self, keywords: Keywords, ridge_factors: Floats | None = None) -> None:
        if unknown := keywords.keys() - Keywords.__annotations__.keys():
            raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
        get = keywords.get
        self.family = checks.choice("family", get("family", "binomial"), FAMILIES)
        self.intercept = checks.flag("intercept", get("intercept", True))
        self.encoding: Encoding | None = None
        self.ridge_factors = ridge_factors
        self.standardize = checks.flag("standardize", get("standardize", False))
        self.tol = checks.optional_number("tol", get("tol"))
        self.max_iter = checks.count("max_iter", get("max_iter", 100))
        self.start: Predictor | None = None
        solver: _Solver = keywords.get("solver", "tr-irls")
        self.solver = _as_settings(solver)
        self.keep = checks.optional_count("keep", get("keep"))
        self.covariance = checks.optional_choice(
            "covariance", get("covariance"), ("model", "sandwich")
        )
        self.bias = checks.optional_choice("bias", get("bias"), ("firth", "king-zeng"))
        self.prevalence = checks.optional_number("prevalence", get("prevalence"))
        self.sampling = checks.choice("sampling", get("sampling", "prior"), ("prior", "weighting"))
        if self.prevalence is None and self.sampling != "prior":
            raise ValueError("sampling applies only with prevalence")
        self.progress = get("progress")
        self.threads = checks.optional_count("threads", get("threads"))

    def use_encoding(self, encoding: Encoding, columns: Sequence[str]) -> None:
        """For a data frame with these columns."""
        self.encoding = encoding
        if self.ridge_factors is not None:
            self.ridge_factors = encoding.spread("ridge", self.ridge_factors, columns)

    def describe(self, features: int, n_rows: int, labels: Labels, start: Any) -> None:
        """Takes the form of the data. `labels` may be those of any of its rows."""
        self.features, self.n_rows, self.classes = features, n_rows, labels.classes
        self.is_single, self.multilabel = not isinstance(labels.y, ClassRows), labels.multilabel
        self.start = self._start(start)
        if self.keep and self.is_single:
            raise ValueError("keep applies only to a y with many classes or labels")

    def copy(self, **changes: Any) -> "Plan":
        """Without any rows that a subclass holds."""
        plan = Plan.__new__(Plan)
        kept = {name: value for name, value in vars(self).items() if name not in ("data", "labels")}
        vars(plan).update(kept | changes)
        return plan

    @property
    def feature_names(self) -> tuple[str, ...] | None:
        return None if self.encoding is None else self.encoding.feature_names

    @property
    def is_one_model(self) -> bool:
        return self.is_single or self.family == "multinomial"

    def _start(self, start: Any) -> Predictor | None:
        if start is None:
            return None
        if not isinstance(start, Model):
            raise TypeError(f"start must be a trirls.Model, not {type(start).__name__}")
        if isinstance(start, KernelModel):
            raise ValueError("start must be a linear model, not one from fit_kernel")
        ours, theirs = self.feature_names or (), start.feature_names or ()
        places = {name: at for at, name in enumerate(theirs)}
        shared = np.array([(places[name], at) for at, name in enumerate(ours) if name in places])
        if ours == theirs or not len(shared):
            if start._n_features != self.features:
                raise ValueError(
                    f"start has {start._n_features} features, but X has {self.features} columns"
                )
            return start._predictor
        # Features that the start lacks begin at 0.
        moves = sp.csr_array((np.ones(len(shared)), tuple(shared.T)), (len(theirs), len(ours)))
        return Predictor.of(start.family, start.coef @ moves, start.intercept)

    def name(self, model: int, context: str) -> str:
        """What to call one of the fits in a warning."""
        if self.is_one_model or self.classes is None:
            return context
        kind = "label" if self.multilabel else "class"
        return f"{kind} {self.classes[model].item()!r} {context}".rstrip()

    def warn(
        self,
        results: Sequence[tuple[dict[str, Any], str]],
        failures: Sequence[tuple[str, str]] = (),
        separating: Sequence[int] = (),
        stacklevel: int = 3,
    ) -> None:
        """Warns of these results, each given with what to call it, and of any other failures."""
        failures, separating = list(failures), list(separating)
        for result, context in results:
            failures += [(self.name(model, context), cause) for model, cause in result["failures"]]
            separating += result["separating"]
        can_use_firth = self.is_single and self.family == "binomial"
        warn_of(failures, [self._term(j) for j in separating], can_use_firth, stacklevel)
        undetermined: list[int] = []
        for result, _ in results:
            if result["covariance"] is not None and not result["separating"]:
                variances = np.diag(self._square(result["covariance"]))
                terms = np.flatnonzero(np.isnan(variances)) % (self.features + self.intercept)
                undetermined += (terms - self.intercept).tolist()
        warn_undetermined(map(self._term, undetermined), stacklevel + 1)

    def _term(self, column: int) -> str:
        if column < 0:
            return "the intercept"
        return (
            f"column {column}" if self.feature_names is None else repr(self.feature_names[column])
        )

    @staticmethod
    def _square(entries: Floats) -> Floats:
        return entries.reshape(math.isqrt(len(entries)), math.isqrt(len(entries)))

    def model(self, result: dict[str, Any], ridge: float) -> Model:
        coef, intercept = result["coef"], result["intercept"]
        covariance = result["covariance"]
        models, features = len(intercept), self.features
        if self.is_single:
            intercept = float(intercept[0])
        else:
            coef = (
                sp.csr_array(coef, (models, features))
                if self.keep
                else coef.reshape(len(coef) // models, models).T
            )
        return Model(
            coef=coef,
            intercept=intercept,
            classes=self.classes,
            multilabel=self.multilabel,
            feature_names=self.feature_names,
            family=self.family,
            ridge=ridge if self.ridge_factors is None else ridge * self.ridge_factors,
            converged=not result["failures"],
            history=tuple(Step(*record) for record in result["history"]),
            objective=result["objective"],
            deviance=result["deviance"],
            null_deviance=result["null_deviance"],
            log_likelihood=result["log_likelihood"],
            n_rows=self.n_rows,
            n_parameters=result["parameters"],
            dispersion=result["dispersion"],
            covariance=None if covariance is None else self._square(covariance),
            covariance_kind=self.covariance,
            log_evidence=result["log_evidence"],
            has_intercept=self.intercept,
            standardize=self.standardize,
            bias=self.bias,
            prevalence=self.prevalence,
            sampling=None if self.prevalence is None else self.sampling,
            prior_shift=result["prior_shift"],
            _categoricals=() if self.encoding is None else self.encoding.categoricals,
        )


def split_ridge(ridge: Any) -> tuple[float, Floats | None]:
    """One ridge, or one for each feature, as a scale and its factors."""
    if np.ndim(ridge):
        return 1.0, checks.vector("ridge", ridge)
    return checks.number("ridge", ridge), None
