"""scikit-learn's own checks on estimators."""

import pytest
from sklearn.utils.estimator_checks import (
    check_dataframe_column_names_consistency,
    parametrize_with_checks,
)

from trirls.sklearn import (
    GLMRegressor,
    KernelLogisticRegression,
    LogisticRegression,
    LogisticRegressionCV,
)

ESTIMATORS = [
    LogisticRegression(),
    LogisticRegression(solver="liblinear"),
    LogisticRegressionCV(),
    GLMRegressor(),
    GLMRegressor("poisson"),
    GLMRegressor("gamma"),
    KernelLogisticRegression(),
]


@parametrize_with_checks(ESTIMATORS)
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=str)
def test_column_names_are_checked(estimator):
    check_dataframe_column_names_consistency(type(estimator).__name__, estimator)
