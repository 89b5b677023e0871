"""The forms that y takes, the choice of the event, and the calls that are seldom meant."""

import dataclasses
import inspect
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

import trirls
from problems import ROW, T2, T2_RIDGE_1, Y, assert_fit

WORDS = np.array(["alive", "dead"])[Y]


@pytest.mark.parametrize(("y", "event"), [(WORDS, "alive"), (Y, 0), (Y == 1, False), (Y + 5, "5")])
def test_the_event_may_be_the_first_label(y, event, tmp_path):
    trirls.fit(T2, y, ridge=1, event=event).save(tmp_path / "model")
    model = trirls.load(tmp_path / "model")
    assert_fit(model, -np.array(T2_RIDGE_1))
    assert_array_equal(model.classes, np.unique(y)[::-1])
    assert_array_equal(model.classify(T2), trirls.fit(T2, y, ridge=1).classify(T2))
    assert f"of {np.unique(y)[0].item()!r} against" in str(model.summary())
    assert_fit(trirls.fit(T2, y, ridge=1, event=np.unique(y)[1]), T2_RIDGE_1)


def test_the_event_is_what_other_fits_model():
    keywords = {"family": "cloglog", "folds": ROW % 2}
    ours = trirls.cross_validate(T2, WORDS, event="alive", **keywords)
    assert_allclose(ours.predictions, trirls.cross_validate(T2, 1 - Y, **keywords).predictions)
    ours, theirs = trirls.fit_kernel(T2, WORDS, event="alive"), trirls.fit_kernel(T2, 1 - Y)
    assert_allclose(ours.predict(T2), theirs.predict(T2))


@pytest.mark.parametrize(
    ("y", "keywords", "message"),
    [
        (WORDS, {"event": "Dead"}, "'Dead', but y has only 'alive', 'dead'"),
        (ROW % 3, {"event": 1}, "needs a y of two labels"),
        (Y / 2, {"event": 0}, "needs a y of two labels"),
        (Y, {"event": 0, "family": "poisson"}, "does not apply to the poisson"),
        (Y, {"event": [0]}, "must be one label"),
    ],
)
def test_a_bad_event_is_refused(y, keywords, message):
    with pytest.raises((trirls.InputValueError, trirls.InputTypeError), match=message):
        trirls.fit(T2, y, **keywords)


@pytest.mark.parametrize(
    "form", [np.array, pd.DataFrame, pl.DataFrame, sp.csr_array, np.ndarray.tolist]
)
def test_a_y_of_one_column(form):
    assert_fit(trirls.fit(T2, form(Y[:, None]), ridge=1, covariance="model"), T2_RIDGE_1)
    assert_fit(trirls.fit(T2, form(Y[:, None] + 1), ridge=1), T2_RIDGE_1)
    ours, theirs = (trirls.fit(T2, y, family="poisson") for y in (form(ROW[:, None]), ROW))
    assert_array_equal(ours.coef, theirs.coef)
    labels = trirls.fit(T2, form(Y[:, None]), ridge=1)
    assert (labels.multilabel, labels.coef.shape) == (True, (1, 2))


@pytest.mark.parametrize("form", [lambda y: y, pd.Series, np.asarray, pd.DataFrame])
def test_intervals_are_labels_in_their_own_order(form, tmp_path):
    model = trirls.fit(T2, form(pd.cut(7 + 8 * Y, [5, 10, 20])), ridge=1)
    assert_fit(model, T2_RIDGE_1)
    model.save(tmp_path / "model")
    assert trirls.load(tmp_path / "model").classes.tolist() == ["(5, 10]", "(10, 20]"]
    model = trirls.fit(T2, form(pd.cut(ROW, [-1, 5, 10, 20])), family="multinomial")
    same = trirls.fit(T2, np.digitize(ROW, [6, 11]), family="multinomial")
    assert_allclose(model.predict(T2), same.predict(T2))


def test_predicting_without_the_offset_warns(tmp_path):
    trirls.fit(T2, Y, offset=ROW / 9, covariance="model").save(tmp_path / "model")
    model = trirls.load(tmp_path / "model")
    for method in (model.predict, model.decision, model.classify):
        with pytest.warns(trirls.UsageWarning, match="fitted with an offset") as caught:
            without = method(T2)
        assert [each.filename for each in caught] == [__file__]
        assert_array_equal(without, method(T2, offset=np.zeros(20)))
    trirls.fit(T2, Y, offset=np.zeros(20)).predict(T2)


def test_p_values_under_the_default_ridge_warn(tmp_path):
    assert inspect.signature(trirls.fit).parameters["ridge"].default == 10.0
    model, meant = (
        trirls.fit(T2, Y, covariance="model"),
        trirls.fit(T2, Y, ridge=10.0, covariance="model"),
    )
    assert type(model.ridge) is float
    model.save(tmp_path / "model")
    refit = trirls.cross_validate(T2, Y, folds=2, covariance="model").model
    copies = [trirls.load(tmp_path / "model"), pickle.loads(pickle.dumps(model))]
    for each in (model, refit, dataclasses.replace(model, metadata={}), *copies):
        with pytest.warns(trirls.UsageWarning, match="default ridge of 10.*ridge=0"):
            assert_allclose(each.p_value, meant.p_value)
    with pytest.warns(trirls.UsageWarning, match="default ridge"):
        model.summary()
    model.predict(T2, posterior=True)
    assert trirls.fit(T2, Y, ridge=model.ridge, covariance="model").p_value is not None


@pytest.mark.parametrize(
    "y",
    [
        pd.Categorical(WORDS, ["dead", "alive", "unknown"], ordered=True),
        pd.DataFrame({"y": pd.Categorical(WORDS, ["dead", "alive"])}),
        pl.Series(WORDS, dtype=pl.Enum(["dead", "alive"])),
    ],
)
def test_a_dtype_that_puts_another_label_last_warns(y):
    with pytest.warns(trirls.UsageWarning, match="of 'dead'.*puts 'alive' last.*event="):
        assert_fit(trirls.fit(T2, y, ridge=1), T2_RIDGE_1)
    assert_fit(trirls.fit(T2, y, ridge=1, event="dead"), T2_RIDGE_1)


def test_counts_fitted_as_classes_warn():
    rng = np.random.default_rng(0)
    X, counts = rng.normal(size=(600, 2)), rng.poisson(rng.gamma(3, 4, 600))
    for y in (counts, counts.astype(float), rng.poisson(30, 600)):
        with pytest.warns(trirls.UsageWarning, match="different numbers.*family='poisson'"):
            assert len(trirls.fit(X, y).classes) == len(set(y))
    for y in (np.arange(600) % 40, counts.astype(str), pd.Categorical(counts), counts % 9):
        trirls.fit(X, y)
