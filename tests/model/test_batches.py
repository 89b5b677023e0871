"""Dense batches of many classes, and the estimators' use of the same predictor."""

import copy
import dataclasses
import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy.special import softmax

import trirls
from trirls.sklearn import (
    GLMRegressor,
    KernelLogisticRegression,
    LogisticRegression,
    LogisticRegressionCV,
)

rng = np.random.default_rng(0)
X = rng.normal(size=(300, 530)).astype(np.float32)
Y = np.arange(300) % 7


def peak_of(call, *arguments):
    tracemalloc.start()
    call(*arguments)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


@pytest.fixture(scope="module")
def model():
    small = trirls.fit(X[:, :2], Y, family="multinomial")
    return dataclasses.replace(small, coef=rng.normal(0, 0.1, (7, X.shape[1])))


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_dense_batch_is_exact_and_read_where_it_lies(model, dtype, order):
    batch, offset = np.array(X, dtype, order=order), np.linspace(-1, 1, len(X))
    scores = X.astype(np.float64) @ model.coef.T + model.intercept
    found = model.decision(batch, offset=offset)
    assert np.allclose(found, scores + offset[:, None], rtol=0, atol=1e-12)
    shares = model.predict(batch, threads=1)
    assert np.allclose(shares, softmax(scores, axis=1), rtol=1e-11, atol=0)
    assert np.array_equal(model.predict(batch, threads=2), shares)
    assert np.array_equal(model.rank(batch, 2)[1], np.sort(shares)[:, :-3:-1])
    assert np.array_equal(model.classify(batch), scores.argmax(axis=1))
    assert peak_of(model.predict, batch) < X.nbytes / 10
    batch[271, 400] = np.nan
    for call in (model.predict, model.classify):
        with pytest.raises(ValueError, match="NaN at row 271, column 400"):
            call(batch)


def test_an_estimator_reads_its_coefficients_afresh_without_a_copy():
    wide = trirls.datasets.sparse_binary(300, 5000, 15_000, 100)[0]
    fitted = LogisticRegression().fit(wide, Y)
    for estimator in (pickle.loads(pickle.dumps(fitted)), fitted):
        row = wide[:1]
        assert peak_of(estimator.predict_proba, row) < estimator.coef_.nbytes / 10
        estimator.coef_[2] += 1
        estimator.intercept_[3] = 2
        expected = softmax(row @ estimator.coef_.T + estimator.intercept_, axis=1)
        assert np.allclose(estimator.predict_proba(row), expected, rtol=1e-12)
        estimator.coef_, estimator.intercept_ = np.zeros((7, 5000), np.float32), 0
        assert np.allclose(estimator.predict_proba(row), 1 / 7)


def test_a_subclass_keeps_its_own_scores():
    class Tempered(LogisticRegression):
        def decision_function(self, X):
            return super().decision_function(X) / 2

    estimator = Tempered().fit(X[:, :5], Y)
    expected = softmax(estimator.decision_function(X[:, :5]), axis=1)
    assert np.allclose(estimator.predict_proba(X[:, :5]), expected)


@pytest.mark.parametrize(
    ("estimator", "y", "name"),
    [
        (LogisticRegression(), Y, "coef_"),
        (LogisticRegression(), Y > 2, "coef_"),
        (LogisticRegressionCV(Cs=[1.0], cv=2, use_legacy_attributes=False), Y, "coef_"),
        (GLMRegressor(), Y, "coef_"),
        (KernelLogisticRegression(), Y, "dual_coef_"),
    ],
)
def test_a_pickle_holds_the_coefficients_once(estimator, y, name):
    rows = X[:, :20]
    coef = getattr(estimator.fit(rows, y), name)
    stored = pickle.dumps(estimator)
    assert stored.count(coef.ravel()[5].tobytes()) == 1
    for other in (pickle.loads(stored), copy.deepcopy(estimator)):
        assert vars(other).keys() == vars(estimator).keys()
        assert np.array_equal(getattr(other, name), coef)
        assert getattr(other, name).flags.writeable == coef.flags.writeable
        assert np.array_equal(other.predict(rows), estimator.predict(rows))


def test_a_pickle_keeps_coefficients_that_were_edited_or_made_sparse():
    estimator = LogisticRegression().fit(X[:, :20], Y)
    sparse = pickle.loads(pickle.dumps(copy.deepcopy(estimator).sparsify()))
    assert np.array_equal(sparse.coef_.toarray(), estimator.coef_)
    estimator.coef_[0, 0] = 5
    edited = pickle.loads(pickle.dumps(estimator))
    assert edited.coef_[0, 0] == 5
    assert edited.model_.coef[0, 0] != 5


def test_an_estimator_with_names_takes_records():
    frame = pd.DataFrame(X[:, :3].astype(float), columns=["a", "b", "c"])
    estimator = LogisticRegression().fit(frame, Y)
    records = frame[["c", "b", "a"]][:2].to_dict("records")
    for call in (estimator.predict_proba, estimator.decision_function, estimator.predict):
        assert np.allclose(call(records), call(frame[:2]))
        assert np.allclose(call(records[0]), call(frame[:1]))
    with pytest.raises(ValueError, match="no column named 'b'"):
        estimator.predict({"a": 1, "c": 2})
