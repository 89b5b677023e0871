"""How levels are penalised. The right values come from Newton's method on explicit indicators."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit

import trirls

RNG, ROWS = np.random.default_rng(0), 300
FRAME = pd.DataFrame(
    {
        "x": RNG.normal(size=ROWS),
        "a": RNG.choice(["p", "q", "r"], ROWS, p=[0.6, 0.3, 0.1]),
        "one": "only",
        "b": RNG.choice(["s", "t", "u"], ROWS),
    }
)
SCORE = FRAME["x"] + 1.5 * (FRAME["a"] == "p") - (FRAME["b"] == "s")
Y = (RNG.logistic(size=ROWS) < SCORE).to_numpy()
THREE = np.digitize(SCORE + RNG.logistic(size=ROWS), [0, 1.5])
WEIGHTS = RNG.integers(1, 4, ROWS).astype(float)
NEW = pd.DataFrame(
    {"x": [0.5, -1, 0, 2], "a": ["p", "?", "r", "?"], "one": ["only"] * 3 + ["?"], "b": [*"s?t?"]}
)
LEVELS = {"a": "pqr", "one": ["only"], "b": "stu"}
WIDTHS = [1, 3, 1, 3]

pytestmark = pytest.mark.filterwarnings("ignore::trirls.UnseenLevelWarning")


def indicators(frame):
    columns = [frame[name] == level for name, levels in LEVELS.items() for level in levels]
    return np.column_stack([frame["x"], *columns]).astype(float)


EVERY = indicators(FRAME)


def newton(X, ridges, weights):
    coef = np.zeros(X.shape[1])
    for _ in range(30):
        mean = expit(X @ coef)
        hessian = X.T * (weights * mean * (1 - mean)) @ X + np.diag(ridges)
        coef += np.linalg.solve(hessian, X.T @ (weights * (Y - mean)) - ridges * coef)
    return coef, np.linalg.inv(hessian)


def differences(intercept):
    """Rows: the terms that a model shows. Columns: any intercept, and then those of `EVERY`."""
    one, x, p, q, r, only, s, t, u = np.eye(9)
    if intercept:
        return np.array([one + p + only + s, x, q - p, r - p, t - s, u - s])
    return np.array([x, p + only + s, q + only + s, r + only + s, t - s, u - s])[:, 1:]


@pytest.mark.parametrize("ridge", [7.0, [1.0, 20, 3, 5]])
@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize("intercept", [True, False])
def test_the_fit_is_that_with_an_indicator_for_every_level(intercept, standardize, ridge, tmp_path):
    keywords = {"intercept": intercept, "standardize": standardize, "weights": WEIGHTS}
    model = trirls.fit(FRAME, Y, ridge=ridge, covariance="model", **keywords)
    ridges = np.repeat(np.broadcast_to(ridge, 4), WIDTHS)
    variances = np.diag(np.cov(EVERY.T, aweights=WEIGHTS, ddof=0))
    scaled = ridges * np.where(standardize & (variances > 1e-9), variances, 1)
    X, new = (np.column_stack([np.ones(len(x)), x]) for x in (EVERY, indicators(NEW)))
    first = int(not intercept)
    coef, covariance = newton(X[:, first:], np.append(0, scaled)[first:], WEIGHTS)
    change = differences(intercept)

    names = ("x", *["a=p"] * first, "a=q", "a=r", "b=t", "b=u")
    assert (model.feature_names, model.n_parameters, model.coding) == (names, 6, None)
    assert_allclose(np.append(model.intercept, model.coef)[first:], change @ coef, atol=1e-7)
    assert_allclose(model.covariance, change @ covariance @ change.T, atol=1e-7)
    if intercept or not np.ndim(ridge):
        errors = trirls.std_errors(model, FRAME, names, weights=WEIGHTS)
        assert_allclose(errors, model.std_error[1 - first :], rtol=1e-4)
    else:
        with pytest.raises(ValueError, match="'one', which has one level"):
            trirls.std_errors(model, FRAME, names, weights=WEIGHTS)

    same = trirls.fit(EVERY, Y, ridge=ridges, covariance="model", **keywords)
    model.save(tmp_path / "model")
    for each in (model, trirls.load(tmp_path / "model"), pickle.loads(pickle.dumps(model))):
        assert_allclose(each.decision(NEW), new[:, first:] @ coef, atol=1e-7)
        for keyword in ({"posterior": True}, {"king_zeng": True}):
            expected = same.predict(indicators(NEW), **keyword)
            assert_allclose(each.predict(NEW, **keyword), expected, atol=1e-7)
    assert model.log_evidence == pytest.approx(same.log_evidence)


@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize("ridge", [10, [1, 0, 2, 5], [1, 5, 2, 0]])
def test_predictions_do_not_depend_on_which_level_is_first(ridge, intercept):
    renamed = FRAME.replace({"p": "z", "s": "w"})
    ours, theirs = (trirls.fit(X, Y, ridge=ridge, intercept=intercept) for X in (FRAME, renamed))
    assert_allclose(ours.predict(FRAME), theirs.predict(renamed), atol=1e-7)


def test_full_and_reference_codings():
    full = trirls.fit(FRAME, Y, coding="full")
    coef, _ = newton(np.column_stack([np.ones(ROWS), EVERY]), np.append(0, [10] * 8), 1)
    assert full.feature_names == ("x", "a=p", "a=q", "a=r", "one=only", "b=s", "b=t", "b=u")
    assert_allclose(np.append(full.intercept, full.coef), coef, atol=1e-7)
    assert_allclose(full.predict(NEW), trirls.fit(FRAME, Y).predict(NEW), atol=1e-7)
    coef, _ = newton(EVERY[:, [4, 0, 2, 3, 6, 7]], np.append(0, [10] * 5), 1)
    for keywords in ({"coding": "reference"}, {"ridge": [10] * 5}):
        model = trirls.fit(FRAME, Y, **keywords)
        assert_allclose(np.append(model.intercept, model.coef), coef, atol=1e-7)
        assert model.coding == "reference"
        assert "towards the first" in str(model.summary())
    assert trirls.fit(FRAME, THREE, keep=2).coding == "reference"
    with pytest.raises(ValueError, match="coding must be one of"):
        trirls.fit(FRAME, Y, coding="sum")


@pytest.mark.parametrize("family", ["binomial", "multinomial"])
def test_many_classes(family):
    keywords = {"family": family, "ridge": 5, "covariance": None if family[0] == "b" else "model"}
    model, same = (trirls.fit(X, THREE, **keywords) for X in (FRAME, EVERY))
    change = differences(True)
    expected = np.column_stack([same.intercept, same.coef]) @ change.T
    assert_allclose(np.column_stack([model.intercept, model.coef]), expected, atol=1e-7)
    assert_allclose(model.predict(NEW), same.predict(indicators(NEW)), atol=1e-7)
    assert_array_equal(model.rank(NEW, 2)[0], same.rank(indicators(NEW), 2)[0])
    assert model.n_parameters == (12 if family == "multinomial" else 18)
    if family == "multinomial":
        change = np.kron(np.eye(3), change)
        assert_allclose(model.covariance, change @ same.covariance @ change.T, atol=1e-7)


def test_a_dispersion_counts_the_coefficients_that_are_shown():
    y = (SCORE + RNG.normal(size=ROWS)).to_numpy()
    model = trirls.fit(FRAME, y, family="gaussian", ridge=4, covariance="model")
    X, penalty = np.column_stack([np.ones(ROWS), EVERY]), np.diag([0] + [4] * 8)
    inverse = np.linalg.inv(X.T @ X + penalty)
    dispersion = np.sum((y - X @ inverse @ X.T @ y) ** 2) / (ROWS - 6)
    change = differences(True)
    assert model.dispersion == pytest.approx(dispersion)
    assert_allclose(model.covariance, dispersion * change @ inverse @ change.T, atol=1e-9)


@pytest.mark.parametrize("keywords", [{}, {"bias": "firth"}, {"covariance": "sandwich"}])
def test_a_slight_ridge_is_close_to_none(keywords):
    keywords = {"covariance": "model"} | keywords
    slight, none = (trirls.fit(FRAME, Y, ridge=ridge, **keywords) for ridge in (1e-6, 0))
    assert_allclose(slight.coef, none.coef, rtol=1e-4)
    assert_allclose(slight.std_error, none.std_error, rtol=1e-4)


def test_a_ridge_too_slight_for_the_covariance_is_warned_of():
    with pytest.warns(RuntimeWarning, match="lost precision|are NaN"):
        trirls.fit(FRAME, Y, ridge=1e-12, covariance="model")


def test_a_ridge_of_0_among_others_changes_nothing():
    plain = trirls.fit(FRAME, Y, ridge=0, coding="reference", covariance="model")
    shrunk, free, _ = trirls.path(FRAME, Y, [5, 0, 50], covariance="model")
    assert_allclose(free.covariance, plain.covariance, rtol=1e-6)
    assert_allclose(free.predict(NEW), plain.predict(NEW), rtol=1e-6)
    assert_allclose(shrunk.predict(NEW), trirls.fit(EVERY, Y, ridge=5).predict(indicators(NEW)))
    cv = trirls.cross_validate(FRAME, Y, ridge=[500, 0, 200], folds=3)
    each = [
        trirls.cross_validate(X, Y, ridge=ridge, folds=3)
        for X, ridge in [(EVERY, 500), (EVERY[:, [0, 2, 3, 6, 7]], 0), (EVERY, 200)]
    ]
    assert (cv.ridges.tolist(), cv.best_ridge) == ([500, 0, 200], 0)
    assert_allclose(cv.scores, [one.scores[0] for one in each], rtol=1e-3)
    assert_allclose(cv.predictions, each[1].predictions, atol=1e-3)
    assert_allclose(cv.model.coef, plain.coef, rtol=1e-6)


@pytest.mark.parametrize("level", ["p", "r"])
def test_a_level_that_only_held_out_rows_have_is_unseen_in_that_fold(level):
    folds = np.where(FRAME["a"] == level, 0, 1 + np.arange(ROWS) % 2)
    cv = trirls.cross_validate(FRAME, Y, folds=folds, tol=1e-12)
    alone = trirls.fit(FRAME[folds != 0], Y[folds != 0])
    assert_allclose(cv.predictions[folds == 0], alone.predict(FRAME[folds == 0]), atol=1e-5)


@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize("y", [Y, THREE])
def test_a_start_at_the_optimum_is_kept(y, intercept):
    model = trirls.fit(FRAME, y, intercept=intercept)
    full = trirls.fit(FRAME, y, intercept=intercept, coding="full")
    for start, coding in [(model, None), (full, None), (model, "full")]:
        again = trirls.fit(FRAME, y, intercept=intercept, start=start, coding=coding)
        assert again.n_iter <= 1 < model.n_iter
    by_position = trirls.fit(np.ones((ROWS, model.coef.shape[-1])), y, intercept=intercept)
    again = trirls.fit(FRAME, y, intercept=intercept, start=by_position)
    assert_allclose(again.coef, model.coef, atol=1e-6)


@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize("landmarks", [None, 40])
@pytest.mark.parametrize("kernel", ["rbf", "poly", "linear"])
def test_a_kernel_sees_every_level(kernel, landmarks, intercept, tmp_path):
    keywords = {"kernel": kernel, "landmarks": landmarks, "intercept": intercept, "tol": 1e-12}
    model, same = (trirls.fit_kernel(X, Y, **keywords) for X in (FRAME, EVERY))
    assert model.basis.shape[1] == len(model.feature_names) == 6 - intercept
    model.save(tmp_path / "model")
    for rows in (NEW, FRAME):
        expected = same.predict(indicators(rows))
        assert_allclose(trirls.load(tmp_path / "model").predict(rows), expected, atol=1e-4)


def test_stepwise_merges_with_the_reference_unless_told_otherwise():
    assert trirls.stepwise(FRAME, Y, ridge=1).model.coding == "reference"
    ours = trirls.stepwise(FRAME, Y, ridge=1, coding="full")
    theirs = trirls.stepwise(EVERY, Y, ridge=1)
    assert ours.columns == theirs.columns
    assert_allclose(ours.model.predict(NEW), theirs.model.predict(indicators(NEW)[:, ours.columns]))


def test_an_unseen_level_is_warned_of():
    with pytest.warns(trirls.UnseenLevelWarning, match="'Z'.*shrinks every level towards.*row 1"):
        trirls.fit(FRAME[["a"]], Y).predict(pl.DataFrame({"a": ["p", "Z"]}))
