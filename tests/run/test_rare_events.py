"""Corrections for small samples, and for samples that over-represent the event."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.special import expit, logit

import trirls
from problems import COUNTS, GROUPED, ROW, UNPENALISED, T, Y, assert_fit, random_problem
from reference import Problem, coefficients


def test_firth_adds_a_half_to_each_cell():
    expected = (np.log(6.5 / 4.5 * 8.5 / 2.5), np.log(2.5 / 8.5))
    assert_fit(trirls.fit(sp.csr_array(T), Y, ridge=0, bias="firth"), expected)
    model = trirls.fit(**GROUPED, weights=COUNTS, ridge=0, bias="firth")
    assert_fit(model, expected)
    deviance = Problem(T, Y, 0).deviance(coefficients(model))
    assert (model.deviance, model.history[-1].deviance, model.null_deviance) == pytest.approx(
        (deviance, deviance, 26.92046668)
    )


def test_firth_is_finite_on_mccaffreys_separated_example():
    X = [[48, 1, 4.40], [60, 0, 7.89], [51, 0, 3.48], [66, 0, 8.41], [40, 1, 3.05]]
    assert_fit(
        trirls.fit(X, [0, 1, 0, 1, 0], ridge=0, bias="firth"),
        (-0.09020551, -1.03967601, 0.73815808, 0.94457284),
    )


@pytest.mark.parametrize("ridge", [0, 2])
@pytest.mark.parametrize("rows", [40, 6000])
def test_firths_score_vanishes(rows, ridge):
    X, y = random_problem(rows, 12)
    rng = np.random.default_rng(0)
    data = {"weights": rng.uniform(0, 9, rows), "offset": rng.normal(size=rows)}
    b, problem = (
        coefficients(trirls.fit(X, y, ridge=ridge, bias="firth", **data)),
        Problem(X, y, ridge, **data),
    )
    A, p = problem.X, expit(problem.X @ b + problem.offset)
    leverages = (
        problem.weights
        * p
        * (1 - p)
        * np.sum(A @ np.linalg.inv(problem.least_squares(b)[0]) * A, axis=1)
    )
    assert_allclose(
        A.T @ (problem.weights * (y - p) + leverages * (0.5 - p)), problem.ridge * b, atol=1e-6
    )


def test_king_and_zengs_corrections():
    plain = trirls.fit(T, Y, ridge=0, covariance="model")
    model = trirls.fit(**GROUPED, weights=COUNTS, ridge=0, bias="king-zeng", covariance="model")
    # The bias of one cell's log-odds is (p - 1/2) / (n p (1 - p)).
    low, high = (logit(p) - (p - 0.5) / (10 * p * (1 - p)) for p in (0.2, 0.6))
    assert_fit(model, (high - low, low))
    assert model.deviance == pytest.approx(Problem(T, Y, 0).deviance(coefficients(model)))
    assert_allclose(model.covariance, plain.covariance * (20 / 22) ** 2)
    p = expit(low)
    assert_allclose(
        model.predict([[0]], king_zeng=True), p + (0.5 - p) * p * (1 - p) * model.covariance[0, 0]
    )


def test_both_prevalence_corrections_move_only_the_intercept_of_a_table():
    expected = (UNPENALISED[0], UNPENALISED[1] - logit(0.4) + logit(0.01))
    for sampling in ("prior", "weighting"):
        assert_fit(trirls.fit(T, Y, ridge=0, prevalence=0.01, sampling=sampling), expected)


@pytest.mark.parametrize("bias", ["firth", "king-zeng"])
def test_corrections_apply_within_cross_validation(bias):
    X, y = random_problem(90, 3)
    cv = trirls.cross_validate(X, y, ridge=0, folds=3, bias=bias, prevalence=0.05)
    alone = trirls.fit(X[cv.folds > 0], y[cv.folds > 0], ridge=0, bias=bias)
    assert_allclose(
        cv.predictions[cv.folds == 0],
        expit(alone.decision(X[cv.folds == 0]) - cv.model.prior_shift),
    )


def test_corrections_cut_the_bias_and_intervals_cover():
    rng, truth = np.random.default_rng(0), np.array([-2.5, 1.0])
    fits = {None: [], "king-zeng": [], "firth": []}
    for _ in range(2000):
        X = rng.normal(size=(150, 1))
        y = truth[0] + truth[1] * X[:, 0] > rng.logistic(size=150)
        for bias, models in fits.items():
            models.append(trirls.fit(X, y, ridge=0, bias=bias, covariance="model"))
    errors = {
        bias: np.abs(np.mean([coefficients(one) for one in models], axis=0) - truth)
        for bias, models in fits.items()
    }
    for bias, models in fits.items():
        low, high = np.transpose([one.interval() for one in models], (2, 0, 1))
        assert_allclose(np.mean((low < truth) & (truth < high), axis=0), 0.95, atol=0.02)
        assert bias is None or np.all(errors[bias] < errors[None] / 3)


def test_king_and_zeng_with_weighting_cuts_the_bias():
    rng, y = np.random.default_rng(0), np.arange(150) < 30
    samples = [rng.normal(y, 1)[:, None] for _ in range(3000)]
    options = {"ridge": 0, "prevalence": 0.05, "sampling": "weighting"}
    plain, corrected = (
        np.mean([coefficients(trirls.fit(X, y, bias=bias, **options)) for X in samples], axis=0)
        - (logit(0.05) - 0.5, 1)
        for bias in (None, "king-zeng")
    )
    assert np.all(np.abs(corrected) < np.abs(plain) / 2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"prevalence": 1}, "prevalence must be between"),
        ({"sampling": "weighting"}, "only with prevalence"),
        ({"prevalence": 0.1, "intercept": False}, "needs the binomial family and an intercept"),
        ({"prevalence": 0.1, "family": "probit"}, "needs the binomial family and an intercept"),
        ({"prevalence": 0.1, "family": "poisson"}, "prevalence applies only"),
        ({"prevalence": 0.1, "sampling": "weighting", "y": Y / 2}, "needs labels"),
        ({"prevalence": 0.1, "sampling": "weighting", "bias": "firth"}, "does not allow for"),
        ({"bias": "firth", "family": "probit"}, "bias applies only"),
        ({"bias": "king-zeng", "y": ROW % 3}, "bias applies only"),
    ],
)
def test_combinations_that_are_not_supported(arguments, message):
    with pytest.raises(ValueError, match=message):
        trirls.fit(**{"X": T, "y": Y} | arguments)


def test_weighting_warns_of_the_models_own_standard_errors():
    X, y = np.arange(8.0)[:, None], [0, 0, 1, 0, 1, 0, 1, 1]
    with pytest.warns(trirls.UsageWarning, match="sandwich"):
        trirls.fit(X, y, prevalence=0.01, sampling="weighting", covariance="model")
