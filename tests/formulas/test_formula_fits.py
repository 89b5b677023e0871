"""Formulas in each kind of fit, and on new rows."""

import copy
import pickle
import sys

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from formula_frames import FRAME, in_polars
from numpy.testing import assert_allclose, assert_array_equal

import trirls
from trirls._model.queries import read_rows
from trirls._run.model_rows import ModelRows
from trirls._storage.formula_checks import check_saved

GAPPY = FRAME.assign(
    x=FRAME.x.mask(FRAME.index % 11 == 3),
    a=FRAME.a.mask(FRAME.index % 13 == 5),
    k=FRAME.k.astype("Int64").mask(FRAME.index % 17 == 7),
    n=FRAME.n.mask(FRAME.index % 19 == 9),
    e=FRAME.e.mask(FRAME.index % 23 == 1),
    z=np.nan,
)


def fit(formula, frame=FRAME, **keywords):
    return trirls.fit(frame, formula=formula, **keywords)


def assert_same(model, other):
    assert_allclose(model._estimates, other._estimates, atol=1e-6)
    assert model.n_rows == other.n_rows


def test_offsets_add_up_and_come_with_new_rows():
    X, whole = FRAME[["x"]], np.log(FRAME.e) + FRAME.f
    plain = trirls.fit(X, FRAME.n, family="poisson", ridge=0, offset=whole, weights=FRAME.w)
    for formula, offset in [("offset(log(e)) + offset(f)", None), ("offset(log(e))", "f")]:
        model = fit(f"n ~ x + {formula}", family="poisson", offset=offset, weights="w")
        assert_same(model, plain)
        assert model.source_columns == ("x", "e", "f")
        assert_allclose(model.predict(FRAME[["f", "e", "x"]]), plain.predict(X, offset=whole))
    assert_allclose(
        model.predict(FRAME[["x", "e"]], offset=FRAME.f + 1), np.e * model.predict(FRAME)
    )
    with pytest.raises(ValueError, match="no column named 'f'"):
        model.predict(FRAME[["x", "e"]])
    with pytest.raises(ValueError, match="offset would be added to the formula's offset"):
        fit("n ~ x + offset(f)", family="poisson").predict(FRAME, offset=FRAME.f)
    with pytest.warns(trirls.UsageWarning, match="fitted with an offset"):
        fit("n ~ x", family="poisson", offset=FRAME.f).predict(FRAME)


def test_a_dot_leaves_out_the_response_and_the_named_columns():
    frame = FRAME[["v", "x", "w", "f", "g", "z"]]
    keywords = {"family": "gaussian", "weights": "w", "offset": "f"}
    model = fit("exp(v) ~ .", frame, covariance="cluster", clusters="g", **keywords)
    assert (model.feature_names, model.n_clusters) == (("x", "z"), (30,))
    cv = trirls.cross_validate(frame, formula="v ~ .", groups="g", folds=3, **keywords)
    assert cv.model.feature_names == ("x", "z")
    assert pd.Series(cv.folds).groupby(frame.g).nunique().max() == 1


@pytest.mark.parametrize(
    ("left", "y", "family"),
    [
        ("log(z)", np.log(FRAME.z), "gaussian"),
        ("scale(v)", (FRAME.v - FRAME.v.mean()) / FRAME.v.std(), "gaussian"),
        ("I(a == 'p')", FRAME.a == "p", "binomial"),
        ("I(y / w)", FRAME.y / FRAME.w, "binomial"),
        ("a", FRAME.a, "multinomial"),
        ("C(k)", FRAME.k, "binomial"),
    ],
)
def test_a_response_may_be_transformed(left, y, family):
    model = fit(f"{left} ~ x", family=family, ridge=1)
    plain = trirls.fit(FRAME[["x"]], y, family=family, ridge=1)
    assert_same(model, plain)
    assert_array_equal(model.classes, plain.classes)


@pytest.mark.parametrize("frame", [FRAME, in_polars(FRAME)])
def test_the_dtype_orders_the_classes(frame):
    model = fit("b ~ x", frame)
    assert model.classes.tolist() == ["low", "high"]
    assert_same(model, fit("I(b == 'high') ~ x"))
    assert_allclose(fit("b ~ x", frame, event="low").coef, -model.coef)
    listed = fit("C(a, levels=['r', 'p', 'q']) ~ x", frame, family="multinomial", ridge=1)
    assert listed.classes.tolist() == ["r", "p", "q"]
    sorted_ = fit("a ~ x", family="multinomial", ridge=1)
    assert_allclose(listed.predict(frame), sorted_.predict(frame)[:, [2, 0, 1]], atol=1e-6)


