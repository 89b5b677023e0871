"""Wide sparse logistic fits, which begin with dual sweeps, against Newton's method in NumPy."""

import dataclasses

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_array_equal
from threadpoolctl import threadpool_limits

from processes import run
from sweeping import base, faults
from sweeping.case import Case

RNG, ROWS = np.random.default_rng(0), 2500
X = base.zipf_matrix(RNG, ROWS, 450, 52_000, 2000)
SCORES = X @ RNG.normal(size=(X.shape[1], 5))
LABELS = ((SCORES - SCORES.mean(0)) / 2 > RNG.logistic(size=(ROWS, 5)) + range(5)).astype(int)
Y, ROW, COLUMN = LABELS[:, 0], np.arange(ROWS), np.arange(X.shape[1])


def case_of(X=X, y=Y, ridges=(3.0,), call="fit", planted=(), **keywords):
    defaults = {"family": "binomial", "weights": None, "offset": None, "intercept": True}
    traits = {"shape": "text", "family": "binomial", "call": call, "storage": "csr"}
    keywords = defaults | {"tol": None, "threads": 1} | keywords
    return Case(traits, sp.csc_array(X), y, list(ridges), keywords, planted)


def with_cell(value):
    planted = X.tolil()
    planted[1, np.argmax(np.diff(X.indptr))] = value
    return case_of(planted, planted=(1,))


def scaled_rows(scales):
    return sp.diags(scales.astype(float)) @ X


AGAIN = np.flatnonzero(X[:, np.diff(X.indptr) == 1].sum(axis=1) == 0)
CASES = {
    "plain": case_of(),
    "unit rows": case_of(scaled_rows(np.maximum(X.sum(axis=1), 1) ** -0.5), ridges=[0.1]),
    "weak ridge": case_of(ridges=[0.01]),
    "strong ridge": case_of(ridges=[100]),
    "ridge per feature": case_of(ridges=[base.log_uniform(RNG, 0.1, 100, len(COLUMN))]),
    "free features": case_of(ridges=[3.0 * (np.diff(X.indptr) < 600)]),
    "zero weights": case_of(weights=RNG.poisson(0.7, ROWS).astype(float)),
    "a huge weight": case_of(weights=np.where(ROW == 7, 1e9, 1)),
    "tiny weights": case_of(weights=np.where(ROW % 2, 1e-42, 1)),
    "offsets": case_of(offset=RNG.normal(2, 3, ROWS)),
    "wild offsets": case_of(offset=RNG.normal(0, 200, ROWS) * (ROW % 50 == 0)),
    "proportions": case_of(y=LABELS.mean(axis=1), weights=np.full(ROWS, 5.0)),
    "rare events": case_of(y=(ROW < 3).astype(int)),
    "standardize": case_of(ridges=[300], standardize=True),
    "no intercept": case_of(intercept=False),
    "opposite labels": case_of(sp.vstack([X, X[AGAIN]]), np.append(Y, 1 - Y[AGAIN]), [0.1]),
    "empty rows": case_of(scaled_rows(ROW % 5 > 0), intercept=False),
    "a huge cell": with_cell(99_999_999),
    "a huge negative cell": with_cell(-3e38),
    "loose": case_of(tol=1e-2),
    "tight": case_of(tol=1e-11),
    "labels": case_of(y=LABELS, threads=2),
    "path": case_of(ridges=[100, 0.01, 1], call="path"),
    "folds": case_of(ridges=[1, 10], call="cross_validate", threads=2),
    "weighted folds": case_of(call="cross_validate", weights=ROW % 3 / 2, offset=np.sin(ROW)),
}


@pytest.mark.parametrize("name", CASES)
def test_a_fit_reaches_its_tolerance(name):
    models, validation = CASES[name].fit()
    with threadpool_limits(1, "blas"):
        for model in models:
            assert model.converged
            assert not faults.of_model(CASES[name], model)
        assert not (validation and faults.of_folds(CASES[name], validation))


def test_the_plain_fit_needs_no_conjugate_gradient():
    [model], _ = CASES["plain"].fit()
    assert model.history
    assert not any(step.cg_steps for step in model.history)


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("name", ["plain", "weak ridge", "labels", "folds"])
def test_the_same_threads_give_the_same_bits(name, threads):
    ([first], one), ([second], other) = (CASES[name].changed(threads=threads).fit() for _ in "ab")
    assert_array_equal(first.coef, second.coef)
    assert one is None or np.array_equal(one.predictions, other.predictions)


def test_a_callback_gets_each_step_and_changes_nothing():
    steps = []
    [watched], _ = CASES["plain"].changed(progress=steps.append).fit()
    assert [step.objective for step in steps] == [step.objective for step in watched.history]
    assert steps[-1].objective == pytest.approx(watched.objective)
    assert_array_equal(watched.coef, CASES["plain"].fit()[0][0].coef)


def test_a_fold_does_not_see_its_own_labels():
    case = case_of(call="cross_validate")
    flipped = dataclasses.replace(case, y=np.where(case.folds == 0, 1 - Y, Y))
    one, other = (each.fit()[1].predictions[case.folds == 0] for each in (case, flipped))
    assert abs(one - other).max() < 5e-3


def test_ctrl_c_stops_the_sweeps():
    code = """
        import signal, threading, time, numpy
        X, y = trirls.datasets.sparse_binary(20_000, 20_000, 1_000_000, 5000)
        labels = numpy.column_stack([numpy.roll(y, shift) for shift in range(600)])
        signal.signal(signal.SIGINT, signal.default_int_handler)
        threading.Timer(0.7, signal.raise_signal, [signal.SIGINT]).start()
        began = time.monotonic()
        try:
            trirls.fit(X, labels, ridge=1, threads=1)
        except KeyboardInterrupt:
            print(time.monotonic() - began)
    """
    assert float(run(code)) < 2
