"""What the two linear classifiers share: scikit-learn's penalties and solvers, and `coef_`."""

import dataclasses
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import scipy.sparse as sp
from sklearn.utils.validation import check_is_fitted

from .._base import checks
from .._base.checks import Floats
from .._base.errors import InputValueError
from .._base.warnings import warn_at_caller
from .._model.model import Model
from .._model.predictor import CoreModel
from .._run.fit import run
from .._run.training import Training
from ._classifier import RIDGE_HINT, Classifier, Rows
from ._estimator import SOLVERS, by_feature, given, mixed, starting_from
from ._fitting import warn

# Only liblinear has an optimum of its own, because it penalises the intercept.
_SOLVERS = sorted((*SOLVERS, "liblinear", "sag", "saga"))
_PENALTIES = ("l1", "l2", "elasticnet")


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

    def predict_proba(self, X: Any) -> Floats:
        """Shape `(n, k)`, with a column for each of `classes_`."""
        # A subclass may have scores of its own.
        is_linear = type(self).decision_function is LinearClassifier.decision_function
        if is_linear and np.shape(getattr(self, "coef_", ()))[-2:-1] > (1,):
            return self._predicted(X, "share")
        return super().predict_proba(X)

    def sparsify(self) -> Self:
        """Stores `coef_` as a CSR array."""
        check_is_fitted(self)
        self.coef_ = sp.csr_array(self.coef_)
        return self

    def densify(self) -> Self:
        """Stores `coef_` as a NumPy array, as `fit` does."""
        check_is_fitted(self)
        if checks.is_sparse(self.coef_):
            self.coef_ = self.coef_.toarray(order="F")
        return self

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = self.solver != "liblinear"
        return tags

    def _ratios(self, name: str, ratios: list[float] | None) -> list[float]:
        """The lasso's shares of the penalty, from `penalty` and the parameter of this name."""
        # "deprecated" is the default that scikit-learn's get_params gives.
        penalty = checks.optional_choice("penalty", given(self.penalty, "l2"), _PENALTIES)
        if penalty == "elasticnet" and ratios is None:
            raise InputValueError(f"`penalty='elasticnet'` needs `{name}`, from 0 to 1")
        # "l2" is the default, so it cannot overrule a ratio that was given.
        if penalty in ("l2", "elasticnet"):
            return ratios or [0.0]
        fixed = float(penalty == "l1")
        # Not an error, since a grid over penalty and l1_ratio holds such pairs.
        if not set(ratios or ()) <= {0, fixed}:
            message = f"penalty={penalty!r} overrides {name}={getattr(self, name)}"
            warn_at_caller(message, UserWarning)
        return [fixed] * len(ratios or [0])

    def _check_solver(self) -> None:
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
        alphas: list[float],
        l1_ratio: float,
        places: Sequence[str] = ("",),
        start: CoreModel | None = None,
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
        has_lasso = l1_ratio > 0 and any(alphas)
        training = starting_from(start, Training.of(X, rows.codes, keywords, has_lasso=has_lasso))
        models, shortfalls = run(training, [mixed(alpha, l1_ratio) for alpha in alphas], places)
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
        """Sets `coef_` and `intercept_` as copies in scikit-learn's shapes."""
        self.coef_ = by_feature(np.atleast_2d(coef))
        self.intercept_ = np.array(intercept, ndmin=1)


def _with_constant(X: Any, value: float) -> Any:
    column = np.full((X.shape[0], 1), value, X.dtype if X.dtype.kind == "f" else np.float64)
    if checks.is_sparse(X):
        return sp.hstack([X, sp.csr_array(column)], format="csr")
    return np.hstack([X, column])
