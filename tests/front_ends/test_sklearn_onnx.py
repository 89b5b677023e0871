"""skl2onnx converts the estimators as it does scikit-learn's own."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import sklearn.linear_model
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import make_column_transformer
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.multiclass import OneVsRestClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from onnx_runs import DTYPES, converter, run, session_of
from trirls.sklearn import (
    GLMRegressor,
    KernelLogisticRegression,
    LogisticRegression,
    LogisticRegressionCV,
    TweedieRegressor,
)

to_onnx = converter()

RANDOM = np.random.default_rng(0)
X = RANDOM.normal(size=(200, 3)).astype(np.float32)
SIGNAL = X @ [1, -1, 0] + RANDOM.logistic(size=200)
THREE = np.digitize(SIGNAL, [-1, 1])
LABELS = {
    "booleans": SIGNAL > 0,
    "words": np.where(SIGNAL > 0, "yes", "nö"),
    "integers": THREE * 5 - 1,
    "floats": THREE * 1.0,
}
NO_MAP = {"zipmap": False}


def outputs(graph, rows):
    session = session_of(graph)
    if hasattr(rows, "columns"):
        feed = {at.name: rows[[at.name]].to_numpy(DTYPES[at.type]) for at in session.get_inputs()}
    else:
        feed = {"X": rows}
    return session.run(None, feed)


def check_classifier(estimator, rows, **keywords):
    labels, chances = outputs(to_onnx(estimator, rows[:1], options=NO_MAP, **keywords), rows)
    np.testing.assert_array_equal(labels.ravel(), estimator.predict(rows))
    np.testing.assert_allclose(chances, estimator.predict_proba(rows), atol=1e-5)


@pytest.mark.parametrize("labels", LABELS)
@pytest.mark.parametrize(
    "estimator",
    [
        LogisticRegression(),
        LogisticRegression(C=1e-4, l1_ratio=1),
        LogisticRegressionCV(Cs=2, cv=2),
        KernelLogisticRegression(kernel="linear"),
        make_pipeline(StandardScaler(), LogisticRegression(l1_ratio=1, C=0.05)),
    ],
    ids=["ridge", "all-zero", "cv", "kernel", "pipeline"],
)
def test_classifiers_agree(estimator, labels):
    check_classifier(estimator.fit(X, LABELS[labels]), X)


@pytest.mark.parametrize(
    "estimator",
    [
        OneVsRestClassifier(LogisticRegression()),
        GridSearchCV(LogisticRegression(), {"C": [1, 2]}, cv=2),
        CalibratedClassifierCV(LogisticRegression(), cv=2),
    ],
    ids=lambda estimator: type(estimator).__name__,
)
def test_inside_other_estimators(estimator):
    check_classifier(estimator.fit(X, THREE), X)


@pytest.mark.parametrize("opset", [9, 13, None])
def test_many_sparse_classes_at_any_opset(opset):
    y = np.arange(200) % 40
    rows = np.eye(40, dtype=np.float32)[y]
    estimator = LogisticRegression(l1_ratio=1).fit(rows, y).sparsify()
    check_classifier(estimator, rows, target_opset=opset)


def test_years_doubles_and_edited_coefficients():
    years = np.rint(X * 3 + 2020)
    estimator = LogisticRegression().fit(years, THREE)
    estimator.coef_[0, 2] += 1e-3
    check_classifier(estimator, years)
    check_classifier(estimator, years.astype(np.float64))
    check_classifier(estimator, years.astype(np.int64))


def test_frames():
    frame = pd.DataFrame(X, columns=["a", "b", "c"])
    estimator = LogisticRegression().fit(frame, THREE)
    _, chances = outputs(to_onnx(estimator, frame[["c", "a", "b"]][:1], options=NO_MAP), frame)
    np.testing.assert_allclose(chances, estimator.predict_proba(frame), atol=1e-6)
    frame["plan"] = np.array(["free", "pro"], object)[THREE % 2]
    columns = make_column_transformer(
        (OneHotEncoder(), ["plan"]), (StandardScaler(), ["a", "b", "c"])
    )
    frame = frame.astype({"plan": object})
    check_classifier(make_pipeline(columns, LogisticRegression()).fit(frame, SIGNAL > 0), frame)


@pytest.mark.parametrize("labels", ["words", "integers"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"zipmap": "columns"},
        NO_MAP | {"raw_scores": True},
        NO_MAP | {"nocl": True},
        NO_MAP | {"output_class_labels": True},
    ],
    ids=str,
)
def test_options_do_what_they_do_for_scikit_learn(options, labels):
    ours = LogisticRegression().fit(X, LABELS[labels])
    theirs = sklearn.linear_model.LogisticRegression().fit(X, LABELS[labels])
    theirs.coef_, theirs.intercept_ = ours.coef_, ours.intercept_
    graphs = [to_onnx(each, X[:1], options=options) for each in (ours, theirs)]
    assert len({tuple(at.name for at in each.graph.output) for each in graphs}) == 1
    for found, expected in zip(*(outputs(each, X) for each in graphs), strict=True):
        pd.testing.assert_frame_equal(pd.DataFrame(found), pd.DataFrame(expected), atol=1e-5)


@pytest.mark.parametrize(
    "estimator",
    [
        GLMRegressor(family="gaussian"),
        GLMRegressor(family="gamma", alpha=0.1),
        TweedieRegressor(power=1.5, alpha=0.1),
        make_pipeline(StandardScaler(), GLMRegressor(family="poisson", l1_ratio=1, alpha=0.1)),
    ],
)
def test_regressors_agree(estimator):
    estimator.fit(X, 1 + THREE)
    found = run(to_onnx(estimator, X[:1]), X)
    np.testing.assert_allclose(found, estimator.predict(X)[:, None], rtol=1e-6)


def test_refusals():
    with pytest.raises(ValueError, match="rbf kernel"):
        to_onnx(KernelLogisticRegression().fit(X, THREE), X[:1])
    with pytest.raises(ValueError, match="2 columns, but the model has 3"):
        to_onnx(LogisticRegression().fit(X, THREE), X[:1, :2])
    with pytest.raises(NotFittedError):
        to_onnx(GLMRegressor(), X[:1])


ORDERS = {
    "trirls-first": """
import importlib.util, sys, trirls.sklearn
assert importlib.util.find_spec("skl2onnx") and not {"skl2onnx", "onnx"} & set(sys.modules)
import skl2onnx
assert "trirls" not in type(skl2onnx.__spec__.loader).__module__
""",
    "skl2onnx-first": "import skl2onnx, trirls.sklearn",
}
CONVERTS = """
import numpy
X = numpy.eye(2, dtype="f")
skl2onnx.to_onnx(trirls.sklearn.LogisticRegression().fit(X, [0, 1]), X, options={"zipmap": False})
"""


@pytest.mark.parametrize("order", ORDERS)
def test_either_package_may_be_imported_first(order):
    done = subprocess.run([sys.executable, "-c", ORDERS[order] + CONVERTS], capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
