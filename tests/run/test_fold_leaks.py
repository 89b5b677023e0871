"""A fold's fit depends on its training rows alone."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

import trirls
from exact import optimum
from problems import SHAPES, eye, random_classes, random_problem

RIDGES = [10, [0.5, 10]]


def assert_blind(X, y, other, **keywords):
    """The first fold predicts the same when its rows take their labels from `other`."""
    folds, changed = np.arange(len(y)) % 4, y.copy()
    held = folds == 0
    changed[held] = other[held]
    # An objective within tol leaves a prediction within about its square root.
    for tol in (1e-6, 1e-12):
        one, two = (
            trirls.cross_validate(X, labels, folds=folds, tol=tol, **keywords).predictions
            for labels in (y, changed)
        )
        assert_allclose(one[held], two[held], rtol=0, atol=2 * np.sqrt(tol))
    assert abs(one - two)[~held].max() > 0.01


@pytest.mark.parametrize("shape", SHAPES)
def test_held_out_labels_do_not_move_their_predictions(shape):
    X, y = SHAPES[shape]()
    assert_blind(X, y, 1 - y)


@pytest.mark.parametrize("shape", ["narrow", "wide"])
@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize("sampling", ["prior", "weighting"])
def test_nor_through_the_prevalence(shape, sampling, standardize):
    X, y = SHAPES[shape]()
    assert_blind(X, y, np.ones_like(y), prevalence=0.1, sampling=sampling, standardize=standardize)


@pytest.mark.parametrize("size", [(400, 6, 5), (3000, 700, 5, 0.03)])
@pytest.mark.parametrize("kind", ["one-vs-rest", "multilabel", "multinomial"])
def test_nor_with_many_labels(size, kind):
    X, y = random_classes(*size)
    y, other = (
        (y, (y + 1) % 3) if kind != "multilabel" else (y[:, None] > range(4), y[:, None] < range(4))
    )
    assert_blind(X, y, other, family="multinomial" if kind == "multinomial" else "binomial")


@pytest.mark.parametrize("sampling", ["prior", "weighting"])
def test_a_fold_is_corrected_by_the_rate_in_its_training_rows(sampling):
    X, y = random_problem(600, 4)
    folds = np.where((y == 1) & (np.arange(600) < 300), 0, np.arange(600) % 3)
    given = trirls.cross_validate(X, y, folds=folds, prevalence=0.05, sampling=sampling).predictions
    for held in (folds == fold for fold in range(3)):
        rate = y[~held].mean()
        event, other = 0.05 / rate, 0.95 / (1 - rate)
        weights = np.where(y[~held], event, other) if sampling == "weighting" else None
        _, intercept, coef = optimum(X[~held], y[~held], weights=weights)
        intercept += np.log(event / other) * (sampling == "prior")
        assert_allclose(given[held], special.expit(X[held] @ coef + intercept), rtol=1e-6)


@pytest.mark.parametrize("groups", [30, 2000])
@pytest.mark.parametrize("ridge", RIDGES)
@pytest.mark.parametrize("standardize", [False, True])
def test_a_level_that_only_held_out_rows_have_keeps_a_coefficient_of_0(groups, ridge, standardize):
    rng, group = np.random.default_rng(0), np.arange(30 * groups) % groups
    y = rng.random(len(group)) < rng.uniform(0.1, 0.9, groups)[group]
    X = eye(groups)[group]
    keywords = {"ridge": ridge, "groups": group, "folds": 5, "standardize": standardize}
    # With no intercept, any coefficient but 0 would move a prediction from one half.
    assert_array_equal(trirls.cross_validate(X, y, intercept=False, **keywords).predictions, 0.5)
    validation = trirls.cross_validate(X, y, **keywords)
    for fold in range(5):
        assert np.ptp(validation.predictions[validation.folds == fold]) == 0
    assert_array_equal(validation.scores[:, :, validation.metrics.index("auc")], 0.5)


def test_a_ridge_of_0_does_not_leak_beside_a_larger_one():
    rng, group = np.random.default_rng(0), np.arange(1500) % 25
    y = rng.random(1500) < rng.uniform(0.3, 0.7, 25)[group]
    X = np.eye(25)[group]
    validation = trirls.cross_validate(X, y, ridge=[0, 1], groups=group, folds=5, intercept=False)
    assert_allclose(validation.mean_scores, [[np.log(2), 0.5]] * 2, rtol=1e-12)


@pytest.mark.parametrize("ridge", [1, [1, 30]])
def test_coin_flips_score_one_half(ridge):
    y = np.random.default_rng(0).integers(2, size=60_000)
    validation = trirls.cross_validate(eye(len(y)), y, ridge=ridge, folds=4)
    assert validation.auc == 0.5
    assert validation.log_loss == pytest.approx(np.log(2), abs=1e-4)


@pytest.mark.parametrize("shape", ["narrow", "wide binary"])
@pytest.mark.parametrize("ridge", RIDGES)
def test_a_large_constant_offset_changes_no_prediction(shape, ridge):
    X, y = SHAPES[shape]()
    folds = np.arange(len(y)) % 3
    for offset in (1e4, -1e6, 1e8):
        found = trirls.cross_validate(
            X, y, ridge=ridge, folds=folds, offset=np.full(len(y), offset)
        )
        _, intercept, coef = optimum(X[folds > 0], y[folds > 0], found.best_ridge)
        expected = special.expit(X[folds == 0] @ coef + intercept)
        assert_allclose(found.predictions[folds == 0], expected, atol=3e-3)


@pytest.mark.parametrize("keywords", [{"ridge": 0}, {"standardize": True}], ids=str)
def test_a_standardised_level_that_only_held_out_rows_have_does_nothing(keywords):
    rng = np.random.default_rng(0)
    X, folds = rng.normal(size=(30_000, 3)), np.arange(30_000) % 3
    y = X[:, 0] > rng.logistic(size=len(X))
    X[:, 2], y[[0, 3, 6]] = np.isin(np.arange(len(X)), [0, 3, 6]), [1, 0, 1]
    X = (X - X.mean(axis=0)) / X.std(axis=0)
    without = trirls.fit(X[folds > 0, :2], y[folds > 0], **keywords)
    found = trirls.cross_validate(X, y, folds=folds, **keywords).predictions
    np.testing.assert_allclose(found[folds == 0], without.predict(X[folds == 0, :2]), atol=1e-4)
