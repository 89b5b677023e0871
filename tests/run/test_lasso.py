"""The lasso, the elastic net and bounds, held to the optimality conditions and the duality gap."""

import dataclasses

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special
from threadpoolctl import threadpool_limits

import families
import trirls
from lasso_reference import assert_optimal, optimum
from problems import SHAPES, T, Y, random_classes, random_problem

FAMILIES = [*families.MEANS, "multinomial"]
PENALTIES = {
    "lasso": {"lasso": 4.0},
    "elastic net": {"lasso": 4.0, "ridge": 7.0},
    "positive": {"bounds": (0, None), "ridge": 0},
    "box": {"bounds": (-0.1, 0.15)},
    "box without 0": {"bounds": (0.05, 0.3), "lasso": 2.0},
    "negative lasso": {"bounds": (None, 0), "lasso": 1.0},
}
ROWS, COLUMNS = 240, 12
RNG = np.random.default_rng(5)
EXTRAS = {
    "weights": {"weights": RNG.poisson(1.5, ROWS) * RNG.lognormal(size=ROWS)},
    "standardize": {"standardize": True, "ridge": 2.0, "weights": RNG.uniform(0, 3, ROWS)},
    "no intercept": {"intercept": False},
    "per feature": {"lasso": np.arange(COLUMNS) % 4 * 2.0, "ridge": np.arange(COLUMNS) % 3 * 1.0},
    "boxes": {"bounds": (np.tile([-np.inf, 0, 0.2, -1], 3), np.tile([0.1, np.inf, 0.2, -0.3], 3))},
}

each_family = pytest.mark.parametrize("family", FAMILIES)
each_store = pytest.mark.parametrize("store", [np.asarray, sp.csr_array], ids=["dense", "sparse"])


@pytest.fixture(autouse=True, scope="module")
def one_blas_thread():
    with threadpool_limits(1, "blas"):
        yield


def sample(family="binomial", rows=ROWS, columns=COLUMNS, density=0.6):
    if family == "multinomial":
        X, y = random_classes(rows, columns, 3, density)
    else:
        X, y = families.sample(family, rows, columns, density)
    return sp.csr_array(X).toarray(), y


def checked_fit(X, y, within=1e-9, planted=(), **keywords):
    model = trirls.fit(X, y, **keywords)
    assert_optimal(model, X, y, within, planted=planted, **keywords)
    return model


def test_a_two_by_two_table_by_hand():
    # The lasso moves so many events from one row of the table to the other.
    model = trirls.fit(T, Y, lasso=1.0)
    assert_allclose([model.intercept, *model.coef], np.log([3 / 7, 7 / 3]))
    assert trirls.fit(T, Y, lasso=2.001).coef[0] == 0


@pytest.mark.parametrize(
    ("spoil", "complaint"),
    [
        (lambda coef: coef * 1.001, "breached"),
        (lambda coef: np.where(coef == 0, 1e-30, coef), "breached"),
        (lambda coef: np.where(coef == 0, -1e-30, coef), "out of bounds"),
    ],
)
def test_the_reference_sees_a_wrong_answer(spoil, complaint):
    (X, y), keywords = sample(), {"lasso": 2.0, "bounds": (0, None)}
    model = checked_fit(X, y, **keywords)
    with pytest.raises(AssertionError, match=complaint):
        assert_optimal(dataclasses.replace(model, coef=spoil(model.coef)), X, y, **keywords)


def test_the_gap_sees_what_no_single_coefficient_can_mend():
    X, y = sample()
    X[:, 1] = X[:, 0] + 0.001 * X[:, 1]
    keywords = {"lasso": np.where(np.arange(COLUMNS) < 2, 0, 2.0)}
    model = checked_fit(X, y, **keywords)
    spoiled = dataclasses.replace(model, coef=model.coef + np.r_[20, -20, np.zeros(COLUMNS - 2)])
    with pytest.raises(AssertionError, match="gap"):
        assert_optimal(spoiled, X, y, 1e-5, **keywords)


@each_family
@pytest.mark.parametrize("penalty", PENALTIES)
def test_dense_and_sparse_reach_the_same_optimum(family, penalty):
    (X, y), keywords = sample(family), PENALTIES[penalty] | {"family": family}
    dense, sparse = (checked_fit(each, y, **keywords) for each in (X, sp.csr_array(X)))
    assert_allclose(dense.predict(X), sparse.predict(X), atol=1e-7)
    # With no penalty, a multinomial's coefficients are not unique.
    if (family, penalty) != ("multinomial", "positive"):
        assert_allclose(dense.coef, sparse.coef, rtol=1e-5)


@each_family
@pytest.mark.parametrize("extra", EXTRAS)
def test_with_other_keywords(family, extra):
    X, y = sample(family)
    checked_fit(
        X * np.geomspace(0.3, 5, COLUMNS), y, **{"lasso": 4.0} | EXTRAS[extra], family=family
    )


