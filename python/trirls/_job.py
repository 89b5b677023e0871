"""Checks the arguments that all fits share, and wraps what the core returns for them."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypedDict

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from . import _checks
from ._checks import Floats
from ._labels import ClassRows, as_labels
from ._matrix import Matrix, as_matrix, check_aligned, column_names
from ._model import Model, Predictor, Step
from .solvers import TrIrls2005

_FAMILIES = ("binomial",)
_SOLVERS = {"tr-irls": None, "tr-irls-2005": TrIrls2005()}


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
    solver: str | TrIrls2005
    keep: int | None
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
        self.family = _checks.choice("family", get("family", "binomial"), _FAMILIES)
        self.feature_names = column_names(X)
        check_aligned(X, y=y, weights=get("weights"), offset=get("offset"))
        x = as_matrix(X)
        if x.shape[0] == 0:
            raise ValueError("X has no rows")
        weights = _checks.optional_vector("weights", get("weights"))
        self.labels = as_labels(y, x.shape[0], weights)
        self.data = Data(
            x, self.labels.y, weights, _checks.optional_vector("offset", get("offset"))
        )
        self.ridge_factors = ridge_factors
        self.intercept = _checks.flag("intercept", get("intercept", True))
        self.standardize = _checks.flag("standardize", get("standardize", False))
        self.tol = None if get("tol") is None else _checks.number("tol", get("tol"))
        self.max_iter = _checks.count("max_iter", get("max_iter", 100))
        self.start = self._start(get("start"))
        solver = get("solver", "tr-irls")
        self.solver = (
            solver
            if isinstance(solver, TrIrls2005)
            else _SOLVERS[_checks.choice("solver", solver, _SOLVERS)]
        )
        self.keep = _checks.optional_count("keep", get("keep"))
        if self.keep and self.is_single:
            raise ValueError("keep applies only to a y with many classes or labels")
        self.threads = _checks.optional_count("threads", get("threads"))

    @property
    def is_single(self) -> bool:
        return not isinstance(self.labels.y, ClassRows)

    def _start(self, start: Any) -> Predictor | None:
        if start is None:
            return None
        if not isinstance(start, Model):
            raise TypeError(f"start must be a trirls.Model, not {type(start).__name__}")
        return start._predictor

    def name(self, model: int, *context: str) -> str:
        """What to call one of the fits in a warning."""
        if self.is_single or self.labels.classes is None:
            return " ".join(context)
        kind = "label" if self.labels.multilabel else "class"
        return " ".join((f"{kind} {self.labels.classes[model].item()!r}", *context))

    def failures(self, result: dict[str, Any], *context: str) -> list[tuple[str, str]]:
        return [(self.name(model, *context), cause) for model, cause in result["failures"]]

    def model(self, result: dict[str, Any], ridge: float) -> Model:
        coef, intercept = result["coef"], result["intercept"]
        models, features = len(intercept), self.data.x.shape[1]
        if self.is_single:
            intercept = float(intercept[0])
        else:
            coef = (
                sp.csr_array(coef, (models, features))
                if self.keep
                else coef.reshape(features, models).T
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
            aic=2 * models * (features + self.intercept) - 2 * result["log_likelihood"],
        )


def ridge_list(name: str, ridges: Any) -> list[float]:
    return [
        float(ridge)
        for ridge in _checks.vector(
            name, ridges if np.ndim(ridges) else [_checks.number(name, ridges)]
        )
    ]
