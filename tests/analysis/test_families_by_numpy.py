"""Every function, for every family and storage, against its definition in NumPy."""

import pickle
from functools import cache

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from plain_glm import FAMILIES, SCALAR, SETTINGS, delta, estimates_of, means, response
from scipy import stats
from scipy.special import expit, logit

import trirls
from trirls import inference

rng = np.random.default_rng(0)
ROWS = 150
X = rng.normal(size=(ROWS, 3)) * (rng.random((ROWS, 3)) < 0.7)
WEIGHTS = rng.integers(0, 4, ROWS).astype(float)
OFFSET, USED = rng.normal(0, 0.2, ROWS), WEIGHTS > 0
STORAGES = [X, np.asfortranarray(X), sp.csr_array(X), sp.csc_matrix(X)]


@cache
def problem(family, intercept=True):
    y = response(family, X @ [0.5, -0.3, 0.1], np.random.default_rng(1))
    given = {"y": y, "weights": WEIGHTS, "offset": None if family == "multinomial" else OFFSET}
    options = {"family": family, "ridge": 0, "intercept": intercept, **SETTINGS.get(family, {})}
    return trirls.fit(X, **given, **options, covariance="model"), given, options


def offset_of(given):
    return 0 if given["offset"] is None else given["offset"]


def quantile(model, level):
    law = stats.norm if model.dispersion is None else stats.t(model.n_rows - model.n_parameters)
    return law.ppf((1 + level) / 2)


@pytest.mark.parametrize("family", FAMILIES)
def test_coefficients(family):
    model = problem(family)[0]
    table, errors = inference.coefficients(model, 0.9), np.sqrt(np.diag(model.covariance))
    assert_array_equal(table["estimate"], estimates_of(model))
    assert_allclose(table["statistic"], estimates_of(model) / errors)
    assert_allclose(table["upper"], estimates_of(model) + quantile(model, 0.9) * errors)
    law = stats.norm if model.dispersion is None else stats.t(USED.sum() - 4)
    assert_allclose(table["p_value"], 2 * law.sf(abs(table["statistic"])))
    first = ["0|1", "1|2"] if family == "ordinal" else ["(intercept)"]
    lanes = 3 if family == "multinomial" else 1
    assert table["name"].tolist() == [*first, "x0", "x1", "x2"] * lanes
    assert list(table.get("class", [])) == np.repeat([0, 1, 2], 4 * (lanes > 1)).tolist()


@pytest.mark.parametrize("family", FAMILIES)
def test_marginal_effects(family):
    model, given, _ = problem(family)

    def slopes(estimates):
        def mean(moved):
            return np.average(means(model, estimates, moved, offset_of(given)), 0, WEIGHTS)

        return np.array([mean(X + step) - mean(X - step) for step in 1e-4 * np.eye(3)]) / 2e-4

    want = delta(model, slopes, 1e-3)
    for data in STORAGES:
        table = inference.marginal_effects(model, data, **given)
        assert_allclose([table["estimate"], table["std_error"]], want, rtol=1e-6)
    assert set(table["level"]) == {None}
    assert ("class" in table) == (family not in SCALAR)


