"""What the classifiers share: classes and their weights, `C`, and predictions from scores."""

import dataclasses
from abc import abstractmethod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, log_expit, log_softmax, softmax
from sklearn.base import ClassifierMixin
from sklearn.utils.class_weight import compute_class_weight
from sklearn.utils.multiclass import check_classification_targets

from .._base import checks
from .._base.checks import Floats
from .._base.errors import InputValueError, literal
from .._model.model import Model
from ._estimator import TRACE, Estimator, row_weights

RIDGE_HINT = "The ridge is 1 / C."


class Rows(NamedTuple):
    """Training rows. Their weights include the class weights."""

    X: Any
    codes: NDArray[np.intp]
    weights: Floats | None


class Classifier(ClassifierMixin, Estimator):
    class_weight: Any
    classes_: NDArray[Any]

    @abstractmethod
    def decision_function(self, X: Any) -> Floats: ...

    def predict(self, X: Any) -> NDArray[Any]:
        """Each row's likeliest class."""
        scores = self.decision_function(X)
        codes = (scores > 0).astype(np.intp) if scores.ndim == 1 else scores.argmax(axis=1)
        return np.asarray(self.classes_[codes])

    def predict_proba(self, X: Any) -> Floats:
        """Shape `(n, k)`, with a column for each of `classes_`."""
        scores = self.decision_function(X)
        return expit(np.outer(scores, [-1, 1])) if scores.ndim == 1 else softmax(scores, axis=1)

    def predict_log_proba(self, X: Any) -> Floats:
        """The logarithm of `predict_proba`, finite even where that rounds to 0."""
        scores = self.decision_function(X)
        if scores.ndim == 1:
            return log_expit(np.outer(scores, [-1, 1]))
        return log_softmax(scores, axis=1)

    @property
    def _family(self) -> str:
        return "binomial" if len(self.classes_) == 2 else "multinomial"

    def _training_rows(self, X: Any, y: Any, sample_weight: Any, is_cut: bool = False) -> Rows:
        """Checks the arguments of `fit`, and sets `classes_`."""
        X, y = self._validated(X, y=y, is_cut=is_cut)
        self.classes_, codes = _coded(y)
        weights = row_weights(sample_weight, len(y))
        if self.class_weight is not None:
            weights = self._class_weights(codes, weights)[codes] * (
                1 if weights is None else weights
            )
        return Rows(X, codes, weights)

    def _class_weights(self, codes: NDArray[np.intp], weights: Floats | None) -> Floats:
        if not isinstance(self.class_weight, dict):
            checks.choice("`class_weight`, if not a dict,", self.class_weight, ["balanced"])
            sizes = np.bincount(codes, weights)
            return np.asarray(sizes[sizes > 0].mean() / np.where(sizes > 0, sizes, np.inf))
        given: Floats = compute_class_weight(
            self.class_weight, classes=self.classes_, y=self.classes_
        )
        if not np.all(np.isfinite(given) & (given >= 0)):
            raise InputValueError(
                f"`class_weight` must be finite and at least 0, not {literal(self.class_weight)}"
            )
        return given

    def _to_fit(self, rows: Rows, train: Any = None, name: str = "`y`") -> Rows:
        """The rows, or those in `train`, with some weight on each of `classes_`.

        `fit` drops a class without weight, whereas scikit-learn keeps its column. One row with a
        trace of weight keeps it here.
        """
        if train is None and rows.weights is None and len(self.classes_) > 1:
            return rows
        chosen = np.arange(len(rows.codes))[slice(None) if train is None else train]
        weights = None if rows.weights is None else rows.weights[chosen]
        sizes = np.bincount(rows.codes[chosen], weights, len(self.classes_))
        # Weights may leave one class, as when a bag draws no event, but the rows must have two.
        if len(found := self.classes_[np.flatnonzero(np.bincount(rows.codes[chosen]))]) < 2:
            has = f"only one class, {found.tolist()[0]!r}" if len(found) else "no class"
            raise InputValueError(f"{name} has {literal(has)}; a fit needs at least two classes")
        if not sizes.any():
            raise InputValueError(f"{name} has no class among the rows with weight")
        if not sizes.all():
            firsts = np.unique(rows.codes, return_index=True)[1][sizes == 0]
            weights = np.ones(len(chosen)) if weights is None else weights
            trace = TRACE * weights.mean()
            if train is None:
                weights[firsts] = trace
            else:
                weights = np.append(weights, np.full(len(firsts), trace))
                chosen = np.append(chosen, firsts)
        return Rows(rows.X if train is None else rows.X[chosen], rows.codes[chosen], weights)

    def _labelled(self, model: Model) -> Model:
        """The model with the caller's labels in place of their codes."""
        labels = checks.labels("y", self.classes_.copy())
        return self._named(dataclasses.replace(model, classes=labels))


def _coded(y: NDArray[Any]) -> tuple[NDArray[Any], NDArray[np.intp]]:
    """The classes, and each row's place among them."""
    if y.dtype.kind in "biuf":
        # Two numbers need no sort.
        ends = np.array([y.min(), y.max()], y.dtype)
        is_last = y == ends[1]
        if ends[0] < ends[1] and np.all(is_last | (y == ends[0])):
            check_classification_targets(ends)
            return ends, is_last.astype(np.intp)
    check_classification_targets(y)
    return np.unique(y, return_inverse=True)


def ridge_of(name: str, C: Any) -> float:
    if not (value := checks.number(name, C)) > 0:
        raise InputValueError(f"{checks.marked(name)} must be more than 0, not {C}")
    return 1 / value