def test_no_intercept_by_either_route():
    model = fit("y ~ a + x", intercept=False)
    assert model.feature_names == ("a[p]", "a[q]", "a[r]", "x")
    assert_same(model, fit("y ~ a + x - 1"))
    assert_allclose(model.predict(FRAME), fit("y ~ a + x").predict(FRAME), atol=1e-7)


def test_rows_of_weight_0_teach_nothing():
    left_out = (FRAME.a == "p") | (FRAME.z > 4)
    frame = FRAME.assign(w=np.where(left_out, 0, FRAME.w), e=np.where(left_out, 0, FRAME.e))
    frame["b"] = frame.b.cat.set_categories(["none", "low", "high"])
    formula = "log(e) ~ a + b + bs(z, df=4) + scale(log(e * z)) + offset(1 / e)"
    model = fit(formula, frame, family="gaussian", weights="w")
    assert model.feature_names[:2] == ("a[T.r]", "b[T.high]")
    assert_same(model, fit(formula, frame[~left_out], family="gaussian", weights="w"))


@pytest.mark.parametrize(
    "frame", [GAPPY, in_polars(GAPPY.astype(object).where(GAPPY.notna(), None))]
)
def test_missing_drop_fits_the_complete_rows_and_predicts_every_row(frame):
    formula = "n ~ poly(x, 2) + I(a == 'p') + C(k) + offset(log(e))"
    model = fit(formula, frame, family="poisson", missing="drop")
    complete = GAPPY.drop(columns="z").dropna()
    assert_same(model, fit(formula, complete, family="poisson"))
    assert model.feature_names[-1] == "C(k)[T.11]"
    lacking = GAPPY[["x", "a", "k", "e"]].isna().any(axis=1)
    assert_array_equal(np.isnan(model.predict(frame)), lacking)
    assert_array_equal(ModelRows.fitted(model, frame).numbers, complete.index)
    with pytest.raises(ValueError, match="missing value at row 3, column 'x'"):
        fit("y ~ I(x > 0)", frame)
    with pytest.raises(ValueError, match="missing value at row 5, column 'a'"):
        fit("y ~ a").predict(frame)


@pytest.mark.parametrize("missing", ["mean", "level"])
def test_gaps_are_filled_as_without_a_formula(missing, tmp_path):
    keywords = {"family": "poisson", "ridge": 0, "missing": missing, "weights": GAPPY.w}
    X, offset = GAPPY[["x", "a", "k"]].astype({"k": "category"}), np.log(GAPPY.e)
    plain = trirls.fit(X, GAPPY.n, offset=offset, **keywords)
    fit("n ~ x + a + C(k) + offset(log(e))", GAPPY, **keywords).save(tmp_path / "m")
    model = trirls.load(tmp_path / "m")
    assert_same(model, plain)
    assert model.levels == plain.levels
    assert_allclose(model.predict(GAPPY), plain.predict(X, offset=offset), rtol=1e-6)


def test_an_unseen_level_counts_as_the_reference_or_as_none():
    new = FRAME[:3].assign(a=["new", "q", "p"], x=1.0)
    model = fit("y ~ C(a, Treatment('q')) * x")
    with pytest.warns(trirls.UnseenLevelWarning, match="'new'.*reference level 'q', in 1 of 3"):
        unseen, reference, other = model.predict(new)
    assert unseen == reference != other
    model = fit("y ~ a * x", lasso=0.1)
    with pytest.warns(trirls.UnseenLevelWarning, match="shrinks every level"):
        assert model.decision(new)[0] == pytest.approx(model.intercept + model.coef[3])
    with pytest.raises(TypeError, match="numbers in column 'a'"):
        model.predict(new.assign(a=1))
    with pytest.raises(TypeError, match="fitted on numbers"):
        model.predict(FRAME.assign(x="one"))
    with pytest.raises(TypeError, match="must be a data frame"):
        model.predict(np.zeros((1, 7)))


