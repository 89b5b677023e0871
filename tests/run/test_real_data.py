"""Accuracy on real data, at default settings."""

import numpy as np
import pytest

import shared_data
import trirls
from reference import Problem, optimum


def test_reuters_earn():
    X, Y, extra = shared_data.dataset("reuters_modapte")
    y, test = Y.toarray()[:, list(extra["label_names"]).index("earn")], extra["is_test"]
    assert trirls.metrics.auc(y[test], trirls.fit(X[~test], y[~test]).predict(X[test])) > 0.99


def test_reuters_ten_fold_auc_beats_the_paper():
    X, Y, extra = shared_data.dataset("reuters_modapte")
    X, Y = X[~extra["is_test"]], Y[~extra["is_test"]].toarray()
    for label in np.argsort(-Y.sum(axis=0))[:16]:
        assert trirls.cross_validate(X, Y[:, label]).auc > 0.977


@pytest.mark.parametrize("name", ["a9a", "adult", "spambase", "credit_default", "mammography"])
def test_raw_narrow_data_is_fitted_to_full_precision(name):
    X, y, _ = shared_data.dataset(name)
    problem = Problem(X, y, 10.0)
    assert trirls.fit(X, y).objective == pytest.approx(
        problem.objective(optimum(problem)), rel=1e-12
    )
