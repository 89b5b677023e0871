"""A huge cell, such as a code for "missing", does not keep a fit from its optimum.

The first column has a large positive coefficient, and the first row gets the huge cell. If the
cell agrees with that, the row's loss is 0, and the right fit is that of the other rows. If it is
against it, the coefficient is pinned at 0, and the right fit lacks that column too.
"""

import functools

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy import special

import trirls
from exact import optimum
from families import MEANS
from problems import random_matrix

SHAPES = {
    "narrow dense": (2000, 5, 1.0),
    "narrow sparse": (4000, 20, 0.2),
    "wide dense": (400, 400, 1.0),
    "wide sparse": (3000, 500, 0.04),
}
# A y for the first row, and the sign of a cell that takes its loss to 0. The rest have none.
AGREEING = {"binomial": (1, 1), "probit": (0, -1), "cloglog": (1, 1), "poisson": (0, -1)}
AGREEING |= {"multinomial": (2, 1)}
FAMILIES = [*AGREEING, "gamma", "gaussian"]
SIZES = [99_999_999, 3e38]


@functools.cache
def problem(shape, family):
    rows, columns, density = SHAPES[shape]
    X, rng = sp.csr_array(random_matrix(rows, columns, density)).toarray(), np.random.default_rng(1)
    X[:, :2] = rng.normal(size=(rows, 2))
    eta = X[:, 0] + 0.6 * X[:, 1] + 0.3 * X[:, 2:] @ rng.normal(size=columns - 2) / np.sqrt(columns)
    if family == "multinomial":
        y = np.argmax(np.outer(eta, [-1, 0, 1]) + rng.gumbel(size=(rows, 3)), axis=1)
    else:
        draws = {"poisson": rng.poisson, "gaussian": rng.normal}
        draws["gamma"] = lambda mean: rng.gamma(3, mean / 3)
        y = draws.get(family, lambda mean: rng.binomial(1, mean))(MEANS[family](eta))
    y[0] = AGREEING.get(family, [1])[0]
    return X, y


@functools.cache
def right(shape, family, first_column=0):
    X, y = problem(shape, family)
    return optimum(X[1:, first_column:], y[1:], family=family)


def planted(shape, family, value, rows=0, columns=0):
    X, y = problem(shape, family)
    X = X.copy()
    X[rows, columns] = value
    return sp.csr_array(X) if "sparse" in shape else X, y


def assert_optimum(model, value, intercept, coef):
    assert model.converged
    assert model.objective == pytest.approx(value, rel=2e-6)
    assert_allclose(model.coef, coef, atol=3e-3)


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("family", AGREEING)
def test_a_cell_that_agrees_leaves_the_fit_of_the_other_rows(family, shape, size):
    X, y = planted(shape, family, AGREEING[family][1] * size)
    assert_optimum(trirls.fit(X, y, family=family), *right(shape, family))


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("family", [name for name in FAMILIES if name != "multinomial"])
def test_a_cell_against_the_coefficient_pins_it(family, shape, size):
    X, y = planted(shape, family, -AGREEING.get(family, [1, 1])[1] * size)
    value, intercept, coef = right(shape, family, first_column=1)
    assert_optimum(trirls.fit(X, y, family=family), value, intercept, np.append(0, coef))


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("size", [1e5, 1e12, 3e38])
@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_cells_in_several_rows_and_columns(shape, size, dtype):
    y = problem(shape, "binomial")[1]
    X, _ = planted(shape, "binomial", size * (2.0 * y[:3] - 1), [0, 1, 2], [0, 0, 1])
    X = X.astype(dtype)
    assert_optimum(trirls.fit(X, y), *optimum(X[3:], y[3:]))


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("shape", SHAPES)
def test_each_fold_reaches_its_optimum(shape, size):
    X, y = planted(shape, "binomial", size)
    folds = np.arange(len(y)) % 3
    validation = trirls.cross_validate(X, y, folds=folds)
    for fold in range(3):
        training = np.flatnonzero(folds != fold)
        _, intercept, coef = optimum(X[training[training > 0]], y[training[training > 0]])
        expected = special.expit(X[folds == fold] @ coef + intercept)
        assert_allclose(validation.predictions[folds == fold], expected, atol=3e-3)
    assert_optimum(validation.model, *right(shape, "binomial"))


