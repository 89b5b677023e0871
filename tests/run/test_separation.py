"""A warning exactly where no finite optimum exists."""

import warnings

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from scipy.optimize import linprog

import trirls
from problems import ROW, T, Y, random_problem

MARKED = np.column_stack([T, ROW == 0])


@pytest.mark.parametrize("family", ["binomial", "probit", "cloglog", "multinomial"])
@pytest.mark.parametrize(
    ("X", "y", "named"), [([[1], [2], [3], [4]], [0, 0, 1, 1], "column 0"), (MARKED, Y, "column 1")]
)
def test_complete_and_quasi_complete(family, X, y, named):
    with pytest.warns(trirls.SeparationWarning, match=f"by {named}, so .* ridge above 0") as caught:
        model = trirls.fit(X, y, family=family, ridge=0)
    assert caught[0].filename == __file__
    assert not model.converged
    assert np.isfinite(model.coef).all()


def test_names_and_the_way_out():
    with pytest.warns(trirls.SeparationWarning, match="by 'rare', so .*bias='firth'"):
        trirls.fit(pd.DataFrame(MARKED, columns=["x", "rare"]), Y, ridge=0, covariance="model")


def test_only_features_without_a_ridge_can_separate():
    assert trirls.fit(MARKED, Y, ridge=[0, 1e-3]).converged
    with pytest.warns(trirls.SeparationWarning):
        trirls.fit(MARKED, Y, ridge=[5, 0])


def test_a_level_with_no_counts():
    with pytest.warns(trirls.SeparationWarning, match="column 1"):
        trirls.fit(np.column_stack([T, ROW == 2]), 3 * Y, family="poisson", ridge=0)


def test_a_fold_that_separates_is_named():
    with pytest.warns(trirls.SeparationWarning, match="for fold 2: "):
        trirls.cross_validate(
            np.column_stack([T, np.isin(ROW, [10, 12, 17])]), Y, ridge=0, folds=ROW % 3
        )


def test_wide_data():
    X, y = random_problem(40_000, 800, 0.01)
    assert trirls.fit(X, y, ridge=0).converged
    marker = ((y == 1) & (np.arange(len(y)) < 6))[:, None]
    with pytest.warns(trirls.SeparationWarning, match="by column 800, so"):
        trirls.fit(sp.hstack([X, marker], format="csr"), y, ridge=0)
    with pytest.warns(trirls.SeparationWarning):
        trirls.fit(*random_problem(300, 5000, 0.01), ridge=0)


def is_separated(X, y):
    """Konis's linear programme, over each row's own class against each other class."""
    A, classes = np.column_stack([np.ones(len(y)), X]), np.eye(y.max() + 1)
    margins = np.array(
        [np.kron(classes[own] - other, x) for x, own in zip(A, y, strict=True) for other in classes]
    )
    return (
        linprog(-margins.sum(axis=0), -margins, np.zeros(len(margins)), bounds=(-1, 1)).fun < -1e-7
    )


@pytest.mark.parametrize(
    ("family", "classes"), [("binomial", 2), ("probit", 2), ("multinomial", 3)]
)
def test_agrees_with_linear_programming(family, classes):
    rng, verdicts = np.random.default_rng(0), []
    for _ in range(200):
        rows = rng.integers(10, 70)
        X = np.column_stack(
            [rng.normal(size=rows), rng.integers(3, size=rows), rng.random((rows, 2)) < 0.2]
        )
        y = np.argmax(
            X @ rng.normal(0, rng.uniform(0, 1.5), (4, classes)) + rng.gumbel(size=(rows, classes)),
            axis=1,
        )
        y[:classes] = range(classes)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            trirls.fit(X @ rng.normal(size=(4, 4)), y, family=family, ridge=0)
        verdicts.append(is_separated(X, y))
        assert [one.category for one in caught] == [trirls.SeparationWarning] * int(verdicts[-1])
    assert 30 < sum(verdicts) < 170


@pytest.mark.parametrize("family", ["multinomial", "ordinal"])
def test_one_rare_separated_level_among_many_rows(family):
    rng = np.random.default_rng(0)
    X = np.column_stack([rng.normal(size=(4000, 2)), np.arange(4000) % 400 == 7])
    y = np.digitize(3 * X[:, 0] + rng.logistic(size=len(X)), [-1, 1])
    assert trirls.fit(X, y, family=family, ridge=0, tol=1e-6).converged
    y[X[:, 2] == 1] = 2
    with pytest.warns(trirls.SeparationWarning):
        assert not trirls.fit(X, y, family=family, ridge=0, tol=1e-6).converged
