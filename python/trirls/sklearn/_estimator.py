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
from .._inputs.frames import Frame
from .._inputs.matrix import as_matrix, check_structure
from .._inputs.records import Records, by_labels, is_records
from .._model.model import Model
from .._model.predictor import CoreModel, Query
from .._run.options import Keywords
from .._run.penalty import Strength
from .._run.training import Training

# scikit-learn's tol bounds the gradient, and ours the relative gap in the objective. The cube
# makes its default a gap of 1e-12, which leaves probabilities within about 1e-6 of the optimum's.
_TOL_POWER = 3
_GAP_RANGE = (1e-20, 1e-6)
# The core borrows the first two. It takes the rest in single precision, which holds them exactly.
_DTYPES = [np.float64, np.float32, np.bool_, np.int8, np.uint8, np.int16, np.uint16]
_PLAIN = (np.ndarray, sp.csr_array, sp.csr_matrix)
# The first is the caller's to edit, and the second a read-only view of the model's own.
_COEFFICIENTS = ("coef_", "dual_coef_")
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

    def __getstate__(self) -> dict[str, Any]:
        """Coefficients that are still those of `model_` give way to a note of their form."""
        state = dict(super().__getstate__())
        for name in _COEFFICIENTS:
            if (form := _form_of_copy(state.get(name), state.get("model_"))) is not None:
                del state[name]
                state["_from_model"] = (name, *form)
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        if "_from_model" in state:
            name, shape, is_sparse = state.pop("_from_model")
            coef = state["model_"].coef.reshape(shape)
            if name == "coef_":
                coef = sp.csr_array(coef) if is_sparse else by_feature(coef)
            state[name] = coef
        elif type(coef := state.get("coef_")) is np.ndarray and not coef.flags.f_contiguous:
            state["coef_"] = by_feature(coef)
        super().__setstate__(state)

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
        names = getattr(self, "feature_names_in_", None)
        # scikit-learn's checks would pass this as it is, and take longer than scoring a row.
        if (
            names is None
            and type(X) in _PLAIN
            and X.shape[1:] == (getattr(self, "n_features_in_", None),)
            and X.shape[0] > 0
            and X.dtype in _DTYPES[:2]
        ):
            return X
        check_is_fitted(self)
        if names is not None and is_records(X := by_labels(X, list(names))):
            frame = Frame(Records.of(X, names))
            return frame.table(frame.find(names))
        return self._validated(X, reset=False)

    def _linear_predictor(self, X: Any) -> Floats:
        """A column for each row of `coef_`."""
        return self._predicted(X, "decision")

    def _predicted(self, X: Any, output: str) -> Floats:
        """The core reads `coef_` afresh and where it lies, as callers may edit it at any time."""
        x = as_matrix(self._new_rows(X))
        coef, intercept = self._terms()
        if coef.shape[1] != x.shape[1]:
            raise InputValueError(f"`X` has {x.shape[1]} columns, but coef_ has {coef.shape[1]}")
        scores = np.empty((x.shape[0], len(intercept)))
        # Every family has the same linear predictor, and only this one's shares are asked for.
        predictor = _core.Predictor(CoreModel.of("multinomial", coef, intercept))
        predictor.predict(Query(x, None, self._threads), output, scores.reshape(-1))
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
        return coef, intercept.repeat(coef.shape[0]) if len(intercept) == 1 else intercept

    def _warm_start(self, family: str, models: int) -> CoreModel | None:
        """From `coef_` and `intercept_`, which the caller may have set."""
        if not checks.flag("warm_start", self.warm_start) or getattr(self, "coef_", None) is None:
            return None
        coef, intercept = self._terms()
        if coef.shape != (shape := (models, self.n_features_in_)):
            raise InputValueError(
                f"`warm_start` needs a coef_ of shape {shape} for these data, not {coef.shape}; "
                "set `warm_start=False` to start afresh"
            )
        start = CoreModel.of(family, coef, intercept if self.fit_intercept else np.zeros(models))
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


def by_feature(coef: Any) -> Floats:
    """A copy in the order in which the core reads it, so that a prediction need make none."""
    return np.array(coef, order="F")


def _form_of_copy(coef: Any, model: Any) -> tuple[tuple[int, ...], bool] | None:
    """The shape of `coef` and whether it is sparse, if it has exactly the model's values."""
    is_sparse = type(coef) is sp.csr_array
    if not isinstance(model, Model) or not (is_sparse or type(coef) is np.ndarray):
        return None
    values = np.atleast_2d(coef.toarray() if is_sparse else coef)
    is_copy = values.dtype == np.float64 and np.array_equal(values, np.atleast_2d(model.coef))
    return (coef.shape, is_sparse) if is_copy else None


def starting_from(start: CoreModel | None, training: Training) -> Training:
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
    checks.one_each("sample_weight", weights, rows)
    if len(bad := np.flatnonzero(~np.isfinite(weights) | (weights < 0))):
        raise InputValueError(
            f"`sample_weight` has {weights[bad[0]]} at `row`; each must be finite and at least 0",
            bad[0],
        )
    if not weights.any():
        raise InputValueError("`sample_weight` is zero in every row")
    return weights
