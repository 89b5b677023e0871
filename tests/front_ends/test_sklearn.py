"""LogisticRegression against scikit-learn's, and what all the estimators share."""

import pickle
import subprocess
import sys
import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import clone, ensemble, exceptions, linear_model

import trirls
import trirls.sklearn
from problems import COUNTS, GROUPED, RIDGE_1, ROW, UNPENALISED, T, Y
from problems import random_classes as classes_problem
from problems import random_problem as binary_problem
from sklearn_peer import converged
from trirls.sklearn import (
    GLMRegressor,
    KernelLogisticRegression,
    LogisticRegression,
    LogisticRegressionCV,
)

X, y = binary_problem(200, 5)
X3, y3 = classes_problem(200, 5, 3)
WEIGHTS = np.random.default_rng(0).integers(0, 4, 200)
ESTIMATORS = [GLMRegressor, KernelLogisticRegression, LogisticRegression, LogisticRegressionCV]


def terms(estimator):
    return np.append(estimator.coef_, estimator.intercept_)


def test_exports_only_the_estimators():
    names = sorted(name for name in vars(trirls.sklearn) if name[0] != "_")
    assert (
        names
        == trirls.sklearn.__all__
        == [*(kind.__name__ for kind in ESTIMATORS), "TweedieRegressor"]
    )


def test_a_missing_extra_is_named():
    code = "import sys; sys.modules['sklearn'] = None; import trirls.sklearn"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "from the extra 'sklearn'" in run.stderr


@pytest.mark.parametrize("kind", [LogisticRegression, LogisticRegressionCV])
def test_scikit_learns_defaults_mean_the_same_as_ours(kind):
    theirs = getattr(linear_model, kind.__name__)().get_params()
    theirs.pop("multi_class", None)  # Gone since scikit-learn 1.8.
    assert_array_equal(terms(kind(**theirs).fit(X, y)), terms(kind().fit(X, y)))


@pytest.mark.parametrize("problem", [(X, y), (sp.csc_matrix(X3), np.array(list("bca"))[y3])])
@pytest.mark.parametrize("weights", [None, WEIGHTS, 2.5], ids=["plain", "weighted", "scalar"])
@pytest.mark.parametrize(
    "params", [{}, {"C": 0.02}, {"fit_intercept": False}, {"class_weight": "balanced"}], ids=str
)
def test_matches_a_converged_fit(problem, weights, params):
    ours = LogisticRegression(**params).fit(*problem, weights)
    theirs = converged(**params).fit(*problem, weights)
    for name in ("coef_", "intercept_", "classes_", "n_iter_"):
        assert getattr(ours, name).shape == getattr(theirs, name).shape
    assert_allclose(ours.coef_, theirs.coef_, atol=1e-7)
    for method in ("predict_proba", "predict_log_proba"):
        assert_allclose(*(getattr(one, method)(problem[0]) for one in (ours, theirs)), atol=1e-7)
    assert_array_equal(ours.predict(problem[0]), theirs.predict(problem[0]))


@pytest.mark.parametrize("storage", [np.asarray, sp.csr_array])
@pytest.mark.parametrize(
    "params", [{}, {"intercept_scaling": 0.1}, {"fit_intercept": False}, {"dual": True}], ids=str
)
def test_liblinear_penalises_the_intercept(storage, params):
    params = {"solver": "liblinear", "C": 0.1, "class_weight": {1: 3}, "max_iter": 9999} | params
    ours = LogisticRegression(**params).fit(storage(X), y)
    assert_allclose(terms(ours), terms(converged(**params).fit(X, y)), atol=1e-6)
    assert_allclose(ours.model_.predict(X), ours.predict_proba(X)[:, 1])


@pytest.mark.parametrize(
    "params",
    [
        {"max_iter": 1000, "solver": "lbfgs", "random_state": 0, "n_jobs": -1},
        {"solver": "saga", "penalty": "l2", "l1_ratio": None, "n_jobs": -2, "tol": 0},
        {"solver": "newton-cg", "n_jobs": 2, "warm_start": True},
    ],
)
def test_common_calls_work(params):
    assert_allclose(terms(LogisticRegression(**params).fit(T, Y)), RIDGE_1, rtol=1e-6)