def test_a_spline_is_extended_with_a_warning():
    new = FRAME[:2].assign(z=[3, 6])
    with pytest.warns(trirls.UsageWarning, match="1 of 2 rows lie beyond them, from row 1"):
        found = fit("y ~ bs(z, df=4)").predict(new)
    assert_allclose(found, fit("y ~ bs(z, df=4, extrapolation='extend')").predict(new))
    for rule, fault in (("raise", "lie beyond"), ("na", "is nan at row 1")):
        with pytest.raises(ValueError, match=fault):
            fit(f"y ~ bs(z, df=4, extrapolation='{rule}')").predict(new)


def test_a_lasso_or_bounds_give_every_level_a_coefficient():
    for keywords in ({"lasso": 2}, {"bounds": (0, None), "ridge": 1}):
        model = fit("y ~ x + a", **keywords)
        assert (model.coding, model.feature_names) == ("full", ("x", "a[p]", "a[q]", "a[r]"))
        assert_same(model, trirls.fit(FRAME[["x", "a"]], FRAME.y, **keywords))
    assert fit("y ~ a", lasso=2, coding="reference").feature_names == ("a[T.q]", "a[T.r]")
    assert len(fit("y ~ C(a, Sum)", lasso=2).feature_names) == 2
    model = fit("y ~ x * b", lasso={"x:b": 3, "x:b[low]": 1})
    assert model.lasso.tolist() == [0, 0, 0, 1, 3]
    assert fit("y ~ x + a", ridge=[1, 2]).ridge.tolist() == [1, 2, 2]


def test_path_start_and_std_errors():
    formula = "n ~ x * a + offset(log(e))"
    keywords = {"family": "poisson", "weights": "w", "missing": "drop"}
    models = trirls.path(GAPPY, formula=formula, ridges=[5, 0], **keywords)
    assert_same(models[0], fit(formula, GAPPY, ridge=5, **keywords))
    whole = fit(formula, GAPPY, covariance="model", **keywords)
    assert_same(models[1], whole)
    assert fit(formula, GAPPY, start=whole, **keywords).n_iter < whole.n_iter
    assert_same(fit(formula, GAPPY, start=fit("n ~ 1", family="poisson"), **keywords), whole)
    errors = trirls.std_errors(whole, GAPPY, ["x", "x:a[T.r]"])
    assert_allclose(errors, whole.std_error[[1, -1]], rtol=1e-5)


def test_each_fold_is_the_fit_without_it():
    formula, folds = "y ~ x * a + log(z) + offset(f)", np.arange(len(FRAME)) % 3
    cv = trirls.cross_validate(FRAME, formula=formula, folds=folds)
    for fold in range(3):
        wanted = fit(formula, FRAME[folds != fold]).predict(FRAME[folds == fold])
        assert_allclose(cv.predictions[folds == fold], wanted, atol=1e-6)


def test_held_out_labels_do_not_reach_a_fold():
    formula, folds = "y ~ bs(x, df=4) + a + C(k)", np.arange(len(FRAME)) % 3
    found = [
        trirls.cross_validate(frame, formula=formula, folds=folds, missing="mean").predictions
        for frame in (GAPPY, GAPPY.assign(y=np.where(folds == 0, 1 - GAPPY.y, GAPPY.y)))
    ]
    assert_allclose(*(each[folds == 0] for each in found), atol=1e-6)
    for formula in ("scale(v) ~ x", "I(v - v.mean()) ~ x", "v ~ I(x * v.std())"):
        with pytest.raises(ValueError, match="would see held-out labels"):
            trirls.cross_validate(FRAME, formula=formula, family="gaussian")


@pytest.mark.parametrize("direction", ["both", "forward", "backward"])
@pytest.mark.parametrize("first", ["", "0 + "])
def test_stepwise_moves_whole_terms_and_keeps_their_margins(direction, first):
    formula = f"v ~ {first}C(k) + (x + b + a) ** 2 + `my col` + offset(f / 9)"
    keywords = {"family": "gaussian", "direction": direction, "criterion": "bic"}
    result = trirls.stepwise(FRAME, formula=formula, **keywords)
    assert result.selected == ["x", "b", "a", "x:b"]
    assert result.model.formula == f"v ~ {first}x + b + a + x:b + offset(f / 9)"
    assert_same(result.model, fit(result.model.formula, family="gaussian"))
    order = [step.feature for step in result.steps]
    if direction == "forward":
        assert order.index("x:b") > max(order.index("x"), order.index("b"))


