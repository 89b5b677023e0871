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
from .._base.errors import InputValueError, shown
from .._model.model import Model
from .._run.fit import run
from .._run.training import Training
from ._classifier import RIDGE_HINT, Classifier, Rows
from ._fitting import warn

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
            raise InputValueError(
                f"{only} `penalty` must be 'l2' or None, not {shown(self.penalty)}"
            )
        if l1_ratios is not None and np.ravel(l1_ratios).tolist() != [0]:
            raise InputValueError(f"{only} `{name}` must be 0, not {shown(l1_ratios)}")
        checks.choice("solver", self.solver, _SOLVERS)
        if checks.flag("dual", self.dual) and self.solver != "liblinear":
            raise InputValueError("`dual=True` applies only to `solver='liblinear'`")
        if not 0 < checks.number("intercept_scaling", self.intercept_scaling) < np.inf:
            raise InputValueError(
                f"`intercept_scaling` must be more than 0, not {self.intercept_scaling}"
            )

    def _path(
        self,
        rows: Rows,
        ridges: list[float],
        places: Sequence[str] = ("",),
        start: Model | None = None,
    ) -> list[Model]:
        keywords = self._keywords(self._family, rows.weights)
        if self.solver == "liblinear" and self._family != "binomial":
            raise InputValueError(
                "Only binary classification is supported with `solver='liblinear'`. Leave `solver` "
                "out for a multinomial fit, or wrap the estimator in OneVsRestClassifier."
            )
        # LIBLINEAR's intercept is the coefficient of a constant column, penalised with the rest.
        has_constant = self.solver == "liblinear" and self.fit_intercept
        X, scale = rows.X, float(self.intercept_scaling)
        if has_constant:
            X, keywords["intercept"] = _with_constant(X, scale), False
        else:
            keywords["start"] = start
        models, shortfalls = run(Training.of(X, rows.codes, keywords), ridges, places)
        warn(shortfalls, RIDGE_HINT)
        if not has_constant:
            return models
        return [
            dataclasses.replace(
                model,
                coef=model.coef[:-1],
                intercept=scale * float(model.coef[-1]),
                has_intercept=True,
            )
            for model in models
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
