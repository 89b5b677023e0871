"""The notes that keep a right number from being misread."""

import numpy as np
import pytest

import trirls
from trirls import inference

pd = pytest.importorskip("pandas")
pytest.importorskip("formulaic")


@pytest.fixture(scope="module")
def frame():
    rng, rows = np.random.default_rng(0), np.arange(120)
    columns = {"y": rng.poisson(3, 120), "x": rng.normal(size=120)}
    return pd.DataFrame(
        columns | {"firm": rows % 6, "year": rows // 12, "site": rng.choice(list("abc"), 120)}
    )


def fit(frame, formula, **keywords):
    keywords.setdefault("covariance", "model")
    return trirls.fit(frame, formula=formula, family="poisson", **keywords)


def words(shown):
    return " ".join(str(shown).split())


@pytest.mark.parametrize(("clusters", "is_noted"), [("firm", True), ("year", False)])
def test_a_fixed_effect_that_is_the_cluster_is_noted(frame, clusters, is_noted):
    model = fit(frame, "y ~ x + C(firm)", covariance="cluster", clusters=clusters)
    for each in (
        model.summary(),
        inference.coefficients(model),
        inference.predictions(model, frame),
    ):
        assert ("'C(firm)' has a level for each cluster" in words(each)) == is_noted


def test_a_reference_that_comes_from_the_rows_is_named(frame):
    model = fit(frame, "y ~ I(site == 'c')")
    effects = inference.marginal_effects(model, frame[frame["site"] != "a"])
    assert "The reference of 'site' is 'b'" in words(effects)


@pytest.mark.filterwarnings("ignore:The standard errors of")
def test_two_way_clusters_give_no_test_of_their_own_fixed_effect(frame):
    model = fit(frame, "y ~ x + C(firm)", covariance="cluster", clusters=["firm", "year"])
    with pytest.warns(RuntimeWarning, match=r"tests of 'C\(firm\)' are NaN"):
        tests = inference.term_tests(model, test="wald")
    slope = model.coef[0] / model.std_error[1]
    np.testing.assert_allclose(tests["statistic"], [slope**2, np.nan])
