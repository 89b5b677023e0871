"""Checks the arguments that all fits share, and wraps what the core returns for them."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypedDict

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from . import _checks, _core
from ._checks import Floats
from ._encoding import Encoding
from ._frames import Frame, is_frame
from ._kernel_model import KernelModel
from ._labels import FAMILIES, ClassRows, as_labels
from ._matrix import Matrix, as_matrix, check_aligned
from ._model import Model
from ._predictor import Predictor
from ._progress import reporting
from ._step import Step
from ._warnings import warn_of, warn_undetermined
from .solvers import _as_settings, _Solver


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


class Data(NamedTuple):
    x: Matrix
    y: Floats | ClassRows
    weights: Floats | None
    offset: Floats | None


class Job:
    """Checked data and options. The core reads the options from its attributes."""

    def __init__(
        self, X: Any, y: Any, keywords: Keywords, ridge_factors: Floats | None = None
    ) -> None:
        if unknown := keywords.keys() - Keywords.__annotations__.keys():
            raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
        get = keywords.get
        self.family = _checks.choice("family", get("family", "binomial"), FAMILIES)
        self.intercept = _checks.flag("intercept", get("intercept", True))
        check_aligned(X, y=y, weights=get("weights"), offset=get("offset"))
        weights = _checks.optional_vector("weights", get("weights"))
        self.encoding: Encoding | None = None
        self.ridge_factors = ridge_factors
        x = as_matrix(self._encode(Frame(X), weights) if is_frame(X) else X)
        if x.shape[0] == 0:
            raise ValueError("X has no rows")
        self.labels = as_labels(y, x.shape[0], weights, self.family)
        self.data = Data(
            x, self.labels.y, weights, _checks.optional_vector("offset", get("offset"))
        )
        self.standardize = _checks.flag("standardize", get("standardize", False))
        self.tol = _checks.optional_number("tol", get("tol"))
        self.max_iter = _checks.count("max_iter", get("max_iter", 100))
        self.start = self._start(get("start"))
        solver: _Solver = keywords.get("solver", "tr-irls")
        self.solver = _as_settings(solver)
        self.keep = _checks.optional_count("keep", get("keep"))
        if self.keep and self.is_single:
            raise ValueError("keep applies only to a y with many classes or labels")
        self.covariance = _checks.optional_choice(
            "covariance", get("covariance"), ("model", "sandwich")
        )
        self.bias = _checks.optional_choice("bias", get("bias"), ("firth", "king-zeng"))
        self.prevalence = _checks.optional_number("prevalence", get("prevalence"))
        self.sampling = _checks.choice("sampling", get("sampling", "prior"), ("prior", "weighting"))
        if self.prevalence is None and self.sampling != "prior":
            raise ValueError("sampling applies only with prevalence")
        self.progress = get("progress")
        self.threads = _checks.optional_count("threads", get("threads"))

    @property
    def feature_names(self) -> tuple[str, ...] | None:
        return None if self.encoding is None else self.encoding.feature_names

    @property
    def is_single(self) -> bool:
        return not isinstance(self.labels.y, ClassRows)

    @property
    def is_one_model(self) -> bool:
        return self.is_single or self.family == "multinomial"

    def _encode(self, frame: Frame, weights: Floats | None) -> Any:
        """Learns how a frame becomes features, and gives them. Unnamed numbers go by position."""
        if frame.rows == 0:
            raise ValueError("X has no rows")
        if not frame.is_named and not any(map(frame.holds_levels, range(len(frame.names)))):
            return frame.table()
        self.encoding = Encoding.learn(frame, self.intercept, weights)
        if self.ridge_factors is not None:
            self.ridge_factors = self.encoding.spread("ridge", self.ridge_factors, frame.names)
        return self.encoding.apply(frame, weights)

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
            if start._n_features != (width := self.data.x.shape[1]):
                raise ValueError(
                    f"start has {start._n_features} features, but X has {width} columns"
                )
            return start._predictor
        # Features that the start lacks begin at 0.
        moves = sp.csr_array((np.ones(len(shared)), tuple(shared.T)), (len(theirs), len(ours)))
        return Predictor.of(start.family, start.coef @ moves, start.intercept)

    def name(self, model: int, context: str) -> str:
        """What to call one of the fits in a warning."""
        if self.is_one_model or self.labels.classes is None:
            return context
        kind = "label" if self.labels.multilabel else "class"
        return f"{kind} {self.labels.classes[model].item()!r} {context}".rstrip()

    def run(self, ridges: list[float]) -> list[dict[str, Any]]:
        with reporting(self.progress) as report:
            return _core.path(self.data, self, ridges, report)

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
                terms = np.flatnonzero(np.isnan(variances)) % (
                    self.data.x.shape[1] + self.intercept
                )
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
        covariance, weights = result["covariance"], self.data.weights
        models, features = len(intercept), self.data.x.shape[1]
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
            classes=self.labels.classes,
            multilabel=self.labels.multilabel,
            feature_names=self.feature_names,
            family=self.family,
            ridge=ridge if self.ridge_factors is None else ridge * self.ridge_factors,
            converged=not result["failures"],
            history=tuple(Step(*record) for record in result["history"]),
            objective=result["objective"],
            deviance=result["deviance"],
            null_deviance=result["null_deviance"],
            log_likelihood=result["log_likelihood"],
            n_rows=self.data.x.shape[0] if weights is None else int(np.count_nonzero(weights)),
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


def ridge_list(name: str, ridges: Any) -> list[float]:
    return [
        float(ridge)
        for ridge in _checks.vector(
            name, ridges if np.ndim(ridges) else [_checks.number(name, ridges)]
        )
    ]
