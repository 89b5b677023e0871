"""Many threads, many fits, and too little memory."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import trirls
from problems import random_classes
from processes import linux_only, peak_growth, run, under_memory_caps

JOBS = {
    "wide": "trirls.fit(X, y)",
    "folds": "trirls.cross_validate(X, y, folds=3, tol=1e-3)",
    "repeated entries": "trirls.fit(doubled, y, tol=1e-3)",
    "covariance": "trirls.fit(X[:3000, :1500], y[:3000], covariance='model')",
    "multinomial": "trirls.fit(D[:20_000], classes, family='multinomial', ridge=0, tol=1e-3)",
    "coordinate": "trirls.fit(D, y, solver='coordinate', tol=0.1)",
    "kernel": "trirls.fit_kernel(D[:4000], y[:4000], tol=0.1).predict(D[:999])",
    "landmarks": "trirls.fit_kernel(X, y, landmarks=30, tol=0.1)",
    "libsvm": "trirls.read_libsvm(io.BytesIO(text))",
}


@linux_only
@pytest.mark.parametrize("job", JOBS)
def test_any_cap_on_memory_gives_a_result_or_an_exception(job):
    setup = """
        import io
        X, y = trirls.datasets.sparse_binary(200_000, 300_000, 1_500_000, 50_000)
        doubled = sp.csr_array((X.data.repeat(2), X.indices.repeat(2), 2 * X.indptr), X.shape)
        D, text = random_matrix(200_000, 8), b"1 1:1\\n" * 3_000_000
        classes = np.arange(20_000) % 5
    """
    caps = [int(1.4**power) for power in range(3, 24)]
    *refusals, last = under_memory_caps(setup, JOBS[job], caps)
    assert (set(refusals), last) == ({"refused"}, "done")


@linux_only
def test_a_thousand_fits_leak_no_memory_or_threads():
    code = """
        X, y = random_problem(2000, 600, 0.08)
        for count in (100, 1000):
            for at in range(count):
                trirls.fit(X, y, tol=1e-2, threads=1 + at % 3).predict(X)
            status = dict(line.split(":") for line in open("/proc/self/status"))
            print(status["VmRSS"].split()[0], status["Threads"])
    """
    memory, threads, later_memory, later_threads = map(int, run(code).split())
    assert later_memory - memory < 5_000
    # A pool that has just been dropped may still be ending.
    assert later_threads <= threads + 3


@pytest.mark.parametrize("binary", [True, False])
@pytest.mark.parametrize("tol", [1e-6, 1e-10])
@pytest.mark.parametrize("labels", [1, 6])
def test_many_threads_that_share_totals_reach_the_same_optimum(binary, tol, labels):
    X, y = trirls.datasets.sparse_binary(20_000, 400_000, 900_000, 2000)
    X.data *= 1 if binary else np.random.default_rng(0).uniform(0.5, 2, X.nnz)
    y = np.column_stack([np.roll(y, shift) for shift in range(labels)]).squeeze()
    # With so few steps there are no dual sweeps, so one thread runs IRLS too.
    few, many, again = (trirls.fit(X, y, tol=tol, max_iter=60, threads=n) for n in (1, 16, 16))
    assert many.objective == pytest.approx(trirls.fit(X, y, tol=tol, threads=1).objective, rel=tol)
    assert many.objective == pytest.approx(few.objective, rel=tol)
    assert many.n_iter <= few.n_iter + 1
    assert np.array_equal(many.coef, again.coef)


def test_memory_hardly_grows_with_the_threads():
    setup = "X, y = trirls.datasets.sparse_binary(30_000, 600_000, 8_000_000, 300)"
    two, many = (peak_growth(setup, f"trirls.fit(X, y, threads={count})") for count in (2, 64))
    assert many < 2 * two


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("dense_rows", [0, 9000])
def test_a_dense_matrix_of_mostly_zeros_fits_as_its_sparse_copy(order, dense_rows):
    X, y = random_classes(20_000, 40, 2, 0.05)
    X = np.array(X.toarray(), order=order)
    X[:, 0] += 1e9
    # Rows that a sample of every 200th would miss.
    X[1 : 2 * dense_rows : 2] += 0.5
    assert_allclose(trirls.fit(X, y).coef, trirls.fit(sp.csr_array(X), y).coef, atol=1e-7)
    X[777, 5] = np.nan
    with pytest.raises(ValueError, match="NaN at row 777, column 5"):
        trirls.fit(X, y)
