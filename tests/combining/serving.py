"""Every way to predict new rows, before and after saving, held to the reference."""

import pickle
import tempfile
from pathlib import Path

import numpy as np

import onnx_runs
import trirls

from .design import columns_of, is_dropped
from .judge import ESTIMATES, EXACT, agree
from .objective import Likelihood
from .refusals import OF_EXPORTS, attempt, refusals_of
from .rows import CLASSES, contained

OTHER_CONTAINER = {"pandas": "polars", "polars": "categories", "dense": "csr", "csc": "dense"}


def reopened(model, saving):
    if saving is None:
        return model
    if saving == "pickle":
        return pickle.loads(pickle.dumps(model))
    with tempfile.TemporaryDirectory() as folder:
        model.save(path := Path(folder, "model.npz"))
        return trirls.load(path)


def judge_serving(problem, model, point, cluster=None):
    choices, rows = problem.choices, problem.new_rows
    expected = Likelihood(choices, problem.design.fitted(rows)[1], rows).means(point)
    expected[is_dropped(choices, rows)] = np.nan
    names = columns_of(choices) + ["o"] * (choices.offset in ("column", "term"))
    X = contained(rows, names, choices.container)

    def offset(which=slice(None)):
        return {"offset": rows["o"][which]} if choices.offset == "array" else {}

    first = model.predict(X, **offset())
    agree("the predictions", first, expected, ESTIMATES)
    judge_labels(choices, model, X, first, offset())
    if choices.saving:
        before, model = model, reopened(model, choices.saving)
        agree("the saved model's predictions", model.predict(X, **offset()), first, 0)
        assert str(model.summary()) == str(before.summary()), "saving changed the summary"
        if choices.covariance:
            agree("the saved covariance", model.covariance, before.covariance, 0)
    # A mean that fills a gap in single precision is rounded.
    within = 1e-6 if choices.container == "float32" else EXACT
    if other := OTHER_CONTAINER.get(choices.container):
        moved = contained(rows, names[:: -1 if choices.is_frame else 1], other)
        agree(f"the predictions from {other}", model.predict(moved, **offset()), first, within)
    if choices.call == "dask":
        agree("Dask's predictions", cluster.predict(model, X, **offset()), first, within)
    if choices.is_frame:
        lists = {name: rows[name].tolist() for name in names}
        records = [
            dict(zip(lists, each, strict=True)) for each in zip(*lists.values(), strict=True)
        ]
        agree("a dict of lists", model.predict(lists, **offset()), first, within)
        agree("a list of records", model.predict(records, **offset()), first, within)
    for at in range(6):
        one = slice(at, at + 1)
        row = records[at] if choices.is_frame else X[one]
        agree(f"row {at} alone", model.predict(row, **offset(one)), first[one], within)
    if choices.onnx:
        graph = attempt(lambda: model.to_onnx(dtype="float64"), refusals_of(choices, OF_EXPORTS))
        feed = {name: as_input(choices, name, rows[name]) for name in names if choices.is_frame}
        served = onnx_runs.run(graph, X, **feed, **offset())
        agree("the ONNX graph", served.reshape(first.shape), first, max(within, 1e-7))


def judge_labels(choices, model, X, means, offset):
    if np.isnan(means).any():
        return
    if choices.has_two_labels:
        expected = np.where((means > 0.5) != choices.event, "yes", "no")
    elif choices.response == "multilabel":
        expected = means > 0.5
    elif means.ndim == 2:
        expected = (np.arange(4) if choices.family == "ordinal" else CLASSES)[means.argmax(axis=1)]
    else:
        return
    # Without an intercept, a row of dropped features is a tie.
    top = np.sort(means.reshape(len(means), -1))
    is_clear = (abs(top - 0.5) > 1e-9).all(axis=1) & (np.diff(top) > 1e-9).all(axis=1)
    assert np.array_equal(model.classify(X, **offset)[is_clear], expected[is_clear]), "the labels"


def as_input(choices, name, column):
    if column.dtype == object or f"C({name})" in choices.terms:
        return ["" if each is None else str(each) for each in column]
    return column