def test_no_penalty():
    for estimator in (LogisticRegression(C=np.inf), LogisticRegression(None)):
        assert_allclose(terms(estimator.fit(T, Y)), UNPENALISED, rtol=1e-6)
    with pytest.warns(UserWarning, match="penalty=None overrides C=3"):
        assert_allclose(terms(LogisticRegression(None, C=3).fit(T, Y)), UNPENALISED, rtol=1e-6)


@pytest.mark.parametrize("solver", ["auto", "newton-cd", "newton-cd-gram", "newton-cg"])
def test_alpha_is_the_ridge_under_any_solvers_name(solver):
    expected = trirls.fit(T, Y, ridge=4)
    for estimator in (
        LogisticRegression(alpha=4, solver=solver),
        LogisticRegression(alpha=4, C="deprecated", solver=solver),
        LogisticRegressionCV(alphas=[4], solver=solver),
    ):
        assert_allclose(terms(estimator.fit(T, Y)), [*expected.coef, expected.intercept], 1e-6)
        assert estimator.solver_ == solver.replace("auto", "lbfgs")
    assert_allclose(terms(LogisticRegression(alpha=0).fit(T, Y)), UNPENALISED, rtol=1e-6)
    counts = GLMRegressor("poisson", alpha=0, solver=solver).fit(T, Y)
    assert_allclose(counts.predict([[0], [1]]), [Y[T[:, 0] == at].mean() for at in (0, 1)])


@pytest.mark.parametrize(
    ("kind", "name"), [(LogisticRegression, "alpha"), (LogisticRegressionCV, "alphas")]
)
def test_a_pickle_without_alpha_can_be_cloned_and_fitted(kind, name):
    old = kind()
    delattr(old, name)
    assert_array_equal(
        terms(clone(pickle.loads(pickle.dumps(old))).fit(X, y)), terms(kind().fit(X, y))
    )


@pytest.mark.parametrize("params", [{}, {"fit_intercept": False}, {"solver": "liblinear"}], ids=str)
@pytest.mark.parametrize("kept", [0, 1])
def test_weights_may_leave_one_class(params, kept):
    ours = LogisticRegression(**params).fit(X, y, y == kept)
    if params:
        # With every term penalised, one class has an optimum, and a faint other leaves it alone.
        expected = converged(**params).fit(X, y, np.where(y == kept, 1, 1e-13)).predict_proba(X)
    else:
        expected = np.tile(np.eye(2)[kept], (200, 1))
    assert_allclose(ours.predict_proba(X), expected, atol=1e-6)


@pytest.mark.parametrize("kind", ESTIMATORS[1:])
@pytest.mark.parametrize("codes", [y, y3])
def test_the_only_class_with_weight_is_predicted(kind, codes):
    estimator = kind().fit(X, codes, codes == 1)
    assert_allclose(estimator.predict_proba(X)[:, 1], 1, atol=1e-9)


def test_bags_with_no_event():
    events = np.arange(200) < 3
    bags = ensemble.BaggingRegressor(GLMRegressor("poisson"), max_samples=0.1, random_state=0)
    drawn = [events[rows].any() for rows in bags.fit(X, events * 1.0).estimators_samples_]
    assert 0 < sum(drawn) < len(drawn)
    assert [one.predict(X).max() > 1e-9 for one in bags.estimators_] == drawn


@pytest.mark.parametrize("storage", [np.array, np.ndarray.tolist, sp.csr_array])
@pytest.mark.parametrize("problem", [(X, y), (X3, y3)])
def test_warm_start_is_from_the_callers_coef(problem, storage):
    best = converged().fit(*problem)
    fresh, used = LogisticRegression(), LogisticRegression(C=1e-3).fit(*problem)
    for estimator in (fresh, used):
        estimator.coef_, estimator.intercept_ = storage(best.coef_), best.intercept_
        estimator.set_params(C=1, warm_start=True, max_iter=1).fit(*problem)
        assert_allclose(estimator.coef_, best.coef_, atol=1e-7)