@pytest.mark.parametrize("family", FAMILIES)
def test_predictions(family):
    model, given, _ = problem(family)
    mean, error = delta(model, lambda estimates: means(model, estimates, X, offset_of(given)))
    for data in STORAGES:
        table = inference.predictions(model, data, 0.8, offset=given["offset"])
        assert_allclose(table["mean"], model.predict(X, offset=given["offset"]).ravel())
        assert_allclose([table["mean"], table["mean_std_error"]], [mean, error], rtol=1e-6)
    link = model.decision(X, offset=given["offset"]).ravel()
    assert_allclose(table["link"], np.repeat(link, len(mean) // len(link)), atol=1e-14)
    assert_array_equal(table["row"], np.repeat(range(ROWS), len(mean) // ROWS))
    reach = quantile(model, 0.8) * np.array([[-1], [1]])
    if family in SCALAR:
        design = np.column_stack([np.ones(ROWS), X])
        spread = np.sqrt(np.sum(design @ model.covariance * design, axis=1))
        assert_allclose(table["link_std_error"], spread)
        ends = SCALAR[family][0](link + reach * spread)
    else:
        ends = expit(logit(mean) + reach * error / (mean * (1 - mean)))
    assert_allclose([table["lower"], table["upper"]], ends, rtol=1e-6)


@pytest.mark.parametrize("family", SCALAR)
def test_diagnostics(family):
    (model, given, _), (inverse, variance, deviance) = problem(family), SCALAR[family]
    eta, y, weights = model.decision(X, offset=OFFSET)[USED], given["y"][USED], WEIGHTS[USED]
    mean, slope = inverse(eta), (inverse(eta + 1e-5) - inverse(eta - 1e-5)) / 2e-5
    roots = np.sqrt(weights / variance(mean))
    basis = np.linalg.qr(np.column_stack([np.ones(ROWS), X])[USED] * (roots * slope)[:, None])[0]
    hat, pearson = np.sum(basis**2, axis=1), roots * (y - mean)
    want = {
        "row": np.flatnonzero(USED),
        "hat": hat,
        "deviance_residual": np.sign(y - mean) * np.sqrt(weights * deviance(y, mean)),
        "pearson_residual": pearson,
        "cooks_distance": (pearson / (1 - hat)) ** 2 * hat / (4 * (model.dispersion or 1)),
    }
    for data in STORAGES:
        table = inference.diagnostics(model, data, **given)
        assert list(table) == list(want)
        assert_allclose(list(table.values()), list(want.values()), rtol=1e-6)


@pytest.mark.parametrize("family", FAMILIES)
def test_term_tests(family):
    model, given, options = problem(family)
    fewer = [trirls.fit(np.delete(X, at, 1), **given, **options).deviance for at in range(3)]
    freedom = 2 if family == "multinomial" else 1
    for data in STORAGES[::2]:
        table = inference.term_tests(model, data, **given)
        assert_allclose(
            table["statistic"], np.subtract(fewer, model.deviance) / (model.dispersion or 1), 1e-7
        )
        assert table["df"].tolist() == [freedom] * 3
        assert_allclose(table["p_value"], stats.chi2.sf(table["statistic"], freedom))

    table, estimates = inference.term_tests(model, test="wald"), estimates_of(model)
    places = np.arange(len(estimates))
    places = places.reshape(3, 4)[:, 1:] if family == "multinomial" else places[None, -3:]
    for own, statistic in zip(places.T, table["statistic"], strict=True):
        inverse = np.linalg.pinv(model.covariance[np.ix_(own, own)], 1e-10)
        assert_allclose(statistic, estimates[own] @ inverse @ estimates[own])
    assert table["df"].tolist() == [freedom] * 3


@pytest.mark.parametrize(
    ("family", "intercept"),
    [*((family, True) for family in [*SCALAR, "ordinal"]), ("binomial", False)],
)
def test_the_ends_of_a_profile_are_roots(family, intercept):
    model, given, options = problem(family, intercept)
    table = inference.profile_intervals(model, X if intercept else STORAGES[2], 0.9, **given)
    columns = {f"x{at}": (X[:, at], np.delete(X, at, 1), intercept) for at in range(3)}
    if model.has_intercept:
        columns = {"(intercept)": (1, X, False)} | columns
    assert table["name"].tolist() == list(columns)
    centres = estimates_of(model)[-len(columns) :]
    assert np.all((table["lower"] < centres) & (centres < table["upper"]))
    for at, (column, others, has_intercept) in enumerate(columns.values()):
        for end in (table["lower"][at], table["upper"][at]):
            held = given | options | {"offset": OFFSET + end * column, "intercept": has_intercept}
            change = trirls.fit(others, **held).deviance - model.deviance
            assert_allclose(change / (model.dispersion or 1), stats.chi2.ppf(0.9, 1), 1e-7)


@pytest.mark.parametrize("family", ["negative_binomial", "multinomial", "ordinal"])
def test_a_saved_model_gives_the_same_tables(family, tmp_path):
    model, given, _ = problem(family)
    model.save(tmp_path / "model")
    for copy in (trirls.load(tmp_path / "model"), pickle.loads(pickle.dumps(model))):
        for function in (inference.term_tests, inference.marginal_effects):
            assert function(copy, X, **given) == function(model, X, **given)


def test_many_rows_are_shared_among_threads():
    rng = np.random.default_rng(2)
    X = rng.normal(size=(20_001, 4)).astype(np.float32)
    y = rng.poisson(np.exp(0.3 * X[:, 0]))
    model = trirls.fit(X, y, family="poisson", ridge=0, covariance="model")
    mean = model.predict(X)
    assert_allclose(
        inference.marginal_effects(model, X, threads=3)["estimate"], model.coef * y.mean()
    )
    assert_allclose(inference.predictions(model, X, threads=3)["mean"], mean)
    table = inference.diagnostics(model, X, y=y, threads=3)
    assert_allclose(table["pearson_residual"], (y - mean) / np.sqrt(mean), atol=1e-12)
    assert_allclose(table["hat"].sum(), 5)
