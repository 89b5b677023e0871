"""`keep` replaces each column that it cuts by its mean, weighted by the fit's curvature."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy import special

import trirls
from exact import optimum

ROWS, KEEP = 1200, 3
RNG = np.random.default_rng(0)
# The last column is a year. Its coefficient is small, so it is cut.
X = np.column_stack([RNG.normal(1, size=(ROWS, 7)), RNG.integers(1990, 2021, ROWS)])
TREND = 0.04 * np.outer(X[:, -1] - 2005, [1, -1, 0.5])
Y = np.argmax(2.5 * X[:, :3] + TREND + RNG.gumbel(size=(ROWS, 3)), axis=1)
# These move the year's mean, and leave some rows out.
WEIGHTS = RNG.poisson(np.where(X[:, -1] > 2010, 4, 1)).astype(float)

families = pytest.mark.parametrize("family", ["binomial", "multinomial"])
weighings = pytest.mark.parametrize("weights", [np.ones(ROWS), WEIGHTS], ids=["equal", "weighted"])


def cut_optimum(family, weights, intercept=True):
    keywords = {"family": family, "weights": weights, "intercept": intercept}
    if family == "multinomial":
        _, intercepts, coef = optimum(X, Y, **keywords)
    else:
        fits = [optimum(X, np.equal(Y, label), **keywords) for label in range(3)]
        _, intercepts, coef = map(np.array, zip(*fits, strict=True))
    kept = np.where(abs(coef) >= np.sort(abs(coef))[:, [-KEEP]], coef, 0)
    assert not kept[:, -1].any()
    eta = X @ coef.T + intercepts
    fitted = special.softmax(eta, axis=1) if family == "multinomial" else special.expit(eta)
    curvature = weights * (fitted * (1 - fitted)).T
    means = curvature @ X / curvature.sum(axis=1, keepdims=True)
    return intercepts + intercept * ((coef - kept) * means).sum(axis=1), kept


def shares(family, intercepts, coef):
    eta = X @ coef.T + intercepts
    return special.softmax(eta if family == "multinomial" else special.log_expit(eta), axis=1)


@families
@weighings
@pytest.mark.parametrize("store", [np.asarray, sp.csr_array])
def test_what_is_cut_moves_into_the_intercept(family, weights, store):
    model = trirls.fit(store(X), Y, family=family, weights=weights, keep=KEEP)
    intercepts, coef = cut_optimum(family, weights)
    assert_allclose(model.coef.toarray(), coef, atol=1e-6)
    assert_allclose(model.predict(X), shares(family, intercepts, coef), atol=1e-6)
    assert np.mean(model.classify(X) == Y) > 0.75


@families
@weighings
def test_a_fold_takes_the_means_of_its_training_rows(family, weights):
    folds = np.digitize(X[:, -1], [2000, 2010])
    found = trirls.cross_validate(X, Y, family=family, weights=weights, keep=KEEP, folds=folds)
    for held in (folds == fold for fold in range(3)):
        expected = shares(family, *cut_optimum(family, weights * ~held))
        assert_allclose(found.predictions[held], expected[held], atol=1e-6)


@families
def test_a_model_without_an_intercept_gains_none(family):
    model = trirls.fit(X, Y, family=family, keep=KEEP, intercept=False)
    assert not model.intercept.any()
    assert_allclose(model.coef.toarray(), cut_optimum(family, np.ones(ROWS), False)[1], atol=1e-6)


@pytest.mark.parametrize(
    ("family", "split"), [("binomial", "rows"), ("binomial", "classes"), ("multinomial", "rows")]
)
def test_on_a_cluster(client, family, split):
    import trirls.dask

    keywords = {"family": family, "weights": WEIGHTS, "keep": KEEP, "tol": 1e-14}
    model = trirls.dask.fit(X, Y, client=client, split=split, **keywords)
    assert_allclose(model.predict(X), shares(family, *cut_optimum(family, WEIGHTS)), atol=1e-6)


@families
def test_a_huge_cell_in_a_column_that_is_cut_spoils_no_other_row(family):
    planted = X.copy()
    planted[np.argmax(Y == 0), -1] = 99_999_999
    model = trirls.fit(planted, Y, family=family, keep=KEEP)
    assert np.mean(model.classify(X) == Y) > 0.75
