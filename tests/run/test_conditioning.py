"""Columns that are nearly or exactly collinear, and values that are far from 1."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy import special

import trirls
from exact import optimum
from lasso_reference import assert_optimal
from problems import random_classes


def test_a_multinomial_on_a_raw_polynomial_in_the_year():
    rng = np.random.default_rng(0)
    years = rng.uniform(1990, 2020, 600)
    u = (years - 2005) / 15
    eta = np.column_stack([0 * u, 4 * u**4 - 3 * u**2, 3 * u**3 - 2 * u])
    y = np.argmax(eta + rng.gumbel(size=eta.shape), axis=1)
    model = trirls.fit(np.vander(years, 5)[:, :-1], y, family="multinomial", ridge=0)
    least = optimum(np.vander(u, 5)[:, :-1], y, 1e-9, family="multinomial")[0]
    assert model.objective == pytest.approx(least, rel=1e-6)


def test_a_multinomial_with_no_intercept_on_columns_of_extreme_sizes():
    X, y = random_classes(3000, 12, 3)
    sizes = np.r_[1e11, 1e-11, np.ones(10)]
    model = trirls.fit(X * sizes, y, family="multinomial", intercept=False, ridge=sizes**2)
    least = optimum(X, y, 1.0, family="multinomial", intercept=False)[0]
    assert model.objective == pytest.approx(least, rel=1e-9)


@pytest.mark.parametrize("offset", [55, 70, 100])
def test_a_first_loss_of_any_size_does_not_end_a_fit(offset):
    rng = np.random.default_rng(0)
    X = np.column_stack([np.ones(300), rng.normal(size=(300, 2))])
    y = rng.poisson(np.exp(X @ [0.5, 0.5, -0.3]))
    keywords = {"family": "poisson", "ridge": 0, "intercept": False}
    model = trirls.fit(X, y, offset=np.full(300, offset), **keywords)
    assert_allclose(np.add(model.coef, [offset, 0, 0]), optimum(X, y, **keywords)[2], atol=1e-8)


def test_bounds_on_many_nearly_equal_columns():
    rng = np.random.default_rng(0)
    first = sp.random(4000, 700, 0.01, random_state=0, format="csr")
    other = sp.csr_matrix((rng.normal(size=first.nnz), first.indices, first.indptr), first.shape)
    y = (first + other) @ rng.normal(size=700) + rng.normal(size=4000)
    both = np.column_stack([np.ones(4000), first.toarray(), other.toarray()])
    residuals = y - both @ np.linalg.solve(both.T @ both, both.T @ y)
    X = sp.hstack([first, first + 1e-4 * other], "csr")
    model = trirls.fit(X, y, family="gaussian", ridge=0, bounds=(-1e12, 1e12))
    assert model.objective == pytest.approx(residuals @ residuals / 2, rel=1e-5)


def test_bounds_on_every_level_of_a_factor():
    keywords = {"family": "multinomial", "bounds": (0.05, None), "ridge": 0}
    for seed in range(40):
        rng = np.random.default_rng(seed)
        X = np.column_stack([rng.random((200, 4)) ** 3, np.eye(2)[rng.integers(2, size=200)]])
        y = rng.integers(3, size=200)
        model = trirls.fit(X, y, **keywords)
        assert model.converged
        assert_optimal(model, X, y, **keywords)


def test_a_far_column_is_standardised_with_no_intercept_to_centre_it():
    rng = np.random.default_rng(0)
    z = rng.normal(size=300)
    X, y = np.column_stack([np.ones(300), 1e6 + 5 * z]), rng.random(300) < special.expit(z)
    model = trirls.fit(X, y, ridge=[0, 10], intercept=False, standardize=True)
    assert model.coef[1] == pytest.approx(optimum(5 * z[:, None], y, 250 * z.var())[2][0], rel=1e-3)


def test_a_y_whose_squares_vanish_is_refused():
    with pytest.raises(ValueError, match="so small"):
        trirls.fit(np.eye(3), [1e-170, 2e-170, 4e-170], family="gaussian")


@pytest.mark.parametrize("tol", [1e-3, 1e-4, 1e-5])
def test_a_weak_lasso_on_nearly_equal_columns_meets_a_loose_tolerance(tol):
    for seed in range(40):
        rng = np.random.default_rng(seed)
        first = 1.0 * (rng.random((1500, 15)) < np.minimum(0.3, 1 / np.arange(1, 16)))
        other = first * rng.normal(size=first.shape)
        X = 1e3 * np.hstack([first, first + 1e-4 * other])
        y = rng.random(1500) < special.expit((first + 0.3 * other) @ rng.normal(size=15))
        least = trirls.fit(X, y, lasso=0.3, tol=1e-12)
        assert trirls.fit(X, y, lasso=0.3, tol=tol).objective <= least.objective * (1 + tol), seed