def test_the_regressors_warm_start_is_from_the_callers_coef():
    best, estimator = GLMRegressor("poisson").fit(X, y3), GLMRegressor("poisson", max_iter=1)
    estimator.coef_, estimator.intercept_ = best.coef_, best.intercept_
    assert_allclose(terms(estimator.set_params(warm_start=True).fit(X, y3)), terms(best), atol=1e-8)


def test_a_start_that_does_not_suit_is_named():
    estimator = LogisticRegression(warm_start=True).fit(X3, y3)
    with pytest.raises(ValueError, match=r"warm_start needs a coef_ of shape \(1, 5\)"):
        estimator.fit(X, y)
    with pytest.raises(ValueError, match=r"warm_start needs a coef_ of shape \(3, 2\)"):
        estimator.fit(X3[:, :2], y3)
    estimator.coef_[0, 0] = np.nan
    with pytest.raises(ValueError, match="warm_start needs a finite"):
        estimator.fit(X3, y3)


@pytest.mark.parametrize("kind", [LogisticRegression, GLMRegressor])
@pytest.mark.parametrize("storage", [np.asarray, np.asfortranarray, sp.csr_array])
def test_single_precision_is_never_copied(kind, storage):
    dense, labels = binary_problem(4000, 200)
    single = storage(dense.astype(np.float32))
    kind().fit(single[:50], labels[:50]).predict(single[:50])
    tracemalloc.start()
    kind().fit(single, labels).predict(single)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    # Even a flag for each entry would be more.
    assert peak < dense.size


@pytest.mark.parametrize("kind", ESTIMATORS)
@pytest.mark.parametrize("dtype", [bool, np.uint8, np.int16, np.int64])
@pytest.mark.parametrize("storage", [np.asarray, sp.csr_array])
def test_whole_numbers_fit_as_floats_do(kind, dtype, storage):
    flags = X > 0
    ours, floats = (kind().fit(storage(flags.astype(one)), y) for one in (dtype, float))
    method = "predict" if kind is GLMRegressor else "decision_function"
    assert_allclose(
        getattr(ours, method)(storage(flags.astype(dtype))),
        getattr(floats, method)(flags * 1.0),
        atol=1e-6,
    )


@pytest.mark.parametrize("kind", ESTIMATORS)
@pytest.mark.parametrize("storage", [np.asarray, sp.csr_array])
def test_nan_is_found_even_where_it_would_not_count(kind, storage):
    holed = storage(np.where(ROW[:, None] == 3, np.nan, T))
    with pytest.raises(ValueError, match="NaN"):
        kind().fit(holed, Y, ROW != 3)
    with pytest.raises(ValueError, match="NaN"):
        kind().fit(0 * T, Y).predict(holed)


def test_balanced_classes_are_counted_by_weight():
    estimator = LogisticRegression(class_weight="balanced").fit(**GROUPED, sample_weight=COUNTS)
    assert_allclose(terms(estimator), (0.9390596199, -0.5100997574), rtol=1e-6)


def test_extreme_scores():
    estimator = LogisticRegression().fit(T, Y)
    expected = [0.2918775407, 0.5081224593, 4.511580807e-17, 1, 0]
    p = estimator.predict_proba([[0], [1], [-40], [1000], [-1000]])
    assert_allclose(p[:, 1], expected, rtol=1e-6)
    assert_allclose(estimator.decision_function([[1]]), [0.03249269578], rtol=1e-6)
    assert estimator.predict([[1]]) == [1]
    assert_allclose(estimator.predict_log_proba([[-1000]]), [[0, -919.6616894]], rtol=1e-6)
    assert np.isfinite(LogisticRegression().fit(X3, y3).predict_log_proba(1e4 * X3)).all()


