"""A refused allocation raises, and one awkward column does not copy the others."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

import trirls
from exact import optimum
from problems import random_problem
from processes import linux_only, peak_growth, under_memory_caps

# What is made before the cap, the call under it, and the caps in megabytes.
JOBS = {
    "auc": (
        "y, scores = np.arange(1_000_000) % 2, random_matrix(1_000_000, 1)[:, 0]",
        "trirls.metrics.auc(y, scores)",
        range(2, 60, 3),
    ),
    "landmarks": (
        "X, y = random_problem(100, 20_000)",
        "trirls.fit_kernel(X, y, landmarks=10, threads=1, tol=0.1)",
        range(2, 120, 4),
    ),
    "kernel's predictions": (
        "model = trirls.fit_kernel(random_matrix(4, 100_000), [0, 1, 0, 1], threads=1)",
        "model.predict(eye(600, 100_000), threads=1)",
        [1, 2, 4, 8, 16, 32, 64, 128, 256],
    ),
    "many folds": (
        "X, y = eye(30_000, 10), np.arange(30_000) // 2",
        "trirls.cross_validate(X, y, folds=30_000, threads=1)",
        [4, 16, 64, 256],
    ),
}


@linux_only
@pytest.mark.parametrize("job", JOBS)
def test_a_refused_allocation_raises(job):
    ends = under_memory_caps(*JOBS[job])
    assert set(ends) - {"done"} == {"refused"}, ends


orders = pytest.mark.parametrize("order", "CF")


@orders
@pytest.mark.parametrize("y", ["X[:, 1] > X[:, 2]", "X[:, 1:4] > 0"])
def test_a_nearly_constant_column_adds_little_memory(order, y):
    setup = f"""
        X = np.random.default_rng(0).standard_normal((30_000, 600), "float32")
        X = np.asarray(X, order="{order}")
        X[:, 7] = 50 + X[:, 7] / 20
        y = {y}
    """
    assert peak_growth(setup, "trirls.fit(X, y, tol=0.1, threads=1)") < 30_000 * 600 * 4 / 3


def nearly_constant(rows, columns, order):
    """The fourth column is nearly constant, and yet it bears on the labels."""
    X, y = random_problem(rows, columns)
    labels = np.column_stack([y, X[:, 1:5] > np.random.default_rng(2).logistic(size=(rows, 4))])
    X[:, 3] = 3000 + X[:, 3] / 2
    return np.asarray(X, "float32", order), labels


@orders
@pytest.mark.parametrize("size", [(6000, 24), (1500, 500)])
@pytest.mark.parametrize("lanes", [1, 2, 5])
def test_it_is_fitted_exactly(order, size, lanes):
    X, labels = nearly_constant(*size, order)
    before, labels = X.copy(), labels[:, -lanes:]
    model = trirls.fit(X, labels.squeeze(), tol=1e-13)
    _, intercepts, coef = map(np.array, zip(*(optimum(X, y) for y in labels.T), strict=True))
    assert_allclose(np.atleast_2d(model.coef), coef, atol=1e-5)
    assert_allclose(model.decision(X), (X @ coef.T + intercepts).squeeze(), atol=1e-4)
    assert np.array_equal(X, before)


@orders
@pytest.mark.parametrize("size", [(6000, 24), (1500, 500)])
def test_its_folds_are_right(order, size):
    X, labels = nearly_constant(*size, order)
    y, folds = labels[:, 3], np.arange(len(X)) % 5
    found = trirls.cross_validate(X, y, folds=folds, standardize=True)
    _, intercept, coef = optimum(X[folds > 0], y[folds > 0], standardize=True)
    expected = special.expit(X[folds == 0] @ coef + intercept)
    assert_allclose(found.predictions[folds == 0], expected, atol=3e-3)


@orders
@pytest.mark.parametrize("kind", ["model", "sandwich"])
def test_its_covariance_is_right(order, kind):
    X, labels = nearly_constant(6000, 24, order)
    y = labels[:, 3]
    _, intercept, coef = optimum(X, y, 0.0)
    means, centres = special.expit(X @ coef + intercept), X.mean(axis=0, dtype=float)
    Z = np.column_stack([np.ones(len(X)), X - centres])
    expected = np.linalg.inv((Z.T * means * (1 - means)) @ Z)
    if kind == "sandwich":
        expected = expected @ (Z.T * (y - means) ** 2) @ Z @ expected
    uncentre = np.eye(25)
    uncentre[0, 1:] = -centres
    model = trirls.fit(X, y, ridge=0, covariance=kind)
    assert_allclose(model.covariance, uncentre @ expected @ uncentre.T, rtol=1e-5, atol=1e-9)
