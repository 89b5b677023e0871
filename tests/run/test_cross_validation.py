"""Folds and ridges as lanes."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit

import trirls
from problems import ROW, SHAPES, T, Y, random_classes, random_matrix, random_problem
from trirls import metrics


@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize("ridge", [3.0, [30.0, 0.5, 3.0, 100.0, 10.0]])
@pytest.mark.parametrize("shape", ["narrow", "wide"])
def test_each_fold_equals_the_fit_made_alone(shape, ridge, standardize):
    X, y = SHAPES[shape]()
    rng = np.random.default_rng(0)
    weights, offset = rng.integers(3, size=len(y)) * 1.0, rng.normal(size=len(y))
    options = {"tol": 1e-14, "standardize": standardize}
    cv = trirls.cross_validate(
        X, y, ridge=ridge, folds=6, weights=weights, offset=offset, **options
    )
    for at, candidate in enumerate(cv.ridges):
        for fold in range(6):
            train, test = cv.folds != fold, cv.folds == fold
            alone = trirls.fit(
                X[train],
                y[train],
                ridge=candidate,
                weights=weights[train],
                offset=offset[train],
                **options,
            )
            eta = alone.decision(X[test], offset=offset[test])
            loss = np.average(np.logaddexp(0, eta) - y[test] * eta, weights=weights[test])
            expected = loss, metrics.auc(y[test], eta, weights[test])
            assert_allclose(cv.scores[at, fold], expected, rtol=1e-4)
            if candidate == cv.best_ridge:
                assert_allclose(cv.predictions[test], expit(eta), atol=1e-5)
    best = cv.scores[list(cv.ridges).index(cv.best_ridge)]
    assert cv.log_loss == pytest.approx(metrics.log_loss(y, cv.predictions, weights))
    assert (cv.auc, cv.auc_std) == pytest.approx((best[:, 1].mean(), best[:, 1].std(ddof=1)))
    whole = trirls.fit(X, y, ridge=cv.best_ridge, weights=weights, offset=offset, **options)
    assert_allclose(cv.model.coef, whole.coef, atol=1e-5)
    assert cv.model.ridge == cv.best_ridge


@pytest.mark.parametrize(
    ("weights", "losses", "best"),
    [
        (None, [0.6660528377, 0.6668473497, 0.7197287815], 0.01),
        (3 - 2 * Y, [0.4665913308, 0.4658443321, 0.5021717249], 1),
    ],
)
def test_known_log_losses(weights, losses, best):
    options = {"folds": ROW % 5, "weights": weights}
    ridges = [0.01, 1, 100]
    assert_allclose(
        [trirls.cross_validate(T, Y, ridge=ridge, **options).log_loss for ridge in ridges],
        losses,
        rtol=1e-6,
    )
    cv = trirls.cross_validate(T, Y, ridge=ridges, **options)
    assert (cv.best_ridge, cv.log_loss) == pytest.approx((best, min(losses)))


def test_folds_without_events():
    cv = trirls.cross_validate(T, ROW < 2, ridge=1, folds=ROW % 5)
    assert cv.log_loss == pytest.approx(0.3588151851)
    assert np.isnan(cv.scores[0, :, 1]).tolist() == [False, False, True, True, True]
    assert cv.auc == cv.scores[0, :2, 1].mean()
    with pytest.raises(ValueError, match="fold 0 is held out"):
        trirls.cross_validate(T, ROW < 1, ridge=1, folds=ROW % 5)
    with pytest.raises(ValueError, match="fold north is held out"):
        trirls.cross_validate(T, ROW < 1, folds=np.array(["north", "east"])[ROW % 2])


@pytest.mark.parametrize("ridge", [10.0, [100, 30, 10, 3, 1, 0.3], "auto"])
def test_noise_scores_no_better_than_chance(ridge):
    X, _ = trirls.datasets.sparse_binary(4000, 60_000, 200_000, 1)
    y = np.random.default_rng(1).integers(2, size=4000)
    cv = trirls.cross_validate(X, y, ridge=ridge)
    assert_allclose(cv.scores[:, :, 1].mean(axis=1), 0.5, atol=0.04)
    assert metrics.auc(y, trirls.fit(X, y).predict(X)) > 0.9


@pytest.mark.parametrize("ridge", [1e-7, 1e-3, 1])
def test_a_feature_that_only_a_held_out_row_has_is_not_remembered(ridge):
    y = np.random.default_rng(0).integers(2, size=60_000)
    X = sp.hstack([sp.csr_array(sp.eye(60_000, 5000)), random_matrix(60_000, 3)], format="csr")
    cv = trirls.cross_validate(X, y, ridge=ridge)
    assert_allclose(cv.predictions[:5000], 0.5, atol=0.03)
    assert metrics.auc(y[:5000], cv.predictions[:5000]) == pytest.approx(0.5, abs=0.03)


def test_made_folds_are_stratified_and_seeded():
    X, y = trirls.datasets.sparse_binary(1003, 50, 4000, 31)
    folds = trirls.cross_validate(X, y).folds
    assert set(np.bincount(folds)) == {100, 101}
    assert set(np.bincount(folds[y == 1])) == {3, 4}
    assert_array_equal(trirls.cross_validate(X, y).folds, folds)
    assert np.any(trirls.cross_validate(X, y, seed=1).folds != folds)


def test_groups_are_never_split():
    X, y = random_problem(900, 3)
    groups = np.random.default_rng(0).integers(60, size=900).astype(str)
    folds = trirls.cross_validate(X, y, groups=groups, folds=5).folds
    assert len(set(zip(groups, folds, strict=True))) == 60
    assert np.ptp(np.bincount(folds)) < 30


@pytest.mark.parametrize("unit", [1e-3, 1, 1e4])
def test_auto_finds_a_ridge_as_good_as_a_fine_search(unit):
    X, y = random_problem(150, 60)
    fine = trirls.cross_validate(X, y, ridge=np.geomspace(0.01, 1e4, 40))
    assert trirls.cross_validate(X * unit, y, ridge="auto").log_loss < fine.log_loss * 1.02


def test_auto_goes_past_the_end_of_its_first_grid():
    X, _ = random_problem(400, 3)
    cv = trirls.cross_validate(X, X.sum(axis=1) > 0, ridge="auto")
    assert cv.best_ridge < 0.1
    assert cv.scores.shape == (len(cv.ridges), 10, 2)
    assert np.all(np.diff(cv.ridges) > 0)
    assert cv.best_ridge == cv.ridges[cv.scores[:, :, 0].mean(axis=1).argmin()]


def test_auc_can_choose_the_ridge():
    cv = trirls.cross_validate(*random_problem(150, 60), ridge=[0.01, 1, 1e4], metric="auc")
    assert cv.best_ridge == cv.ridges[cv.scores[:, :, 1].mean(axis=1).argmax()]
    assert f"AUC {cv.auc:.4f}" in repr(cv)


@pytest.mark.parametrize("multilabel", [False, True])
def test_many_classes(multilabel):
    X, y = random_classes(400, 5, 4)
    y = np.eye(4)[y] if multilabel else y
    cv = trirls.cross_validate(X, y, ridge=[1, 1000], folds=3)
    alone = trirls.fit(X[cv.folds != 2], y[cv.folds != 2], ridge=1)
    assert_allclose(cv.predictions[cv.folds == 2], alone.predict(X[cv.folds == 2]), atol=1e-7)
    assert cv.log_loss == pytest.approx(metrics.log_loss(y, cv.predictions))


def test_one_warning_names_the_folds_that_stop_short():
    with pytest.warns(
        trirls.ConvergenceWarning, match="fold 0, fold 1, .*all rows: max_iter"
    ) as caught:
        trirls.cross_validate(*random_problem(100, 3), folds=2, max_iter=1)
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"folds": 1}, "folds must be at least 2"),
        ({"folds": 21}, "only 20 rows"),
        ({"folds": ROW[:19]}, "folds must have one value for each"),
        ({"folds": 0 * ROW}, "at least two folds"),
        ({"folds": ROW % 2, "groups": ROW}, "groups does not apply"),
        ({"groups": ROW % 3}, "only 3 groups"),
        ({"ridge": []}, "ridge is an empty list"),
        ({"ridge": "best"}, "ridge must be one of 'auto'"),
        ({"metric": "f1"}, "metric must be one of"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        trirls.cross_validate(T, Y, **arguments)


@pytest.mark.parametrize("shape", ["narrow", "wide"])
def test_path_equals_separate_fits_in_fewer_steps(shape):
    X, y = SHAPES[shape]()
    ridges = [1, 100, 0.8, 30, 3, 10, 0.6, 0.7, 2]
    models = trirls.path(X, y, ridges, tol=1e-13)
    alone = [trirls.fit(X, y, ridge=ridge, tol=1e-13) for ridge in ridges]
    assert [model.ridge for model in models] == ridges
    assert_allclose([model.coef for model in models], [one.coef for one in alone], atol=1e-5)
    assert_allclose([model.null_deviance for model in models], alone[0].null_deviance)
    assert models[6].n_iter < alone[6].n_iter


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("large", [1, 4])
def test_auto_reaches_a_small_column_among_large_ones(order, large):
    rng = np.random.default_rng(3)
    X = rng.normal(size=(3000, 5))
    y = rng.random(3000) < expit(2 * X[:, -1])
    X[:, :large] *= 1e5
    auto = trirls.cross_validate(np.asarray(X, order=order), y, ridge="auto", folds=4)
    assert auto.log_loss <= trirls.cross_validate(X, y, ridge=1, folds=4).log_loss * 1.001
    assert auto.ridges.min() < 1 < 1e10 < auto.ridges.max()


def test_auto_warns_if_the_score_is_still_improving_at_the_end_of_its_grid():
    # The classes are far apart, so each smaller ridge predicts them with more certainty.
    X = (ROW % 2 + ROW / 1000)[:, None]
    with pytest.warns(trirls.ConvergenceWarning, match="still improving.*smaller") as caught:
        cv = trirls.cross_validate(X, ROW % 2, ridge="auto", folds=4)
    assert cv.best_ridge == cv.ridges.min()
    assert [warning.filename for warning in caught] == [__file__]


def test_the_default_tol_is_the_same_for_every_kind_of_call():
    rng = np.random.default_rng(5)
    X = rng.normal(size=(3000, 280)) + rng.normal(size=(3000, 1))
    y = rng.random(3000) < expit(X[:, :20].sum(axis=1) / 10)
    best = trirls.fit(X, y, tol=1e-14).coef
    refit, on_path = trirls.cross_validate(X, y).model, trirls.path(X, y, [10, 20, 30, 40])[0]
    for model in (trirls.fit(X, y), refit, on_path):
        assert_allclose(model.coef, best, rtol=0, atol=1e-7)
