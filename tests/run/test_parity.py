"""Both solvers against the NumPy reference."""

import dataclasses

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import trirls
from problems import SHAPES, random_problem
from reference import Problem, coefficients, optimum, tr_irls


def extras(X, kind):
    rng = np.random.default_rng(5)
    rows, columns = X.shape
    return {
        "plain": {"ridge": 1.0},
        "weak": {"ridge": 1e-3},
        "no intercept": {"ridge": 3.0, "intercept": False},
        "everything": {
            "ridge": rng.uniform(0.1, 20, columns),
            "weights": rng.integers(4, size=rows) * 0.7,
            "offset": rng.normal(size=rows),
        },
    }[kind]


@pytest.mark.parametrize("kind", ["plain", "weak", "no intercept", "everything"])
@pytest.mark.parametrize("shape", SHAPES)
def test_reaches_the_optimum(shape, kind):
    X, y = SHAPES[shape]()
    options = extras(X, kind)
    problem = Problem(X, y, **options)
    best = optimum(problem)

    model = trirls.fit(X, y, **options)
    assert model.converged
    assert model.objective == pytest.approx(problem.objective(coefficients(model)), rel=1e-11)
    assert model.deviance == pytest.approx(problem.deviance(coefficients(model)), rel=1e-10)
    assert model.objective <= problem.objective(best) * (1 + 1e-6)

    tight = trirls.fit(X, y, tol=1e-15, **options)
    assert_allclose(coefficients(tight), best, atol=1e-5 * np.abs(best).max())


@pytest.mark.parametrize("tol", [1e-2, 1e-4, 1e-8])
@pytest.mark.parametrize("shape", ["tall", "wide"])
def test_tol_bounds_the_gap(shape, tol):
    X, y = SHAPES[shape]()
    problem = Problem(X, y, 0.1)
    assert trirls.fit(X, y, ridge=0.1, tol=tol).objective <= problem.objective(optimum(problem)) * (
        1 + tol
    )


@pytest.mark.parametrize("storage", [np.asarray, sp.csr_array])
@pytest.mark.parametrize("kind", ["plain", "no intercept", "everything"])
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"deviance_tol": 1e-4, "cg_deviance_tol": 1e-4},
        {"cg_deviance_tol": 0, "cg_window": 1, "max_cg_iter": 8},
        {"max_cg_iter": 2},
    ],
)
def test_published_solver_matches_step_by_step(storage, kind, settings):
    X, y = random_problem(400, 60, 0.3)
    X = storage(X.toarray() * np.linspace(0.5, 2, 60) + 0.1)
    options = extras(X, kind)
    problem = Problem(X, y, **options)
    steps = list(tr_irls(problem, **settings))
    solver = trirls.solvers.TrIrls2005(**settings) if settings else "tr-irls-2005"

    model = trirls.fit(X, y, solver=solver, **options)
    assert model.converged
    assert [step.cg_steps for step in model.history] == [count for _, count in steps]
    assert_allclose(
        [step.deviance for step in model.history],
        [problem.deviance(b) for b, _ in steps],
        rtol=1e-8,
    )
    assert_allclose(coefficients(model), steps[-1][0], atol=1e-7)
    assert model.null_deviance == pytest.approx(trirls.fit(X, y, **options).null_deviance)


def test_published_settings_are_the_papers_and_are_checked():
    assert dataclasses.astuple(trirls.solvers.TrIrls2005())[:3] == (0.01, 0.005, 3)
    with pytest.raises(ValueError, match="cg_window"):
        trirls.solvers.TrIrls2005(cg_window=0)
    with pytest.raises(ValueError, match="tol does not apply"):
        trirls.fit(*random_problem(30, 2), solver="tr-irls-2005", tol=1e-3)


@pytest.mark.parametrize("shape", ["narrow", "wide", "wide binary"])
def test_standardize_is_a_ridge_in_proportion_to_variance(shape):
    X, y = SHAPES[shape]()
    weights = np.random.default_rng(0).uniform(0, 2, len(y))
    dense = X.toarray() if sp.issparse(X) else X
    variance = np.diag(np.cov(dense.T, aweights=weights, ddof=0))
    model = trirls.fit(X, y, ridge=50, weights=weights, standardize=True, tol=1e-14)
    assert_allclose(coefficients(model), optimum(Problem(X, y, 50 * variance, weights)), atol=1e-5)


@pytest.mark.parametrize("ridge", [0, 1.0])
def test_wide_columns_of_any_scale_need_no_preprocessing(ridge):
    X, y = random_problem(9000, 500, 0.04)
    X = X @ sp.diags(10 ** np.random.default_rng(0).uniform(-6, 12, 500))
    problem = Problem(X, y, ridge)
    assert trirls.fit(X, y, ridge=ridge).objective <= problem.objective(optimum(problem)) * (
        1 + 1e-6
    )


def test_wide_columns_far_from_zero_with_no_intercept_to_absorb_them():
    X, y = random_problem(2000, 450, 0.1, binary=True)
    X = 1e3 * X.toarray()
    X[:, :6] += 1e8
    model = trirls.fit(sp.csr_array(X), y, intercept=False)
    # A rotation leaves the least objective as it is, and gives the reference an easy problem.
    X[:, :6] = X[:, :6] @ np.linalg.svd(np.ones((6, 6)))[0]
    problem = Problem(X, y, 10, intercept=False)
    assert model.objective <= problem.objective(optimum(problem)) * (1 + 1e-6)


@pytest.mark.parametrize("ridge", [1e3, 1e5, 1e7])
@pytest.mark.parametrize("counted", [1300, 8])
def test_a_heavy_ridge_on_wide_columns_still_moves_the_intercept(ridge, counted):
    X, y = random_problem(1300, 450)
    X, weights = (X + 0.5) / 300, 1.0 * (np.arange(1300) % (1300 // counted) == 0)
    X[:, 0] = 0.3 * y + 0.5
    options = {"ridge": ridge, "weights": weights}
    best = optimum(Problem(X, y, **options))
    assert trirls.fit(X, y, tol=1e-15, **options).intercept == pytest.approx(best[0], abs=1e-7)


@pytest.mark.parametrize("ridge", [0.01, 10])
def test_single_precision_holds_its_tolerance_on_sorted_and_collinear_rows(ridge):
    X, y = trirls.datasets.sparse_binary(400_000, 6000, 2_000_000, 200_000)
    order, half = np.argsort(y), np.arange(len(y)) % 2
    # These two columns add up to the intercept's, so only the ridge holds them.
    X, y = sp.hstack([X[order], np.column_stack([half, 1 - half])], "csr"), y[order]
    model, least = trirls.fit(X, y, ridge=ridge), trirls.fit(X, y, ridge=ridge, tol=1e-11)
    margins = (2 * y - 1) * model.decision(X)
    objective = np.logaddexp(0, -margins).sum() + ridge * model.coef @ model.coef / 2
    assert model.objective == pytest.approx(objective, rel=1e-12)
    assert model.objective <= least.objective * (1 + 1e-6)
