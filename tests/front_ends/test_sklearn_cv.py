"""LogisticRegressionCV against scikit-learn's."""

import warnings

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
VERSION = tuple(map(int, sklearn.__version__.split(".")[:2]))

# scikit-learn announces changes to its defaults.
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")


def assert_same(params, *data, **fit_params):
    params = {"Cs": CS} | params
    if VERSION < (1, 8) and params.keys() & {"l1_ratios", "use_legacy_attributes"}:
        pytest.skip("scikit-learn has these layouts from 1.8")
    if VERSION >= (1, 10):
        # Its defaults for the layout have changed, and ours have not.
        params = {"l1_ratios": (0,), "use_legacy_attributes": True} | params
    ours = LogisticRegressionCV(**params).fit(*data, **fit_params)
    exact = {"solver": "newton-cholesky", "tol": 1e-12}
    if VERSION < (1, 8) and params.get("class_weight") == "balanced":
        pytest.skip("scikit-learn balances a search's classes by weight from 1.8")
    if VERSION < (1, 8):
        # Its newton-cholesky goes wrong on a path with several classes.
        exact["solver"] = "newton-cg"
    with warnings.catch_warnings():
        # At so tight a tolerance, newton-cg can end by failing to find a lower point.
        warnings.filterwarnings("ignore", "(?i).*line search", module="scipy|sklearn")
        theirs = linear_model.LogisticRegressionCV(**exact | params).fit(*data, **fit_params)
    if VERSION < (1, 8) and len(theirs.classes_) > 2 and theirs.fit_intercept:
        # It leaves the intercepts uncentred, which changes no probability.
        theirs.intercept_ -= theirs.intercept_.mean()
        centre = np.mean(list(theirs.coefs_paths_.values()), axis=0)[..., -1]
        for path in theirs.coefs_paths_.values():
            path[..., -1] -= centre
    assert np.shape(ours.n_iter_) == np.shape(theirs.n_iter_)
    assert np.shape(ours.l1_ratio_) == np.shape(theirs.l1_ratio_)
    if "l1_ratios" in params:
        assert_allclose(ours.l1_ratio_, theirs.l1_ratio_)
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


@pytest.mark.parametrize("problem", [(X, y), (X3, y3)], ids=["two", "three"])
@pytest.mark.parametrize(
    "params",
    [
        {"l1_ratios": (1,)},
        {"l1_ratios": (0.9, 0, 0.4)},
        {"l1_ratios": (1, 0.2), "use_legacy_attributes": False},
        {"l1_ratios": np.array([1, 0.2]), "refit": False},
    ],
    ids=str,
)
def test_l1_ratios_match_scikit_learn(problem, params):
    # With every coefficient at 0, saga stops before its intercept has settled.
    exact = {"Cs": [3, 0.2, 0.7], "solver": "saga", "tol": 1e-11, "max_iter": 20_000}
    assert_same(exact | {"scoring": "neg_log_loss", "cv": 3, "random_state": 0} | params, *problem)


@pytest.mark.parametrize(
    "params",
    [
        {"scoring": "roc_auc"},
        {"scoring": lambda model, X, y: -np.abs(model.predict_proba(X)[:, 1] - (y > 0)).sum()},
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


@pytest.mark.parametrize("scoring", [None, "neg_log_loss", lambda model, X, y: model.coef_.sum()])
def test_a_pipeline_scores_with_routing(scoring):
    search = LogisticRegressionCV(Cs=CS, scoring=scoring)
    expected = search.fit(X, y).score(X, y)
    with sklearn.config_context(enable_metadata_routing=True):
        pipeline = make_pipeline(sklearn.clone(search)).fit(X, y)
        assert pipeline.score(X, y) == expected
        # Weights are never dropped. From 1.10, a named scorer asks for them by itself.
        if VERSION >= (1, 10) and not callable(scoring):
            scorer = metrics.get_scorer(scoring or "accuracy")
            expected = scorer(pipeline, X, y, sample_weight=WEIGHTS)
            assert pipeline.score(X, y, sample_weight=WEIGHTS) == expected
        else:
            with pytest.raises(exceptions.UnsetMetadataPassedError):
                pipeline.score(X, y, sample_weight=WEIGHTS)


@pytest.mark.skipif(VERSION < (1, 10), reason="earlier estimators never ask by themselves")
@pytest.mark.parametrize("kind", [LogisticRegression, LogisticRegressionCV])
def test_routed_weights_need_no_request(kind):
    with sklearn.config_context(enable_metadata_routing=True):
        pipeline = make_pipeline(kind()).fit(X, y, sample_weight=WEIGHTS)
    assert_array_equal(pipeline[-1].coef_, kind().fit(X, y, WEIGHTS).coef_)


def test_a_pipeline_gives_weights_to_a_scorer_that_asks():
    with sklearn.config_context(enable_metadata_routing=True):
        scorer = metrics.get_scorer("accuracy").set_score_request(sample_weight=True)
        pipeline = make_pipeline(LogisticRegressionCV(Cs=CS, scoring=scorer)).fit(X, y)
        expected = np.average(pipeline.predict(X) == y, weights=WEIGHTS)
        assert pipeline.score(X, y, sample_weight=WEIGHTS) == pytest.approx(expected)


@pytest.mark.parametrize("problem", [(X, y), (X3, y3)])
@pytest.mark.parametrize("scoring", ["accuracy", "neg_log_loss"])
@pytest.mark.parametrize("layout", [False, "deprecated"])
def test_alphas_in_the_new_layout(problem, scoring, layout):
    (X, y), alphas = problem, [0.1, 100, 0]
    splits = list(model_selection.KFold(3).split(X))
    params = {"alphas": alphas, "cv": splits, "scoring": scoring, "use_legacy_attributes": layout}
    search = LogisticRegressionCV(**params).fit(X, y, WEIGHTS)
    assert_array_equal(search.Cs_, [10, 0.01, np.inf])
    assert_array_equal(search.alphas_, alphas)
    for fold, (train, test) in enumerate(splits):
        for at, alpha in enumerate(alphas):
            alone = LogisticRegression(alpha=alpha).fit(X[train], y[train], WEIGHTS[train])
            score = metrics.get_scorer(scoring)(
                alone, X[test], y[test], sample_weight=WEIGHTS[test]
            )
            assert search.scores_[fold, 0, at] == pytest.approx(score, 1e-5)
            terms = np.column_stack([alone.coef_, alone.intercept_])
            assert_allclose(search.coefs_paths_[fold, 0, at], terms, atol=1e-5)
    best = search.scores_.sum(axis=0).argmax()
    assert (search.alpha_, search.C_) == (alphas[best], search.Cs_[best])
    each = np.take(alphas, search.scores_[:, 0].argmax(axis=1))
    assert search.set_params(refit=False).fit(X, y, WEIGHTS).alpha_ == pytest.approx(each.mean())


def test_a_count_of_alphas_runs_from_the_strongest():
    assert_allclose(LogisticRegressionCV(alphas=3).fit(X, y).alphas_, [1e4, 1, 1e-4])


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
        ({"l1_ratios": [0, -0.5]}, "each of l1_ratios must be from 0 to 1"),
        ({"l1_ratios": []}, "l1_ratios is empty"),
        ({"penalty": "elasticnet"}, "needs l1_ratios"),
        ({"penalty": None}, "no C to choose"),
        ({"Cs": 3, "alphas": 4}, "set only one"),
        ({"alphas": [1, -1]}, "each of alphas must be finite"),
        ({"alphas": []}, "alphas is empty"),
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
