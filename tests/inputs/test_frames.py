"""Data frames: names, dtypes, and text as indicators."""

import datetime
import decimal
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

import trirls
from problems import ROW, T2, T2_RIDGE_1, Y, assert_fit
from trirls._features.encoding import Encoding
from trirls._features.levels import learn_levels, tally
from trirls._features.terms import Categorical
from trirls._inputs.frames import Frame

X0, Z = T2[:, 0].tolist(), (ROW % 3).tolist()
TOWNS = np.array(["York", "Bath", "Cork"])[ROW % 3].tolist()
DATA = {"town": TOWNS, "x": X0}
NAMES = ("town=Cork", "town=York", "x")
EXPANDED = np.column_stack([ROW % 3 == 2, ROW % 3 == 0, X0])
EVERY = np.column_stack([ROW % 3 == 1, EXPANDED])


@pytest.fixture(params=[pd.DataFrame, pl.DataFrame], ids=["pandas", "polars"])
def frame(request):
    return request.param


def changed(values, row, value):
    return [*values[:row], value, *values[row + 1 :]]


def categorical(frame, values):
    return (
        pd.Categorical(values) if frame is pd.DataFrame else pl.Series(values, dtype=pl.Categorical)
    )


def one_column(series):
    return (pl.DataFrame if isinstance(series, pl.Series) else pd.DataFrame)({"c": series})


@pytest.mark.parametrize(
    "X",
    [
        pd.DataFrame({"x": pd.array(X0, "boolean"), "z": pd.array(Z, "Int64")}),
        pd.DataFrame({"x": pd.array(X0, "Float32"), "z": pd.arrays.SparseArray(Z)}),
        pd.DataFrame({"x": X0, "z": map(decimal.Decimal, Z)}, dtype=object),
        pl.DataFrame({"x": X0, "z": Z}).cast({"x": pl.Boolean, "z": pl.UInt8}),
        pl.DataFrame({"x": X0, "z": Z}).cast({"x": pl.Decimal(5, 1), "z": pl.Int128}),
    ],
)
def test_numbers_of_any_dtype(X):
    model = trirls.fit(X, pd.Series(Y, dtype="Int64"), ridge=1)
    assert_fit(model, T2_RIDGE_1)
    assert (model.feature_names, model.source_columns, model.levels) == (("x", "z"), ("x", "z"), {})
    assert_allclose(model.predict(X[["z", "x"]]), model.predict(T2))


@pytest.mark.skipif(not hasattr(pa, "string_view"), reason="needs Arrow's string_view")
def test_arrows_string_view_is_text():
    views = pa.chunked_array([TOWNS[:7], TOWNS[7:]], pa.string_view())
    table = pa.table({"town": views, "x": X0})
    frame = pd.DataFrame({"town": pd.arrays.ArrowExtensionArray(views), "x": X0})
    coded = pa.table({"town": pa.array(TOWNS, pa.string_view()).dictionary_encode(), "x": X0})
    for X in (table, frame, coded):
        model = trirls.fit(X, Y)
        assert model.feature_names == NAMES
        assert_allclose(model.predict(X), trirls.fit(EVERY, Y).predict(EVERY))
    assert trirls.fit(T2, frame["town"]).classes.tolist() == ["Bath", "Cork", "York"]
    assert trirls.fit(pa.table({"z": pa.array(Z).dictionary_encode()}), Y).feature_names == ("z",)


@pytest.mark.parametrize("dtype", [object, "string[python]", "string[pyarrow]"])
def test_text_that_differs_after_a_nul_stays_apart(dtype):
    X = one_column(pd.Series(["a\0b", "a\0c"] * 10, dtype=dtype))
    assert trirls.fit(X, Y).levels == {"c": ("a\0b", "a\0c")}


