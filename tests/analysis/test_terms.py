"""Factors, interactions and transforms, with a formula and without."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import BSpline
from scipy.special import expit

import trirls
from trirls import inference

rng = np.random.default_rng(3)
ROWS = 240
FRAME = pd.DataFrame(
    {
        "x": rng.normal(size=ROWS),
        "z": rng.integers(0, 6, ROWS),
        "a": rng.choice(["p", "q", "r"], ROWS),
        "b": rng.choice(["no", "yes"], ROWS),
        "w": rng.integers(0, 4, ROWS),
        "e": rng.uniform(0.5, 2, ROWS),
    }
)
FRAME["y"] = rng.poisson(FRAME["e"] * np.exp(0.5 + 0.3 * FRAME["x"] + 0.4 * (FRAME["a"] == "q")))
FRAME["grade"] = np.minimum(FRAME["y"], 2)
FRAME["event"] = np.minimum(FRAME["y"], 1)


def fit(formula, frame=FRAME, **keywords):
    return trirls.fit(
        frame, formula=formula, **{"family": "poisson", "covariance": "model"} | keywords
    )


def by_name(table, key, column):
    return dict(zip(table[key].tolist(), table[column].tolist(), strict=True))


def test_a_term_is_tested_without_its_relatives():
    model = fit("y ~ x*a*b + I(x**2)")
    table = inference.term_tests(model, FRAME)
    pairs = {
        "x": ("a*b + I(x**2)", "x"),
        "a": ("x*b + I(x**2)", "a"),
        "x:a": ("x*b + a*b + I(x**2)", "x:a"),
        "x:a:b": ("x*a + x*b + a*b + I(x**2)", "x:a:b"),
        "I(x ** 2)": ("x*a*b", "I(x**2)"),
    }
    for term, (others, own) in pairs.items():
        fewer, more = fit(f"y ~ {others}"), fit(f"y ~ {others} + {own}")
        assert_allclose(by_name(table, "term", "statistic")[term], fewer.deviance - more.deviance)
        assert by_name(table, "term", "df")[term] == more.n_parameters - fewer.n_parameters


@pytest.mark.parametrize("formula", ["y ~ x*a*b", "y ~ 0 + a + x:b", "y ~ a + a:b + poly(x, 3)"])
def test_in_least_squares_both_tests_agree(formula):
    model = fit(formula, family="gaussian", weights="w")
    wald, ratio = (inference.term_tests(model, FRAME, test) for test in ("wald", "lr"))
    assert_allclose(wald["statistic"], ratio["statistic"], rtol=1e-8)
    assert_array_equal(wald["df"], ratio["df"])


@pytest.mark.parametrize("formula", ["y ~ 1", "y ~ 0 + x", "y ~ 0 + a", "y ~ x + offset(log(e))"])
def test_the_smallest_models_have_profiles_and_tests(formula):
    model = fit(formula, family="gaussian")
    table, errors = inference.profile_intervals(model, FRAME), model.std_error
    assert_allclose(table["upper"] - table["lower"], 2 * 1.959963984540054 * errors)
    wald, ratio = (inference.term_tests(model, FRAME, test) for test in ("wald", "lr"))
    assert_allclose(wald["statistic"], ratio["statistic"])


@pytest.mark.parametrize(
    ("formula", "family"),
    [
        ("y ~ x*a*b + C(z) + offset(log(e))", "poisson"),
        ("event ~ 0 + e:a + b:poly(x, 2) + C(z)", "cloglog"),
        ("grade ~ bs(x, df=4) + a*b + C(z)", "ordinal"),
        ("grade ~ x*a + I(x**2) + b + C(z)", "multinomial"),
    ],
)
def test_effects_are_changes_in_the_average_prediction(formula, family):
    model = fit(formula, family=family, weights="w")
    used = FRAME[FRAME["w"] > 0]
    # Predictions beyond a spline's ends are another matter.
    some = used[used["x"].abs() < 1.5]

    def mean(**columns):
        return np.average(model.predict(some.assign(**columns)), 0, some["w"])

    want = [
        (mean(x=some["x"] + 1e-6) - mean(x=some["x"] - 1e-6)) / 2e-6,
        *(mean(a=level) - mean(a="p") for level in "qr"),
        *(mean(z=level) - mean(z=0) for level in range(1, 6)),
    ]
    for data in (some, pl.DataFrame(some.to_dict("list"))):
        table = inference.marginal_effects(model, data, ["x", "a", "z"])
        assert_allclose(table["estimate"], np.ravel(want), rtol=1e-6)
    assert list(dict.fromkeys(table["level"])) == [None, *"qr12345"]


def test_a_transformed_column_has_the_error_of_a_plain_one():
    for family, y in (("probit", "event"), ("ordinal", "grade"), ("multinomial", "grade")):
        plain, moved = (
            inference.marginal_effects(fit(f"{y} ~ {term} + a", family=family), FRAME, "x")
            for term in ("x", "I(3*x + 1)")
        )
        for column in ("estimate", "std_error"):
            assert_allclose(plain[column], moved[column], rtol=1e-7)


def test_a_saturated_factor_has_the_difference_of_two_rates():
    table = inference.marginal_effects(fit("event ~ b", family="binomial"), FRAME)
    groups = FRAME.groupby("b")["event"]
    rates = groups.mean()
    assert_allclose(table["estimate"], rates["yes"] - rates["no"])
    assert_allclose(table["std_error"], np.sqrt(np.sum(rates * (1 - rates) / groups.size())))


EVEN = rng.uniform(size=ROWS)
TRANSFORMS = {
    "near 0 under a log": ("log(v)", 10 ** (14 * EVEN - 11), lambda v: 1 / v),
    "near a pole": ("log(1 - v)", 1 - 10 ** (-7 * EVEN), lambda v: -1 / (1 - v)),
    "zeros and a long tail": ("log(v + 1)", np.floor(10 ** (9 * EVEN) - 1), lambda v: 1 / (1 + v)),
    "tiny": ("I(v**3)", 1e-9 * (EVEN - 0.5), lambda v: 3 * v**2),
    "far from 0": ("I((v - 1700000000)**3)", 1.7e9 + 50 * EVEN, lambda v: 3 * (v - 1.7e9) ** 2),
    "huge": ("sqrt(v)", 1e14 * EVEN, lambda v: 0.5 / np.sqrt(v)),
}


@pytest.mark.parametrize(("term", "values", "rate"), TRANSFORMS.values(), ids=TRANSFORMS)
def test_a_slope_is_right_at_any_scale(term, values, rate):
    frame = FRAME.assign(v=values)
    model = fit(f"event ~ {term}", frame, family="binomial")
    chance = expit(model.decision(frame))
    want = np.mean(chance * (1 - chance) * model.coef[0] * rate(values))
    assert_allclose(inference.marginal_effects(model, frame)["estimate"], want, rtol=1e-7)


def test_a_slope_is_right_at_the_ends_of_a_spline():
    model = fit("y ~ bs(z, df=4)", family="gaussian")
    knots = [0] * 4 + [FRAME["z"].median()] + [5] * 4
    slope = BSpline(knots, np.r_[0, model.coef], 3).derivative()
    for rows in (FRAME, FRAME[FRAME["z"] == 0], FRAME[FRAME["z"] == 5]):
        table = inference.marginal_effects(model, rows)
        assert_allclose(table["estimate"], slope(rows["z"]).mean(), rtol=1e-7)


@pytest.mark.parametrize("term", ["z + I(z > 2)", "sqrt(z)", "I(z > 2.5)"])
def test_a_slope_that_does_not_exist_is_nan(term):
    with pytest.warns(RuntimeWarning, match="slopes of 'z' are NaN"):
        table = inference.marginal_effects(fit(f"y ~ x + {term}"), FRAME)
    assert by_name(table, "variable", "estimate")["x"] > 0
    assert np.isnan(by_name(table, "variable", "estimate")["z"])


def test_rows_that_count_for_nothing_are_left_out():
    holed = FRAME.assign(
        x=FRAME["x"].mask(FRAME.index % 7 == 0), y=FRAME["y"].mask(FRAME.index == 3)
    )
    whole = holed.dropna().query("w > 0")
    formula = "y ~ x*a + log(e)"
    ours, theirs = (
        fit(formula, holed, weights="w", missing="drop"),
        fit(formula, whole, weights="w"),
    )
    for function, column in (
        (inference.term_tests, "statistic"),
        (inference.marginal_effects, "std_error"),
        (inference.diagnostics, "cooks_distance"),
    ):
        assert_allclose(function(ours, holed)[column], function(theirs, whole)[column], rtol=1e-7)
    assert_array_equal(inference.diagnostics(ours, holed)["row"], whole.index)
    assert_array_equal(np.isnan(inference.predictions(ours, holed)["upper"]), holed["x"].isna())


def test_a_frame_without_a_formula_gives_the_same():
    X, given = FRAME[["x", "a", "b"]], {"y": FRAME["y"], "weights": FRAME["w"]}
    plain = trirls.fit(X, **given, family="poisson", ridge=0, covariance="model")
    model = fit("y ~ x + a + b", weights="w")
    for function, columns in (
        (inference.term_tests, ["df", "statistic"]),
        (inference.profile_intervals, ["lower", "upper"]),
        (inference.marginal_effects, ["estimate", "std_error"]),
        (inference.diagnostics, ["row", "hat"]),
    ):
        ours, theirs = function(plain, X, **given), function(model, FRAME)
        for column in columns:
            assert_allclose(ours[column], theirs[column], rtol=1e-7)


@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize("coding", [None, "reference", "full"])
def test_with_a_ridge_a_hat_value_is_a_weighted_variance(coding, standardize):
    X, y = FRAME[["x", "a", "b"]], FRAME["y"]
    model = trirls.fit(
        X, y, family="poisson", covariance="model", coding=coding, standardize=standardize
    )
    fitted = inference.predictions(model, X)
    hat = inference.diagnostics(model, X, y=y)["hat"]
    assert_allclose(hat, fitted["mean"] * fitted["link_std_error"] ** 2)


def test_an_unseen_level_has_a_wider_interval():
    X = FRAME[["x", "a"]]
    model = trirls.fit(X, FRAME["event"], covariance="model")
    new = pd.DataFrame({"x": [0.0, 0.0], "a": ["p", "s"]})
    with pytest.warns(trirls.UnseenLevelWarning):
        table, mean = inference.predictions(model, new), model.predict(new)
    assert_allclose(table["mean"], mean)
    assert table["link_std_error"][1] > table["link_std_error"][0]


def test_a_fixed_effect_that_is_the_cluster_has_no_test():
    frame = FRAME.assign(id=np.arange(ROWS) // 12)
    model = fit("y ~ x + C(id)", frame, covariance="cluster", clusters="id")
    with pytest.warns(RuntimeWarning, match=r"tests of 'C\(id\)' are NaN"):
        table = inference.term_tests(model, frame, "wald")
    assert_allclose(table["statistic"], [(model.coef[0] / model.std_error[1]) ** 2, np.nan])
    with pytest.warns(
        trirls.UsageWarning, match="makes no use of the model's covariance='cluster'"
    ):
        inference.term_tests(model, frame)


def test_few_clusters_leave_no_test_of_their_own_effect():
    with pytest.warns(RuntimeWarning):
        model = fit("y ~ a", covariance="cluster", clusters="a")
    with pytest.warns(RuntimeWarning, match="tests of 'a' are NaN"):
        assert np.isnan(inference.term_tests(model, test="wald")["p_value"]).all()


def test_a_large_factor_has_effects_only_by_name(monkeypatch):
    monkeypatch.setattr("trirls.inference._effects._MOST_LEVELS", 5)
    model = fit("y ~ x + b + C(z)")
    table = inference.marginal_effects(model, FRAME)
    assert table["variable"].tolist() == ["x", "b"]
    assert "'z' has many levels" in repr(table)
    assert len(inference.marginal_effects(model, FRAME, "z")["level"]) == 5


def test_rounding_in_a_large_mean_does_not_disown_the_rows():
    frame = FRAME.assign(y=FRAME["y"] + 1e9)
    far, near = (
        inference.term_tests(fit("y ~ x", own, family="gaussian"), own) for own in (frame, FRAME)
    )
    assert_allclose(far["statistic"], near["statistic"], rtol=1e-5)


def test_a_level_of_one_row_has_no_cooks_distance():
    frame = FRAME.assign(a=FRAME["a"].mask(FRAME.index == 5, "s"))
    table = inference.diagnostics(fit("y ~ x + a", frame, family="gaussian"), frame)
    assert table["hat"][5] == 1
    assert np.flatnonzero(np.isnan(table["cooks_distance"])).tolist() == [5]


def test_a_separated_coefficient_has_one_finite_end():
    frame = FRAME.assign(b=np.where(FRAME.index < 12, "yes", "no"))
    frame.loc[:11, "event"] = 1
    with pytest.warns(trirls.SeparationWarning):
        model = fit("event ~ x + b", frame, family="binomial")
    table = inference.profile_intervals(model, frame)
    assert np.isinf([table["lower"], table["upper"]]).tolist() == [
        [False] * 3,
        [False, False, True],
    ]
    held = frame.assign(held=table["lower"][2] * (frame["b"] == "yes"))
    change = fit("event ~ x + offset(held)", held, family="binomial").deviance - model.deviance
    assert_allclose(change, 3.841458820694124, rtol=1e-6)
    assert "did NOT converge" in repr(table)


def test_collinear_columns_are_reported():
    frame = FRAME.assign(twice=2 * FRAME["x"])
    with pytest.warns(RuntimeWarning, match="are NaN"):
        model = fit("y ~ x + twice + a", frame)
    assert inference.term_tests(model, frame)["df"].tolist() == [0, 0, 2]
    assert_allclose(inference.diagnostics(model, frame)["hat"].sum(), 4)
    for call, column, unknown in (
        (lambda: inference.term_tests(model, test="wald"), "statistic", [1, 1, 0]),
        (lambda: inference.profile_intervals(model, frame), "lower", [0, 1, 1, 0, 0]),
        (lambda: inference.marginal_effects(model, frame, "x"), "std_error", [1]),
    ):
        with pytest.warns(RuntimeWarning, match="'x'.* are NaN"):
            assert_array_equal(np.isnan(call()[column]), unknown)
