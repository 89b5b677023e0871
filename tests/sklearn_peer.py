"""scikit-learn's own logistic regression, asked for the same thing in each of its versions."""

import warnings

import numpy as np
from sklearn import linear_model


class _Peer(linear_model.LogisticRegression):
    def fit(self, X, y, sample_weight=None):
        asked = self.class_weight
        if asked == "balanced":
            # Before 1.7, scikit-learn counts each class by its rows rather than its weight.
            classes, codes = np.unique(y, return_inverse=True)
            sizes = np.bincount(
                codes, np.ones(len(y)) * (1 if sample_weight is None else sample_weight)
            )
            self.class_weight = dict(zip(classes, sizes.mean() / sizes, strict=True))
        # From 1.10, it announces that C, dual and intercept_scaling will go.
        with warnings.catch_warnings(action="ignore", category=FutureWarning):
            super().fit(X, y, sample_weight)
        self.class_weight = asked
        return self


def converged(**params):
    return _Peer(**{"solver": "newton-cholesky", "tol": 1e-12} | params)
