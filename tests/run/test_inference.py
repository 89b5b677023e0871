"""Covariances, standard errors and the posterior."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy import integrate, stats

import trirls
from families import MEANS, information, loss, sample
from problems import COUNTS, GROUPED, ROW, T, Y, random_classes
from reference import Problem, coefficients


def with_ones(X):
    return np.column_stack([np.ones(X.shape[0]), X.toarray() if sp.issparse(X) else X])


@pytest.mark.parametrize("store", [np.array, sp.csr_array])
def test_known_standard_errors(store):
    options = {"ridge": 0, "covariance": "model"}
    for model in (
        trirls.fit(store(T), Y, **options),
        trirls.fit(**GROUPED, weights=COUNTS, **options),
    ):
        assert_allclose(model.std_error, [0.7905694150, 1.0206207262])
        assert_allclose(model.p_value[1], 0.07916381049)
        assert_allclose(
            model.interval(0.9)[1], 1.7917594692 + np.array([-1, 1]) * 1.644853627 * 1.0206207262
        )
    assert_allclose(trirls.fit(store(T + 1e6), Y, **options).std_error, [1020621.339, 1.0206207262])
    assert_allclose(
        trirls.fit(store(T * 1e50), Y, **options).std_error, [0.7905694150, 1.0206207262e-50]
    )


@pytest.mark.parametrize("store", [np.array, sp.csr_array])
@pytest.mark.parametrize(
    ("extra", "unknown", "named"),
    [
        (T, [1, 3], "column 0, column 2"),
        (0.1 * T + 1e6, [0, 1, 3], "the intercept, column 0, column 2"),
        (1 - T, [0, 1, 3], "the intercept, column 0, column 2"),
        (0 * T, [3], "column 2"),
        (0 * T + 5, [0, 3], "the intercept, column 2"),
    ],
)
def test_collinear_columns_get_no_standard_error(store, extra, unknown, named):
    sound = np.column_stack([T, ROW % 3])
    X, expected = (
        store(np.hstack([sound, extra])),
        trirls.fit(sound, Y, ridge=0, covariance="model"),
    )
    with pytest.warns(RuntimeWarning, match=f"errors of {named} are NaN"):
        model = trirls.fit(X, Y, ridge=0, covariance="model")
    assert np.flatnonzero(np.isnan(model.std_error)).tolist() == unknown
    assert (model.std_error[2], model.aic) == pytest.approx((expected.std_error[2], expected.aic))
    with pytest.warns(RuntimeWarning, match="x2 are NaN"):
        assert_allclose(
            trirls.std_errors(model, X, [1, 2]), [expected.std_error[2], np.nan], rtol=1e-6
        )


@pytest.mark.parametrize("kind", ["model", "sandwich"])
@pytest.mark.parametrize("family", MEANS)
def test_covariance_matches_its_formula(family, kind):
    X, y = sample(family, 400, 6, 0.5)
    X = sp.hstack([X, sp.csr_array((400, 1))], format="csr")
    rng = np.random.default_rng(0)
    weights, offset, ridge = rng.uniform(10, 30, 400), rng.normal(0, 0.1, 400), np.arange(7.0)
    model = trirls.fit(
        X, y, family=family, ridge=ridge, weights=weights, offset=offset, covariance=kind
    )
    A, eta = with_ones(X), model.decision(X, offset=offset)
    inverse = np.linalg.inv((A.T * weights * information(family, eta)) @ A + np.diag([0, *ridge]))
    slopes = (loss(family, eta + 1e-5, y) - loss(family, eta - 1e-5, y)) / 2e-5
    dispersion = weights @ slopes**2 / (400 - 8) if family in ("gamma", "gaussian") else 1
    expected = (
        inverse * dispersion
        if kind == "model"
        else inverse @ (A.T * (weights * slopes) ** 2) @ A @ inverse
    )
    assert_allclose(model.covariance, expected, rtol=1e-5, atol=1e-11)


def test_multinomial_covariance_is_that_of_the_centred_coefficients():
    X, y = random_classes(500, 2, 3)
    model = trirls.fit(X, y, family="multinomial", ridge=0, covariance="model")
    hessian = sum(
        np.kron(np.diag(p) - np.outer(p, p), np.outer(x, x))
        for x, p in zip(with_ones(X), model.predict(X), strict=True)
    )
    assert_allclose(model.covariance, np.linalg.pinv(hessian, 1e-10), atol=1e-10)
    assert model.interval().shape == (3, 3, 2)
    assert model.n_parameters == 6


@pytest.mark.parametrize(
    "options", [{}, {"standardize": True, "ridge": 300}, {"intercept": False}, {"ridge": 0}]
)
@pytest.mark.parametrize("family", ["binomial", "poisson", "gamma"])
def test_std_errors_match_the_dense_inverse(family, options):
    X, y = sample(family, 5000, 150, 0.1)
    rng = np.random.default_rng(0)
    rows = {"weights": rng.integers(4, size=5000), "offset": rng.normal(0, 0.1, 5000)}
    model = trirls.fit(X, y, family=family, covariance="model", **rows, **options)
    features = [*range(0, 150, 7), 7]
    assert_allclose(
        trirls.std_errors(model, X, features, **rows), model.std_error[-150:][features], rtol=1e-7
    )


def test_std_errors_after_a_prior_correction():
    model = trirls.fit(T, Y, prevalence=0.01, covariance="model")
    assert_allclose(trirls.std_errors(model, T, [0]), model.std_error[1:])


def test_a_covariance_too_large_is_refused_with_a_pointer():
    X = sp.hstack([T, sp.csr_array((20, 500_000))], format="csr")
    with pytest.raises(ValueError, match="std_errors"):
        trirls.fit(X, Y, covariance="model")
    expected = trirls.fit(T, Y, covariance="model").std_error[1], 10**-0.5
    assert_allclose(trirls.std_errors(trirls.fit(X, Y), X, [0, 9]), expected)


@pytest.mark.parametrize("ridge", [0, 2.0])
def test_evidence_matches_quadrature(ridge):
    X, y = sample("binomial", 400, 1)
    problem, model = (
        Problem(X, y, ridge, np.full(400, 4)),
        trirls.fit(X, y, ridge=ridge, weights=np.full(400, 4), covariance="model"),
    )
    grid = np.linspace(-0.4, 0.4, 61)
    heights = [
        model.objective - problem.objective(coefficients(model) + np.array([a, b]))
        for a in grid
        for b in grid
    ]
    prior = np.log(ridge / (2 * np.pi)) / 2 if ridge else 0
    expected = np.log(np.exp(heights).sum() * (grid[1] - grid[0]) ** 2) - model.objective + prior
    assert model.log_evidence == pytest.approx(expected, abs=0.004)


@pytest.mark.parametrize("family", MEANS)
def test_posterior_means_match_quadrature(family):
    X, y = sample(family, 40, 2)
    model = trirls.fit(X, y, family=family, ridge=1, covariance="model")
    new = np.array([[0, 0], [2, -1], [3, 9 if family in ("poisson", "gamma") else 60]])
    spreads = np.sqrt(np.diag(with_ones(new) @ model.covariance @ with_ones(new).T))
    expected = [
        integrate.quad(
            lambda z, eta=eta, spread=spread: MEANS[family](eta + spread * z) * stats.norm.pdf(z),
            -12,
            12,
            limit=200,
        )[0]
        for eta, spread in zip(model.decision(new), spreads, strict=True)
    ]
    assert_allclose(model.predict(sp.csr_array(new), posterior=True), expected, rtol=1e-6)


@pytest.mark.parametrize("averaging", ["posterior", "king_zeng"])
def test_a_variance_that_is_lost_to_rounding_is_not_averaged_over(averaging):
    rng, new = np.random.default_rng(0), np.array([[-2.0], [0.5], [2.0]])
    X = rng.normal(size=(100, 1))
    y = X[:, 0] + rng.logistic(size=100) > 0

    def averaged(shift):
        model = trirls.fit(X + shift, y, ridge=0, covariance="model")
        return model.predict(new + shift, **{averaging: True})

    assert_allclose(averaged(1e5), averaged(0), rtol=1e-5)
    with pytest.raises(ValueError, match="lost to rounding"):
        averaged(1.7e9)


def test_intervals_cover():
    rng, truth = np.random.default_rng(0), np.array([-1.0, 0.8, -0.5])
    covered = []
    for _ in range(1500):
        X = rng.normal(size=(300, 2))
        low, high = (
            trirls.fit(
                X, with_ones(X) @ truth > rng.logistic(size=300), ridge=0, covariance="model"
            )
            .interval()
            .T
        )
        covered.append((low < truth) & (truth < high))
    assert_allclose(np.mean(covered, axis=0), 0.95, atol=0.02)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda model: model.interval(), "interval needs"),
        (lambda model: model.predict(T, posterior=True), "posterior needs"),
        (lambda model: trirls.std_errors(model, T, [1]), "features has 1"),
        (lambda model: trirls.std_errors(model, T, ["x"]), "features has 'x'"),
        (lambda model: trirls.std_errors(model, T[:9], [0]), "fitted to 20"),
        (lambda _: trirls.fit(T, ROW % 3, covariance="model"), "covariance needs one model"),
        (lambda _: trirls.fit(T, Y, covariance="HC2"), "covariance must be one of"),
    ],
)
def test_bad_requests(call, message):
    with pytest.raises(ValueError, match=message):
        call(trirls.fit(T, Y))


@pytest.mark.parametrize("storage", [sp.csr_array, np.asarray])
def test_collinear_and_empty_columns_never_count_as_parameters(storage):
    rng = np.random.default_rng(4)
    distinct = rng.normal(size=(1400, 280)) * (rng.random((1400, 280)) < 0.012)
    y = distinct[:, :50].sum(axis=1) + rng.normal(size=1400)
    X = np.hstack([distinct, 2 * distinct, np.zeros((1400, 3))])
    plain = trirls.fit(distinct, y, family="gaussian", ridge=0)
    padded = trirls.fit(storage(X), y, family="gaussian", ridge=0)
    assert padded.n_parameters == plain.n_parameters == np.linalg.matrix_rank(with_ones(X))
    assert (padded.aic, padded.dispersion) == pytest.approx((plain.aic, plain.dispersion), rel=1e-4)


def test_std_errors_warns_of_forgotten_weights():
    rng = np.random.default_rng(0)
    X, y, weights = rng.normal(size=(80, 2)), rng.integers(2, size=80), rng.integers(1, 9, 80)
    model = trirls.fit(X, y, weights=weights, covariance="model")
    with pytest.warns(trirls.UsageWarning, match="fitted with weights"):
        trirls.std_errors(model, X, [0, 1])
    errors = trirls.std_errors(model, X, [0, 1], weights=weights)
    assert errors == pytest.approx(model.std_error[1:])
