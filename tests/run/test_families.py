"""Every family reaches the optimum of its own likelihood, by every route."""

from operator import itemgetter

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import log_softmax, softmax, xlogy

import trirls
from families import MEANS, loss, sample
from problems import RIDGE_1, T, Y, assert_fit, random_classes
from trirls import _core
from trirls._base.families import FAMILIES

SIZES = {
    "narrow": (300, 5),
    "tall": (20_000, 8),
    "wide": (4000, 900, 0.02),
    "wide dense": (150, 700),
}


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("family", MEANS)
def test_the_gradient_vanishes(family, size):
    X, y = sample(family, *SIZES[size])
    rng = np.random.default_rng(2)
    weights, offset = rng.uniform(0, 2, len(y)), rng.normal(0, 0.2, len(y))
    options = {"family": family, "ridge": 8, "weights": weights, "offset": offset}
    model = trirls.fit(X, y, tol=1e-15, **options)
    eta = X @ model.coef + model.intercept + offset
    slopes = weights * (loss(family, eta + 1e-5, y) - loss(family, eta - 1e-5, y)) / 2e-5
    assert_allclose(np.append(X.T @ slopes + 8 * model.coef, slopes.sum()), 0, atol=1e-4)
    assert model.objective == pytest.approx(
        weights @ loss(family, eta, y) + 4 * model.coef @ model.coef
    )
    assert model.history[-1].objective == pytest.approx(model.objective)
    assert_allclose(model.predict(X, offset=offset), MEANS[family](eta))
    assert trirls.fit(X, y, **options).objective <= model.objective * (1 + 1e-6)


@pytest.mark.parametrize("classes", [2, 3, 7, 19, 30])
@pytest.mark.parametrize("size", SIZES)
def test_the_multinomial_gradient_vanishes(size, classes):
    rows, columns, *density = SIZES[size]
    X, y = random_classes(rows, columns, classes, *density)
    weights = np.random.default_rng(2).uniform(0.1, 2, rows)
    options = {"family": "multinomial", "ridge": 3, "weights": weights}
    model = trirls.fit(X, y, tol=1e-15, **options)
    eta, events = X @ model.coef.T + model.intercept, y[:, None] == model.classes
    slopes = weights[:, None] * (softmax(eta, axis=1) - events)
    assert_allclose(np.vstack([X.T @ slopes + 3 * model.coef.T, slopes.sum(axis=0)]), 0, atol=1e-4)
    assert model.deviance == pytest.approx(-2 * weights @ log_softmax(eta, axis=1)[events])
    assert model.objective == pytest.approx(model.deviance / 2 + 1.5 * np.sum(model.coef**2))
    assert model.intercept.sum() == pytest.approx(0, abs=1e-9)
    assert_allclose(model.predict(X), softmax(eta, axis=1))
    assert_array_equal(model.classify(X), model.classes[eta.argmax(axis=1)])
    assert trirls.fit(X, y, **options).objective <= model.objective * (1 + 1e-6)
    assert trirls.fit(X, y, start=model, **options).n_iter == 1


@pytest.mark.parametrize("size", ["narrow", "wide"])
@pytest.mark.parametrize("family", [*MEANS, "multinomial"])
def test_cross_validation_and_paths(family, size):
    rows, columns, *density = SIZES[size]
    X, y = (
        random_classes(rows, columns, 3, *density)
        if family == "multinomial"
        else sample(family, *SIZES[size])
    )
    options, folds = {"family": family, "tol": 1e-14}, np.arange(rows) % 3
    cv = trirls.cross_validate(X, y, ridge=[20, 200], folds=folds, **options)
    losses = np.empty(rows)
    for test in (folds == fold for fold in range(3)):
        alone = trirls.fit(X[~test], y[~test], ridge=cv.best_ridge, **options)
        assert_allclose(cv.predictions[test], alone.predict(X[test]), atol=1e-5)
        eta = alone.decision(X[test])
        losses[test] = (
            loss(family, eta, y[test])
            if family in MEANS
            else -log_softmax(eta, axis=1)[np.eye(3, dtype=bool)[y[test]]]
        )
    assert cv.log_loss == pytest.approx(losses.mean())
    assert np.isnan(cv.auc) == (family in ("poisson", "gamma", "gaussian"))
    for model in trirls.path(X, y, [5, 50, 20, 100, 2], **options):
        assert_allclose(model.coef, trirls.fit(X, y, ridge=model.ridge, **options).coef, atol=1e-5)


