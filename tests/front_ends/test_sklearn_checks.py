"""scikit-learn's own checks on estimators."""

import pytest
import sklearn
from sklearn.utils.estimator_checks import (
    check_dataframe_column_names_consistency,
    parametrize_with_checks,
)

from trirls.sklearn import (
    GLMRegressor,
    KernelLogisticRegression,
    LogisticRegression,
    LogisticRegressionCV,
    TweedieRegressor,
)

ESTIMATORS = [
    LogisticRegression(),
    LogisticRegression(solver="liblinear"),
    LogisticRegression(l1_ratio=0.5),
    LogisticRegressionCV(),
    GLMRegressor(alpha=0.01, l1_ratio=0.5),
    GLMRegressor(),
    GLMRegressor("poisson"),
    GLMRegressor("gamma"),
    TweedieRegressor(),
    TweedieRegressor(power=1.5),
    KernelLogisticRegression(),
]


def faulty_checks(estimator):
    if (
        not sklearn.__version__.startswith("1.6.")
        or getattr(estimator, "solver", "") != "liblinear"
    ):
        return {}
    reason = "scikit-learn 1.6 makes y binary in different ways for the two fits that it compares"
    return {
        f"check_sample_weight_equivalence_on_{kind}_data": reason for kind in ("dense", "sparse")
    }


# Some checks have too few rows for five folds.
@pytest.mark.filterwarnings("ignore:The least populated class:UserWarning")
@parametrize_with_checks(ESTIMATORS, expected_failed_checks=faulty_checks)
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=str)
def test_column_names_are_checked(estimator):
    check_dataframe_column_names_consistency(type(estimator).__name__, estimator)