@pytest.mark.parametrize(
    "form",
    [
        lambda cells: pd.Series(cells, dtype=object),
        lambda cells: pd.Series([cell and cell[:1] + cell[1:] for cell in cells], dtype=object),
        lambda cells: pd.Series(cells, dtype="string[pyarrow]"),
        lambda cells: pl.Series(cells),
        lambda cells: pl.Series(cells, dtype=pl.Categorical),
    ],
)
@pytest.mark.parametrize("missing", ["error", "drop"])
def test_a_long_column_gives_each_level_its_own_rate(form, missing):
    rng = np.random.default_rng(0)
    words = ["Zug", "Åre", "ayr", "Bath", "", "".join(["Z", "ug"])] + [None] * (missing == "drop")
    cells = [words[at] for at in rng.integers(len(words), size=20_000)]
    y = rng.random(20_000) < [0.1 + len(cell or "") / 9 + (cell == "Zug") / 5 for cell in cells]
    model = trirls.fit(X := one_column(form(cells)), y, ridge=0, missing=missing)
    assert model.levels == {"c": ("", "Bath", "Zug", "ayr", "Åre")}
    rates = pd.Series(y).groupby(pd.Series(cells, dtype=object)).mean()
    assert_allclose(model.predict(X), [rates.get(cell, np.nan) for cell in cells], rtol=1e-5)


def test_a_late_stray_word_among_many_numbers_is_placed():
    cells = changed([str(row % 3000) for row in range(9000)], 8000, "1x")
    with pytest.raises(TypeError, match="'1x' at row 8000"):
        trirls.fit(pl.DataFrame({"c": cells}), np.arange(9000) % 2)


def test_a_frame_of_one_dtype_is_not_copied():
    X = pd.DataFrame(T2, columns=["x", "z"])
    assert np.shares_memory(Frame(X).table(), X.to_numpy())


def test_text_becomes_indicators(frame):
    model = trirls.fit(frame(DATA), Y, ridge=1, coding="reference")
    expected = trirls.fit(EXPANDED, Y, ridge=1)
    assert (model.feature_names, model.source_columns) == (NAMES, ("town", "x"))
    assert model.levels == {"town": ("Bath", "Cork", "York")}
    assert_fit(model, [*expected.coef, expected.intercept])
    for other in (pd.DataFrame, pl.DataFrame):
        X = other({"when": [datetime.date.min] * 20, "x": X0, "town": categorical(other, TOWNS)})
        for rows in (slice(None), slice(2, 3), slice(0)):
            assert_allclose(model.predict(X[rows]), expected.predict(EXPANDED[rows]))
    assert_allclose(model.predict(EXPANDED), expected.predict(EXPANDED))


@pytest.mark.parametrize(
    ("series", "levels"),
    [
        (pd.Series(TOWNS, dtype=object), ("Bath", "Cork", "York")),
        (pd.Series(TOWNS, dtype="string"), ("Bath", "Cork", "York")),
        (pl.Series(TOWNS, dtype=pl.Categorical), ("Bath", "Cork", "York")),
        (pd.Categorical(TOWNS, ["Hull", "York", "Cork", "Bath"]), ("York", "Cork", "Bath")),
        (
            pl.Series(TOWNS, dtype=pl.Enum(["Hull", "York", "Cork", "Bath"])),
            ("York", "Cork", "Bath"),
        ),
        (pd.Categorical(Z, [2, 0, 1], ordered=True), ("2", "0", "1")),
        (pd.cut(Z, [-1, 0, 1, 2]), ("(-1, 0]", "(0, 1]", "(1, 2]")),
    ],
)
def test_levels_follow_the_dtype_and_leave_out_unused_ones(series, levels):
    model = trirls.fit(one_column(series), Y, ridge=0)
    assert model.levels == {"c": levels}
    rates = np.array([Y[level::3].mean() for level in range(3)])
    assert_allclose(model.predict(one_column(series)), rates[Z])


def test_without_an_intercept_the_first_column_keeps_every_level(frame):
    X = frame({"town": TOWNS, "side": ["left"] * 10 + ["right"] * 10})
    model = trirls.fit(X, Y, ridge=0, intercept=False)
    assert model.feature_names == ("town=Bath", "town=Cork", "town=York", "side=right")
    assert_allclose(model.predict(X), trirls.fit(X, Y, ridge=0).predict(X))


@pytest.mark.parametrize("intercept", [True, False])
def test_an_unseen_level_counts_as_the_reference_and_warns(frame, intercept):
    model = trirls.fit(frame(DATA), Y, intercept=intercept, coding="reference")
    with pytest.warns(trirls.UnseenLevelWarning, match="'town'.*'Hull'.*'Bath'.*row 1") as caught:
        reference, unseen = model.predict(frame({"town": ["Bath", "Hull"], "x": [1, 1]}))
    assert unseen == reference
    assert caught[0].filename == __file__