def test_stepwise_keeps_the_rows_that_it_began_with():
    result = trirls.stepwise(GAPPY, formula="y ~ x + C(k)", missing="drop", criterion="bic")
    assert result.selected == ["x"]
    complete = GAPPY.dropna(subset=["x", "k"])
    assert_same(result.model, fit("y ~ x", complete))
    assert_array_equal(ModelRows.fitted(result.model, GAPPY).numbers, complete.index)


def test_a_column_can_be_set_for_all_rows():
    model = fit("y ~ C(k) * x + I(a == 'p') + bs(z, df=4)", weights=FRAME.index % 5, ridge=1)
    rows = ModelRows.fitted(model, FRAME, weights=FRAME.index % 5)
    assert rows.variables == {"k": ("8", "9", "10", "11"), "x": None, "a": tuple("pqr"), "z": None}
    used = FRAME.iloc[rows.numbers]
    for name, value, column in [("k", "9", 9), ("a", "p", "p"), ("x", 2 * used.x.values, None)]:
        changed = used.assign(**{name: value if column is None else column})
        wanted = read_rows(model, changed, None)[1].by_columns()
        assert_allclose(rows.x_with(name, value).by_columns(), wanted)
    assert_allclose(rows.x_with("x", value, [1]).by_columns()[:, 0], value)


def doubled(column):
    return 2 * column


def test_the_callers_own_transform_fits_and_pickles_but_is_not_saved(tmp_path):
    model = fit("y ~ bs(doubled(center(z)), df=4) + a.str.upper() + pd.cut(x, [-9, 0, 9])")
    assert model.feature_names[4:6] == ("a.str.upper()[T.Q]", "a.str.upper()[T.R]")
    wanted = fit("y ~ bs(z, df=4) + a + I(x > 0)").predict(FRAME[:9])
    for own in (model, pickle.loads(pickle.dumps(model))):
        assert_allclose(own.predict(FRAME[:9]), wanted, atol=1e-7)
        assert_allclose(own.predict(in_polars(FRAME[:9])), wanted, atol=1e-7)
    with pytest.raises(ValueError, match=r"cannot be saved.*doubled\(center\(z\)\)"):
        model.save(tmp_path / "m")
    assert not list(tmp_path.iterdir())


def test_the_callers_values_and_the_training_means_are_saved(tmp_path):
    cut, inner = 0.25, np.array([2.0, 3.0])  # noqa: F841
    formula = "y ~ I(x > cut) + bs(z, knots=inner) + I(e - e.mean())"
    trirls.fit(FRAME, formula=formula).save(tmp_path / "m")
    wanted = fit("y ~ I(x > 0.25) + bs(z, knots=[2, 3]) + center(e)").predict(FRAME[:5])
    assert_allclose(trirls.load(tmp_path / "m").predict(FRAME[:5]), wanted)


def test_code_that_looks_at_other_rows_is_warned_of():
    with pytest.warns(trirls.UsageWarning, match=r"x.rank\(\) gives a row a value that depends"):
        fit("y ~ x.rank()")


def test_a_saved_model_needs_no_formulaic(tmp_path, monkeypatch):
    model = fit("y ~ C(a, Sum) * cr(x, df=3, constraints='center')")
    model.save(tmp_path / "m")
    for name in [name for name in sys.modules if name.startswith("formulaic")]:
        monkeypatch.setitem(sys.modules, name, None)
    assert_array_equal(trirls.load(tmp_path / "m").predict(FRAME), model.predict(FRAME))
    with pytest.raises(ImportError, match=r'pip install ".\[formula\]"'):
        fit("y ~ x")


def places(value, path=()):
    yield path
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(min(len(value), 4)):
            yield from places(value[key], (*path, key))


@pytest.mark.filterwarnings("ignore")
def test_a_damaged_formula_is_refused_or_still_predicts():
    formula = "y ~ C(a, Sum):bs(z, df=3) + poly(x, 2) + I(b in ['low']) + offset(scale(e))"
    model, refused = fit(formula, missing="mean", ridge=1), 0
    for *way, last in list(places(model._formula))[1:]:
        for junk in (None, -1, "python", [], {"op": "python", "code": "1"}):
            owner = state = copy.deepcopy(model._formula)
            for key in way:
                owner = owner[key]
            owner[last] = junk
            try:
                check_saved(state, len(model.coef), fills=True)
            except ValueError:
                refused += 1
                continue
            assert junk != {"op": "python", "code": "1"}
            damaged = trirls.Model.__new__(trirls.Model)
            damaged.__setstate__(model.__getstate__() | {"formula_state": state})
            try:
                assert damaged.predict(FRAME[:3]).shape == (3,)
            except trirls._base.errors.InputError:
                refused += 1
    assert refused > 500


