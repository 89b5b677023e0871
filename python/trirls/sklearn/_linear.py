"""What the two linear classifiers share: scikit-learn's penalties and solvers, and `coef_`."""

import dataclasses
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import scipy.sparse as sp
from sklearn.utils.extmath import safe_sparse_dot
from sklearn.utils.validation import check_is_fitted

from .._base import checks
from .._base.checks import Floats
from .._model.model import Model
from ._classifier import RIDGE_HINT, Classifier, Rows
from ._fitting import fit_path

# Each is a route to the same optimum, but that liblinear penalises the intercept.
_SOLVERS = ("lbfgs", "liblinear", "newton-cg", "newton-cholesky", "sag", "saga")


class LinearClassifier(Classifier):
    penalty: str | None
    solver: str
    dual: bool
    intercept_scaling: float
    coef_: Any
    intercept_: Floats

    def decision_function(self, X: Any) -> Floats:
        """The linear predictor: shape `(n,)` with two classes, and `(n, k)` with more."""
        # From coef_ rather than model_, because callers edit it.
        scores: Floats = safe_sparse_dot(self._new_rows(X), self.coef_.T, dense_output=True)
        scores = scores + self.intercept_
        return scores[:, 0] if scores.shape[1:] == (1,) else scores

    def sparsify(self) -> Self:
        """Stores `coef_` as a CSR array."""
        check_is_fitted(self)
        self.coef_ = sp.csr_array(self.coef_)
        return self

    def densify(self) -> Self:
        """Stores `coef_` as a NumPy array, as `fit` does."""
        check_is_fitted(self)
        if checks.is_sparse(self.coef_):
            self.coef_ = self.coef_.toarray()
        return self

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = self.solver != "liblinear"
        return tags

    def _check_penalty(self, name: str, l1_ratios: Any) -> None:
        only = "trirls has only the L2 penalty, so"
        # "deprecated" is the default that scikit-learn's get_params gives.
        if self.penalty not in ("l2", None, "deprecated"):
            raise ValueError(f"{only} penalty must be 'l2' or None, not {self.penalty!r}")
        if l1_ratios is not None and np.ravel(l1_ratios).tolist() != [0]:
            raise ValueError(f"{only} {name} must be 0, not {l1_ratios!r}")
        checks.choice("solver", self.solver, _SOLVERS)
        if checks.flag("dual", self.dual) and self.solver != "liblinear":
            raise ValueError("dual=True applies only to solver='liblinear'")
        if not 0 < checks.number("intercept_scaling", self.intercept_scaling) < np.inf:
            raise ValueError(f"intercept_scaling must be more than 0, not {self.intercept_scaling}")

    def _path(
        self,
        rows: Rows,
        ridges: list[float],
        places: Sequence[str] = ("",),
        start: Model | None = None,
    ) -> list[Model]:
        keywords = self._keywords(self._family, rows.weights)
        if self.solver == "liblinear" and self._family != "binomial":
            raise ValueError(
                "Only binary classification is supported with solver='liblinear'. Leave solver "
                "out for a multinomial fit, or wrap the estimator in OneVsRestClassifier."
            )
        if self.solver != "liblinear" or not self.fit_intercept:
            keywords["start"] = start
            return fit_path(rows.X, rows.codes, ridges, keywords, places, RIDGE_HINT)
        # LIBLINEAR's intercept is the coefficient of a constant column, penalised with the rest.
        scale = float(self.intercept_scaling)
        X, keywords["intercept"] = _with_constant(rows.X, scale), False
        return [
            dataclasses.replace(
                model,
                coef=model.coef[:-1],
                intercept=scale * float(model.coef[-1]),
                has_intercept=True,
            )
            for model in fit_path(X, rows.codes, ridges, keywords, places, RIDGE_HINT)
        ]

    def _adopt(self, coef: Any, intercept: Any) -> None:
        """Sets `coef_` and `intercept_` to copies, in scikit-learn's shapes."""
        self.coef_ = np.array(coef, ndmin=2, order="C")
        self.intercept_ = np.array(intercept, ndmin=1)


def _with_constant(X: Any, value: float) -> Any:
    column = np.full((X.shape[0], 1), value, X.dtype)
    if checks.is_sparse(X):
        return sp.hstack([X, sp.csr_array(column)], format="csr")
    return np.hstack([X, column])
