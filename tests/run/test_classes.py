"""One model per class or label, fitted as lanes."""

import dataclasses

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit

import trirls
from problems import T2, random_classes
from processes import peak_growth


@pytest.mark.parametrize("classes", [3, 5, 8, 11, 37])
@pytest.mark.parametrize("shape", [(600, 5, 1.0), (2500, 900, 0.03), (300, 400, 1.0)])
def test_each_lane_equals_the_fit_made_alone(shape, classes):
    rows, columns, density = shape
    X, y = random_classes(rows, columns, classes, density)
    rng = np.random.default_rng(0)
    options = {
        "ridge": 2,
        "tol": 1e-14,
        "weights": rng.uniform(0.1, 2, rows),
        "offset": rng.normal(size=rows),
    }
    model = trirls.fit(X, y, **options)
    alone = [trirls.fit(X, y == label, **options) for label in model.classes]
    assert_allclose(model.coef, [one.coef for one in alone], atol=1e-6)
    assert_allclose(model.intercept, [one.intercept for one in alone], atol=1e-6)
    for name in ("objective", "deviance", "null_deviance", "aic"):
        assert getattr(model, name) == pytest.approx(sum(getattr(one, name) for one in alone))


def test_the_published_solver_takes_classes():
    X, y = random_classes(300, 20, 5)
    alone = [trirls.fit(X, y == label, solver="tr-irls-2005").coef for label in range(5)]
    assert_allclose(trirls.fit(X, y, solver="tr-irls-2005").coef, alone, atol=1e-9)


def test_one_vs_rest_predictions():
    X, y = random_classes(400, 6, 30)
    model = trirls.fit(X, np.char.mod("c%02d", y))
    scores = X @ model.coef.T + model.intercept
    shares = expit(scores) / expit(scores).sum(axis=1, keepdims=True)
    assert_allclose(model.predict(X), shares)
    assert_array_equal(model.classify(X), model.classes[scores.argmax(axis=1)])
    for k in (1, 4, len(model.classes)):
        labels, probabilities = model.rank(X, k)
        assert_array_equal(labels, model.classes[np.argsort(-scores)[:, :k]])
        assert_allclose(probabilities, -np.sort(-shares)[:, :k])
    with pytest.raises(ValueError, match="threshold does not apply"):
        model.classify(X, 0.3)
    with pytest.raises(ValueError, match="k must be at most"):
        model.rank(X, 31)


def test_scores_whose_probabilities_all_underflow():
    model = trirls.fit(T2, np.arange(20) % 3)
    model = dataclasses.replace(model, intercept=np.array([-800.0, -801, -802]))
    assert_allclose(model.predict([[0, 0]]), [[0.6652409558, 0.2447284711, 0.09003057317]])
    assert model.classify([[0, 0]]) == 0


@pytest.mark.parametrize(
    "store",
    [
        np.asarray,
        lambda Y: Y.astype(float).tolist(),
        sp.csr_matrix,
        sp.csc_array,
        sp.coo_array,
        sp.coo_matrix,
        sp.bsr_array,
        sp.lil_array,
        sp.dok_array,
    ],
)
def test_multilabel(store):
    X, y = random_classes(300, 6, 4)
    Y = np.column_stack([y < 2, y % 2 == 0, y == 3])
    model = trirls.fit(X, store(Y))
    alone = np.column_stack([trirls.fit(X, column).predict(X) for column in Y.T])
    assert model.multilabel
    assert_allclose(model.predict(X), alone)
    assert_array_equal(model.classify(X, 0.3), alone >= 0.3)
    assert_allclose(model.rank(X, 2)[1], -np.sort(-alone)[:, :2])


def test_keep_stores_the_largest_coefficients():
    X, y = random_classes(1500, 300, 20, 0.05)
    full, model = trirls.fit(X, y), trirls.fit(X, y, keep=25)
    expected = full.coef * (np.abs(full.coef) >= np.sort(np.abs(full.coef))[:, [-25]])
    assert model.coef.format == "csr"
    assert_array_equal(model.coef.toarray(), expected)
    scores = X @ expected.T + model.intercept
    assert_allclose(model.decision(X), scores)
    assert_array_equal(model.rank(X, 3)[0], np.argsort(-scores)[:, :3])
    assert trirls.fit(X, y, start=model).objective == pytest.approx(full.objective)


def test_keep_and_rank_need_no_dense_table():
    setup = "X, y = trirls.datasets.many_classes(20_000, 100_000, 1000, row_length=4)"
    work = "trirls.fit(X, y, keep=50, tol=1e-2, threads=2).rank(X, 5)"
    # The table would take 800 MB, and the scores 160 MB.
    assert peak_growth(setup, work) < 120e6


def test_one_warning_names_each_label_that_cannot_be_fitted():
    X, y = random_classes(200, 4, 3)
    Y = np.column_stack([y == 0, y == 9, y == 1, y < 9])
    with pytest.warns(trirls.ConvergenceWarning, match="label 1, label 3: .*no optimum") as caught:
        model = trirls.fit(X, Y)
    assert len(caught) == 1
    assert caught[0].filename == __file__
    assert not model.converged
    assert_allclose(model.predict(X)[:, [1, 3]], np.tile([0, 1], (200, 1)), atol=1e-12)
    assert_allclose(model.coef[2], trirls.fit(X, y == 1).coef)


def test_one_warning_names_the_classes_that_stop_short():
    X, y = random_classes(900, 4, 14)
    with pytest.warns(
        trirls.ConvergenceWarning, match="class 0, .* and 4 more: max_iter"
    ) as caught:
        trirls.fit(X, y, max_iter=1)
    assert len(caught) == 1