@pytest.mark.parametrize("family", families.MEANS)
def test_with_an_offset(family):
    checked_fit(*sample(family), lasso=3.0, family=family, offset=20 + np.sin(np.arange(ROWS)))


@pytest.mark.parametrize("penalty", ["lasso", "elastic net", "box"])
@pytest.mark.parametrize("shape", SHAPES)
def test_each_shape(shape, penalty):
    checked_fit(*SHAPES[shape](), 1e-6, **PENALTIES[penalty])


@each_family
def test_more_columns_than_rows(family):
    model = checked_fit(*sample(family, 50, 400, 1.0), lasso=0.5, family=family)
    assert 20 < np.count_nonzero(model.coef) < 50 * (2 if family == "multinomial" else 1)


@pytest.mark.parametrize(("columns", "correlation"), [(200, 0.9), (60, 0.999999)])
def test_a_weak_lasso_on_correlated_columns(columns, correlation):
    rng = np.random.default_rng(0)
    own, common = rng.normal(size=(100, columns)), rng.normal(size=(100, 1))
    X = np.sqrt(1 - correlation) * own + np.sqrt(correlation) * common
    y = own[:, :10] @ np.tile([1, -1], 5) + X[:, 0] + rng.normal(size=100)
    # Coefficients reach 1,000, so rounding blurs the dual bound itself by about 1e-8.
    checked_fit(X, y, 1e-7, lasso=0.03 * np.sqrt(1 - correlation), family="gaussian")


def test_many_classes_with_some_features_free():
    checked_fit(*random_classes(600, 10, 17), lasso=np.arange(10) % 2, family="multinomial")


@each_family
def test_a_large_sparse_problem(family):
    X, y = sample(family, 2500, 1400, 0.02)
    checked_fit(sp.csr_array(X), y, 1e-6, lasso=5.0, family=family)


@pytest.mark.parametrize("tol", [1e-2, 1e-4, 1e-8, 1e-11])
def test_tol_bounds_the_gap(tol):
    checked_fit(*SHAPES["wide binary"](), tol, lasso=2.0, tol=tol)


def test_a_support_too_large_to_factor():
    # Each column is a group of ten rows, so the lasso has a closed form.
    groups, lasso = 6000, 1.5
    events = np.random.default_rng(0).integers(0, 11, groups)
    X = sp.kron(sp.identity(groups), np.ones((10, 1)), "csr")
    y = (np.arange(10) < events[:, None]).ravel()
    model = trirls.fit(X, y, lasso=lasso, intercept=False, tol=1e-12)
    shrunk = np.sign(events - 5) * np.maximum(abs(events - 5) - lasso, 0)
    assert_allclose(model.coef, special.logit(0.5 + shrunk / 10), rtol=1e-4)
    assert model.n_nonzero == np.count_nonzero(shrunk) > 4096


@each_store
@each_family
def test_the_scale_and_centre_of_a_column_do_not_matter(family, store):
    (X, y), scales = sample(family), np.geomspace(1e-9, 1e9, COLUMNS)
    plain, shifts = trirls.fit(X, y, lasso=4.0, family=family), np.resize([0, 2000, -1e6], COLUMNS)
    moved = trirls.fit(store((X + shifts) * scales), y, lasso=4 * scales, family=family)
    assert_allclose(moved.coef * scales, plain.coef, rtol=1e-5)


@each_store
@each_family
def test_one_lasso_on_badly_scaled_columns(family, store):
    X, y = sample(family)
    checked_fit(store(X * np.geomspace(1e-6, 1e6, COLUMNS)), y, lasso=1.0, family=family)


@each_store
@each_family
def test_equal_constant_and_empty_columns_change_no_prediction(family, store):
    X, y = sample(family)
    more = np.column_stack([X, X, -X[:, :3], np.full(ROWS, 3.0), np.zeros(ROWS)])
    plain, model = (checked_fit(store(each), y, lasso=2.0, family=family) for each in (X, more))
    assert_allclose(model.predict(more), plain.predict(X), atol=1e-6)
    assert not model.coef[..., -2:].any()


@each_store
def test_bounds_hold_for_constant_and_empty_columns(store):
    X, y = sample()
    X[:, :2] = 0, 3
    model = checked_fit(store(X), y, lasso=1.0, bounds=(0.25, 1))
    assert_array_equal(model.coef[:2], 0.25)


@pytest.mark.parametrize("size", [99_999_999, 3e38])
@pytest.mark.parametrize("agrees", [True, False])
@pytest.mark.parametrize("shape", ["narrow", "wide"])
def test_a_huge_cell_drops_its_row_or_pins_its_column(shape, agrees, size):
    X, y = SHAPES[shape]()
    X, coef = sp.lil_array(X), trirls.fit(X, y, lasso=4.0).coef
    column = np.argmax(abs(coef))
    rest = X[1:].tocsc()[:, agrees | (np.arange(X.shape[1]) != column)]
    X[0, column] = size * np.sign(coef[column]) * (2 * y[0] - 1) * (1 if agrees else -1)
    model = trirls.fit(X.tocsr(), y, lasso=4.0)
    assert model.objective == pytest.approx(optimum(rest, y[1:], lasso=4.0)[0], rel=2e-6)


