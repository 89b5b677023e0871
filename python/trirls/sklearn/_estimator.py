"""What all the estimators share: scikit-learn's inputs and settings, in the terms of `fit`."""

import dataclasses
from typing import Any

import numpy as np
import scipy.sparse as sp
from joblib import cpu_count
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted, validate_data

from .. import _core
from .._base import checks
from .._base.checks import Floats
from .._base.errors import InputValueError
from .._inputs.matrix import as_matrix, check_structure
from .._model.model import Model
from .._model.predictor import Predictor, Query
from .._run.options import Keywords
from .._run.penalty import Strength
from .._run.training import Training

# scikit-learn's tol bounds the gradient, and ours the relative gap in the objective. The cube
# makes its default a gap of 1e-12, which leaves probabilities within about 1e-6 of the optimum's.
_TOL_POWER = 3
_GAP_RANGE = (1e-20, 1e-6)
# The core borrows the first two. It takes the rest in single precision, which holds them exactly.
_DTYPES = [np.float64, np.float32, np.bool_, np.int8, np.uint8, np.int16, np.uint16]
# As a share of the mean weight: too little to move a fit, but enough for a row to be kept.
TRACE = 1e-12
# Each is a route to the same optimum.
SOLVERS = ("auto", "lbfgs", "newton-cd", "newton-cd-gram", "newton-cg", "newton-cholesky")


class Estimator(BaseEstimator):
    fit_intercept: bool
    tol: float
    max_iter: int
    n_jobs: int | None
    verbose: int

    # This is all that AutoRequestMixin does, and scikit-learn has that only from 1.10.
    _auto_request_sample_weight = True

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _validated(self, X: Any, *, is_cut: bool = False, **others: Any) -> Any:
        """X's entries are left for the core to check, unless X `is_cut` or joined on its way."""
        if checks.is_sparse(X) and X.ndim == 2:
            is_borrowed = not is_cut and X.format == "csr" and X.dtype in _DTYPES
            # SciPy works without looking at the indices, and crashes on bad ones.
            if not is_borrowed:
                check_structure("X", X)
        return validate_data(
            self, X, accept_sparse="csr", dtype=_DTYPES, ensure_all_finite=is_cut, **others
        )

    def _new_rows(self, X: Any) -> Any:
        check_is_fitted(self)
        return self._validated(X, reset=False)

    def _linear_predictor(self, X: Any) -> Floats:
        """A column for each row of `coef_`, which callers may have edited."""
        x = as_matrix(self._new_rows(X))
        coef, intercept = self._terms()
        if coef.shape[1] != x.shape[1]:
            raise InputValueError(f"`X` has {x.shape[1]} columns, but coef_ has {coef.shape[1]}")
        scores = np.empty((x.shape[0], len(intercept)))
        # Every family has the same linear predictor, and this one takes any number of models.
        predictor = _core.Predictor(Predictor.of("binomial", coef, intercept))
        predictor.predict(Query(x, None, self._threads), "decision", scores.reshape(-1))
        return scores

    def _terms(self) -> tuple[Any, Floats]:
        """`coef_` with two dimensions, and an intercept for each of its rows."""
        coef = self.coef_
        coef = (
            sp.csr_array(coef, dtype=np.float64) if checks.is_sparse(coef) else np.atleast_2d(coef)
        )
        intercept = np.ravel(getattr(self, "intercept_", 0.0))
        if coef.ndim != 2 or len(intercept) not in (1, coef.shape[0]):
            raise InputValueError(
                f"coef_ has shape {coef.shape}, which does not suit {len(intercept)} intercepts"
            )
        return coef, np.resize(intercept, coef.shape[0])

    def _warm_start(self, family: str, models: int) -> Predictor | None:
        """From `coef_` and `intercept_`, which the caller may have set."""
        if not checks.flag("warm_start", self.warm_start) or getattr(self, "coef_", None) is None:
            return None
        coef, intercept = self._terms()
        if coef.shape != (shape := (models, self.n_features_in_)):
            raise InputValueError(
                f"`warm_start` needs a coef_ of shape {shape} for these data, not {coef.shape}; "
                "set `warm_start=False` to start afresh"
            )
        start = Predictor.of(family, coef, intercept if self.fit_intercept else np.zeros(models))
        if not (np.isfinite(start.values).all() and np.isfinite(start.intercept).all()):
            raise InputValueError("`warm_start` needs a finite coef_ and intercept_")
        return start

    def _keywords(self, family: str, weights: Floats | None) -> Keywords:
        if not 0 <= (tol := checks.number("tol", self.tol)) < np.inf:
            raise InputValueError(f"`tol` must be finite and at least 0, not {tol}")
        return Keywords(
            family=family,
            weights=weights,
            intercept=checks.flag("fit_intercept", self.fit_intercept),
            tol=float(np.clip(tol**_TOL_POWER, *_GAP_RANGE)),
            max_iter=self.max_iter,
            threads=self._threads,
            progress=bool(self.verbose),
        )

    def _named(self, model: Model) -> Model:
        """The model with the column names that validation took off X."""
        names = getattr(self, "feature_names_in_", None)
        return model if names is None else dataclasses.replace(model, feature_names=tuple(names))

    @property
    def _threads(self) -> int | None:
        # The default is every core too, but it heeds the cap that joblib sets in its workers.
        if self.n_jobs is None or (jobs := checks.count("n_jobs", self.n_jobs, -(2**31))) == -1:
            return None
        if jobs == 0:
            raise InputValueError("`n_jobs` must not be 0")
        return jobs if jobs > 0 else max(int(cpu_count()) + 1 + jobs, 1)