@pytest.mark.parametrize("shape", ["narrow dense", "wide sparse"])
def test_a_cell_agrees_with_one_label_and_pins_another(shape):
    X, y = planted(shape, "binomial", 1e12)
    model = trirls.fit(X, np.column_stack([y, np.append(0, y[1:])]))
    expected = [right(shape, "binomial")[2], np.append(0, right(shape, "binomial", 1)[2])]
    assert_allclose(model.coef, expected, atol=3e-3)


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("shape", ["narrow dense", "wide sparse"])
@pytest.mark.parametrize("family", ["binomial", "poisson", "multinomial"])
def test_on_a_cluster(client, family, shape, size):
    import dask.array as da

    import trirls.dask

    X, y = planted(shape, family, AGREEING[family][1] * size)
    X = da.from_array(sp.csr_matrix(X) if sp.issparse(X) else X, (len(y) // 2, -1), asarray=False)
    assert_optimum(trirls.dask.fit(X, y, family=family, client=client), *right(shape, family))


@pytest.mark.parametrize("shape", ["narrow dense", "wide sparse"])
def test_two_cells_in_a_row_that_are_too_huge_to_tell_apart_warn(shape):
    with pytest.warns(trirls.ConvergenceWarning, match="huge|large"):
        model = trirls.fit(*planted(shape, "gaussian", -3e38, columns=[0, 1]), family="gaussian")
    assert not model.converged


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("shape", ["narrow dense", "wide sparse"])
def test_two_cells_in_a_row_pin_only_the_sum_of_their_coefficients(shape, size):
    X, y = problem(shape, "binomial")
    value, intercept, coef = optimum(
        np.column_stack([X[1:, 0] - X[1:, 1], X[1:, 2:]]),
        y[1:],
        np.append(20, np.full(X.shape[1] - 2, 10)),
    )
    X, y = planted(shape, "binomial", -size, columns=[0, 1])
    model = trirls.fit(X, y)
    assert_optimum(model, value, intercept, np.r_[coef[0], -coef[0], coef[1:]])
    assert model.predict(X[:1]) > 1 - 1e-4


def test_a_cell_against_a_multinomial_keeps_its_class_on_top():
    X, y = planted("narrow dense", "multinomial", -3e38)
    model = trirls.fit(X, y, family="multinomial")
    # Newton's method in NumPy copes with a smaller cell, which asks the same of the slopes.
    smaller = planted("narrow dense", "multinomial", -1e8)
    assert_optimum(model, *optimum(*smaller, family="multinomial"))
    assert model.predict(X[:1])[0, y[0]] > 1 - 1e-4


@pytest.mark.parametrize("family", ["binomial", "gaussian"])
def test_a_code_for_missing_in_many_rows_of_two_columns(family):
    X, y = problem("narrow dense", family)
    is_coded = np.random.default_rng(2).random((len(y), 2)) < 0.2
    coded = np.column_stack([np.where(is_coded, -3e38, X[:, :2]), X[:, 2:]])
    # Beside the code, a column's other values are 0 and its ridge is nothing.
    value, _, coef = optimum(np.c_[is_coded, X[:, 2:]], y, np.r_[0, 0, 10, 10, 10], family=family)
    model = trirls.fit(coded, y, family=family)
    assert model.objective == pytest.approx(value, rel=1e-9)
    assert_allclose(model.coef * [-3e38, -3e38, 1, 1, 1], coef, atol=1e-6)


def true_objective(model, X, y):
    eta = X @ model.coef.T + model.intercept
    eta = np.column_stack([0 * eta, eta]) if eta.ndim == 1 else eta
    losses = special.logsumexp(eta - eta[np.arange(len(y)), y][:, None], axis=1)
    return losses.sum() + 5 * np.sum(model.coef**2)


@pytest.mark.filterwarnings("ignore::trirls.ConvergenceWarning")
@pytest.mark.parametrize("size", [99_999_999, 1e12, -3e38])
@pytest.mark.parametrize("family", ["binomial", "multinomial"])
@pytest.mark.parametrize("tol", [1e-6, None])
def test_rows_that_fade_together_never_hide_a_lower_point(family, size, tol):
    converged = 0
    for seed in range(30):
        rng, (X, y) = np.random.default_rng(seed), problem("narrow dense", family)
        X, y = X[:300].copy(), y[:300]
        rows = rng.choice(300, 4, replace=False)
        for row in rows:
            X[row, rng.choice(4, 2, replace=False)] = size * rng.uniform(0.5, 2, 2)
        milder = X.copy()
        milder[rows] *= 1e4 / abs(size)
        lower = true_objective(trirls.fit(milder, y, family=family), X, y)
        model = trirls.fit(X, y, family=family, tol=tol)
        assert not model.converged or true_objective(model, X, y) <= lower * (1 + 1e-6), seed
        converged += model.converged
    # Full precision can seldom be proved for a multinomial on such rows, but 1e-6 can.
    assert converged >= 20 or (family == "multinomial" and tol is None)


def test_two_codes_in_the_same_columns_warn():
    X, y = planted("narrow dense", "binomial", 99_999, slice(10), slice(2))
    X[10:20, :2] = 999_999_999_999
    with pytest.warns(trirls.ConvergenceWarning, match="huge"):
        assert not trirls.fit(X, y).converged


def test_a_time_stamp_with_a_huge_cell_among_many_classes():
    X, y = planted("narrow dense", "multinomial", 1e17)
    X[1:, 0] += 1e8
    value, _, coef = right("narrow dense", "multinomial")
    assert_optimum(trirls.fit(X, y, family="multinomial"), value, None, coef)


def test_an_indicator_with_a_huge_cell_among_many_classes():
    X, y = problem("narrow dense", "multinomial")
    X = 1.0 * (X > 0)
    value, intercept, coef = optimum(X[1:], y[1:], family="multinomial")
    X[0, 0] = 1e18
    assert_optimum(trirls.fit(sp.csr_array(X), y, family="multinomial"), value, intercept, coef)


@pytest.mark.parametrize("cell", [2e9, 1e12])
@pytest.mark.parametrize("solver", ["newton", "coordinate"])
def test_a_papers_solver_that_a_huge_cell_holds_back_says_so(solver, cell):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(300, 2))
    y = rng.random(300) < special.expit(X @ [2, 1])
    X[0, 0], y[0] = cell, True
    with pytest.warns(trirls.ConvergenceWarning, match="so huge"):
        model = trirls.fit(X, y, ridge=1, solver=solver)
    assert model.objective > 1.1 * trirls.fit(X, y, ridge=1).objective


def test_huge_rows_that_fix_an_ordinals_coefficients_give_no_warning():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(300, 3))
    y = np.digitize(X @ [1, -1, 0.5] + rng.logistic(size=300), [-1, 0, 1])
    limit = X * [0, 0, 1]
    limit[:2, :2], y[:2] = [[1, 1], [1, -1]], [1, 2]
    X[:2, :2] = 1e12 * limit[:2, :2]
    expected = trirls.fit(limit, y, family="ordinal", ridge=[0, 0, 1]).objective
    assert trirls.fit(X, y, family="ordinal", ridge=1).objective == pytest.approx(expected)


