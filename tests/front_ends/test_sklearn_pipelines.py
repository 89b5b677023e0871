"""The estimators inside scikit-learn's pipelines, searches and wrappers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn import clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.feature_selection import RFE
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import GridSearchCV
from sklearn.multiclass import OneVsRestClassifier
from sklearn.pipeline import make_pipeline

from problems import random_classes
from sklearn_peer import converged
from trirls.sklearn import (
    GLMRegressor,
    KernelLogisticRegression,
    LogisticRegression,
    LogisticRegressionCV,
)

X, y = random_classes(240, 5, 3)
CLASSIFIERS = [LogisticRegression(), LogisticRegressionCV(Cs=3), KernelLogisticRegression()]


def documents(count, topics):
    """Each topic uses the same words, at Zipf's frequencies bent its own way."""
    rng = np.random.default_rng(0)
    rates = np.exp(0.7 * rng.normal(size=(topics, 3000))) / np.arange(1, 3001)
    labels = rng.integers(topics, size=count)
    draws = (rng.choice(3000, 60, p=rates[label] / rates[label].sum()) for label in labels)
    return [" ".join(f"w{word}" for word in words) for words in draws], labels


@pytest.mark.parametrize("topics", [2, 4])
@pytest.mark.parametrize("C", [1, 100])
def test_changing_the_import_gives_converged_probabilities(topics, C):
    # Large and wide enough to be solved by truncated steps, where the tolerance matters.
    texts, labels = documents(2000, topics)
    ours, theirs = (
        make_pipeline(TfidfVectorizer(), last).fit(texts[:1800], labels[:1800]).predict_proba(texts)
        for last in (
            LogisticRegression(C=C, max_iter=1000),
            converged(C=C, solver="newton-cg"),
        )
    )
    assert_allclose(ours, theirs, atol=2e-6)


@pytest.mark.parametrize("estimator", [*CLASSIFIERS, GLMRegressor("poisson", alpha=1e-4)], ids=str)
def test_learns_from_text_in_a_pipeline(estimator):
    texts, labels = documents(400, 2)
    pipeline = make_pipeline(TfidfVectorizer(), clone(estimator)).fit(texts[:300], labels[:300])
    assert roc_auc_score(labels[300:], pipeline.predict(texts[300:])) > 0.9


@pytest.mark.parametrize(
    ("estimator", "grid"),
    [
        (LogisticRegression(), {"C": [1e-5, 1]}),
        (LogisticRegressionCV(), {"Cs": [[1e-5], [0.1, 1]]}),
        (KernelLogisticRegression(), {"C": [1e-5, 1]}),
        (GLMRegressor("poisson"), {"alpha": [1e5, 0.01]}),
    ],
    ids=["plain", "cv", "kernel", "glm"],
)
def test_a_search_in_several_processes_agrees_with_one(estimator, grid):
    several, one = (GridSearchCV(estimator, grid, cv=3, n_jobs=jobs).fit(X, y) for jobs in (2, 1))
    assert_allclose(several.cv_results_["mean_test_score"], one.cv_results_["mean_test_score"])
    assert several.best_index_ == 1


@pytest.mark.parametrize("estimator", CLASSIFIERS, ids=str)
def test_can_be_calibrated(estimator):
    calibrated = CalibratedClassifierCV(estimator, cv=3).fit(X, y, sample_weight=1 + y)
    assert_allclose(calibrated.predict_proba(X).sum(axis=1), 1)
    assert calibrated.score(X, y) > np.bincount(y).max() / len(y) + 0.1


@pytest.mark.parametrize("wrapper", [CalibratedClassifierCV, OneVsRestClassifier, RFE])
def test_wrappers_give_what_they_give_around_scikit_learns(wrapper):
    ours, theirs = (wrapper(one).fit(X, y) for one in (LogisticRegression(), converged()))
    assert_allclose(ours.predict_proba(X), theirs.predict_proba(X), atol=1e-6)