@pytest.mark.parametrize(
    ("formula", "fault"),
    [
        ("y ~ xx", "names 'xx', which is not a column of the data; did you mean 'x'"),
        ("Y ~ x", "names 'Y'.*did you mean 'y'"),
        ("y ~ log(zz)", "names 'zz'.*did you mean 'z'"),
        ("y ~ C(id)", "names 'id', which is not a column.*its columns are 'x', 'z'"),
        ("y ~ doubled(nope)", "names 'nope'"),
        ("y ~ x + offset(log(ee))", "names 'ee'"),
        ("y ~ `my  col`", "did you mean 'my col'"),
        ("y ~ . - gg", "names 'gg'.*did you mean 'g'"),
        ("y ~ x - offset(e)", "subtracts an offset"),
        ("y ~ x + x**2", r"after 'x'.*as in I\(x\*\*2\)"),
        ("y ~ log(e) ^ 2", r"after 'log\(e\)'.*changes nothing"),
        ("y ~ round(x, z)", "no whole number"),
        ("y ~ C(a, 'sum')", "without quotes"),
        ("y ~ FRAME", "names 'FRAME'"),
        ("y ~ lgo(x)", "calls 'lgo', which is not defined"),
        ("y ~ factor(k)", r"calls 'factor'.*write C\(\)"),
        ("cbind(y, w) ~ x", "successes / trials"),
        ("x + z", "must have one '~'"),
        ("y ~ x ~ z", "has 2"),
        ("~ x", "needs a response"),
        ("y ~", "needs a response before '~' and terms after"),
        ("y + n ~ x", "one response"),
        ("y ~ x +", r"cannot be parsed at '\+'"),
        ("y ~ (x", "cannot be parsed"),
        ("y ~ log(x", "cannot be parsed"),
        ("y ~ x z", "cannot be parsed"),
        ("y ~ I(x z)", "cannot be parsed"),
        ("y ~ x | g", r"fixed effect as C\(name\)"),
        ("y ~ y + x", "response 'y' as a term"),
        ("y ~ 2:x", "number 2 as a factor"),
        ("y ~ I(x ^ 2)", r"write a power as \*\*"),
        ("y ~ x:offset(e)", "offset in an interaction"),
        ("y ~ offset(a)", "one column of numbers"),
        ("y ~ I(2)", "reads no column"),
        ("y ~ log(x)", r"'log\(x\)', which is nan at row 1 and in \d+ more"),
        ("y ~ log(a)", "has text or categories from 'a'"),
        ("y ~ I(x == 'p')", "compares numbers with text"),
        ("y ~ bs(x, df=2)", "df must be a whole number from 3"),
        ("y ~ bs(x, dof=4)", "unexpected keyword argument 'dof'"),
        ("y ~ poly(t, 2)", "degree must be less than the number of different values"),
        ("y ~ scale(x * 0 + 0.1)", "do not vary"),
        ("y ~ C(a, levels=['p', 'q'])", "levels lack 'r'"),
        ("y ~ C(a, Treatment('s'))", "no row has the level 's'"),
        ("y ~ C(a, [[1], [2]])", "each of the 3 levels"),
        ("y ~ x.nope()", "could not evaluate 'x.nope..': AttributeError"),
        ("y ~ x.head()", "a value for each of the 240 rows"),
    ],
)
def test_a_bad_formula_is_explained(formula, fault):
    with pytest.raises(ValueError, match=fault):
        fit(formula)


def test_bad_arguments_beside_a_formula_are_explained():
    with pytest.raises(ValueError, match=r"weights names 'ww'.*did you mean 'w'"):
        fit("y ~ x", weights="ww")
    with pytest.raises(ValueError, match="neither a term of the formula nor a feature"):
        fit("y ~ x", lasso={"z": 1})
    with pytest.raises(TypeError, match="y does not go with formula"):
        trirls.fit(FRAME, FRAME.y, formula="y ~ x")
    with pytest.raises(TypeError, match="y is needed"):
        trirls.fit(FRAME)
    with pytest.raises(TypeError, match="needs X to be a pandas or Polars frame"):
        fit("y ~ x", np.zeros((3, 2)))
    with pytest.raises(TypeError, match="may name a column only with formula"):
        trirls.fit(FRAME[["x", "w"]], FRAME.y, weights="w")
    with pytest.raises(ValueError, match="every row has a missing value"):
        fit("y ~ z", GAPPY, missing="drop")


