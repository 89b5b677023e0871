"""The shortcuts that large problems take lead to the same optimum."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy import special

import trirls
from exact import optimum
from lasso_reference import assert_optimal
from problems import random_classes, random_problem


@pytest.fixture(scope="module")
def standardised():
    """Dense indicators that are mostly one number other than 0, and a constant column."""
    rng = np.random.default_rng(0)
    X = (rng.random((10_000, 60)) < 0.05).astype(float)
    y = rng.random(len(X)) < special.expit(X @ rng.normal(size=60))
    X = (X - X.mean(axis=0)) / X.std(axis=0)
    X[:, -1] = 3.0
    return X, y


@pytest.mark.parametrize("intercept", [True, False])
def test_standardised_indicators(standardised, intercept):
    X, y = standardised
    model = trirls.fit(X, y, intercept=intercept, covariance="model")
    _, first, coef = optimum(X, y, intercept=intercept)
    assert_allclose(np.r_[model.intercept, model.coef], np.r_[first, coef], atol=1e-7)
    p, A = model.predict(X), np.c_[np.ones(len(y)), X][:, 1 - intercept :]
    hessian = (A.T * p * (1 - p)) @ A + np.diag(np.r_[0, [10] * 60][1 - intercept :])
    assert_allclose(model.covariance, np.linalg.inv(hessian), atol=1e-9)


def test_a_constant_column_at_its_bound_moves_the_intercept(standardised):
    keywords = {"lasso": 20.0, "bounds": (np.r_[[-np.inf] * 59, 0.5], None)}
    assert_optimal(trirls.fit(*standardised, **keywords), *standardised, **keywords)


def test_tiny_values_beside_a_common_one_keep_their_digits(standardised):
    X, y = standardised[0].copy(), standardised[1]
    X[:, 0] = np.where(X[:, 0] > 0, 1e-20 * (1 + y), 2.0)
    X[:, 1] = np.where(X[:, 1] > 0, 1.0, -99_999_999.0)
    assert trirls.fit(X, y).objective == pytest.approx(trirls.fit(sp.csr_array(X), y).objective)


@pytest.mark.parametrize("threads", [1, 2, 4])
@pytest.mark.parametrize("scale", [1.0, 0.3])
def test_a_path_that_rules_out_rare_columns(scale, threads):
    X, y = random_problem(2000, 3000, 0.002)
    rng = np.random.default_rng(1)
    common = rng.random((len(y), 400)) < 0.05 + 0.04 * np.outer(y, rng.uniform(-1, 1, 400))
    X = scale * sp.csr_array(sp.hstack([sp.csr_array(X != 0), sp.csr_array(common)]), dtype=float)
    lassos = scale * np.geomspace(20, 6, 32)
    models = trirls.path(X, y, lassos=lassos, tol=1e-9, threads=threads)
    for at in (0, 14, 31):
        alone = trirls.fit(X, y, lasso=lassos[at], tol=1e-9)
        assert models[at].objective == pytest.approx(alone.objective, rel=2e-9)
    assert models[-1].n_nonzero > 100
    assert_optimal(models[-1], X, y, 1e-8, lasso=lassos[-1])


@pytest.mark.parametrize("classes", [3, 5])
def test_a_wide_multinomial_under_a_weak_ridge(classes):
    X, y = random_classes(1500, 750 // classes, classes, 0.3)
    value = optimum(X, y, 0.1, family="multinomial")[0]
    model = trirls.fit(X, y, family="multinomial", ridge=0.1, tol=1e-6)
    assert any(step.cg_steps for step in model.history)
    assert value * (1 - 1e-12) <= model.objective <= value * (1 + 1e-6)
