"""What a fitted model holds and does."""

import dataclasses
import importlib
import pickle
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

import trirls
from problems import COUNTS, GROUPED, SHAPES, T2, T2_RIDGE_1, T, Y, assert_fit, random_classes
from trirls._base.arrays import frozen


def test_statistics_are_rs():
    for model in (trirls.fit(T, Y, ridge=0), trirls.fit(**GROUPED, weights=COUNTS, ridge=0)):
        assert model.deviance == pytest.approx(23.46828181)
        assert model.null_deviance == pytest.approx(26.92046668)
        assert model.log_likelihood == pytest.approx(-23.46828181 / 2)
        assert model.aic == pytest.approx(23.46828181 + 4)
    assert trirls.fit(T, Y, intercept=False).null_deviance == pytest.approx(40 * np.log(2))


def test_proportions_count_binomial_coefficients():
    model = trirls.fit([[0], [1]], [0.2, 0.6], weights=[10, 10], ridge=0)
    assert model.deviance == pytest.approx(0, abs=1e-12)
    assert model.log_likelihood == pytest.approx(np.log(45 * 210) - 23.46828181 / 2)


@pytest.mark.parametrize("shape", ["tall", "wide"])
def test_history(shape):
    model = trirls.fit(*SHAPES[shape]())
    objectives = [step.objective for step in model.history]
    assert model.n_iter == len(objectives) > 2
    assert np.all(np.diff(objectives) <= 1e-12 * objectives[0])
    assert (objectives[-1], model.history[-1].deviance) == pytest.approx(
        (model.objective, model.deviance)
    )
    assert all(step.passes > 0 and step.seconds > 0 for step in model.history)
    assert (model.history[0].cg_steps > 0) == (shape == "wide")


@pytest.mark.parametrize("shape", ["narrow", "wide"])
def test_a_start_saves_steps_and_changes_nothing(shape):
    X, y = SHAPES[shape]()
    cold = trirls.fit(X, y)
    warm = trirls.fit(X, y, start=cold)
    assert warm.n_iter == 1
    assert (warm.objective, warm.null_deviance) == pytest.approx(
        (cold.objective, cold.null_deviance)
    )


@pytest.mark.parametrize("size", [-50, 1e308])
def test_a_bad_start_does_no_harm(size):
    start = dataclasses.replace(trirls.fit(T2, Y), coef=np.full(2, size))
    assert_fit(trirls.fit(T2, Y, ridge=1, start=start), T2_RIDGE_1)


def test_threshold_rank_and_the_function_form():
    model = trirls.fit(T, np.array(["no", "yes"])[Y], ridge=0)
    assert_array_equal(model.classify([[0], [1]], threshold=0.1), ["yes", "yes"])
    labels, probabilities = model.rank([[0], [1]], 2)
    assert_array_equal(labels, [["no", "yes"], ["yes", "no"]])
    assert_allclose(probabilities, [[0.8, 0.2], [0.6, 0.4]])
    assert_array_equal(trirls.predict(model, T), model.predict(T))
    assert model.predict(T[:0]).shape == (0,)


def test_is_immutable():
    model = trirls.fit(T2, Y)
    with pytest.raises(AttributeError):
        model.intercept = 0
    with pytest.raises(ValueError, match="read-only"):
        pickle.loads(pickle.dumps(model)).coef[0] = 0


def test_repr():
    text = repr(trirls.fit(T, Y, ridge=0))
    assert re.fullmatch(
        r"<trirls.Model: binomial, 1 feature, ridge 0, converged in \d steps, "
        r"deviance 23.4683 \(null 26.9205\)>",
        text,
    )


