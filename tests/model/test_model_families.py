"""A model's methods for the ordinal, negative binomial, Tweedie and quasi families."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.special import expit

import trirls
from models.kinds import COUNTS, FRAME, GRADES, TABLE, fitted
from problems import ROW, T2, Y


@pytest.mark.parametrize("kind", ["ordinal", "ordinal-lasso"])
def test_an_ordinal_model_predicts_each_class(kind):
    model, X = fitted(kind), np.random.default_rng(0).normal(0, 9, (40, 2))
    offset = np.linspace(-2, 2, 40)
    eta = X @ model.coef + offset
    shares = np.diff(expit(model.thresholds - eta[:, None]), prepend=0, append=1)
    assert model.classes.tolist() == ["low", "mid", "high"]
    assert_allclose(model.decision(X, offset=offset), eta)
    assert_allclose(model.predict(X, offset=offset), shares, atol=1e-14)
    assert_array_equal(model.classify(X, offset=offset), model.classes[shares.argmax(axis=1)])
    labels, best = model.rank(X, 2, offset=offset)
    assert_array_equal(labels, model.classes[np.argsort(-shares)[:, :2]])
    assert_allclose(best, -np.sort(-shares)[:, :2], atol=1e-14)


def test_an_ordinal_model_refuses_what_does_not_apply():
    model = fitted("ordinal")
    with pytest.raises(ValueError, match="threshold does not apply"):
        model.classify(T2, 0.3)
    with pytest.raises(ValueError, match="posterior does not apply to the ordinal"):
        model.predict(T2, posterior=True)


def test_an_ordinal_model_of_a_frame_is_that_of_an_indicator_for_each_level():
    options = {"family": "ordinal", "ridge": 2, "covariance": "model"}
    model, full = (trirls.fit(FRAME, GRADES, coding=each, **options) for each in (None, "full"))
    new = FRAME.assign(town=np.where(ROW == 0, "Derby", FRAME["town"]))
    with pytest.warns(trirls.UnseenLevelWarning):
        assert_allclose(model.predict(new), full.predict(new), rtol=1e-7)
    # The reference level's effect moves into the thresholds, with its sign changed.
    change = np.delete(np.eye(6), 3, axis=0)
    change[[0, 1, 3, 4], 3] = -1
    assert_allclose(model.thresholds, full.thresholds - full.coef[1], rtol=1e-7)
    assert_allclose(model.covariance, change @ full.covariance @ change.T, rtol=1e-6, atol=1e-9)
    assert (model.intercept, model.n_parameters) == (0, 5)


@pytest.mark.parametrize(
    ("kind", "is_t"),
    [("negative-binomial", False), ("ordinal", False), ("tweedie", True), ("quasipoisson", True)],
)
def test_students_t_goes_with_an_estimated_dispersion(kind, is_t):
    model = fitted(kind)
    law = stats.t(20 - model.n_parameters) if is_t else stats.norm()
    estimates = np.append(model.thresholds if kind == "ordinal" else model.intercept, model.coef)
    assert_allclose(model.p_value, 2 * law.sf(np.abs(estimates / model.std_error)))
    assert_allclose(model.interval(0.9)[:, 1], estimates + law.ppf(0.95) * model.std_error)
    assert np.isnan(model.aic) == is_t


def test_theta_counts_in_the_aic_only_if_it_was_estimated():
    found = trirls.fit(T2, COUNTS, family="negative_binomial", ridge=0)
    given = trirls.fit(T2, COUNTS, family="negative_binomial", ridge=0, theta=found.theta)
    assert found.aic == pytest.approx(8 - 2 * found.log_likelihood)
    assert given.aic == pytest.approx(found.aic - 2)


def test_counts_that_are_not_overdispersed_give_the_poisson_fit(tmp_path):
    with pytest.warns(trirls.UsageWarning, match="theta is infinite"):
        trirls.fit(T2, 5 + Y, family="negative_binomial").save(tmp_path / "model")
    model = trirls.load(tmp_path / "model")
    assert "theta inf" in str(model.summary())
    assert_allclose(model.predict(T2), trirls.fit(T2, 5 + Y, family="poisson").predict(T2))


def test_hc1_counts_the_coefficients_that_are_shown():
    hc0, hc1 = (trirls.fit(FRAME, Y, ridge=1, covariance=kind) for kind in ("HC0", "HC1"))
    assert hc0.covariance_kind == "sandwich"
    assert_allclose(hc1.covariance, hc0.covariance * 20 / 16)


def test_a_formula_has_no_ridge_by_default():
    assert trirls.fit(TABLE, formula="sold ~ x").ridge == 0
    assert trirls.fit(TABLE, formula="sold ~ x", ridge=10).ridge == 10
    assert trirls.path(TABLE, formula="sold ~ x", ridges=[3])[0].ridge == 3


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"theta": 1}, "theta applies only with family='negative_binomial'"),
        ({"family": "poisson", "power": 1.5}, "power applies only with family='tweedie'"),
        ({"family": "tweedie"}, "needs power"),
        ({"family": "tweedie", "power": np.nan}, "power must be finite"),
        ({"family": "negative_binomial", "theta": 0}, "theta must be above 0"),
        ({"family": "ordinal", "intercept": False}, "intercept=False does not apply"),
        ({"covariance": "cluster"}, "needs clusters"),
        ({"covariance": "HC1", "clusters": ROW // 2}, "clusters applies only with"),
        ({"covariance": "HC2"}, "covariance must be one of"),
    ],
)
def test_no_keyword_is_ignored(keywords, message):
    with pytest.raises(ValueError, match=message):
        trirls.fit(T2, Y, **keywords)
