import dataclasses

import numpy as np
import pandas as pd
import pytest

import trirls
from models.kinds import fitted
from problems import T, Y, random_classes, random_problem


def lines(summary):
    return [line.split() for line in str(summary).splitlines()]


def test_a_logistic_table():
    model = trirls.fit(pd.DataFrame({"dose": T[:, 0]}), Y, ridge=0, covariance="model")
    assert ["dose", "1.792", "1.021", "1.76", "0.0792", "6", "0.8117", "to", "44.35"] in lines(
        model.summary()
    )
    assert "odds ratio" in str(model.summary())
    assert "unsuitable" not in str(model.summary())


def test_ratios_only_where_they_apply():
    assert "ratio" not in str(
        trirls.fit(T, Y, family="probit", ridge=1, covariance="model").summary()
    )
    assert "rate ratio" in str(trirls.fit(T, Y, family="poisson").summary())


def test_a_ridge_makes_p_values_unsuitable():
    assert "unsuitable" in str(trirls.fit(T, Y, ridge=10, covariance="model").summary())


def test_a_wide_model_shows_its_largest_terms():
    model = trirls.fit(*random_problem(200, 500, 0.1))
    shown = [line[0] for line in lines(model.summary(top=5)) if line and line[0].startswith("x")]
    assert shown == [f"x{j}" for j in np.argsort(-np.abs(model.coef))[:5]]
    assert "5 largest of 500" in str(model.summary(top=5))


@pytest.mark.parametrize(
    "options",
    [{}, {"keep": 2}, {"family": "multinomial", "covariance": "model"}, {"intercept": False}],
)
def test_many_classes(options):
    model = trirls.fit(*random_classes(200, 2, 3), ridge=10, **options)
    assert ["2", "x1", f"{model.coef[2, 1]:.4g}"] in [line[:3] for line in lines(model.summary())]


def test_names_stay_plain_text_in_a_notebook():
    page = trirls.fit(pd.DataFrame({"<b>x": T[:, 0]}), Y).summary()._repr_html_()
    assert "&lt;b&gt;x" in page
    assert "<table>" in page


def prose(model, **options):
    return " ".join(str(model.summary(**options)).split())


def terms(summary):
    return [row[0] for row in summary._rows]


def panel(groups, rows=30):
    """A factor with a large effect, and after it a slope that is tiny in its own units."""
    rng = np.random.default_rng(0)
    codes, income = np.repeat(np.arange(groups), rows), rng.normal(size=groups * rows)
    frame = pd.DataFrame({"firm": pd.Categorical(codes), "income": 1e4 * income})
    return frame, rng.poisson(np.exp(1 + np.sin(codes) + income / 4))


@pytest.mark.parametrize("formula", [None, "y ~ firm + income"])
def test_slopes_come_first_and_many_levels_are_folded(formula):
    frame, y = panel(50)
    data = (frame, y) if formula is None else (frame.assign(y=y),)
    model = trirls.fit(*data, formula=formula, family="poisson", ridge=0, covariance="model")
    effects = model.coef[:49]
    assert terms(model.summary())[1:] == ["income", "firm (50 levels)"]
    assert f"firm (50 levels) {effects.min():.4g} to {effects.max():.4g}" in prose(model)
    assert f"income {model.coef[-1]:.4g} {model.std_error[-1]:.4g}" in prose(model)
    assert "1,449 residual degrees of freedom" in prose(model)
    assert terms(model.summary(top=50))[1:] == ["income", *model.feature_names[:49]]


def test_a_slope_is_not_crowded_out_by_small_factors():
    frame, y = panel(8)
    model = trirls.fit(frame, y, family="poisson")
    largest = [model.feature_names[at] for at in np.argsort(-np.abs(model.coef))[:2]]
    assert terms(model.summary(top=3)) == ["(intercept)", "income", *largest]
    assert "every slope, and the 2 largest of 7 other" in prose(model, top=3)


def test_levels_are_folded_over_all_classes():
    frame, y = panel(20)
    summary = trirls.fit(frame, y % 3, family="multinomial").summary()
    assert [row[:2] for row in summary._rows[-2:]] == [["2", "income"], ["all", "firm (20 levels)"]]


