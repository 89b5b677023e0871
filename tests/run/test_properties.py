"""Identities that hold for any data."""

import numpy as np
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import trirls
from problems import random_matrix
from reference import Problem, coefficients


@st.composite
def problems(draw):
    rows, columns = draw(st.integers(2, 600)), draw(st.integers(1, 150))
    seed = draw(st.integers(0, 2**31))
    X = random_matrix(rows, columns, draw(st.floats(0.01, 0.9)), seed, draw(st.booleans()))
    rng = np.random.default_rng(seed)
    y = np.append([0, 1], rng.random(rows - 2) < draw(st.floats(0.02, 0.6)))
    return X, y, {"ridge": draw(st.floats(0.05, 100)), "tol": 1e-18}, rng


def assert_same(one, other):
    assert_allclose(coefficients(one), coefficients(other), atol=1e-6)
    assert_allclose(one.objective, other.objective, rtol=1e-10)


@given(problems())
def test_differences_of_the_objective_vanish_at_the_fit(problem):
    X, y, options, rng = problem
    b = coefficients(trirls.fit(X, y, **options))
    objective, step = Problem(X, y, options["ridge"]).objective, 1e-5 * rng.normal(size=len(b))
    assert abs(objective(b + step) - objective(b - step)) < 1e-10 * objective(b)


@given(problems())
def test_sparse_equals_dense(problem):
    X, y, options, _ = problem
    assert_same(trirls.fit(X, y, **options), trirls.fit(X.toarray(), y, **options))


@given(problems())
def test_integer_weights_equal_repeated_rows(problem):
    X, y, options, rng = problem
    weights = np.append([1, 2], rng.integers(4, size=len(y) - 2))
    rows = np.repeat(np.arange(len(y)), weights)
    assert_same(
        trirls.fit(X, y, weights=weights, **options), trirls.fit(X[rows], y[rows], **options)
    )


@given(problems())
def test_swapping_the_labels_negates_the_fit(problem):
    X, y, options, _ = problem
    assert_allclose(
        coefficients(trirls.fit(X, y, **options)),
        -coefficients(trirls.fit(X, 1 - y, **options)),
        atol=1e-6,
    )


@given(problems())
def test_standardized_predictions_ignore_units(problem):
    X, y, options, rng = problem
    rescaled = X @ sp.diags(10 ** rng.uniform(-30, 30, X.shape[1]))
    one, other = (trirls.fit(Z, y, standardize=True, **options).predict(Z) for Z in (X, rescaled))
    assert_allclose(one, other, atol=1e-6)
