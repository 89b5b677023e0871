"""One contract for every way of holding X."""

import copy
import pickle
import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit

import trirls
from problems import T2, T2_RIDGE_1, Y, assert_fit, random_problem
from reference import Problem, coefficients, optimum


def wide_indices(X, kind=sp.csr_array):
    X = kind(X)
    X.indices, X.indptr = X.indices.astype(np.int64), X.indptr.astype(np.int64)
    return X


def unsorted(X):
    X = sp.csr_array(X[:, ::-1])
    return sp.csr_array((X.data, X.shape[1] - 1 - X.indices, X.indptr), X.shape)


def repeated(X):
    X = sp.csr_array(X)
    data = np.outer(X.data, [0.25, 0, 0.75]).ravel()
    return sp.csr_array((data, np.repeat(X.indices, 3), 3 * X.indptr), X.shape)


def read_only(X):
    for part in (X.data, X.indices, X.indptr) if sp.issparse(X) else (X,):
        part.flags.writeable = False
    return X


def misaligned(X):
    return np.frombuffer(b"\0" + X.tobytes(), offset=1).reshape(X.shape)


STORAGES = {
    "C": np.array,
    "Fortran": np.asfortranarray,
    "float32": lambda X: X.astype(np.float32),
    "Fortran float32": lambda X: np.asfortranarray(X, np.float32),
    "float16": lambda X: X.astype(np.float16),
    "long double": lambda X: X.astype(np.longdouble),
    "int8": lambda X: X.astype(np.int8),
    "int64": lambda X: X.astype(np.int64),
    "object": lambda X: X.astype(object),
    "big-endian": lambda X: X.astype(">f8"),
    "strided": lambda X: np.repeat(X, 2, axis=1)[:, ::2],
    "reversed": lambda X: X[::-1, ::-1].copy()[::-1, ::-1],
    "misaligned": misaligned,
    "read-only": lambda X: read_only(X.copy()),
    "lists": lambda X: X.tolist(),
    "CSR int64": wide_indices,
    "CSC int64": lambda X: wide_indices(X, sp.csc_matrix),
    "CSR float32": lambda X: sp.csr_array(X, dtype=np.float32),
    "CSR int16": lambda X: sp.csr_array(X, dtype=np.int16),
    "CSR unsorted": unsorted,
    "CSR repeated": lambda X: read_only(repeated(X)),
    **{
        f"{layout}_{kind}": getattr(sp, f"{layout}_{kind}")
        for layout in ("csr", "csc", "coo", "lil", "dok", "bsr", "dia")
        for kind in ("array", "matrix")
    },
}

pytestmark = pytest.mark.filterwarnings("ignore::scipy.sparse.SparseEfficiencyWarning")


@pytest.fixture(params=STORAGES)
def store(request):
    return STORAGES[request.param]


@pytest.fixture(scope="module", params=["narrow", "wide", "wide binary"])
def solved(request):
    """Whole numbers, which every storage holds exactly, with an empty row and column."""
    X, y = (
        random_problem(700, 9, 0.5) if request.param == "narrow" else random_problem(260, 650, 0.4)
    )
    X = np.round(2 * X.toarray()) if "binary" not in request.param else 1.0 * (X.toarray() != 0)
    X[5], X[:, 3] = 0, 0
    return X, y, optimum(Problem(X, y, 10.0))


def test_known_answer(store):
    assert_fit(trirls.fit(store(T2), Y, ridge=1), T2_RIDGE_1)


def test_fit_and_predict(store, solved):
    dense, y, best = solved
    X = store(dense)
    model = trirls.fit(X, y, tol=1e-14)
    assert_allclose(coefficients(model), best, atol=1e-6)
    assert model.coef[3] == 0
    assert_allclose(model.predict(X), expit(dense @ model.coef + model.intercept), rtol=1e-12)


def test_many_classes(store):
    y = np.arange(20) % 4
    model, expected = trirls.fit(store(T2), y), trirls.fit(T2, y)
    assert_allclose(model.coef, expected.coef, atol=1e-12)
    assert_allclose(model.decision(store(T2)), T2 @ model.coef.T + model.intercept, rtol=1e-12)


def test_inputs_are_unchanged(store):
    inputs = {
        "X": store(T2 + 100),
        "y": Y.copy(),
        "weights": np.arange(20.0),
        "offset": np.ones(20),
        "ridge": np.ones(2),
    }
    before = pickle.dumps(copy.deepcopy(inputs))
    trirls.fit(**inputs, standardize=True).predict(inputs["X"], offset=inputs["offset"])
    assert pickle.dumps(copy.deepcopy(inputs)) == before
    assert inputs["ridge"].flags.writeable


def test_memory_mapped_csr(tmp_path):
    X = repeated(T2)
    for part in ("data", "indices", "indptr"):
        np.save(tmp_path / part, getattr(X, part))
        setattr(X, part, np.load(tmp_path / f"{part}.npy", mmap_mode="r"))
    assert_fit(trirls.fit(X, Y, ridge=1), T2_RIDGE_1)


def test_repeated_ones_add_up():
    X = sp.csr_array((np.ones(4), [0, 0, 0, 1], [0, 2, 3, 4]), (3, 2))
    assert_array_equal(X.toarray()[0], [2, 0])
    assert_allclose(trirls.fit(X, [1, 0, 0]).coef, trirls.fit(X.toarray(), [1, 0, 0]).coef)


@pytest.mark.parametrize(
    "name", ["C", "Fortran", "float32", "csr_array", "CSR int64", "CSR float32"]
)
def test_usual_layouts_are_not_copied_in_python(name):
    dense, y = random_problem(2000, 200)
    X = STORAGES[name](dense)
    tracemalloc.start()
    trirls.fit(X, y).predict(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < dense.nbytes / 10
