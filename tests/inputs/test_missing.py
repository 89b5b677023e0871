"""Missing values. The right values come from fits to rows that were dropped or filled by hand."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

import trirls

RNG, ROWS = np.random.default_rng(1), 120
ROW, WEIGHTS = np.arange(ROWS), RNG.integers(1, 4, ROWS).astype(float)
FOLDS = ROW % 3
# The mean of x and the commonest town both depend on which fold is held out.
WHOLE = pd.DataFrame(
    {
        "x": RNG.normal(size=ROWS) + 3 * FOLDS,
        "town": np.where(ROW % 5 == 0, "Ayr", np.array(["Bath", "Cork", "York"])[FOLDS]),
        "z": RNG.normal(size=ROWS),
    }
)
Y = (WHOLE["x"] - 3 + (WHOLE["town"] == "York") > RNG.logistic(size=ROWS)).to_numpy()
GAPPY = WHOLE.mask(np.column_stack([ROW % 7 == 1, ROW % 8 == 2, ROW < 0]))
COMPLETE = GAPPY.notna().all(axis=1).to_numpy()


def filled(rows, rule, training=ROW >= 0):
    known, weights = GAPPY[training], pd.Series(WEIGHTS)[training]
    fillers = {
        name: (known[name] * weights).sum() / weights[known[name].notna()].sum() for name in "xz"
    }
    town = weights.groupby(known["town"]).sum().idxmax() if rule == "mean" else "(missing)"
    return rows.fillna(fillers | {"town": town})


def polars(dtype):
    return lambda frame: pl.from_pandas(frame).cast({"town": dtype})


def arrow(dtype):
    return lambda frame: pa.table(frame.astype({"town": object}).to_dict("series")).cast(
        pa.schema({"x": pa.float64(), "town": dtype, "z": pa.float64()})
    )


FORMS = {
    "object": lambda frame: frame.astype(object),
    "string": lambda frame: frame.astype({"town": "string[python]", "x": "Float64"}),
    "arrow string": lambda frame: frame.astype({"town": "string[pyarrow]"}),
    "category": lambda frame: frame.astype({"town": "category"}),
    "String": polars(pl.String),
    "Categorical": polars(pl.Categorical),
    "Enum": polars(pl.Enum(["Ayr", "Bath", "Cork", "Hull", "York"])),
    "table": arrow(pa.string()),
}


@pytest.mark.parametrize("rule", ["mean", "level"])
@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_gaps_are_filled_in_the_fit_and_in_new_rows(form, rule):
    model = trirls.fit(form(GAPPY), Y, weights=WEIGHTS, missing=rule)
    same = trirls.fit(filled(GAPPY, rule), Y, weights=WEIGHTS)
    assert model.levels["town"] == (
        "Ayr",
        "Bath",
        "Cork",
        "York",
        *["(missing)"] * (rule != "mean"),
    )
    assert (model.missing, model.n_rows) == (rule, ROWS)
    assert "filled in" in str(model.summary())
    empty = GAPPY[:2].mask(np.ones((2, 3), bool))
    for rows in (GAPPY, empty):
        assert_allclose(model.predict(form(rows)), same.predict(filled(rows, rule)), atol=1e-7)
    nothing = pl.DataFrame({"x": [None] * 2, "town": [None] * 2, "z": [None] * 2})
    assert_allclose(model.predict(nothing), same.predict(filled(empty, rule)), atol=1e-7)


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_dropped_rows_predict_nan(form):
    model = trirls.fit(form(GAPPY), Y, missing="drop", ridge=2, covariance="model")
    same = trirls.fit(WHOLE[COMPLETE], Y[COMPLETE], ridge=2, covariance="model")
    assert (model.n_rows, model.aic) == (COMPLETE.sum(), pytest.approx(same.aic))
    for keywords in ({}, {"posterior": True}):
        expected = np.where(COMPLETE, same.predict(WHOLE, **keywords), np.nan)
        assert_allclose(model.predict(form(GAPPY), **keywords), expected, atol=1e-7)
    errors = trirls.std_errors(model, form(GAPPY), model.feature_names)
    assert_allclose(errors, same.std_error[1:], rtol=1e-4)
    with pytest.raises(ValueError, match="missing value at row 1, and a label cannot be NaN"):
        model.classify(form(GAPPY))


@pytest.mark.parametrize("rule", ["drop", "mean", "level"])
def test_a_row_that_lacks_its_y_weight_or_offset_is_dropped(rule):
    y = [np.nan, None, *np.where(Y, "yes", "no").tolist()[2:]]
    weights, offset = np.where(ROW == 2, np.nan, WEIGHTS), np.where(ROW == 3, np.nan, ROW / 99)
    model = trirls.fit(WHOLE, y, weights=weights, offset=offset, missing=rule)
    same = trirls.fit(WHOLE[4:], y[4:], weights=weights[4:], offset=offset[4:])
    assert_allclose(model.coef, same.coef, atol=1e-7)
    assert_array_equal(np.isnan(model.predict(WHOLE, offset=offset)), ROW == 3)


STORES = [np.ascontiguousarray, np.asfortranarray, sp.csr_array, sp.coo_array, pd.DataFrame]


@pytest.mark.parametrize("store", STORES)
def test_arrays_have_gaps_too(store):
    numbers = GAPPY[["z", "x"]].to_numpy()
    X, right = store(numbers.copy()), filled(GAPPY, "mean")[["z", "x"]].to_numpy()
    model = trirls.fit(X, Y, weights=WEIGHTS, missing="mean")
    assert_allclose(model.predict(X), trirls.fit(right, Y, weights=WEIGHTS).predict(right))
    kept = ROW % 7 != 1
    expected = np.where(kept, trirls.fit(numbers[kept], Y[kept]).predict(right), np.nan)
    assert_allclose(trirls.fit(X, Y, missing="drop").predict(X), expected, atol=1e-7)
    assert_array_equal(X.toarray() if sp.issparse(X) else X, numbers)


@pytest.mark.filterwarnings("ignore::trirls.UnseenLevelWarning")
@pytest.mark.parametrize("coding", [None, "reference"])
@pytest.mark.parametrize("rule", ["mean", "level"])
def test_a_fold_fills_gaps_from_its_training_rows(rule, coding):
    keywords = {"coding": coding, "ridge": 1, "tol": 1e-12}
    cv = trirls.cross_validate(GAPPY, Y, weights=WEIGHTS, folds=FOLDS, missing=rule, **keywords)
    for fold in range(3):
        rows = filled(GAPPY, rule, training := fold != FOLDS).replace("(missing)", "~")
        model = trirls.fit(rows[training], Y[training], weights=WEIGHTS[training], **keywords)
        assert_allclose(cv.predictions[~training], model.predict(rows[~training]), atol=1e-5)
    whole = trirls.fit(GAPPY, Y, weights=WEIGHTS, missing=rule, **keywords)
    assert_allclose(cv.model.coef, whole.coef, atol=1e-5)


@pytest.mark.parametrize("store", STORES)
def test_a_fold_fills_an_array_whose_mean_is_0(store):
    x = np.array([-3, 1, 2, 3, -1, -2, -4, 1, 3, np.nan, np.nan, np.nan] * 10)
    X = np.column_stack([WHOLE["z"], x])
    cv = trirls.cross_validate(store(X), Y, folds=FOLDS, missing="mean", ridge=1, tol=1e-12)
    for fold in range(3):
        rows = np.nan_to_num(X, nan=np.nanmean(x[training := fold != FOLDS]))
        model = trirls.fit(rows[training], Y[training], ridge=1)
        assert_allclose(cv.predictions[~training], model.predict(rows[~training]), atol=1e-5)


@pytest.mark.parametrize("y", [Y, ROW // 40])
@pytest.mark.parametrize("groups", [None, np.where(COMPLETE, ROW // 4, np.nan)])
def test_dropped_rows_keep_their_place_in_cross_validation(y, groups):
    cv = trirls.cross_validate(GAPPY, y, folds=4, groups=groups, missing="drop", tol=1e-12)
    groups = None if groups is None else groups[COMPLETE]
    same = trirls.cross_validate(WHOLE[COMPLETE], y[COMPLETE], folds=4, groups=groups, tol=1e-12)
    assert np.isnan(cv.predictions[~COMPLETE]).all()
    assert_allclose(cv.predictions[COMPLETE], same.predictions, atol=1e-5)
    assert_allclose(cv.scores, same.scores, atol=1e-5)


@pytest.mark.parametrize(
    "fit",
    [
        lambda *data, **keywords: trirls.path(*data, [0, 1], **keywords)[0],
        lambda *data, **keywords: trirls.fit_kernel(*data, **keywords),
        lambda *data, **keywords: trirls.stepwise(*data, **keywords).model,
    ],
)
def test_other_ways_to_fit(fit):
    model, right = fit(GAPPY, Y, weights=WEIGHTS, missing="mean"), filled(GAPPY, "mean")
    assert_allclose(model.predict(GAPPY), fit(right, Y, weights=WEIGHTS).predict(right), atol=1e-4)


def test_a_gap_in_text_that_had_none_is_an_unseen_level():
    model = trirls.fit(WHOLE, Y, missing="level")
    with pytest.warns(trirls.UnseenLevelWarning, match="missing"):
        ours = model.predict(GAPPY[2:3])
    with pytest.warns(trirls.UnseenLevelWarning, match="Hull"):
        assert ours == model.predict(GAPPY[2:3].fillna("Hull"))


def test_what_cannot_be_filled_is_refused():
    with pytest.raises(ValueError, match="no values in column 'z'"):
        trirls.fit(GAPPY.assign(z=np.nan), Y, missing="mean")
    with pytest.raises(ValueError, match="every row has a missing value"):
        trirls.fit(GAPPY.assign(z=np.nan), Y, missing="drop")
    with pytest.raises(ValueError, match="inf at row 1, column 1"):
        trirls.fit([[0, np.nan], [1, np.inf], [2, 1]], [0, 1, 0], missing="mean")
    with pytest.raises(ValueError, match="missing must be one of"):
        trirls.fit(GAPPY, Y, missing="median")