def test_a_row_of_weight_0_brings_no_level(frame):
    X, weights = frame(DATA | {"town": changed(TOWNS, 0, "Ayr")}), np.minimum(ROW, 1)
    model = trirls.fit(X, Y, weights=weights, ridge=0)
    expected = trirls.fit(X[1:], Y[1:], ridge=0, covariance="model")
    assert_fit(model, [*expected.coef, expected.intercept])
    errors = trirls.std_errors(model, X, NAMES, weights=weights)
    assert_allclose(errors, expected.std_error[1:], rtol=1e-5)


@pytest.mark.parametrize(
    "series",
    [
        *(pd.Series(changed(Z, 3, None), dtype=t) for t in ("Int64", float, object, "category")),
        pd.Series(changed(X0, 3, pd.NA), dtype="boolean"),
        *(pd.Series(changed(TOWNS, 3, None), dtype=t) for t in ("string", object, "category")),
        *(pl.Series(changed(TOWNS, 3, None), dtype=t) for t in (pl.String, pl.Categorical)),
        *(pl.Series(changed(Z, 3, None)).cast(t) for t in (pl.Int8, pl.Boolean, pl.Int128)),
        pl.Series(changed(X0, 3, np.nan)),
    ],
)
def test_a_missing_value_is_refused(series):
    X = one_column(series)
    with pytest.raises(ValueError, match="missing value at row 3, column 'c'"):
        trirls.fit(X, Y)
    with pytest.raises(ValueError, match="missing value at row 3, column 'c'"):
        trirls.fit(X[4:], Y[4:]).predict(X)


@pytest.mark.parametrize(
    ("series", "message"),
    [
        (pd.Series(changed(Z, 3, "n/a")), "'n/a' at row 3, column 'c', among numbers"),
        (pd.Series(changed(TOWNS, 3, 7)), "7 at row 3, column 'c', among text"),
        (pd.Series(changed([*map(str, Z)], 3, "?")), r"'\?' at row 3, column 'c', among numbers"),
        (pl.Series(["1,5", " 2e3", "$3", "?"] * 5), r"'\?' at row 3, column 'c', among numbers"),
        (pl.Series([*"1234", *"?" * 16]), r"'\?' at row 4, column 'c', among numbers"),
        (pl.Series(map(str, Z)), "numbers as text in column 'c'"),
        (pl.Series(changed(X0, 3, -np.inf)), "-inf at row 3, column 'c'"),
        (pl.Series(f"id{row}" for row in ROW), "20 different values.*'c'.*identifiers"),
        (pd.date_range("2020", periods=20), "datetime64.* in column 'c'"),
        (pd.Series(ROW * 1j), "complex128 in column 'c'"),
        (pd.Series([datetime.date.min] * 20), "date .*in column 'c'"),
        (pl.Series([datetime.date.min] * 20), "Date in column 'c'"),
        (pl.Series([[1]] * 20), "List.* in column 'c'"),
    ],
)
def test_a_doubtful_column_is_refused(series, message):
    with pytest.raises((TypeError, ValueError), match=message):
        trirls.fit(one_column(series), Y)


def test_a_categorical_dtype_is_trusted(frame):
    model = trirls.fit(frame({"code": categorical(frame, [f"{row:02}" for row in ROW])}), Y)
    assert len(model.feature_names) == 19


def test_thousands_of_levels_are_pointed_out(frame):
    X = frame({"user": [f"u{row % 1200}" for row in range(3600)]})
    with pytest.warns(UserWarning, match="1,200 different values.*'user'") as caught:
        assert trirls.fit(X, np.arange(3600) % 7 == 0).coef.shape == (1199,)
    assert caught[0].filename == __file__


def test_a_column_may_not_change_between_numbers_and_text(frame):
    model = trirls.fit(frame(DATA), Y)
    with pytest.raises(TypeError, match=r"'0\.0' at row 0, column 'x'.*fitted on numbers"):
        model.predict(frame(DATA | {"x": list(map(str, X0))}))
    with pytest.raises(TypeError, match=r"numbers in column 'town'.*fitted on text"):
        model.predict(frame(DATA | {"town": Z}))


def test_codes_match_in_any_dtype(frame):
    X = pd.DataFrame({"z": pd.Categorical(Z)})
    model = trirls.fit(X, Y)
    for values in (Z, T2[:, 1], list(map(str, Z))):
        assert_array_equal(model.predict(frame({"z": values})), model.predict(X))
    numeric = trirls.fit(frame({"z": Z}), Y)
    assert_allclose(numeric.predict(X), numeric.predict(T2[:, 1:]))


