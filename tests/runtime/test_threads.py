"""Repeatability, forking, interruption and memory."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import trirls
from problems import SHAPES, lattice, random_classes
from processes import linux_only, peak_growth, run


def test_repeatable_and_alike_on_any_number_of_threads():
    X, y = lattice()
    first = trirls.fit(X, y, ridge=1, threads=1).coef
    for threads in (1, 2, 8):
        one, other = (trirls.fit(X, y, ridge=1, threads=threads).coef for _ in range(2))
        assert_array_equal(one, other)
        assert_allclose(one, first, rtol=0, atol=1e-8)


def test_wide_fits_are_repeatable():
    X, y = trirls.datasets.komarek_moore("modapte.sub")
    alone = trirls.fit(X, y, threads=1)
    for threads in (2, 8):
        one, other = (trirls.fit(X, y, threads=threads) for _ in range(2))
        assert_array_equal(one.coef, other.coef)
        assert one.objective == pytest.approx(alone.objective, rel=1e-6)


def test_python_threads_can_fit_and_predict_at_once():
    X, y = SHAPES["wide"]()
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda _: trirls.fit(X, y, threads=2).predict(X), range(12)))
    for result in results:
        assert_array_equal(result, results[0])


@linux_only
@pytest.mark.parametrize(
    ("environment", "threads", "expected"),
    [
        ({"OMP_NUM_THREADS": "1"}, None, 1),
        ({"RAYON_NUM_THREADS": "1"}, None, 1),
        ({"OMP_NUM_THREADS": "1"}, 3, 3),
    ],
)
def test_thread_count(environment, threads, expected):
    code = f"""
        import glob
        trirls.fit(*lattice(), threads={threads})
        names = [open(file).read() for file in glob.glob("/proc/self/task/*/comm")]
        print(sum(name.startswith("trirls") for name in names))
    """
    assert int(run(code, **environment)) == expected


@linux_only
def test_a_forked_child_fits_and_reports_errors():
    code = """
        import multiprocessing, pytest
        def big():
            return trirls.fit(*lattice(), ridge=1, threads=2).coef
        expected = big()
        with multiprocessing.get_context("fork").Pool(1) as pool:
            assert_fit(pool.apply_async(trirls.fit, (T, Y), {"ridge": 1}).get(60), RIDGE_1)
            np.testing.assert_array_equal(pool.apply_async(big).get(60), expected)
            with pytest.raises(ValueError, match="X has NaN at row 0, column 0"):
                pool.apply_async(trirls.fit, (T * np.nan, Y)).get(60)
        print("done")
    """
    assert run(code) == "done\n"


@linux_only
@pytest.mark.parametrize(
    "call",
    [
        "trirls.fit(*wide, ridge=1e-6, tol=1e-15)",
        "trirls.fit(X, np.arange(len(y)) % 20_000)",
        "trirls.cross_validate(X, y, ridge=np.geomspace(1, 9, 20), folds=50)",
        "trirls.path(X, y, np.geomspace(1, 9, 5000))",
    ],
)
def test_ctrl_c_stops_a_long_job_while_other_threads_run(call):
    code = f"""
        import os, signal, threading, time
        X, y = lattice()
        wide = trirls.datasets.sparse_binary(200_000, 30_000, 3_000_000, 50_000)
        def interrupt():
            global sent
            for _ in range(50):
                time.sleep(0.01)
            sent = time.monotonic()
            os.kill(os.getpid(), signal.SIGINT)
        signal.signal(signal.SIGINT, signal.default_int_handler)
        threading.Thread(target=interrupt).start()
        try:
            {call}
        except KeyboardInterrupt:
            print(time.monotonic() - sent)
        assert_fit(trirls.fit(T, Y, ridge=1), RIDGE_1)
    """
    assert float(run(code)) < 1


@pytest.mark.parametrize("standardize", [False, True])
def test_a_sparse_fit_needs_less_memory_than_x(standardize):
    setup = "X, y = trirls.datasets.sparse_binary(20_000, 200_000, 6_000_000, 300)"
    assert (
        peak_growth(setup, f"trirls.fit(X, y, threads=2, standardize={standardize}, ridge=1e4)")
        < 12 * 6e6
    )


@linux_only
def test_running_out_of_memory_is_an_exception():
    code = """
        import resource
        X, y = trirls.datasets.many_classes(20_000, 1_000_000, 10_000)
        resource.setrlimit(resource.RLIMIT_AS, (16 << 30, 16 << 30))
        try:
            trirls.fit(X, y, threads=2)
        except MemoryError as error:
            print(error)
    """
    assert "80000000000 bytes" in run(code)


def test_the_default_tol_does_not_follow_the_threads():
    rng = np.random.default_rng(5)
    X = rng.normal(size=(4000, 140)) + rng.normal(size=(4000, 1))
    labels = X[:, :16] > rng.logistic(size=(4000, 16))
    best = trirls.fit(X, labels, tol=1e-14).coef
    for threads in (1, 2, 4):
        assert_allclose(trirls.fit(X, labels, threads=threads).coef, best, rtol=0, atol=1e-7)


def test_ctrl_c_stops_many_short_steps_on_small_data():
    code = """
        import os, signal, threading, time
        X, y = trirls.datasets.minka("shifted")
        signal.signal(signal.SIGINT, signal.default_int_handler)
        # If the interrupt is lost, the alarm ends the process and so fails the test.
        signal.alarm(20)
        threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
        began = time.monotonic()
        try:
            trirls.fit(X, y, ridge=0, solver="modified-iterative-scaling", max_iter=10**9)
        except KeyboardInterrupt:
            print(time.monotonic() - began)
    """
    assert float(run(code)) < 2


@linux_only
def test_a_call_that_is_refused_memory_does_not_fail_a_fit_in_another_thread():
    code = """
        import resource, threading
        X, y = trirls.datasets.sparse_binary(20_000, 4000, 300_000, 3000)
        # Its coefficients take 800 MB, which the machine has, but the limit does not allow.
        too_big = trirls.datasets.many_classes(2000, 200_000, 500)
        size = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (size + (600 << 20),) * 2)
        def oversized():
            try:
                trirls.fit(*too_big, threads=1)
            except MemoryError:
                print("refused")
        # The first fit waits after a step until the other call has failed, so they always overlap.
        others = [threading.Thread(target=oversized)]
        def between_steps(step):
            if others:
                (other := others.pop()).start()
                other.join()
        print(trirls.fit(X, y, ridge=0.01, threads=1, progress=between_steps).converged)
    """
    assert run(code).split() == ["refused", "True"]


def test_threads_share_one_prepared_predictor():
    X, y = random_classes(300, 40, 6)
    model = trirls.fit(X, y, keep=5)
    expected = pickle.loads(pickle.dumps(model)).predict(X)
    with ThreadPoolExecutor(4) as pool:
        rows = list(pool.map(lambda row: model.predict(row[None])[0], X))
    assert_allclose(rows, expected)


@linux_only
@pytest.mark.parametrize("binding", ["true", "false"])
def test_threads_escape_only_the_tie_that_openmp_made(binding):
    code = """
        import os, pathlib
        cores = os.sched_getaffinity(0)
        os.sched_setaffinity(0, {min(cores)})
        trirls.fit(*lattice(), threads=2)
        tasks = pathlib.Path("/proc/self/task").iterdir()
        ours = [int(task.name) for task in tasks if "trirls" in (task / "comm").read_text()]
        assert ours and os.sched_getaffinity(0) == {min(cores)}
        expected = cores if os.environ["OMP_PROC_BIND"] == "true" else {min(cores)}
        assert all(os.sched_getaffinity(task) == expected for task in ours)
    """
    run(code, OMP_PROC_BIND=binding)