@pytest.mark.parametrize("class_weight", [None, "balanced"])
def test_a_class_without_weight_keeps_its_column(class_weight):
    estimator = LogisticRegression(class_weight=class_weight).fit(X3, y3, y3 != 1)
    # Two softmax classes share the penalty, which halves the ridge on their difference.
    pair = LogisticRegression(C=2, class_weight=class_weight).fit(X3[y3 != 1], y3[y3 != 1])
    expected = np.insert(pair.predict_proba(X3), 1, 0, axis=1)
    assert_allclose(estimator.predict_proba(X3), expected, atol=1e-8)


def test_a_class_without_weight_still_competes_if_there_is_no_intercept():
    ours, theirs = (
        kind(fit_intercept=False, class_weight={1: 0}).fit(X3, y3)
        for kind in (LogisticRegression, converged)
    )
    assert_allclose(ours.coef_, theirs.coef_, atol=1e-7)


@pytest.mark.parametrize("problem", [(X, y), (X3, y3)])
def test_warm_start_saves_steps(problem):
    estimator = LogisticRegression(warm_start=True).fit(*problem)
    cold = LogisticRegression(C=1.01).fit(*problem)
    assert estimator.set_params(C=1.01).fit(*problem).n_iter_ < cold.n_iter_
    assert_allclose(terms(estimator), terms(cold), atol=1e-8)
    assert estimator.set_params(warm_start=False).fit(*problem).n_iter_ == cold.n_iter_
    estimator.set_params(warm_start=True, fit_intercept=False).fit(*problem)
    expected = converged(C=1.01, fit_intercept=False).fit(*problem)
    assert_allclose(terms(estimator), terms(expected), rtol=1e-6)


def test_predictions_follow_an_edited_coef_and_the_model_does_not():
    estimator = LogisticRegression().fit(T, Y)
    estimator.coef_[0, 0], estimator.intercept_[0] = 2, 1
    assert_array_equal(estimator.sparsify().decision_function([[3]]), [7])
    assert_array_equal(estimator.densify().coef_, [[2]])
    assert_allclose(estimator.model_.coef, RIDGE_1[:1])


@pytest.mark.parametrize("kind", ESTIMATORS[1:])
@pytest.mark.parametrize("codes", [y, y3])
def test_the_model_has_the_callers_names_and_labels(kind, codes, tmp_path):
    frame, labels = pd.DataFrame(X3, columns=list("vwxyz")), pd.Series(np.array(list("cab"))[codes])
    estimator = pickle.loads(pickle.dumps(kind().fit(frame, labels)))
    estimator.model_.save(tmp_path / "model.npz")
    model = trirls.load(tmp_path / "model.npz")
    assert model.classify(frame[list("zyxwv")]).tolist() == estimator.predict(frame).tolist()
    assert b"trirls.sklearn._" not in pickle.dumps(estimator)


@pytest.mark.parametrize("kind", ESTIMATORS)
def test_a_short_fit_gives_the_warning_of_both_libraries(kind):
    estimator = kind(max_iter=1, **{"family": "poisson"} if kind is GLMRegressor else {})
    with pytest.warns(exceptions.ConvergenceWarning, match="raise max_iter") as caught:
        estimator.fit(X, y)
    assert all(issubclass(one.category, trirls.ConvergenceWarning) for one in caught)
    with warnings.catch_warnings(action="ignore", category=exceptions.ConvergenceWarning):
        assert not estimator.fit(X, y).model_.converged