@pytest.mark.parametrize("keep", [None, 3])
def test_pickles_whole_and_without_training_data(keep):
    X, y = random_classes(5000, 6, 4)
    model = trirls.fit(X, np.array(list("abcd"))[y], keep=keep)
    model.predict(X)
    saved = pickle.dumps(model)
    restored = pickle.loads(saved)
    assert len(saved) < 3000
    assert b"trirls._" not in saved
    assert (restored.history, restored.aic, repr(restored)) == (
        model.history,
        model.aic,
        repr(model),
    )
    assert_array_equal(restored.predict(X), model.predict(X))
    assert_array_equal(restored.classify(X), model.classify(X))


def test_a_pickle_of_format_1_still_opens():
    one, many = pickle.loads(
        (Path(__file__).parents[1] / "models" / "format-1.pickle").read_bytes()
    )
    assert_fit(one, T2_RIDGE_1)
    assert (one.feature_names, one.classes.tolist(), one.std_error.shape) == (
        ("x", "z"),
        ["no", "yes"],
        (3,),
    )
    assert one.history[-1].objective == pytest.approx(one.objective)
    # That version left the intercept as it was before the other coefficients were cut.
    cut, whole = (trirls.fit(T2, np.arange(20) % 3, keep=keep) for keep in (1, None))
    assert_allclose(many.decision(T2), T2 @ cut.coef.T + whole.intercept, rtol=1e-6)


def test_a_pickle_from_a_later_format_is_refused():
    state = trirls.fit(T, Y).__getstate__() | {"version": 999}
    with pytest.raises(ValueError, match="version 999"):
        trirls.Model.__new__(trirls.Model).__setstate__(state)


def test_frame_columns_are_matched_by_name():
    frame = pd.DataFrame(T2, columns=["x", "z"])
    model = trirls.fit(frame, pd.Series(Y), ridge=1)
    assert_fit(model, T2_RIDGE_1)
    assert model.feature_names == ("x", "z")
    assert_allclose(model.predict(frame[["z", "x"]]), model.predict(T2))
    with pytest.raises(ValueError, match="no column named 'z'"):
        model.predict(frame.rename(columns={"z": "w"}))


def test_a_series_in_another_order_is_refused():
    with pytest.raises(ValueError, match="X and y have different indexes"):
        trirls.fit(pd.DataFrame(T2), pd.Series(Y)[::-1])


def test_metadata_is_read_only_all_the_way_down():
    notes = {"columns": ("x", "z"), "means": {"x": np.float32(0.5)}}
    model = dataclasses.replace(trirls.fit(T, Y), metadata=notes)
    notes["means"]["x"] = 1
    model.metadata["columns"].append("w")
    with pytest.raises(TypeError):
        model.metadata["new"] = 1
    assert model.metadata == {"columns": ["x", "z"], "means": {"x": 0.5}}
    assert pickle.loads(pickle.dumps(model)).metadata == model.metadata
    assert trirls.fit(T, Y, start=model).metadata == {}


@pytest.mark.parametrize("notes", [[1], {1: 2}, {"a": {1}}, {"a": [np.nan]}, {"a": np.ones(2)}])
def test_metadata_must_be_json(notes):
    with pytest.raises((TypeError, ValueError), match="metadata"):
        dataclasses.replace(trirls.fit(T, Y), metadata=notes)


def test_a_pickle_of_format_1_moves_to_the_model_file(tmp_path):
    for old in pickle.loads(
        (Path(__file__).parents[1] / "models" / "format-1.pickle").read_bytes()
    ):
        assert (old.metadata, old.levels, old.__getstate__()["version"]) == ({}, {}, 4)
        old.save(tmp_path / "model")
        assert_array_equal(trirls.load(tmp_path / "model").predict(T2), old.predict(T2))


def test_levels_and_labels_stay_plain_text_in_a_table():
    frame = pd.DataFrame({"<i>": ["$a$", "<script>"] * 10})
    summary = trirls.fit(frame, ["<u>", "\x1b[2J", "c", "c"] * 5).summary()
    page = summary._repr_html_()
    assert "&lt;i&gt;=&lt;script&gt;" in page
    assert "mathjax_ignore" in page
    assert not re.search("<i>|<u>|<script>|\x1b", page)
    assert "\x1b" not in str(summary)


