"""The papers' other solvers."""

import dataclasses

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.special import expit

import trirls
from problems import random_classes, random_problem
from reference import Problem, cg_mle, coefficients, optimum
from trirls import solvers

EXACT = [
    *solvers.NAMES[3:],
    solvers.SteepestAscent(fixed_step=True),
    solvers.Bohning(adaptive=True),
    solvers.IterativeScaling(bound="events"),
    solvers.IterativeScaling(bound="non-events"),
]
STORAGES = [np.asarray, sp.csr_array]
MCCAFFREY = (
    np.array([[48, 1, 4.40], [60, 0, 7.89], [51, 0, 3.48], [66, 0, 8.41], [40, 1, 3.05]]),
    np.array([0, 1, 0, 1, 0]),
)


def problem(kind):
    X, y = random_problem(200, 8, 0.4)
    X, rng = np.abs(X.toarray()), np.random.default_rng(3)
    X[:, 5] = 0
    options = {
        "plain": {"ridge": 1.0},
        "no ridge": {"ridge": 0.0},
        "no intercept": {"ridge": 3.0, "intercept": False},
        "proportions": {"ridge": 2.0, "weights": np.full(200, 4)},
        "everything": {
            "ridge": rng.uniform(0.5, 20, 8),
            "weights": rng.integers(4, size=200) * 0.7,
            "offset": rng.normal(size=200),
        },
    }[kind]
    return X, (2 * y + rng.integers(3, size=200)) / 4 if kind == "proportions" else y, options


def starting_at(X, y, b):
    return dataclasses.replace(trirls.fit(X, y), intercept=b[0], coef=np.array(b[1:], float))


@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize("kind", ["plain", "no ridge", "no intercept", "proportions", "everything"])
@pytest.mark.parametrize("solver", EXACT, ids=str)
def test_reaches_the_least_objective(solver, kind, storage):
    X, y, options = problem(kind)
    if (solver, kind) == ("dual-coordinate", "no ridge"):
        with pytest.raises(ValueError, match=r"needs a ridge.*use coordinate"):
            trirls.fit(storage(X), y, solver=solver, **options)
        return
    reference = Problem(X, y, **options)
    model = trirls.fit(storage(X), y, solver=solver, max_iter=50_000, **options)
    assert model.converged
    assert model.objective == pytest.approx(reference.objective(coefficients(model)), rel=1e-11)
    assert model.objective == pytest.approx(reference.objective(optimum(reference)), rel=2e-9)
    assert model.history[-1].objective == model.objective
    assert all(step.passes > 0 for step in model.history)
    assert model.null_deviance == pytest.approx(trirls.fit(X, y, **options).null_deviance)
    if solver != "dual-coordinate":
        assert np.diff([step.objective for step in model.history]).max() < 1e-10


@pytest.mark.parametrize("solver", [name for name in solvers.NAMES[3:] if name[0] != "i"])
def test_wide_columns_of_either_sign(solver):
    X, y = random_problem(150, 400, 0.02)
    least = trirls.fit(X, y, tol=1e-14).objective
    assert trirls.fit(X, y, solver=solver, max_iter=9999).objective == pytest.approx(least, 2e-9)


@pytest.mark.parametrize("solver", ["steepest-ascent", "coordinate", "iterative-scaling"])
def test_a_crawl_is_not_taken_for_convergence(solver):
    X, y = random_problem(200, 3)
    with pytest.warns(trirls.ConvergenceWarning, match="max_iter"):
        model = trirls.fit(X + 1e4, y, solver=solver, tol=1e-3)
    assert model.history[-2].objective / model.objective - 1 < 1e-3
    assert model.objective > 1.1 * trirls.fit(X + 1e4, y).objective


@pytest.mark.parametrize("solver", solvers.NAMES[3:])
def test_classes_folds_and_starts(solver):
    X, y = random_classes(150, 3, 3)
    X, options = np.abs(X), {"solver": solver, "max_iter": 20_000}
    best = trirls.fit(X, y)
    cold, warm = trirls.fit(X, y, **options), trirls.fit(X, y, start=best, **options)
    assert_allclose(cold.coef, best.coef, atol=1e-3)
    assert warm.n_iter <= 2 < cold.n_iter
    ours, theirs = (trirls.cross_validate(X, y == 0, folds=3, **some) for some in (options, {}))
    assert_allclose(ours.predictions, theirs.predictions, atol=1e-3)


@pytest.mark.parametrize("solver", [name for name in solvers.NAMES[2:] if name[0] != "d"])
def test_separation_is_reported(solver):
    with pytest.warns(trirls.SeparationWarning):
        model = trirls.fit(
            [[0, 1], [0, 2], [1, 0], [2, 0]], [0, 0, 1, 1], ridge=0, solver=solver, max_iter=300
        )
    assert np.isfinite(model.coef).all()