def test_separation_is_named():
    with pytest.warns(exceptions.ConvergenceWarning, match="by column 1.*1 / C") as caught:
        LogisticRegression(C=np.inf).fit(np.column_stack([T, ROW == 0]), Y)
    assert issubclass(caught[0].category, trirls.SeparationWarning)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"penalty": "l0"}, "penalty must be"),
        ({"penalty": "elasticnet", "l1_ratio": None}, "needs l1_ratio"),
        ({"l1_ratio": 1.5}, "l1_ratio must be from 0 to 1"),
        ({"l1_ratio": np.nan}, "l1_ratio must be from 0 to 1"),
        ({"C": 0}, "C must be more than 0"),
        ({"C": np.nan}, "C must be more than 0"),
        ({"C": "1"}, "C must be a number"),
        ({"solver": "adam"}, "solver must be one of"),
        ({"solver": "liblinear"}, "OneVsRestClassifier"),
        ({"dual": True}, "dual=True applies only"),
        ({"intercept_scaling": 0}, "intercept_scaling must"),
        ({"class_weight": "auto"}, "class_weight"),
        ({"class_weight": {7: 2}}, "class_weight"),
        ({"class_weight": {0: -1}}, "class_weight must be finite"),
        ({"class_weight": {0: 0, 1: 0, 2: 0}}, "no class among the rows with weight"),
        ({"alpha": -1}, "alpha must be finite and at least 0"),
        ({"alpha": 2, "C": 3}, "set only one"),
        ({"tol": -1}, "tol must"),
        ({"max_iter": 0}, "max_iter must"),
        ({"n_jobs": 0}, "n_jobs must"),
        ({"fit_intercept": "no"}, "fit_intercept must"),
    ],
)
def test_what_cannot_be_honoured_raises(params, message):
    with pytest.raises((TypeError, ValueError), match=message):
        LogisticRegression(**params).fit(X3, y3)


@pytest.mark.parametrize("kind", ESTIMATORS)
def test_bad_weights_and_indices_raise(kind):
    with pytest.raises(ValueError, match=r"sample_weight has -1\.0 at row 3"):
        kind().fit(T, Y, np.where(ROW == 3, -1, 1))
    broken = sp.csr_array(T)
    broken.indices[4] = 10**8
    with pytest.raises(ValueError, match="X has column index"):
        kind().fit(broken, Y)
    with pytest.raises(ValueError, match="X has column index"):
        kind().fit(T, Y).predict(broken)


@pytest.mark.parametrize("weights", [None, WEIGHTS], ids=["plain", "weighted"])
@pytest.mark.parametrize("params", [{}, {"alpha": 0}, {"fit_intercept": False}], ids=str)
@pytest.mark.parametrize(("family", "power"), [("gaussian", 0), ("poisson", 1), ("gamma", 2)])
def test_the_regressor_matches_a_converged_fit(family, power, params, weights):
    target = np.random.default_rng(0).gamma(2, np.exp(X[:, 0] / 2))
    ours = GLMRegressor(family, **params).fit(sp.csr_array(X), target, weights)
    theirs = linear_model.TweedieRegressor(power=power, solver="newton-cholesky", tol=1e-12)
    theirs.set_params(**params).fit(X, target, weights)
    assert_allclose(terms(ours), terms(theirs), atol=1e-7)
    assert_allclose(ours.predict(X), theirs.predict(X), atol=1e-6)
    assert_allclose(ours.score(X, target, weights), theirs.score(X, target, weights), rtol=1e-6)
    assert ours.set_params(warm_start=True).fit(X, target, weights).n_iter_ <= 1


@pytest.mark.parametrize("problem", [(X, y), (X3, y3)])
def test_a_linear_kernel_is_logistic_regression(problem):
    params = {"C": 0.3, "class_weight": "balanced"}
    ours = KernelLogisticRegression(kernel="linear", **params).fit(*problem, WEIGHTS)
    theirs = converged(**params).fit(*problem, WEIGHTS)
    assert_allclose(ours.predict_proba(X), theirs.predict_proba(X), atol=1e-6)
    assert_allclose(ours.dual_coef_ @ ours.model_.basis, theirs.coef_, atol=1e-5)


def test_a_kernel_needs_a_penalty():
    with pytest.raises(ValueError, match="C must be finite"):
        KernelLogisticRegression(C=np.inf).fit(X, y)


def test_landmarks_follow_the_random_state():
    ring = np.hypot(X[:, 0], X[:, 1]) > 1.2
    first, again, other = (
        KernelLogisticRegression(C=30, landmarks=30, random_state=seed).fit(X[:, :2], ring)
        for seed in (0, 0, 1)
    )
    assert first.dual_coef_.shape == (1, 30)
    assert first.score(X[:, :2], ring) > 0.95
    assert_array_equal(first.dual_coef_, again.dual_coef_)
    assert not np.array_equal(first.model_.basis, other.model_.basis)