def test_separated_classes_have_an_optimum_under_a_lasso():
    X, _ = sample()
    checked_fit(X, (X[:, 0] + X[:, 1] > 0).astype(int), lasso=1e-4)


def test_separation_that_the_bounds_allow_warns():
    X, _ = sample(density=1.0)
    y = (X[:, 0] > 0).astype(int)
    checked_fit(X, y, bounds=(None, 0), ridge=0)
    with pytest.warns(trirls.SeparationWarning):
        trirls.fit(X, y, bounds=(0, None), ridge=0)


@pytest.mark.parametrize("penalty", ["lasso", "box"])
@pytest.mark.parametrize("size", [(300, 8, 5, 1.0), (2000, 1400, 3, 0.02)])
def test_many_classes_and_labels(size, penalty):
    X, y = random_classes(*size)
    keywords = PENALTIES[penalty] | {"lasso": 4.0}
    checked_fit(X, y, 1e-6, **keywords)
    checked_fit(X, np.column_stack([y == 0, y > 0, y % 2]).astype(int), 1e-6, **keywords)


@each_family
def test_a_start_changes_nothing_even_outside_the_bounds(family):
    (X, y), keywords = sample(family), {"lasso": 4.0, "bounds": (-0.2, 1), "family": family}
    cold = trirls.fit(X, y, **keywords)
    for start in (cold, trirls.fit(-X, y, ridge=0.1, family=family)):
        assert_allclose(checked_fit(X, y, start=start, **keywords).coef, cold.coef, rtol=1e-5)


@each_family
@pytest.mark.parametrize("ridge", [0, 3.0])
def test_a_path_keeps_the_order_of_its_lassos(family, ridge):
    (X, y), lassos = sample(family), [2.0, 1e4, 0.01, 8.0, 2.0]
    models = trirls.path(X, y, lassos=lassos, ridge=ridge, family=family)
    for lasso, model in zip(lassos, models, strict=True):
        assert_optimal(model, X, y, lasso=lasso, ridge=ridge, family=family)


@each_family
@pytest.mark.parametrize("extra", ["weights", "standardize", "no intercept"])
def test_an_automatic_path_falls_from_the_least_lasso_that_drops_everything(family, extra):
    (X, y), keywords = sample(family), EXTRAS[extra] | {"family": family}
    models = trirls.path(X + 1, y, lassos=4, **keywords)
    assert np.all(np.diff([model.lasso for model in models]) < 0)
    assert not models[0].coef.any()
    assert trirls.fit(X + 1, y, lasso=0.99 * models[0].lasso, **keywords).coef.any()
    assert_optimal(models[-1], X + 1, y, lasso=models[-1].lasso, **keywords)


def test_a_wide_path():
    X, y = random_problem(2000, 3000, 0.01, binary=True)
    lassos = np.geomspace(12, 2, 12)
    for lasso, model in zip(lassos, trirls.path(X, y, lassos=lassos), strict=True):
        assert_optimal(model, X, y, 1e-6, lasso=lasso)


@pytest.mark.parametrize("extra", ["weights", "standardize", "boxes"])
@pytest.mark.parametrize("family", ["binomial", "poisson", "multinomial"])
def test_each_fold_is_the_fit_of_its_training_rows(family, extra):
    (X, y), folds = sample(family), np.arange(ROWS) % 3
    keywords = {"family": family, "weights": np.ones(ROWS)} | EXTRAS[extra]
    # This column gives away the first fold's y, and is empty in its training rows.
    X[:, 0] = (folds == 0) * (y > 0)
    found = trirls.cross_validate(X, y, lasso=[9.0, 3.0, 1.0], folds=folds, **keywords)
    assert_optimal(found.model, X, y, lasso=found.best_lasso, **keywords)
    for held in (folds == fold for fold in range(3)):
        training = keywords | {"weights": keywords["weights"] * ~held}
        _, intercept, coef = optimum(X, y, lasso=found.best_lasso, **training)
        eta = X[held] @ coef.T + intercept
        right = special.softmax(eta, 1) if family == "multinomial" else families.MEANS[family](eta)
        assert_allclose(found.predictions[held], right, rtol=1e-5)


def test_wide_folds_do_not_leak():
    X, y = random_problem(2000, 3000, 0.01, binary=True)
    folds = np.arange(len(y)) % 4
    found = trirls.cross_validate(X, y, lasso=[3.0, 2.0], folds=folds)
    _, intercept, coef = optimum(X[folds > 0], y[folds > 0], lasso=found.best_lasso)
    right = special.expit(X[folds == 0] @ coef + intercept)
    assert_allclose(found.predictions[folds == 0], right, atol=5e-3)