def test_an_array_of_codes_is_not_taken_for_indicators():
    X = pd.DataFrame({"c": pd.Categorical(1 + ROW % 2), "x": X0})
    with pytest.raises(ValueError, match=r"must be a data frame.*'c'"):
        trirls.fit(X, Y).predict(X.to_numpy(float))


def test_names_must_be_present_and_distinct(frame):
    with pytest.raises(ValueError, match="no column named 'town'"):
        trirls.fit(frame(DATA), Y).predict(frame({"city": TOWNS, "x": X0}))
    with pytest.raises(ValueError, match="two features the name 'town=York'"):
        trirls.fit(frame(DATA | {"town=York": Z}), Y)
    twice = pd.DataFrame(T2, columns=["x", "x"])
    with pytest.raises(ValueError, match="more than one column named 'x'"):
        trirls.fit(twice, Y)
    with pytest.raises(ValueError, match="more than one column named 'x'"):
        trirls.fit(frame({"x": X0}), Y).predict(twice)


def test_names_that_are_not_text():
    assert trirls.fit(pd.DataFrame(T2), Y).feature_names is None
    for X, names in [({0: TOWNS, 1: X0}, ("0=Cork", "0=York", "1")), ({"z": Z, 1: X0}, ("z", "1"))]:
        X = pd.DataFrame(X)
        model = trirls.fit(X, Y)
        assert model.feature_names == names
        assert_array_equal(model.predict(X.iloc[:, ::-1]), model.predict(X))


def test_lazy_and_empty_frames_are_refused(frame):
    with pytest.raises(TypeError, match=r"pass X.collect\(\)"):
        trirls.fit(pl.LazyFrame(DATA), Y)
    with pytest.raises(ValueError, match="X has no rows"):
        trirls.fit(frame(DATA)[:0], Y[:0])


WORDS = np.array(["no", "yes"])[Y].tolist()


@pytest.mark.parametrize(
    "y",
    [
        *(pd.Series(Y, dtype=dtype) for dtype in ("Int64", "boolean", "Float64", "category")),
        *(pd.Series(WORDS, dtype=dtype) for dtype in ("string", object, "category")),
        *(pl.Series(WORDS, dtype=t) for t in (pl.String, pl.Categorical, pl.Enum(["no", "yes"]))),
        pl.Series(Y).cast(pl.Boolean),
    ],
)
def test_series_of_any_dtype(y):
    weights, offset = pd.Series([2] * 20, dtype="UInt8"), pl.Series([0] * 20).cast(pl.Decimal(3, 1))
    assert_fit(trirls.fit(T2, y, ridge=2, weights=weights, offset=offset), T2_RIDGE_1)


@pytest.mark.parametrize("name", ["y", "weights", "offset"])
@pytest.mark.parametrize(
    "series",
    [
        *(pd.Series(changed([1] * 20, 3, None), dtype=t) for t in ("Int64", "boolean", "category")),
        *(pl.Series(changed([1] * 20, 3, None)).cast(t) for t in (pl.Int64, pl.Boolean)),
    ],
)
def test_a_missing_value_in_a_series_is_refused(name, series):
    with pytest.raises((TypeError, ValueError), match=f"{name} has .* at row 3"):
        trirls.fit(T2, **{"y": Y, name: series})


def test_a_ridge_for_each_feature_or_each_column(frame):
    expected = trirls.fit(EXPANDED, Y, ridge=[1, 1, 5])
    for ridge in ([1, 1, 5], [1, 5]):
        model = trirls.fit(frame(DATA), Y, ridge=ridge, coding="reference")
        assert_fit(model, [*expected.coef, expected.intercept])
        assert_array_equal(model.ridge, [1, 1, 5])
    with pytest.raises(ValueError, match="4 values, but X has 2 columns, which give 3 features"):
        trirls.fit(frame(DATA), Y, ridge=[1] * 4)


@pytest.mark.parametrize("keywords", [{}, {"keep": 3}])
def test_a_start_is_matched_by_name(frame, keywords):
    y = ROW // 7 if keywords else Y
    start = trirls.fit(frame(DATA), y, ridge=1, **keywords)
    X = frame({"x": X0, "none": [0] * 20, "town": TOWNS})
    model = trirls.fit(X, y, ridge=1, start=start, **keywords)
    assert model.n_iter == 1 < start.n_iter
    assert_allclose(model.predict(X), start.predict(X))


