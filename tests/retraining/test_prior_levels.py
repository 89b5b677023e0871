"""A prior's columns and levels are matched by name, under every coding and in formulas."""

import itertools
import warnings

import numpy as np
import pandas as pd
import pytest

import trirls

pytestmark = pytest.mark.filterwarnings("ignore::trirls.UnseenLevelWarning")
CODINGS = [None, "reference", "full"]
# With this ridge, a fit moves nothing but its intercept.
RIGID = 1e13


def day(seed, towns, rows=400):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {
            "town": rng.choice(list(towns), rows),
            "x": rng.uniform(-2, 2, rows) / (1 + seed),
            "plan": rng.choice(list("pqr" if seed == 0 else "oqr"), rows),
        }
    )
    eta = frame.x + frame.town.map(ord) % 3 - 1 + (frame.plan == "q") * (frame.town == "c")
    return frame.assign(y=(eta > rng.logistic(size=rows)).astype(int))


# The second day lacks the reference levels, and brings new first ones.
FIRST, SECOND = day(0, "bcde"), day(1, "acd")
GRID = pd.DataFrame(
    itertools.product("abcdez", [-1.0, 0.0, 1.5], "opqrz"), columns=["town", "x", "plan"]
)


def fit(frame, **keywords):
    data = (frame,) if "formula" in keywords else (frame.drop(columns="y"), frame.y)
    return trirls.fit(*data, **{"ridge": 2} | keywords)


def check_same_but_for_the_intercept(model, prior, grid=GRID):
    assert np.ptp(model.decision(grid) - prior.decision(grid)) < 1e-7


@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize(("before", "after"), list(itertools.product(CODINGS, CODINGS)))
def test_the_centre_predicts_as_the_prior_does(before, after, intercept):
    prior = fit(FIRST, coding=before, intercept=intercept)
    reordered = SECOND if not intercept else SECOND[["plan", "x", "town", "y"]]
    model = fit(reordered, coding=after, intercept=intercept, prior=prior, ridge=RIGID)
    assert model.levels["town"] == tuple("bcdea")
    # Only shrunk levels, beside an intercept, leave an unseen level an effect of its own.
    knows_unseen = before == after or (intercept and after != "reference")
    grid = GRID if knows_unseen else GRID.query("town != 'z' and plan != 'z'")
    check_same_but_for_the_intercept(model, prior, grid)


@pytest.mark.parametrize("coding", CODINGS)
def test_a_frame_is_fitted_as_its_indicators_are(coding):
    prior = fit(FIRST, coding="full")
    model = fit(SECOND, coding=coding, prior=prior)
    known = dict(zip(prior.feature_names, prior.coef, strict=True))

    def indicators(frame):
        return pd.get_dummies(frame[["town", "x", "plan"]], prefix_sep="=", dtype=float)

    names = [name for name in indicators(GRID) if "z" not in name]
    centre = pd.Series({name: known.get(name, 0.0) for name in names})
    if coding == "reference":
        for first in ("town=b", "plan=p"):
            centre[centre.index.str.startswith(first[:5])] -= centre[first]
        centre = centre.drop(["town=b", "plan=p"])
    X = indicators(SECOND).reindex(columns=centre.index, fill_value=0).to_numpy()
    shifted = trirls.fit(X, SECOND.y, ridge=2, offset=X @ centre.to_numpy())
    wanted = indicators(GRID)[centre.index] @ (centre + shifted.coef) + shifted.intercept
    assert model.decision(GRID) == pytest.approx(wanted.to_numpy())
    assert model.objective == pytest.approx(shifted.objective)


@pytest.mark.parametrize("formula", [{}, {"formula": "y ~ town * x + plan"}], ids=str)
@pytest.mark.parametrize(("before", "after"), [("mean", "level"), ("level", "level")])
def test_a_gap_shrinks_towards_what_the_prior_did_with_one(before, after, formula):
    def gappy(frame):
        return frame.assign(town=frame.town.mask(frame.index % 7 == 0))

    prior = fit(gappy(FIRST), missing=before, **formula)
    model = fit(gappy(SECOND), missing=after, prior=prior, ridge=RIGID, **formula)
    check_same_but_for_the_intercept(model, prior, gappy(GRID))


def test_a_column_of_nothing_but_gaps_takes_the_priors_mean():
    prior = fit(FIRST, missing="mean")
    model = fit(SECOND.assign(x=np.nan), missing="mean", prior=prior, ridge=RIGID)
    check_same_but_for_the_intercept(model, prior, GRID.assign(x=GRID.x.where(GRID.x > 0)))


@pytest.mark.parametrize("column", ["x", "town"])
@pytest.mark.parametrize("missing", ["error", "mean"])
def test_a_column_that_the_rows_lack_keeps_its_coefficients(column, missing):
    prior = fit(FIRST, coding="full")
    with pytest.warns(trirls.UsageWarning, match=f"lacks columns that prior has: '{column}'"):
        model = fit(
            SECOND.drop(columns=column), coding="full", missing=missing, prior=prior, ridge=[1, 2]
        )
    old, new = (
        pd.Series(one.coef, one.feature_names).filter(like=column) for one in (prior, model)
    )
    assert len(old)
    assert new.equals(old)


