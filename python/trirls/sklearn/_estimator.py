"""What all the estimators share: scikit-learn's inputs and settings, in the terms of `fit`."""

import dataclasses
from typing import Any

import numpy as np
from joblib import cpu_count
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted, validate_data

from .._base import checks
from .._base.checks import Floats
from .._base.errors import InputValueError
from .._inputs.matrix import check_structure
from .._model.model import Model
from .._run.options import Keywords

# scikit-learn's tol bounds the gradient, and ours the relative gap in the objective. The cube
# makes its default a gap of 1e-12, which leaves probabilities within about 1e-6 of the optimum's.
_TOL_POWER = 3
_GAP_RANGE = (1e-20, 1e-6)


class Estimator(BaseEstimator):
    fit_intercept: bool
    tol: float
    max_iter: int
    n_jobs: int | None
    verbose: int

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _validated(self, X: Any, **others: Any) -> Any:
        # SciPy converts and multiplies without looking at the indices, and crashes on bad ones.
        if checks.is_sparse(X) and X.ndim == 2:
            check_structure("X", X)
        return validate_data(self, X, accept_sparse="csr", dtype=[np.float64, np.float32], **others)

    def _new_rows(self, X: Any) -> Any:
        check_is_fitted(self)
        return self._validated(X, reset=False)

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


def row_weights(sample_weight: Any, rows: int) -> Floats | None:
    """Checked here, so that errors use scikit-learn's name and come before any class weights."""
    if sample_weight is None:
        return None
    given = checks.as_array("sample_weight", sample_weight)
    weights = checks.vector("sample_weight", given if given.ndim else np.full(rows, given))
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