def test_an_ordinal_response_follows_its_dtype_in_every_kind_of_fit():
    frame = FRAME.assign(grade=pd.qcut(FRAME.v, 3, labels=["low", "mid", "high"]))
    model = fit("grade ~ x + a", frame, family="ordinal")
    assert model.classes.tolist() == ["low", "mid", "high"]
    assert_same(
        model, fit("grade ~ x + a", frame.assign(grade=frame.grade.cat.codes), family="ordinal")
    )
    cv = trirls.cross_validate(frame, formula="grade ~ x + a", family="ordinal", folds=2)
    wanted = fit("grade ~ x + a", frame[cv.folds == 1], family="ordinal").predict(frame)
    assert_allclose(cv.predictions[cv.folds == 0], wanted[cv.folds == 0], atol=1e-6)
    chosen = trirls.stepwise(
        frame, formula="grade ~ x + a + C(k)", family="ordinal", criterion="bic"
    )
    assert_same(chosen.model, model)
    with pytest.raises(ValueError, match="cannot leave out the intercept"):
        fit("grade ~ 0 + a", frame, family="ordinal")


def test_stepwise_needs_a_likelihood_for_its_aic():
    with pytest.raises(ValueError, match="no likelihood, and so no AIC"):
        trirls.stepwise(FRAME, formula="n ~ x", family="quasipoisson")


@pytest.mark.parametrize("term", ["x", "bs(x, df=4)", "cr(x, df=4)", "cc(x, df=4)", "poly(x, 2)"])
def test_a_column_need_not_be_aligned_in_memory(term):
    x = np.linspace(1, 2, 50)
    shifted = np.frombuffer(b"\0" + x.tobytes(), offset=1)
    frames = [pd.DataFrame({"x": each, "y": np.sin(5 * x)}, copy=False) for each in (x, shifted)]
    assert not frames[1]["x"].to_numpy().flags.aligned
    model, other = (
        trirls.fit(each, formula=f"y ~ 0 + {term}", family="gaussian") for each in frames
    )
    np.testing.assert_allclose(other.predict(frames[1]), model.predict(frames[0]), atol=1e-12)


@pytest.mark.parametrize("zone", [None, "+02:00"])
def test_dates_are_the_same_levels_as_objects_and_in_records(zone):
    days = pd.to_datetime(FRAME.k, unit="D").dt.tz_localize(zone)
    frame = FRAME.assign(d=days.mask(FRAME.index == 0))
    objects = frame.assign(d=frame.d.astype(object) if zone else frame.d.dt.date)
    wanted = frame.v.groupby(frame.d).transform("mean")
    for trained in (frame, objects):
        model = trirls.fit(trained, formula="v ~ C(d)", family="gaussian", missing="drop")
        for rows in (frame, objects, frame.to_dict("records"), objects.to_dict("records")):
            assert_allclose(model.predict(rows), wanted)
        for rows in (frame, objects):
            assert_allclose(model.predict(pa.Table.from_pandas(rows)), wanted)
        assert_allclose(model.predict(objects.iloc[1].to_dict()), wanted[1])


@pytest.mark.parametrize(
    ("test", "said"),
    [
        ("a == 'Q'", "no row has 'Q' in column 'a'. It has 'q'.$"),
        ("'s' != a", "no row has 's' in column 'a'.$"),
        ("a in ['p', 'q ']", "no row has 'q ' in column 'a'. It has 'q'.$"),
        ("a.isin(['s', 't'])", "no row has 's' in column 'a'.$"),
    ],
)
def test_a_comparison_with_a_level_that_no_row_has_warns(test, said):
    with pytest.warns(trirls.UsageWarning, match=said):
        trirls.fit(FRAME, formula=f"y ~ x + I({test})", ridge=1)


def test_a_list_or_a_prior_may_have_a_level_that_no_row_has():
    formula = "v ~ 0 + I(a in ['q', 's'])"
    model = trirls.fit(FRAME, formula=formula, family="gaussian")
    assert_allclose(model.coef, FRAME.v[FRAME.a == "q"].mean())
    later = trirls.fit(
        FRAME[FRAME.a != "q"], formula=formula, family="gaussian", ridge=1, prior=model
    )
    assert_allclose(later.coef, model.coef)
