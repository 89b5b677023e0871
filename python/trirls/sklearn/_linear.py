"""What the two linear classifiers share: scikit-learn's penalties and solvers, and `coef_`."""

import dataclasses
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import scipy.sparse as sp
from sklearn.utils.validation import check_is_fitted

from .._base import checks
from .._base.checks import Floats
from .._base.errors import InputValueError, shown
from .._model.model import Model
from .._model.predictor import Predictor
from .._run.fit import run
from .._run.training import Training
from ._classifier import RIDGE_HINT, Classifier, Rows
from ._estimator import SOLVERS, given, solver_name, starting_from
from ._fitting import warn

# Only liblinear has an optimum of its own, because it penalises the intercept.
_SOLVERS = sorted((*SOLVERS, "liblinear", "sag", "saga"))


class LinearClassifier(Classifier):
    penalty: str | None
    solver: str
    dual: bool
    intercept_scaling: float
    coef_: Any
    intercept_: Floats

    def decision_function(self, X: Any) -> Floats:
        """The linear predictor: shape `(n,)` with two classes, and `(n, k)` with more."""
        scores = self._linear_predictor(X)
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
        if checks.flag("dual", given(self.dual, False)) and self.solver != "liblinear":
            raise InputValueError("`dual=True` applies only to `solver='liblinear'`")
        if not 0 < self._intercept_scaling < np.inf:
            raise InputValueError(
                f"`intercept_scaling` must be more than 0, not {self.intercept_scaling}"
            )

    @property
    def _intercept_scaling(self) -> float:
        return checks.number("intercept_scaling", given(self.intercept_scaling, 1.0))

    @property
    def _has_constant(self) -> bool:
        """LIBLINEAR's intercept is a constant column's coefficient, penalised with the rest."""
        return self.solver == "liblinear" and bool(self.fit_intercept)

    @property
    def _outputs(self) -> int:
        """The rows of `coef_`."""
        return 1 if self._family == "binomial" else len(self.classes_)

    def _path(
        self,
        rows: Rows,
        ridges: list[float],
        places: Sequence[str] = ("",),
        start: Predictor | None = None,
    ) -> list[Model]:
        keywords = self._keywords(self._family, rows.weights)
        if self.solver == "liblinear" and self._family != "binomial":
            raise InputValueError(
                "Only binary classification is supported with `solver='liblinear'`. Leave `solver` "
                "out for a multinomial fit, or wrap the estimator in OneVsRestClassifier."
            )
        X, scale = rows.X, self._intercept_scaling
        if self._has_constant:
            X, keywords["intercept"], start = _with_constant(X, scale), False, None
        training = starting_from(start, Training.of(X, rows.codes, keywords))
        models, shortfalls = run(training, ridges, places)
        warn(shortfalls, RIDGE_HINT)
        if not self._has_constant:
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
        """Sets `solver_`, and `coef_` and `intercept_` as copies in scikit-learn's shapes."""
        self.coef_ = np.array(coef, ndmin=2, order="C")
        self.intercept_ = np.array(intercept, ndmin=1)
        self.solver_ = solver_name(self.solver)


def _with_constant(X: Any, value: float) -> Any:
    column = np.full((X.shape[0], 1), value, X.dtype if X.dtype.kind == "f" else np.float64)
    if checks.is_sparse(X):
        return sp.hstack([X, sp.csr_array(column)], format="csr")
    return np.hstack([X, column])