def test_each_refusal_names_a_way_out():
    X, y = random_problem(30, 3)
    X = np.abs(X)
    X[4, 2] = -1
    for storage in STORAGES:
        with pytest.raises(ValueError, match=r"-1 at row 4, column 2.*modified-iterative-scaling"):
            trirls.fit(storage(X), y, solver="iterative-scaling")
    for solver in ("newton", "bohning"):
        with pytest.raises(ValueError, match=r"5000 columns.*use tr-irls"):
            trirls.fit(np.ones((30, 5000)), y, solver=solver)
    with pytest.raises(ValueError, match=r"coordinate takes only the binomial.*use tr-irls"):
        trirls.fit(X, y, solver="coordinate", family="probit")
    with pytest.raises(ValueError, match="tol does not apply to cg-mle"):
        trirls.fit(X, y, solver="cg-mle", tol=1e-3)
    with pytest.raises(ValueError, match="patience"):
        solvers.Newton(patience=0)


@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize("kind", ["plain", "no intercept", "proportions", "everything"])
@pytest.mark.parametrize("settings", [{}, {"deviance_tol": 1e-5}, {"deviance_tol": 0, "window": 2}])
def test_cg_mle_matches_step_by_step(settings, kind, storage):
    X, y, options = problem(kind)
    X = X * np.linspace(0.5, 4, 8)
    deviances, b = cg_mle(Problem(X, y, **options), **settings)
    solver = solvers.CgMle(**settings) if settings else "cg-mle"
    model = trirls.fit(storage(X), y, solver=solver, **options)
    assert model.converged
    assert_allclose([step.deviance for step in model.history], deviances, rtol=1e-8)
    assert_allclose(coefficients(model), b, atol=1e-7)


@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize("solver", ["newton", solvers.Newton.mccaffrey()], ids=["plain", "rules"])
def test_one_newton_step_on_mccaffreys_example(solver, storage):
    X, y = MCCAFFREY
    start = starting_at(X, y, [1, 0.01, 0.01, 0.01])
    with pytest.warns(trirls.ConvergenceWarning):
        model = trirls.fit(storage(X), y, ridge=0, solver=solver, start=start, max_iter=1)
    expected = [5.1176939194966683, -0.34090333384337973, -2.8249284834376246, 2.3559456486617465]
    assert_allclose(coefficients(model), expected, rtol=0, atol=1e-9)


def test_mccaffreys_epsilon_stops_before_a_small_step():
    X, y = random_problem(100, 3)
    reference, b, steps = Problem(X, y, 0), np.zeros(4), 0
    while np.abs((new := np.linalg.solve(*reference.least_squares(b))) - b).max() >= 0.01:
        b, steps = new, steps + 1
    model = trirls.fit(X, y, ridge=0, solver=solvers.Newton(epsilon=0.01))
    assert (model.converged, model.n_iter) == (True, steps)
    assert_allclose(coefficients(model), b, rtol=1e-10)


def test_mccaffreys_jump_and_singular_rules_give_up():
    X, y = random_problem(100, 3)
    for rules, data in [({"jump": 1000}, X * 1e-4), ({"stop_if_singular": True}, X[:, [0, 0]])]:
        assert trirls.fit(data, y, ridge=0, solver="newton").converged
        with pytest.warns(trirls.ConvergenceWarning, match="rule in the solver's settings"):
            model = trirls.fit(data, y, ridge=0, solver=solvers.Newton(**rules))
        assert not model.coef.any()


def test_mccaffreys_patience_returns_the_least_squared_error():
    X, y = random_problem(100, 3)
    # Every step from here towards a heavy ridge's optimum fits the rows worse.
    start = trirls.fit(X, y, ridge=0)
    with pytest.warns(trirls.ConvergenceWarning, match="kept rising"):
        model = trirls.fit(X, y, ridge=100, start=start, solver=solvers.Newton(patience=4))
    assert model.n_iter == 4
    assert_allclose(model.coef, start.coef)
    reference, b = Problem(X, y, 100), coefficients(start)
    halfway = (b + np.linalg.solve(*reference.least_squares(b))) / 2
    assert model.history[0].objective == pytest.approx(reference.objective(halfway))


def test_first_steps_are_minkas_formulas():
    X, y, _ = problem("plain")
    X = np.delete(X, 5, axis=1)
    A = np.column_stack([np.ones(len(y)), X])
    g, reach = A.T @ (y - 0.5), A.sum(axis=1).max()
    scaling = np.log(A.T @ y / (A.T @ (1 - y))) / reach
    swept = np.zeros(8)
    for k in range(8):
        p = expit(A @ swept)
        swept[k] += A[:, k] @ (y - p) / (A[:, k] ** 2 @ (p * (1 - p)))
    for solver, expected in {
        "steepest-ascent": g * (g @ g) / np.sum((A @ g) ** 2 / 4),
        solvers.SteepestAscent(fixed_step=True): 4 * g / np.linalg.norm(A, 2) ** 2,
        "bohning": np.linalg.solve(A.T @ A / 4, g),
        "coordinate": swept,
        "iterative-scaling": scaling,
        "modified-iterative-scaling": scaling / 2,
    }.items():
        with pytest.warns(trirls.ConvergenceWarning):
            model = trirls.fit(X, y, ridge=0, solver=solver, max_iter=1)
        assert_allclose(coefficients(model), expected, rtol=1e-8, err_msg=str(solver))


def test_conjugate_gradient_does_not_jam_nor_the_dual_freeze():
    X, y = trirls.datasets.minka("dirichlet")
    assert trirls.fit(X, y, ridge=1e-3, solver="conjugate-gradient").converged
    assert trirls.fit(X, y, ridge=1e6, solver="dual-coordinate").converged