@pytest.mark.parametrize("store", [np.array, sp.csr_array])
def test_poisson_counts_of_any_size_and_exposure(store):
    X = store([[0.0], [0], [1], [1]])
    assert_fit(
        trirls.fit(5000 * X, [1e6, 3e6, 5e8, 7e8], family="poisson", ridge=0),
        (0.001140756495, 14.50865774),
    )
    y, exposure = np.array([0, 3, 4, 8]), np.array([1, 2, 1, 3])
    for data in ({"y": y, "offset": np.log(exposure)}, {"y": y / exposure, "weights": exposure}):
        assert_fit(trirls.fit(X, family="poisson", ridge=1, **data), (0.7949952866, 0.2350708802))


@pytest.mark.parametrize("family", ["poisson", "gamma"])
@pytest.mark.parametrize("size", [1e-12, 1e12])
def test_a_log_link_far_from_its_start(family, size):
    model = trirls.fit(
        np.hstack([T, 1 - T]), size * (1 + T[:, 0]), family=family, ridge=0, intercept=False
    )
    assert_fit(model, (np.log(2 * size), np.log(size), 0))


def test_least_squares_that_fit_exactly():
    assert_fit(trirls.fit(T, 3 * T[:, 0] + 1, family="gaussian", ridge=0), (3, 1))
    assert_fit(trirls.fit(T, np.full(20, 0.1), family="gaussian"), (0, 0.1))


def test_multinomial_known_answers():
    data = {"X": [[0]] * 3 + [[1]] * 3, "y": list("abcabc"), "weights": [5, 3, 2, 1, 3, 6]}
    expected = (
        -0.7821544704,
        0.04760658942,
        0.7345478810,
        0.2527754160,
        -0.07219248591,
        -0.1805829301,
    )
    assert_fit(trirls.fit(**data, family="multinomial", ridge=1), expected)
    # With two classes, each holds half of the logistic coefficient.
    model = trirls.fit(T, Y, family="multinomial", ridge=2)
    assert_fit(model, np.outer(RIDGE_1, [-0.5, 0.5]).ravel())


def test_other_links_take_many_classes():
    X, y = random_classes(300, 4, 3)
    model = trirls.fit(X, y, family="probit")
    chances = np.column_stack(
        [trirls.fit(X, y == label, family="probit").predict(X) for label in range(3)]
    )
    assert_allclose(model.predict(X), chances / chances.sum(axis=1, keepdims=True), rtol=1e-6)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"family": "poisson", "y": np.where(np.arange(20) == 3, -1, Y)}, "y has -1 at row 3"),
        ({"family": "poisson", "y": 0 * Y}, "y is all 0"),
        ({"family": "gamma"}, "y has 0 at row 2"),
        ({"family": "gaussian", "y": Y * np.nan}, "y has NaN at row 0"),
        ({"family": "gaussian", "y": Y * 1e200}, "overflowed"),
        ({"family": "gaussian", "y": Y.astype(str)}, "y must hold real numbers"),
        ({"family": "poisson", "y": np.c_[Y, Y]}, "y must have one dimension"),
        ({"family": "multinomial", "y": Y + 0.5}, "y has 1.5 at row 0"),
        ({"family": "multinomial", "y": 0 * Y}, "at least two classes"),
        ({"family": "multinomial", "offset": Y}, "offset does not apply"),
        ({"family": "probit", "solver": "tr-irls-2005"}, "only the binomial family"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        trirls.fit(**{"X": T, "y": Y} | arguments)


def test_numbers_are_not_classified():
    with pytest.raises(ValueError, match="has no classes"):
        trirls.fit(T, Y, family="poisson").classify(T)


def test_the_table_of_families_agrees_with_the_core():
    ours = [
        {"name": name, "outcome": family.outcome, "has_dispersion": family.has_dispersion}
        for name, family in FAMILIES.items()
    ]
    by_name = itemgetter("name")
    assert sorted(ours, key=by_name) == sorted(_core.families(), key=by_name)


def test_the_null_deviance_allows_for_rows_with_next_to_no_exposure():
    rng = np.random.default_rng(2)
    exposure = np.where(np.arange(120) % 3, rng.uniform(1, 2, 120), 1e-150)
    y = rng.poisson(4 * exposure)
    model = trirls.fit(rng.normal(size=(120, 2)), y, family="poisson", offset=np.log(exposure))
    mean = exposure * y.sum() / exposure.sum()
    assert model.null_deviance == pytest.approx(2 * xlogy(y, y / mean).sum(), rel=1e-9)


def test_a_null_fit_that_stops_short_gives_nan_and_a_warning(monkeypatch):
    path = _core.path
    monkeypatch.setattr(
        _core, "path", lambda *given: [fit | {"null_deviance": np.nan} for fit in path(*given)]
    )
    with pytest.warns(RuntimeWarning, match="null deviance is NaN") as caught:
        model = trirls.fit(T, Y, ridge=1, offset=np.zeros(20))
    assert [warning.filename for warning in caught] == [__file__]
    assert np.isnan(model.null_deviance)
    assert_fit(model, RIDGE_1)