def test_few_rows_of_a_known_column_are_not_taken_for_identifiers():
    frame = pd.DataFrame({"user": [f"u{at % 50}" for at in range(400)], "y": FIRST.y})
    assert len(fit(frame[:30], prior=fit(frame)).levels["user"]) == 50


@pytest.mark.parametrize(
    "right",
    [
        "town * plan + x",
        "town:plan",
        "0 + town + plan:x",
        "town * bs(x, df=4) + poly(x, 2):plan",
        "bs(x, df=5, include_intercept=True) + town",
        "scale(x) + I((x - x.mean())**2)",
        "C(town, contr.sum) * plan",
        "C(town, contr.SAS) * x",
        "C(town, contr.treatment('d')) + C(plan, levels=['o', 'p', 'q', 'r'])",
        "hashed(town, 5) * x + hashed(town:plan, 6)",
    ],
)
@pytest.mark.parametrize(("before", "after"), list(itertools.product(CODINGS[1:], CODINGS[1:])))
def test_a_formulas_centre_predicts_as_the_prior_does(right, before, after):
    prior = fit(FIRST, formula=f"y ~ {right}", coding=before)
    model = fit(SECOND, formula=f"y ~ {right}", coding=after, prior=prior, ridge=RIGID)
    check_same_but_for_the_intercept(model, prior, GRID.query("town != 'z' and plan != 'z'"))


def test_terms_may_be_added_and_reordered():
    prior = fit(FIRST, formula="y ~ town:plan + x")
    model = fit(SECOND, formula="y ~ x * town + plan * town", prior=prior, ridge=RIGID)
    check_same_but_for_the_intercept(model, prior)


def test_numbers_match_with_or_without_a_formula():
    prior = fit(FIRST[["x", "y"]])
    model = fit(SECOND, formula="y ~ I(x**2) + x", prior=prior, ridge=RIGID)
    assert model.coef == pytest.approx([0, prior.coef[0]], abs=1e-9)


@pytest.mark.parametrize(
    ("before", "after", "frame", "message"),
    [
        (None, None, SECOND.add_prefix("_").assign(y=SECOND.y), "no column in common"),
        (None, None, SECOND.assign(town=1.0), "prior has levels in column 'town'"),
        (None, "y ~ town", SECOND, "fitted without a formula"),
        ("y ~ town", None, SECOND, "fitted with a formula"),
        ("y ~ hashed(town, 4)", "y ~ hashed(town, 5)", SECOND, "no term in common"),
        ("y ~ town", "y ~ town", SECOND.assign(town=SECOND.x), "other columns for 'town'"),
        (*["y ~ C(town, contr.poly)"] * 2, SECOND, "list them all with levels="),
    ],
    ids=range(7),
)
def test_what_cannot_be_matched_is_refused(before, after, frame, message):
    prior = fit(FIRST, **({"formula": before} if before else {}))
    with pytest.raises(ValueError, match=message):
        fit(frame, prior=prior, **({"formula": after} if after else {}))


def test_a_path_may_reach_a_ridge_of_0():
    prior, X = fit(FIRST), SECOND.drop(columns="y")
    with warnings.catch_warnings(action="ignore"):
        models = trirls.path(X, SECOND.y, [2, 0], prior=prior)
    assert models[0].coef == pytest.approx(fit(SECOND, prior=prior).coef)
    assert models[1].deviance == pytest.approx(fit(SECOND, ridge=0).deviance)


def test_an_interaction_with_a_slope_keeps_its_values_as_it_outgrows_a_cross():
    def clicks(seed, sites):
        rng = np.random.default_rng(seed)
        codes = {"site": rng.integers(sites, size=600), "device": rng.integers(20, size=600)}
        frame = pd.DataFrame(codes).astype("category")
        return frame.assign(x=rng.normal(size=600), y=rng.integers(2, size=600))

    first, formula = clicks(0, 10), "y ~ site + x:site:device"
    prior = fit(first, formula=formula)
    model = fit(clicks(1, 80), formula=formula, prior=prior, ridge=RIGID)
    check_same_but_for_the_intercept(model, prior, first)


@pytest.mark.parametrize(
    ("old", "new"), [("town", "C(town)"), ("hashed(town, 4)", "hashed(town, 5)")]
)
def test_a_respelled_term_warns_that_it_starts_afresh(old, new):
    prior = fit(FIRST, formula=f"y ~ x + {old}")
    with pytest.warns(trirls.UsageWarning, match="spelled alike") as caught:
        fit(SECOND, formula=f"y ~ x + {new}", prior=prior)
    assert f"{new!r} for {old!r}" in str(caught[0].message)


@pytest.mark.parametrize("missing", ["mean", "level"])
@pytest.mark.parametrize("column", ["town", "x"])
def test_the_dtype_of_a_column_of_gaps_does_not_matter(column, missing):
    prior = fit(FIRST, missing=missing)
    as_text, as_numbers = (
        fit(SECOND.assign(**{column: gap}), prior=prior, missing=missing) for gap in (None, np.nan)
    )
    assert as_text.feature_names == as_numbers.feature_names
    np.testing.assert_allclose(as_text.predict(GRID), as_numbers.predict(GRID), atol=1e-9)