def test_a_kernel_model_speaks_of_its_basis_and_not_of_effects():
    frame = pd.DataFrame(T2, columns=["dose", "age"])
    model = trirls.fit_kernel(frame, Y, gamma=0.5)
    assert repr(model).startswith(
        "<trirls.KernelModel: binomial, 2 features, rbf kernel (gamma 0.5), 20 basis rows"
    )
    text = str(model.summary(top=1))
    assert re.search(rf"basis\[\d+\] +-?{np.abs(model.coef).max():.4g}\n", text)
    assert not re.search("dose|odds ratio|AIC|std_errors", text)
    with pytest.raises(ValueError, match="read-only"):
        model.basis[0, 0] = 1
    with pytest.raises(ValueError, match="std_errors needs a linear model"):
        trirls.std_errors(model, frame, [0])


def read_only(array):
    view = array.view()
    view.flags.writeable = False
    return view


@pytest.mark.parametrize(
    "lend",
    [
        lambda array: array,
        lambda array: array[:],
        read_only,
        lambda array: np.frombuffer(memoryview(array).toreadonly()),
    ],
    ids=["itself", "view", "read-only view", "read-only buffer"],
)
def test_a_model_neither_freezes_nor_shares_the_callers_array(lend):
    mine = np.array([1.0, 2.0])
    model = dataclasses.replace(trirls.fit(T2, Y), coef=lend(mine), intercept=0.0)
    mine[:] = 9
    assert model.decision([[1, 1]]) == 3
    assert not model.coef.flags.writeable


@pytest.mark.parametrize("storage", [sp.csr_array, sp.csc_array])
def test_a_model_neither_freezes_nor_shares_the_callers_sparse_array(storage):
    mine = storage(np.eye(3, 2))
    model = dataclasses.replace(trirls.fit(T2, np.arange(20) % 3, keep=1), coef=mine)
    mine.data[:], mine.indices[:] = 9, 0
    assert_array_equal(model.coef.toarray(), np.eye(3, 2))


@pytest.mark.parametrize("options", [{}, {"keep": 1}, {"family": "multinomial"}])
def test_fitting_loading_and_replacing_copy_no_coefficients(options, tmp_path, monkeypatch):
    def recording(value):
        held = frozen(value)
        if sp.issparse(value) or np.ndim(value) == 2:
            arrays = [each.data if sp.issparse(each) else each for each in (value, held)]
            shared.append(np.shares_memory(*arrays))
        return held

    shared = []
    monkeypatch.setattr("trirls._model.fields.frozen", recording)
    trirls.fit(T2, np.arange(20) % 3, **options).save(tmp_path / "model")
    dataclasses.replace(trirls.load(tmp_path / "model"), metadata={"a": 1})
    assert shared == [True] * 3


def test_the_predictor_is_prepared_once_and_never_pickled(monkeypatch):
    made, prepare = [], trirls._core.Predictor
    monkeypatch.setattr(
        trirls._core, "Predictor", lambda record: made.append(record) or prepare(record)
    )
    model = trirls.fit_kernel(T2, np.arange(20) % 3)
    unused = pickle.dumps(model)
    model.predict(T2), model.decision(T2), model.rank(T2, 2)
    assert len(made) == 1
    assert pickle.dumps(model) == unused


@pytest.mark.parametrize("path", ["", ".dask", ".datasets", ".metrics", ".plot", ".sklearn"])
def test_what_is_exported_pickles_under_its_public_path(path):
    module = importlib.import_module(f"trirls{path}")
    exported = [value for name in module.__all__ if callable(value := getattr(module, name))]
    assert {value.__module__ for value in exported} == {module.__name__}


def test_a_method_pickled_under_its_old_path_opens():
    assert pickle.loads(b"\x80\x04ctrirls._model\nModel.predict\n.") is trirls.Model.predict
    assert b"trirls._" not in pickle.dumps(trirls.Model.predict)
