"""Kernel models against a linear fit to the kernel's eigenvectors."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

import trirls
from problems import random_classes, random_problem
from processes import peak_growth
from shared_data import dataset

KERNELS = {
    "rbf": ({"gamma": 0.3}, lambda A, B: np.exp(-0.3 * cdist(A, B, "sqeuclidean"))),
    "poly": ({"gamma": 0.5, "degree": 2, "coef0": 2}, lambda A, B: (0.5 * A @ B.T + 2) ** 2),
    "linear": ({}, lambda A, B: A @ B.T),
}


def rings(rows, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(rows, 3))
    return X, np.sum(X**2, axis=1) + rng.logistic(size=rows) / 2 > 3


def explicit(function, X, y, new, **options):
    """The objective and the predictions for `new`."""
    values, vectors = np.linalg.eigh(function(X, X))
    kept = values > 1e-13 * values[-1]
    turn = vectors[:, kept] / np.sqrt(values[kept])
    model = trirls.fit(function(X, X) @ turn, y, tol=1e-15, **options)
    return model.objective, model.predict(function(new, X) @ turn, offset=np.zeros(len(new)))


@pytest.mark.parametrize("landmarks", [None, 150])
@pytest.mark.parametrize("storage", [np.asarray, np.asfortranarray, sp.csr_array])
@pytest.mark.parametrize("shape", [(4, 0.7), (60, 0.05)], ids=["full", "thin"])
@pytest.mark.parametrize("kernel", KERNELS)
def test_matches_explicit_features(kernel, shape, storage, landmarks):
    X, y = random_problem(200, *shape)
    X, new, y, rng = X.toarray()[:150], X.toarray()[150:], y[:150], np.random.default_rng(0)
    options = {"ridge": 0.5, "weights": rng.integers(1, 4, 150), "offset": rng.normal(size=150)}
    settings, function = KERNELS[kernel]
    objective, means = explicit(function, X, y, new, **options)
    model = trirls.fit_kernel(
        storage(X), y, kernel=kernel, landmarks=landmarks, **settings, **options
    )
    assert model.converged
    assert model.objective == pytest.approx(objective, rel=1e-9)
    for other in (np.asarray, sp.csr_array):
        assert_allclose(model.predict(other(new), offset=np.zeros(50)), means, atol=1e-6)
    basis = sp.csr_array(model.basis).toarray()
    scores = model.decision(new, offset=np.zeros(50))
    assert_allclose(scores, function(new, basis) @ model.coef + model.intercept)


@pytest.mark.parametrize("rows", [300, 2500])
@pytest.mark.parametrize(
    "settings",
    [{"kernel": "linear"}, {"kernel": "poly", "gamma": 1, "degree": 1, "coef0": 0, "ridge": 10}],
)
@pytest.mark.parametrize("intercept", [True, False])
def test_a_linear_kernel_reproduces_fit(settings, rows, intercept):
    X, y = random_problem(rows, 5)
    linear = trirls.fit(X + 2, y, intercept=intercept)
    model = trirls.fit_kernel(X + 2, y, intercept=intercept, tol=1e-14, **settings)
    assert_allclose(model.predict(X), linear.predict(X), atol=1e-7)
    assert (model.objective, model.deviance) == pytest.approx((linear.objective, linear.deviance))


@pytest.mark.parametrize("ridge", [1e-4, 1, 1e4])
def test_all_rows_as_landmarks_reproduce_the_exact_fit(ridge):
    X, y = rings(1300)
    exact, nystrom = (trirls.fit_kernel(X, y, ridge=ridge, landmarks=m) for m in (None, 1300))
    assert exact.objective == pytest.approx(nystrom.objective, rel=1e-6)
    assert_allclose(exact.predict(X), nystrom.predict(X), atol=2e-3)
    assert all(step.cg_steps for step in exact.history[:-1])


@pytest.mark.parametrize("landmarks", [None, 120])
@pytest.mark.parametrize("family", ["binomial", "probit", "multinomial"])
def test_several_classes(family, landmarks):
    X, y = random_classes(120, 3, 5)
    y, options = np.array(list("abcde"))[y], {"family": family, "ridge": 0.3}
    model = trirls.fit_kernel(X, y, gamma=0.3, landmarks=landmarks, **options)
    objective, means = explicit(KERNELS["rbf"][1], X, y, X + 0.1, **options)
    assert model.objective == pytest.approx(objective, rel=1e-9)
    assert_allclose(model.predict(X + 0.1), means, atol=1e-6)
    assert_array_equal(model.classify(X + 0.1), model.classes[means.argmax(axis=1)])
    restored = pickle.loads(pickle.dumps(model))
    assert_allclose(restored.rank(X + 0.1, 2)[1], -np.sort(-means)[:, :2], atol=1e-6)


@pytest.mark.parametrize("landmarks", [None, 10_000])
def test_weights_are_repeated_rows(landmarks):
    X, y = rings(90)
    weights = np.arange(90) % 3
    repeated = trirls.fit_kernel(X.repeat(weights, axis=0), y.repeat(weights), ridge=1)
    wild = np.where(weights[:, None] > 0, X, 1e300)
    model = trirls.fit_kernel(wild, y, ridge=1, weights=weights, landmarks=landmarks)
    assert model.gamma == pytest.approx(1 / X.repeat(weights, axis=0).var(axis=0).sum())
    assert_allclose(model.predict(X), repeated.predict(X), atol=1e-7)
    assert model.basis.shape == (60, 3)


@pytest.mark.parametrize("storage", [np.asarray, sp.csr_array])
def test_distances_survive_a_large_shift(storage):
    X, y = rings(100)
    X = np.round(X * 64) / 64
    far = storage(X + np.array([1.7e9, 0, 0]))
    assert_allclose(
        trirls.fit_kernel(far, y, ridge=1).predict(far),
        trirls.fit_kernel(X, y, ridge=1).predict(X),
        atol=1e-6,
    )


def test_repeated_entries_are_summed():
    X, y = rings(40)
    halves = np.tile(X[:, ::-1] / 2, 2).ravel()
    split = sp.csr_array((halves, np.tile([2, 1, 0], 80), np.arange(41) * 6))
    assert_allclose(trirls.fit_kernel(split, y).predict(split), trirls.fit_kernel(X, y).predict(X))


def test_the_seed_draws_the_landmarks():
    X, y = rings(500)
    first, again, other = (trirls.fit_kernel(X, y, landmarks=20, seed=s).basis for s in (1, 1, 2))
    assert first.shape == (20, 3)
    assert_array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ridge": 0}, "ridge must be more than 0"),
        ({"gamma": -1}, "gamma"),
        ({"kernel": "poly", "coef0": -1}, "coef0"),
        ({"kernel": "poly", "gamma": 1e9}, "scale the columns"),
        ({"degree": 2}, "only to kernel 'poly'"),
        ({"kernel": "linear", "gamma": 1}, "gamma does not apply"),
        ({"landmarks": 0}, "landmarks"),
        ({"covariance": "model"}, "covariance does not apply"),
        ({"solver": "newton"}, "solver does not apply"),
        ({"kernel": "linear", "standardize": True}, "standardize does not apply"),
        ({"family": "gaussian"}, "family must be"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        trirls.fit_kernel(*rings(30), **options)


@pytest.mark.parametrize("options", [{}, {"gamma": 1}, {"gamma": 1, "landmarks": 2}])
def test_bad_values_are_named(options):
    X, y = rings(30)
    model = trirls.fit_kernel(X, y, **options)
    X[7, 1] = np.inf
    for call in (lambda: trirls.fit_kernel(X, y, **options), lambda: model.predict(X)):
        with pytest.raises(ValueError, match="row 7, column 1"):
            call()
    with pytest.raises(ValueError, match="2 columns, but the model has 3"):
        model.predict(X[:, :2])


def test_too_many_rows_are_refused_before_any_work():
    X, y = rings(400_000)
    with pytest.raises(ValueError, match=r"640.1 GB.*landmarks"):
        trirls.fit_kernel(X, y)


def test_200_000_rows_with_500_landmarks_take_under_2_gb():
    setup = "X, y = random_problem(200_000, 10)"
    assert peak_growth(setup, "assert trirls.fit_kernel(X, y, landmarks=500).converged") < 1.2e9


def test_rbf_beats_the_linear_model_on_mammography():
    X, y, _ = dataset("mammography")
    linear, aucs = trirls.cross_validate(X, y, folds=3), []
    for test in np.arange(3)[:, None] == linear.folds:
        aucs.append(
            trirls.metrics.auc(y[test], trirls.fit_kernel(X[~test], y[~test]).predict(X[test]))
        )
    assert np.mean(aucs) > linear.auc


@pytest.mark.parametrize("scale", [1e-170, 1e170])
def test_columns_whose_squares_are_out_of_range(scale):
    X, y = rings(30)
    with pytest.raises(ValueError, match="scale its columns"):
        trirls.fit_kernel(X * scale, y)