def test_path_and_cross_validation(frame):
    X = frame(DATA)
    for ours, theirs in zip(*(trirls.path(x, Y, [1, 3]) for x in (X, EVERY)), strict=True):
        assert_allclose(ours.predict(X), theirs.predict(EVERY))
    ours, theirs = (trirls.cross_validate(x, Y, ridge=[1, 3], folds=4) for x in (X, EVERY))
    assert_allclose(ours.predictions, theirs.predictions)
    assert_allclose(ours.model.predict(X), theirs.model.predict(EVERY))


def test_a_kernel_fit(frame):
    ours, theirs = (trirls.fit_kernel(X, Y, ridge=1) for X in (frame(DATA), EVERY))
    assert ours.feature_names == NAMES
    assert_allclose(ours.predict(frame(DATA)[["x", "town"]]), theirs.predict(EVERY), rtol=1e-5)


def test_every_way_to_predict(frame):
    X = frame(DATA)
    ours, theirs = (trirls.fit(x, Y, covariance="model") for x in (X, EVERY))
    for keyword in ("posterior", "king_zeng"):
        assert_allclose(
            ours.predict(X, **{keyword: True}), theirs.predict(EVERY, **{keyword: True})
        )
    ours, theirs = (trirls.fit(x, ROW // 7, family="multinomial") for x in (X, EVERY))
    assert_allclose(ours.decision(X, offset=ROW), theirs.decision(EVERY, offset=ROW))
    assert_array_equal(ours.classify(X), theirs.classify(EVERY))
    assert_allclose(ours.rank(X, 2)[1], theirs.rank(EVERY, 2)[1])


def test_stepwise_keeps_only_the_columns_that_it_chose(frame, tmp_path):
    rng = np.random.default_rng(0)
    town, other, x = rng.choice(TOWNS, 600), rng.choice(["a", "b"], 600), rng.normal(size=600)
    y = 2 * (town == "York") + x > rng.logistic(size=600)
    X = frame({"other": other, "town": town, "x": x})
    result = trirls.stepwise(X, y, criterion="bic", ridge=[0, 0, 0])
    assert (result.selected, result.model.source_columns) == (["town=York", "x"], ("town", "x"))
    result.model.save(tmp_path / "model")
    chosen = np.column_stack([town == "York", x])
    assert_allclose(
        trirls.load(tmp_path / "model").predict(X[["x", "town"]]),
        trirls.fit(chosen, y, ridge=0).predict(chosen),
    )
    with pytest.raises(ValueError, match="feature_names does not apply"):
        trirls.stepwise(X, y, feature_names=list("abcd"))


def test_an_encoding_built_from_known_levels_applies_to_any_part(frame):
    encoding = Encoding.build({"town": ["Bath", "Cork", "York"], "x": None})
    assert pickle.loads(pickle.dumps(encoding)) == encoding
    learned = learn_levels(tally(Frame(frame(DATA)), None))
    assert (learned["town"].names, learned["x"]) == (["Bath", "Cork", "York"], None)
    parts = [encoding.apply(Frame(frame(DATA)[a:b])) for a, b in [(0, 1), (1, 1), (1, 20)]]
    assert_array_equal(sp.vstack(parts).toarray(), EXPANDED)
    assert sum(part.nnz for part in parts) == np.count_nonzero(EXPANDED)


@pytest.mark.parametrize("intercept", [True, False])
def test_terms_come_back_from_their_saved_form(intercept):
    levels = {"a": None, "b": ["p", "q", "r"], "c": ["s", "t"], "d": None}
    whole = Encoding.build(levels, intercept)
    for encoding in (whole, whole.select([0, 2, 4]), whole.select([1])):
        assert Encoding.from_saved(encoding.feature_names, encoding.categoricals) == encoding
    assert whole.select([0, 2, 4]).feature_names == whole.feature_names[:5:2]


def test_a_saved_column_whose_indicators_are_apart_is_refused():
    with pytest.raises(ValueError, match="indicators of 'b' must lie side by side"):
        Encoding.from_saved(["b=q", "a", "b=r"], [Categorical("b", ("p", "q", "r"), (-1, 0, 2))])
