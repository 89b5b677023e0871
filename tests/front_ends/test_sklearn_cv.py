"""LogisticRegressionCV against scikit-learn's."""

import numpy as np
import pytest
import scipy.sparse as sp
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import exceptions, linear_model, metrics, model_selection
from sklearn.pipeline import make_pipeline

from problems import random_classes, random_problem
from trirls.sklearn import LogisticRegression, LogisticRegressionCV

X, y = random_problem(150, 8)
X3, y3 = random_classes(150, 8, 3)
WEIGHTS = np.random.default_rng(0).integers(0, 4, 150)
GROUPS = np.arange(150) // 10
CS = [10, 0.01, 0.3]

# scikit-learn announces changes to its defaults.
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")


def assert_same(params, *data, **fit_params):
    params = {"Cs": CS} | params
    ours = LogisticRegressionCV(**params).fit(*data, **fit_params)
    exact = {"solver": "newton-cholesky", "tol": 1e-12}
    theirs = linear_model.LogisticRegressionCV(**exact | params).fit(*data, **fit_params)
    assert np.shape(ours.n_iter_) == np.shape(theirs.n_iter_)
    assert np.shape(ours.l1_ratio_) == np.shape(theirs.l1_ratio_)
    assert_array_equal(ours.l1_ratios_, theirs.l1_ratios_)
    for name in ("Cs_", "C_", "coef_", "intercept_", "scores_", "coefs_paths_"):
        mine, other = getattr(ours, name), getattr(theirs, name)
        if isinstance(other, dict):
            assert list(mine) == list(other)
            mine, other = list(mine.values()), list(other.values())
        assert np.shape(mine) == np.shape(other), name
        assert_allclose(mine, other, atol=1e-6, err_msg=name)
    assert ours.score(*data[:2]) == pytest.approx(theirs.score(*data[:2]))


@pytest.mark.parametrize("problem", [(X, y), (sp.csr_array(X3), np.array(list("bca"))[y3])])
@pytest.mark.parametrize(
    "params",
    [
        {},
        {"Cs": 3, "scoring": "neg_log_loss"},
        {"refit": False, "scoring": "neg_log_loss"},
        {"refit": False, "fit_intercept": False},
        {"class_weight": "balanced", "scoring": "balanced_accuracy"},
        {"l1_ratios": (0,)},
        {"use_legacy_attributes": False},
        {"use_legacy_attributes": False, "l1_ratios": (0,), "fit_intercept": False},
        {"cv": model_selection.ShuffleSplit(2, train_size=0.5, random_state=0)},
        {"cv": model_selection.TimeSeriesSplit(2)},
        {"cv": [(np.arange(200) % 90, np.arange(100, 150))]},
    ],
    ids=lambda params: "-".join(params),
)
def test_matches_scikit_learn(problem, params):
    assert_same(params, *problem, WEIGHTS)


@pytest.mark.parametrize(
    "params",
    [
        {"scoring": "roc_auc"},
        {"scoring": lambda estimator, X, y: -np.abs(estimator.predict_proba(X)[:, 1] - y).sum()},
        {"scoring": metrics.make_scorer(metrics.fbeta_score, beta=2)},
        {"solver": "liblinear"},
    ],
)
def test_any_scorer(params):
    assert_same(params, X, y)


def test_a_scorer_keeps_its_own_keywords():
    train, test = np.arange(100), np.arange(100, 150)
    scorer = metrics.make_scorer(metrics.recall_score, pos_label=0)
    search = LogisticRegressionCV(Cs=[1], cv=[(train, test)], scoring=scorer).fit(X, y)
    expected = scorer(LogisticRegression().fit(X[train], y[train]), X[test], y[test])
    assert_allclose(search.scores_[1], [[expected]])


def test_groups_reach_the_splitter_with_or_without_routing():
    splitter = model_selection.GroupKFold(3)
    search = LogisticRegressionCV(Cs=CS, cv=list(splitter.split(X, y, GROUPS)))
    expected = search.fit(X, y).scores_[1]
    assert_array_equal(search.set_params(cv=splitter).fit(X, y, groups=GROUPS).scores_[1], expected)
    with sklearn.config_context(enable_metadata_routing=True):
        pipeline = make_pipeline(sklearn.clone(search)).fit(X, y, groups=GROUPS)
    assert_array_equal(pipeline[-1].scores_[1], expected)
    with pytest.raises(TypeError, match="unexpected keyword argument 'group'"):
        search.fit(X, y, group=GROUPS)


@pytest.mark.parametrize("wanted", [True, False])
def test_routing_decides_whether_the_scorer_gets_weights(wanted):
    with sklearn.config_context(enable_metadata_routing=True):
        scorer = metrics.get_scorer("neg_log_loss").set_score_request(sample_weight=wanted)
        splits = [(np.arange(100), np.arange(100, 150))]
        search = LogisticRegressionCV(Cs=[1], cv=splits, scoring=scorer)
        search.fit(X, y, sample_weight=WEIGHTS)
    p = LogisticRegression().fit(X[:100], y[:100], WEIGHTS[:100]).predict_proba(X[100:])
    loss = metrics.log_loss(y[100:], p, sample_weight=WEIGHTS[100:] if wanted else None)
    assert_allclose(search.scores_[1], [[-loss]])


def test_a_class_may_be_missing_from_either_side_of_a_split():
    labels = np.where(np.arange(150) < 2, 3, y3)
    params = {"Cs": CS, "cv": model_selection.KFold(3), "scoring": "neg_log_loss"}
    search = LogisticRegressionCV(**params).fit(X3, labels)
    assert np.isfinite(search.scores_[0]).all()
    without = LogisticRegression(C=CS[0]).fit(X3[50:], labels[50:])
    assert_allclose([search.coefs_paths_[k][0, 0, :-1] for k in range(3)], without.coef_, atol=1e-6)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.UndefinedMetricWarning")
def test_a_fold_without_a_score_has_no_say():
    splits = [(np.arange(100), np.arange(100, 150)), (np.arange(150), np.flatnonzero(y))]
    search = LogisticRegressionCV(Cs=[10, 0.1, 1e-4], cv=splits, scoring="roc_auc").fit(X, y)
    scores = search.scores_[1]
    assert np.isnan(scores[1]).all()
    assert search.C_[0] == search.Cs_[scores[0].argmax()] != search.Cs_[0]
    with pytest.raises(ValueError, match="NaN in every fold"):
        search.set_params(cv=splits[1:]).fit(X, y)


def test_warnings_name_the_fold_and_c():
    with pytest.warns(exceptions.ConvergenceWarning) as caught:
        LogisticRegressionCV(Cs=[5], cv=2, max_iter=1).fit(X, y)
    assert "fold 1 at C=5" in str(caught[1].message)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"l1_ratios": [0, 0.5]}, "l1_ratios must be 0"),
        ({"penalty": None}, "no C to choose"),
        ({"Cs": []}, "Cs is empty"),
        ({"Cs": [1, -1]}, "each of Cs must be more than 0"),
        ({"Cs": 0.5}, "Cs must be an integer"),
        ({"scoring": ["accuracy"]}, "scoring must be one scorer"),
        ({"cv": []}, "cv gave no splits"),
        ({"cv": [(np.flatnonzero(y), [0])]}, "the training y of fold 0 has only one class"),
    ],
)
def test_what_cannot_be_honoured_raises(params, message):
    with pytest.raises((TypeError, ValueError), match=message):
        LogisticRegressionCV(**params).fit(X, y)
