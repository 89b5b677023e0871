"""What is not defined is refused by name, with the way out."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import trirls
from trirls import inference

rng = np.random.default_rng(4)
X = rng.normal(size=(120, 3))
y = (X[:, 0] > rng.logistic(size=120)).astype(int)
CLASSES, WEIGHTS = y + (X[:, 1] > rng.logistic(size=120)), rng.uniform(1, 2, 120)
CALLS = {
    "coefficients": lambda model, X, **given: inference.coefficients(model),
    "predictions": lambda model, X, **given: inference.predictions(model, X),
    "wald": lambda model, X, **given: inference.term_tests(model, X, "wald"),
    "marginal_effects": inference.marginal_effects,
    "lr": inference.term_tests,
    "profile_intervals": inference.profile_intervals,
    "diagnostics": inference.diagnostics,
}
NEED_ROWS = ["lr", "profile_intervals", "diagnostics"]


def fit(y=y, **keywords):
    return trirls.fit(X, y, **{"ridge": 0, "covariance": "model"} | keywords)


def refused(name, model, match, X=X, **given):
    with pytest.raises(trirls.InputValueError, match=match):
        CALLS[name](model, X, **{"y": y} | given)


@pytest.mark.parametrize("name", CALLS)
def test_models_that_none_can_use(name):
    refused(name, trirls.fit(X, y, lasso=1), "does not allow for a lasso or bounds; refit")
    refused(name, trirls.fit(X, y, bounds=(0, None)), "lasso or bounds")
    refused(name, trirls.fit_kernel(X, y), "not one from fit_kernel")
    refused(name, trirls.fit(X, CLASSES), "one for each label; .*family='multinomial'")
    with pytest.raises(trirls.InputTypeError, match=r"model must be a trirls\.Model"):
        CALLS[name](X, X)


@pytest.mark.parametrize("name", sorted(CALLS.keys() - NEED_ROWS))
def test_no_covariance(name):
    refused(name, fit(covariance=None), "needs the covariance of model; fit with covariance=")


@pytest.mark.parametrize("name", NEED_ROWS[:2])
def test_a_likelihood_that_was_not_maximised(name):
    refused(name, fit(ridge=1), "has a ridge; fit with ridge=0")
    refused(name, fit(bias="firth"), "does not allow for bias")
    with pytest.warns(trirls.UsageWarning, match="sandwich"):
        weighted = fit(prevalence=0.1, sampling="weighting")
    refused(name, weighted, "does not allow for sampling")


@pytest.mark.parametrize("name", NEED_ROWS)
def test_other_rows(name):
    model, one_changed = fit(), np.r_[1 - y[0], y[1:]]
    for given in ({"y": 1 - y}, {"y": one_changed}, {"X": X[:, ::-1]}, {"weights": WEIGHTS}):
        refused(name, model, "needs the rows that the model was fitted to", **given)
    refused(name, model, "120", X=X[:100], y=y[:100])
    with pytest.raises((trirls.InputValueError, trirls.InputTypeError), match=r"\by\b"):
        CALLS[name](model, X)
    ours, shuffled = CALLS[name](model, X, y=y), CALLS[name](model, X[::-1], y=y[::-1])
    last = list(ours)[-1]
    assert_allclose(np.sort(ours[last]), np.sort(shuffled[last]), rtol=1e-7)


@pytest.mark.parametrize("name", [*NEED_ROWS, "marginal_effects"])
def test_forgotten_weights_and_offset(name):
    refused(name, fit(weights=WEIGHTS), "needs weights")
    refused(name, fit(offset=WEIGHTS), "needs offset")


def test_what_classes_lack():
    refused("diagnostics", fit(CLASSES, family="ordinal"), "is ordinal", y=CLASSES)
    for name in ("diagnostics", "profile_intervals"):
        refused(name, fit(CLASSES, family="multinomial"), "multinomial", y=CLASSES)


def test_bad_arguments():
    model, holed = fit(), X.copy()
    holed[7, 1] = np.nan
    refused("marginal_effects", model, "variables has 'age'.*'x0', 'x1', 'x2'", variables=["age"])
    refused("lr", model, "terms has 'age'", terms="age")
    refused("lr", model, "test must be one of", test="F")
    refused("profile_intervals", model, "names has 1,", names=[1])
    refused("profile_intervals", model, "level must be between", level=95)
    for name in ("predictions", "marginal_effects", *NEED_ROWS):
        refused(name, model, "row 7, column 1", X=holed)
        refused(name, model, "has 2 columns", X=X[:, :2])
    with pytest.raises(trirls.InputTypeError, match="needs data"):
        inference.term_tests(model)


def test_the_default_ridge_is_no_basis_for_a_test():
    for name in ("coefficients", "wald"):
        with pytest.warns(trirls.UsageWarning, match="default ridge"):
            CALLS[name](trirls.fit(X, y, covariance="model"), X)


def test_a_prior_correction_moves_only_the_intercept():
    model, corrected = fit(), fit(prevalence=0.1)
    for name, column in (("lr", "statistic"), ("diagnostics", "cooks_distance")):
        assert_allclose(*(CALLS[name](each, X, y=y)[column] for each in (model, corrected)))
    ours, theirs = (inference.profile_intervals(each, X, y=y) for each in (model, corrected))
    assert_allclose(ours["lower"] - theirs["lower"], [corrected.prior_shift, 0, 0, 0], atol=1e-8)


@pytest.mark.parametrize("bias", ["firth", "king-zeng"])
def test_a_bias_correction_has_residuals(bias):
    model = fit(bias=bias)
    table = inference.diagnostics(model, X, y=y)
    assert_allclose(np.sum(table["deviance_residual"] ** 2), model.deviance)