def starting_from(start: Predictor | None, training: Training) -> Training:
    return dataclasses.replace(training, options=dataclasses.replace(training.options, start=start))


def checked_alpha(name: str, alpha: Any) -> float:
    if not 0 <= (value := checks.number(name, alpha)) < np.inf:
        raise InputValueError(f"{checks.marked(name)} must be finite and at least 0, not {value}")
    return value


def checked_ratio(name: str, l1_ratio: Any) -> float:
    if not 0 <= (value := checks.number(name, l1_ratio)) <= 1:
        raise InputValueError(f"{checks.marked(name)} must be from 0 to 1, not {value}")
    return value


def mixed(alpha: float, l1_ratio: float) -> Strength:
    """The ridge and the lasso that share a penalty."""
    return Strength(alpha * (1 - l1_ratio), alpha * l1_ratio)


def solver_name(solver: str, has_lasso: bool, shape: tuple[int, int]) -> str:
    """For `solver_`: what scikit-learn takes "auto" for."""
    if solver != "auto":
        return solver
    if not has_lasso:
        return "lbfgs"
    return "newton-cd-gram" if shape[0] >= shape[1] else "newton-cd"


def is_unset(value: Any) -> bool:
    """scikit-learn's `get_params` gives these words for a default that is changing or going."""
    return isinstance(value, str) and value in ("warn", "deprecated")


def given(value: Any, default: Any) -> Any:
    return default if is_unset(value) else value


def row_weights(sample_weight: Any, rows: int) -> Floats | None:
    """Checked here, so that errors use scikit-learn's name and come before any class weights."""
    if sample_weight is None:
        return None
    array = checks.as_array("sample_weight", sample_weight)
    weights = checks.vector("sample_weight", array if array.ndim else np.full(rows, array))
    if len(weights) != rows:
        raise InputValueError(f"`sample_weight` has {len(weights)} values, but X has {rows} rows")
    if len(bad := np.flatnonzero(~np.isfinite(weights) | (weights < 0))):
        raise InputValueError(
            f"`sample_weight` has {weights[bad[0]]} at `row`; each must be finite and at least 0",
            bad[0],
        )
    if not weights.any():
        raise InputValueError("`sample_weight` is zero in every row")
    return weights
