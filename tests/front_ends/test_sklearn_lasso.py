"""The estimators' L1 and elastic-net penalties, against scikit-learn's."""

import numpy as np
import pytest
import scipy.sparse as sp
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import linear_model
from sklearn.feature_selection import SelectFromModel

import families
import trirls
from problems import random_classes, random_problem
from sklearn_peer import converged
from trirls.sklearn import GLMRegressor, LogisticRegression, LogisticRegressionCV

X, y = random_problem(200, 12)
X3, y3 = random_classes(200, 12, 3)
WEIGHTS = np.random.default_rng(0).integers(0, 4, 200)
VERSION = tuple(map(int, sklearn.__version__.split(".")[:2]))


def peer(l1_ratio, solver="saga", **params):
    if VERSION < (1, 8):
        params |= {"penalty": "l1"} if l1_ratio == 1 else {"penalty": "elasticnet"}
    if VERSION >= (1, 8) or l1_ratio != 1:
        params["l1_ratio"] = l1_ratio
    return converged(solver=solver, max_iter=50_000, random_state=0, **params)


def assert_same(ours, theirs):
    assert_allclose(ours.coef_, theirs.coef_, atol=1e-5)
    assert_allclose(ours.intercept_, theirs.intercept_, atol=1e-5)
    assert_array_equal(ours.coef_ == 0, theirs.coef_ == 0)
    assert 0 < np.count_nonzero(ours.coef_) < ours.coef_.size


@pytest.mark.parametrize("problem", [(X, y), (X3, y3)], ids=["two", "three"])
@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
@pytest.mark.parametrize("l1_ratio", [1, 0.6])
@pytest.mark.parametrize("params", [{}, {"fit_intercept": False}], ids=str)
def test_matches_saga(problem, form, l1_ratio, params):
    rows, labels = problem
    ours = LogisticRegression(C=0.08, l1_ratio=l1_ratio, **params).fit(form(rows), labels, WEIGHTS)
    assert_same(ours, peer(l1_ratio, C=0.08, **params).fit(rows, labels, WEIGHTS))


def test_liblinear_penalises_the_intercept():
    params = {"C": 0.1, "solver": "liblinear", "intercept_scaling": 3}
    ours = LogisticRegression("l1", **params).fit(X, y)
    assert_same(ours, peer(1, tol=1e-9, **params).fit(X, y))


def test_penalty_and_l1_ratio_say_the_same():
    def coef(**params):
        return LogisticRegression(**params).fit(X, y).coef_[0]

    lasso, net = trirls.fit(X, y, lasso=8), trirls.fit(X, y, lasso=2, ridge=6)
    assert_allclose(coef(penalty="l1", C=1 / 8), lasso.coef, atol=1e-6)
    assert_allclose(coef(penalty="elasticnet", alpha=8, l1_ratio=0.25), net.coef, atol=1e-6)
    with pytest.warns(UserWarning, match=r"penalty='l1' overrides l1_ratio=0\.5"):
        assert_allclose(coef(penalty="l1", alpha=8, l1_ratio=0.5), lasso.coef, atol=1e-6)
    with pytest.warns(UserWarning, match="penalty=None overrides l1_ratio=1"):
        assert_array_equal(coef(penalty=None, l1_ratio=1), coef(penalty=None))


def test_a_warm_start_reaches_the_same_zeros():
    warm = LogisticRegression(l1_ratio=1, C=5, warm_start=True).fit(X, y)
    assert_same(warm.set_params(C=0.1).fit(X, y), LogisticRegression("l1", C=0.1).fit(X, y))


@pytest.mark.parametrize(
    "estimator",
    [LogisticRegression("l1", C=0.15), LogisticRegressionCV(penalty="l1", Cs=[0.15])],
    ids=str,
)
def test_select_from_model_keeps_the_nonzeros(estimator):
    expected = peer(1, C=0.15).fit(X, y).coef_[0] != 0
    assert_array_equal(SelectFromModel(estimator).fit(X, y).get_support(), expected)


@pytest.mark.parametrize("l1_ratio", [1, 0.5])
@pytest.mark.parametrize("family", ["gaussian", "poisson", "gamma"])
def test_the_regressor_matches(family, l1_ratio):
    rows, target = families.sample(family, 200, 12, 1.0)
    params = {"alpha": 0.1 / l1_ratio, "l1_ratio": l1_ratio}
    if family == "gaussian":
        theirs = linear_model.ElasticNet(tol=1e-14, **params)
    elif VERSION < (1, 10):
        pytest.skip("scikit-learn's GLMs have l1_ratio from 1.10")
    else:
        kind = getattr(linear_model, f"{family.title()}Regressor")
        theirs = kind(solver="auto", tol=1e-10, **params)
    ours = GLMRegressor(family, solver="auto", **params).fit(rows, target, WEIGHTS)
    assert_same(ours, theirs.fit(rows, target, WEIGHTS))
    assert ours.solver_ == getattr(theirs, "solver_", "newton-cd-gram")


def test_the_regressor_refuses_a_bad_ratio():
    with pytest.raises(ValueError, match="l1_ratio must be from 0 to 1"):
        GLMRegressor(l1_ratio=2).fit(X, y)