@pytest.mark.parametrize("family", ["binomial", "multinomial"])
def test_huge_cells_whose_coefficients_are_held_at_a_bound(family):
    X, y = problem("narrow dense", family)
    X, y = X.copy(), y.copy()
    # The row pushes both coefficients outwards, so its curvature hides nothing.
    X[0, 2:4], y[0] = 1e8, 0
    upper = np.array([np.inf, np.inf, 0, 0, np.inf])
    model = trirls.fit(X, y, family=family, bounds=(np.where(upper == 0, 0, -np.inf), upper))
    rest = trirls.fit(np.delete(X, [2, 3], axis=1), y, family=family)
    assert model.converged
    assert model.objective == pytest.approx(rest.objective, rel=1e-9)


def test_a_second_opinion_on_fixed_effects_of_which_one_has_no_weight():
    X, y = planted("narrow dense", "binomial", 1e9)
    levels = np.arange(len(y)) % 60
    X = sp.csr_array(np.column_stack([X + 2000 * np.eye(5)[1], np.eye(60)[levels]]))
    model = trirls.fit(X, y, weights=1.0 * (levels != 7), ridge=1e-3, covariance="model")
    counted = (levels != 7) & (np.arange(len(y)) > 0)
    assert model.objective == pytest.approx(optimum(X[counted], y[counted], 1e-3)[0], rel=1e-8)


@pytest.mark.parametrize("given", ["start", "prior"])
@pytest.mark.parametrize("family", ["gamma", "gaussian"])
def test_a_lasso_from_an_earlier_model_that_never_saw_the_huge_cell(family, given):
    X, y = problem("narrow dense", family)
    earlier = trirls.fit(X, y, family=family)
    X, _ = planted("narrow dense", family, 1e20)
    keywords = {"family": family, "lasso": 0.3, "ridge": 0 if given == "start" else 1e-9}
    model = trirls.fit(X, y, **keywords, **{given: earlier})
    # The cell pins its coefficient near 0, where it fits its own row and no other.
    rest = trirls.fit(X[1:, 1:], y[1:], **keywords)
    assert model.deviance == pytest.approx(rest.deviance, rel=1e-6)
    assert model.predict(X[:1])[0] == pytest.approx(y[0], rel=1e-3)