def test_overdispersed_counts_get_a_hint():
    frame, y = panel(20)
    X = frame[["income"]]
    model = trirls.fit(X, y, family="poisson", ridge=0, covariance="model")
    means = model.predict(X)
    assert f"Pearson's ratio {np.sum((y - means) ** 2 / means) / 598:.4g}" in prose(model)
    assert "overdispersed" in prose(model)
    assert "too small" in prose(model)
    assert "too small" not in prose(trirls.fit(X, y, family="poisson", covariance="HC1", ridge=0))
    for columns, family in [(frame, "poisson"), (X, "quasipoisson"), (X, "negative_binomial")]:
        text = prose(trirls.fit(columns, y, family=family, ridge=0))
        assert "Pearson's ratio" in text
        assert "overdispersed" not in text
    assert "Leave out theta" in prose(trirls.fit(X, y, family="negative_binomial", theta=100))


@pytest.mark.parametrize(
    ("kind", "phrase"),
    [
        ("theta-given", "theta 2 (given)"),
        ("tweedie", "power 1.5"),
        ("tweedie", "(HC3)"),
        ("quasipoisson", "(HC1)"),
        ("clusters", "clustered two ways, in 10 and 7 clusters. With only 7 clusters"),
        ("formula", "sold ~ x * town + bs(z, df=4)"),
        ("ordinal", "'low' < 'mid' < 'high'"),
    ],
)
def test_what_a_fit_was_given_is_shown(kind, phrase):
    assert phrase in prose(fitted(kind))


def test_theta_and_thresholds_have_their_standard_errors():
    model = fitted("negative-binomial")
    assert f"theta {model.theta:.4g} (std error {model.theta_std_error:.4g})" in prose(model)
    model = fitted("ordinal")
    estimates = [*model.thresholds, *model.coef]
    assert [row[:3] for row in model.summary()._rows] == [
        [name, f"{estimates[at]:.4g}", f"{model.covariance[at, at] ** 0.5:.4g}"]
        for name, at in [("x0", 2), ("x1", 3), ("low|mid", 0), ("mid|high", 1)]
    ]


def test_there_is_no_aic_without_a_likelihood():
    assert "AIC" not in prose(fitted("quasipoisson"))


def test_a_negative_variance_has_no_standard_error():
    model = dataclasses.replace(fitted("clusters"), covariance=np.diag([4.0, -1.0, 1.0]))
    np.testing.assert_array_equal(model.std_error, [2, np.nan, 1])
    assert np.isnan(model.p_value[1])
    assert "not determined" in prose(model)


@pytest.mark.parametrize("family", ["poisson", "binomial"])
@pytest.mark.parametrize("firm", [0, 3])
@pytest.mark.parametrize("formula", [None, "y ~ firm + income"])
def test_other_coefficients_stand_beside_separated_levels(family, firm, formula, tmp_path):
    frame, y = panel(6)
    kept = frame["firm"] != firm
    y = kept * (y if family == "poisson" else y % 2)
    data = (frame, y) if formula is None else (frame.assign(y=y),)
    with pytest.warns(trirls.SeparationWarning, match="levels of 'firm'.*other coefficients stand"):
        model = trirls.fit(*data, formula=formula, family=family, ridge=0)
    rest = trirls.fit(frame[kept], y[kept], family=family, ridge=0)
    assert model.coef[-1] == pytest.approx(rest.coef[-1], rel=1e-6)
    model.save(tmp_path / "model")
    assert "The other coefficients stand" in prose(trirls.load(tmp_path / "model"))


@pytest.mark.parametrize("cause", ["slope", "every level", "too few steps"])
def test_nothing_is_said_to_stand_that_may_not(cause):
    frame, y = panel(6)
    codes, options = frame["firm"].cat.codes, {}
    y = {"slope": frame["income"] > 0, "every level": codes % 2}.get(cause, (y % 2) * (codes != 3))
    if cause == "too few steps":
        with pytest.warns(trirls.SeparationWarning):
            options = {"max_iter": trirls.fit(frame, y, ridge=0).n_iter - 1}
    with pytest.warns(trirls.SeparationWarning, match="the coefficients are arbitrary"):
        model = trirls.fit(frame, y, ridge=0, **options)
    assert "not to be trusted" in prose(model)
