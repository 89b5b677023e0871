"""Fits on a cluster of separate processes, on loopback."""

import os
import re
import signal
import subprocess
import sys
import textwrap
import time
import uuid
from functools import partial
from itertools import pairwise
from pathlib import Path

import dask.array as da
import dask.dataframe as dd
import distributed
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
import sparse
from numpy.testing import assert_allclose, assert_array_equal

import families
import trirls
import trirls.dask
from clusters import cluster_of
from models.kinds import ANALYSES, COUNTS, GRADES, TABLE, fitted
from problems import SHAPES, T2, T2_RIDGE_1, T, Y, assert_fit, random_classes, random_problem
from processes import run
from trirls._run.penalty import Strength
from trirls._run.training import Training
from trirls.dask import _rows, _shard
from trirls.dask._checkpoint import fingerprint

pytestmark = pytest.mark.usefixtures("client")


def chunked(X, parts=3):
    ends = np.linspace(0, X.shape[0], parts + 1).astype(int)
    blocks = [X[first:last] for first, last in pairwise(ends)]
    # Older versions of Dask cannot concatenate SciPy's sparse arrays.
    name = f"chunked-{uuid.uuid4().hex}"
    graph = {(name, at, 0): block for at, block in enumerate(blocks)}
    return da.Array(graph, name, (tuple(np.diff(ends).tolist()), X.shape[1:]), meta=X[:0])


def assert_same(ours, local, rtol=1e-6):
    assert ours.converged
    coefs = [m.coef.toarray() if sp.issparse(m.coef) else m.coef for m in (ours, local)]
    assert_allclose(*coefs, atol=rtol * np.abs(coefs[1]).max())
    assert_allclose(ours.intercept, local.intercept, rtol=rtol, atol=rtol)
    assert_array_equal(ours.classes, local.classes)
    assert ours.history[-1].objective == pytest.approx(ours.objective)
    for name in ("objective", "deviance", "null_deviance", "aic", "n_rows", "dispersion"):
        assert (getattr(ours, name) or 0) == pytest.approx(getattr(local, name) or 0, rel=rtol), (
            name
        )
    if local.covariance is not None:
        assert_allclose(ours.std_error, local.std_error, rtol=10 * rtol)
        assert ours.log_evidence == pytest.approx(local.log_evidence)


@pytest.mark.parametrize("shape", [*SHAPES, "very wide"])
def test_rows_match_the_local_fit(shape):
    X, y = random_problem(1500, 9000, 0.01) if shape == "very wide" else SHAPES[shape]()
    ours = trirls.dask.fit(chunked(X), da.from_array(y, 97), tol=1e-13)
    assert_same(ours, trirls.fit(X, y, tol=1e-13), 1e-5)


@pytest.mark.parametrize("family", families.MEANS)
@pytest.mark.parametrize(("density", "covariance"), [(1.0, "model"), (0.5, "sandwich")])
def test_families_weights_offsets_and_covariance(family, density, covariance):
    X, y = families.sample(family, 300, 4, density)
    rng = np.random.default_rng(0)
    # One chunk has no weight at all, and the others have weights of different sizes.
    weights = np.repeat([0, 1, 40], 100) * rng.integers(3, size=300)
    options = {"family": family, "covariance": covariance, "ridge": 0, "weights": weights}
    offset = rng.normal(size=300) / 4
    ours = trirls.dask.fit(chunked(X), y, offset=da.from_array(offset, 70), **options)
    assert_same(ours, trirls.fit(X, y, offset=offset, **options))


@pytest.mark.parametrize(
    "options",
    [
        {"standardize": True},
        {"ridge": [1, 0, 5, 2]},
        {"intercept": False, "covariance": "model"},
        {"prevalence": 0.01},
    ],
    ids=str,
)
@pytest.mark.parametrize("storage", [np.asarray, sp.csr_array])
def test_options_on_columns_that_need_conditioning(options, storage):
    X, y = random_problem(300, 4)
    X = X * [1, 1e15, 1, 1] + [1.7e9 * options.get("intercept", True), 0, 0, 0]
    # The first chunk alone would shift this column.
    X[:100, 2] += 1000
    assert_same(trirls.dask.fit(chunked(storage(X)), y, **options), trirls.fit(X, y, **options))


@pytest.mark.parametrize("split", ["rows", "classes"])
@pytest.mark.parametrize("kind", ["dense", "sparse", "keep", "multilabel", "start"])
def test_many_classes(split, kind):
    X, y = random_classes(900, 12, 19, 1.0 if kind == "dense" else 0.4)
    y = np.eye(19)[y] + np.eye(19)[(y + 1) % 19] if kind == "multilabel" else y.astype(str)
    options = {"keep": {"keep": 4}, "start": {"start": trirls.fit(X, y, keep=9)}}.get(kind, {})
    local = trirls.fit(X, y, **options)
    for given in [chunked(X)] + [X] * (split == "classes"):
        ours = trirls.dask.fit(given, y, split=split, **options)
        assert_same(ours, local)
    assert_allclose(trirls.dask.predict(ours, chunked(X)).compute(), local.predict(X), atol=1e-7)


@pytest.mark.parametrize("shape", [(400, 4, 3), (1000, 900, 5, 0.06)], ids=["narrow", "wide"])
def test_multinomial(shape):
    X, y = random_classes(*shape)
    X, y = X[np.argsort(y)], np.sort(y)
    options = {
        "family": "multinomial",
        "tol": 1e-13,
        "covariance": "model" if shape[1] < 9 else None,
    }
    assert_same(trirls.dask.fit(chunked(X), y, **options), trirls.fit(X, y, **options), 1e-5)


def test_proportions():
    X, y = random_problem(90, 2)
    y = np.where(np.arange(90) < 30, y, np.random.default_rng(0).integers(5, size=90) / 4)
    options = {"weights": np.full(90, 4)}
    assert_same(trirls.dask.fit(chunked(X), y, **options), trirls.fit(X, y, **options))


@pytest.mark.parametrize("kind", ["dense", "sparse", "unknown", "by columns", "local"])
def test_empty_chunks_and_chunks_of_one_class(kind):
    chunks = (2, 0, 8, 10)
    X, y = (
        da.from_array(T2, (chunks, 1 if kind == "by columns" else 2)),
        da.from_array(Y, (chunks,)),
    )
    if kind == "sparse":
        X = X.map_blocks(sp.csr_matrix)
    if kind == "unknown":
        X, y = X[y >= 0], y[y >= 0]
    model = trirls.dask.fit(T2 if kind == "local" else X, Y if kind == "local" else y, ridge=1)
    assert_fit(model, T2_RIDGE_1)
    assert_allclose(trirls.dask.predict(model, X).compute(), model.predict(T2))


def test_a_data_frame_whose_levels_differ_by_partition():
    X, y = random_problem(120, 2)
    frame = pd.DataFrame({"x": X[:, 0], "o": X[:, 1], "town": np.repeat(list("dcba"), 30)})
    frame["size"] = pd.Categorical(np.tile(["S", "M", "L"], 40), ["S", "M", "L", "XL"])
    frame["y"] = np.array(["no", "yes"])[y]
    lazy, names = dd.from_pandas(frame, 4), ["x", "town", "size"]
    ours = trirls.dask.fit(lazy[names], lazy["y"], offset=lazy["o"])
    local = trirls.fit(frame[names], frame["y"], offset=frame["o"])
    assert ours.feature_names == local.feature_names
    assert_same(ours, local)
    assert_allclose(
        trirls.dask.predict(ours, lazy, offset=lazy["o"]).compute(),
        local.predict(frame, offset=frame["o"]),
    )


def test_predictions_are_lazy():
    model, X = trirls.fit(T2, Y), T2.copy()
    X[13, 1] = np.nan
    lazy = trirls.dask.predict(model, da.from_array(X, (10, 2)), offset=np.arange(20))
    assert_allclose(lazy[:10].compute(), model.predict(T2[:10], offset=np.arange(10)))
    with pytest.raises(ValueError, match=r"^X has NaN at row 13, column 1") as caught:
        lazy.compute()
    assert caught.value.row == 13
    unknown = da.from_array(X, (10, 2))[da.ones(20, dtype=bool, chunks=10)]
    with pytest.raises(ValueError, match="in chunk 1, X has NaN at row 3"):
        trirls.dask.predict(model, unknown).compute()


@pytest.mark.parametrize("split", ["rows", "classes"])
@pytest.mark.parametrize("ordered", [False, True])
@pytest.mark.parametrize("order", [["standard", "plus", "gold"], [30, 10, 20]], ids=str)
def test_categories_keep_an_order_that_only_the_partitions_know(order, ordered, split):
    # No partition has a row of every level, and the first lacks the reference.
    codes, y = np.repeat([2, 1, 0, 2], 15), np.random.default_rng(0).integers(3, size=60)
    frame = pd.DataFrame({"plan": pd.Categorical.from_codes(codes, order, ordered)})
    lazy = dd.from_pandas(frame, 3)
    lazy["plan"] = lazy["plan"].cat.as_unknown()
    ours = trirls.dask.fit(lazy, y, split=split)
    assert list(ours.levels["plan"]) == list(map(str, order))
    assert_same(ours, trirls.fit(frame, y))


def test_partitions_that_were_made_categorical_alone_give_sorted_levels():
    lazy = dd.from_pandas(pd.DataFrame({"town": np.repeat(list("dcba"), 5)}), 2).astype("category")
    assert list(trirls.dask.fit(lazy, Y).levels["town"]) == list("abcd")


@pytest.mark.parametrize("form", ["coo", "gcxs", "dok"])
def test_pydata_sparse_chunks(form):
    def stored(block):
        return sparse.COO.from_numpy(block).asformat(form)

    X, y = random_classes(90, 4, 3)
    X = np.round(X)
    local = trirls.fit(X, y)
    for chunks, split in [((40, 4), "rows"), ((40, 3), "classes")]:
        lazy = da.from_array(X, chunks).map_blocks(stored, meta=X[:0])
        labels = da.from_array(y, 25).map_blocks(sparse.COO.from_numpy, meta=y[:0])
        assert_same(trirls.dask.fit(lazy, labels, split=split), local)
        assert_allclose(trirls.dask.predict(local, lazy).compute(), local.predict(X))
    assert_same(trirls.dask.fit(stored(X), y), local)


def test_a_fill_value_that_dask_would_lose_is_refused():
    X = da.from_array(sparse.COO.from_numpy(T2, fill_value=1), (10, 2))
    with pytest.raises(ValueError, match=r"X has a fill value of 1\.0"):
        trirls.dask.fit(X, Y)


@pytest.mark.parametrize("split", ["rows", "classes"])
def test_an_adaptive_cluster_with_no_workers_yet(split):
    X, y = random_classes(90, 4, 3)
    with cluster_of(0) as own:
        own.cluster.adapt(minimum=0, maximum=1, interval="100ms", wait_count=100)
        assert_same(trirls.dask.fit(X, y, client=own, split=split), trirls.fit(X, y))


@pytest.mark.parametrize(
    "options",
    [{"covariance": "model"}, {"bias": "firth"}, {"prevalence": 0.1}, {"ridge": -1}],
    ids=str,
)
def test_a_checkpoint_refuses_what_a_local_fit_does(options, tmp_path):
    X, y = random_classes(90, 4, 3)
    [name] = options
    with pytest.raises(ValueError, match=name) as local:
        trirls.fit(X, y, **options)
    with pytest.raises(ValueError, match=re.escape(str(local.value))):
        trirls.dask.fit(X, y, checkpoint=tmp_path, **options)
    # The refused call has left the directory free.
    assert_same(trirls.dask.fit(X, y, checkpoint=tmp_path), trirls.fit(X, y))
    message = "other data or settings" if name == "ridge" else re.escape(str(local.value))
    with pytest.raises(ValueError, match=message):
        trirls.dask.fit(X, y, checkpoint=tmp_path, **options)


@pytest.mark.parametrize("family", ["binomial", "multinomial"])
def test_separation(family):
    options = {"ridge": 0, "family": family}
    with pytest.warns(trirls.SeparationWarning, match="by column 1,"):
        trirls.dask.fit(chunked(np.column_stack([T, np.arange(20) == 0])), Y, **options)
    with pytest.warns(trirls.SeparationWarning, match="by column 0,"):
        trirls.dask.fit(chunked(np.arange(20.0)[:, None]), np.arange(20) > 8, **options)
    for outlier in (100, 1e6):
        assert trirls.dask.fit(chunked(np.vstack([T, [outlier]])), [*Y, 1], **options).converged


def test_bad_input_is_named_by_its_row_in_the_whole():
    X, weights = T2.copy(), np.ones(20)
    X[17, 1], weights[12] = np.inf, -1
    for message, arguments, options in [
        ("inf at row 17, column 1", (chunked(X), Y), {}),
        ("-1 at row 12", (chunked(T2), Y), {"weights": weights}),
        ("nan at row 17", (chunked(T2), np.where(X[:, 1] > 9, np.nan, Y)), {}),
        ("y has 19 rows, but X has 20", (chunked(T2), Y[1:]), {}),
        (
            "chunk of 9 rows that Dask takes for 10",
            (chunked(T2, 2).map_blocks(lambda b: b[1:]), Y),
            {},
        ),
        ("only one class", (chunked(T2), 0 * Y), {}),
        ("weights are all 0", (chunked(T2), Y), {"weights": 0 * Y}),
        ("bias does not apply", (chunked(T2), Y), {"bias": "firth"}),
        ("solver does not apply", (chunked(T2), Y), {"solver": "newton"}),
        ("ridge must be more than 0", (chunked(np.eye(20, 5000)), Y), {"ridge": 0}),
        ("need a y with many classes", (T2, Y), {"split": "classes"}),
        ("only to split='classes'", (T2, Y), {"split": "rows", "checkpoint": "unused"}),
    ]:
        with pytest.raises(ValueError, match=message):
            trirls.dask.fit(*arguments, **options)


def test_progress_can_stop_a_fit():
    X, y = SHAPES["narrow"]()
    steps = []
    assert trirls.dask.fit(chunked(X), y, progress=steps.append).n_iter == len(steps)
    with pytest.raises(ZeroDivisionError):
        trirls.dask.fit(chunked(X), y, progress=lambda step: 1 / 0)


@pytest.mark.parametrize("shape", [(4000, 5), (1500, 20_000, 0.004)], ids=["narrow", "wide"])
@pytest.mark.parametrize("round_", [3, 7])
def test_killing_a_worker_gives_the_same_answer(shape, round_, monkeypatch):
    X, y = random_problem(*shape)
    with cluster_of(2) as own:
        calm, rounds = trirls.dask.fit(chunked(X, 4), y, client=own), []
        victim, ask = min(own.run(os.getpid).values()), trirls.dask._rounds.Rounds.__call__

        def killing(self, question):
            rounds.append(question)
            if len(rounds) == round_:
                os.kill(victim, signal.SIGKILL)
            return ask(self, question)

        monkeypatch.setattr(trirls.dask._rounds.Rounds, "__call__", killing)
        model = trirls.dask.fit(chunked(X, 4), y, client=own)
        assert victim not in own.run(os.getpid).values()
    assert_same(model, calm)


@pytest.mark.parametrize("keywords", [{}, {"family": "multinomial"}, {"lasso": 1}], ids=str)
def test_shards_may_lose_their_state_or_answer_late_in_any_round(keywords, monkeypatch):
    rng, asked = np.random.default_rng(0), []

    def unreliable(client, futures):
        shards = client.gather(futures)

        def ask(question):
            asked.append(question)
            for shard, fault in zip(shards, rng.integers(6, size=len(shards)), strict=True):
                if fault == 0:
                    vars(shard).pop("core", None)
                elif fault < 3:
                    _shard.answer([shard], asked[-min(fault, len(asked))])
            return _shard.total(*(_shard.answer([shard], question) for shard in shards))

        return ask

    monkeypatch.setattr(_rows, "Rounds", unreliable)
    X, y = random_classes(300, 6, 5, 0.5)
    ours = trirls.dask.fit(chunked(X), y, split="rows", **keywords)
    assert asked
    assert_same(ours, trirls.fit(X, y, **keywords))


def test_a_killed_client_leaves_blocks_that_are_not_fitted_again(client, tmp_path):
    script = f"""
        import os, signal, distributed, trirls.dask
        from problems import random_classes
        steps = []
        def die(step):
            steps.append(step)
            if len(steps) == 3:
                os.kill(os.getpid(), signal.SIGKILL)
        with distributed.Client({client.scheduler.address!r}):
            X, y = random_classes(2000, 9, 40)
            trirls.dask.fit(X, y, checkpoint={str(tmp_path)!r}, progress=die)
    """
    done = subprocess.run(
        [sys.executable, "-c", textwrap.dedent(script)], cwd=Path(__file__).parents[1]
    )
    assert done.returncode == -signal.SIGKILL
    written = {path: path.stat().st_mtime_ns for path in tmp_path.glob("block-*")}
    X, y = random_classes(2000, 9, 40)
    with distributed.get_task_stream(client) as stream:
        model = trirls.dask.fit(X, y, checkpoint=tmp_path)
        time.sleep(0.2)
    assert len(written) == 3
    assert sum("fit_block" in str(task["key"]) for task in stream.data) == 2
    assert written == {path: path.stat().st_mtime_ns for path in written}
    assert_same(model, trirls.fit(X, y))

    for other in [{"ridge": 9}, {"keep": 3}, {"weights": np.full(2000, 2)}]:
        with pytest.raises(ValueError, match="other data or settings"):
            trirls.dask.fit(X, y, checkpoint=tmp_path, **other)
    with pytest.raises(ValueError, match="other data or settings"):
        trirls.dask.fit(X + np.eye(2000, 9) * 1e-9, y, checkpoint=tmp_path)
    min(written).write_bytes(min(written).read_bytes()[:200])
    with pytest.raises(ValueError, match=r"block-\d+.npz is damaged"):
        trirls.dask.fit(X, y, checkpoint=tmp_path)


def test_the_clients_memory_does_not_grow_with_the_rows(client):
    script = f"""
        import dask.array as da, distributed, resource, trirls.dask
        with distributed.Client({client.scheduler.address!r}):
            for rows in (400_000, 400_000, 4_000_000):
                X = da.random.default_rng(0).normal(size=(rows, 10), chunks=(200_000, 10))
                model = trirls.dask.fit(X, X[:, 0] + X[:, 1] ** 3 > 0)
                assert model.converged and model.n_rows == rows
                print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
    """
    _, small, large = map(int, run(script).split())
    # In kilobytes. One number for each row would take 32,000.
    assert large - small < 10_000


def test_with_no_client_a_local_cluster_is_started():
    code = "import os, trirls.dask; print(trirls.dask.fit(T2, Y).converged, *os.environ)"
    converged, *variables = run(code).split()
    assert converged == "True"
    assert "OMP_NUM_THREADS" not in variables


def test_many_workers_sum_in_a_tree_of_tasks(monkeypatch):
    monkeypatch.setattr(trirls.dask._rounds, "_MOST_RELAYED", 0)
    monkeypatch.setattr(trirls.dask._rounds, "_FAN_IN", 2)
    X, y = SHAPES["narrow"]()
    with cluster_of(3) as own:
        assert_same(trirls.dask.fit(chunked(X, 6), y, client=own), trirls.fit(X, y))


def test_a_wide_fit_starts_from_fits_to_a_few_chunks():
    X, y = trirls.datasets.sparse_binary(12_000, 3000, 200_000, 3000)
    warm, cold = (trirls.dask.fit(chunked(X, parts), y, tol=1e-13) for parts in (8, 2))
    assert warm.history[0].objective < cold.history[0].objective
    assert_same(warm, cold, 1e-5)


def test_only_an_errors_own_row_is_renumbered():
    y = np.array(["no", "yes"] * 10, object)
    y[17] = ("at row 1",)
    with pytest.raises(ValueError, match=r"has \('at row 1',\) at row 17") as caught:
        trirls.dask.fit(chunked(T2), y)
    assert (caught.value.argument, caught.value.row) == ("y", 17)


def test_a_checkpoints_fingerprint_is_that_of_the_first_release():
    def digest(**keywords):
        training = Training.of(
            np.eye(6, 2), np.arange(6) % 3, keywords, ridge_factors=np.array([1.0, 2.0])
        )
        return fingerprint(training, Strength(1.0))

    assert digest().startswith("ebd3ebdd659706f7")
    # The first release's blocks had other intercepts under `keep`.
    assert not digest(keep=1, tol=0.5, solver="newton").startswith("9344564593ba858b")
    assert digest(threads=2, progress=True, sampling="prior") == digest()
    assert digest(prevalence=0.1) != digest()


PENALTIES = {
    "lasso": {"lasso": 6.0},
    "net": {"lasso": 4.0, "ridge": 3.0, "standardize": True},
    "by feature": {"lasso": np.arange(8.0) * 3},
    "bounds": {"bounds": (0, 0.3)},
    "all": {"lasso": 2.0, "bounds": (np.linspace(-0.4, 0.1, 8), None)},
}


@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize("kind", ["rows", "sparse rows", "multinomial", "each class", "classes"])
def test_a_lasso_and_bounds_match_the_local_fit(kind, penalty):
    X, y = random_problem(300, 8) if "rows" in kind else random_classes(300, 8, 10)
    X = sp.csr_array(X * (np.abs(X) > 0.5)) if kind == "sparse rows" else X
    options = PENALTIES[penalty] | {"tol": 1e-13, "weights": 1.0 + np.arange(300) % 2}
    options["family"] = "multinomial" if kind == "multinomial" else "binomial"
    split = "classes" if kind == "classes" else "rows"
    ours, local = (
        trirls.dask.fit(chunked(X), y, split=split, **options),
        trirls.fit(X, y, **options),
    )
    assert_same(ours, local, 1e-5)
    assert_array_equal(ours.coef == 0, local.coef == 0)
    np.testing.assert_equal(
        *[(model.ridge, model.lasso, model.bounds, model.n_nonzero) for model in (ours, local)]
    )


def test_a_lasso_and_bounds_on_columns_that_are_shifted_and_scaled():
    X, y = random_problem(300, 4)
    scales = np.array([1e12, 1, 1e-12, 1])
    X = X * scales + [0, 1e6, 0, 0]
    options = {"lasso": 3 * scales, "bounds": (-0.2 / scales, 0.3 / scales), "tol": 1e-13}
    ours, local = trirls.dask.fit(chunked(X), y, **options), trirls.fit(X, y, **options)
    assert ours.converged
    assert_allclose(ours.coef, local.coef, rtol=1e-5)


def test_a_wide_lasso_matches_the_local_fit():
    X, y = trirls.datasets.sparse_binary(4000, 3000, 60_000, 1000)
    ours = trirls.dask.fit(chunked(X, 8), y, lasso=4, tol=1e-12)
    assert_same(ours, trirls.fit(X, y, lasso=4, tol=1e-12), 1e-4)


@pytest.mark.parametrize("split", ["rows", "classes"])
def test_a_lasso_and_named_bounds_on_a_frame(split):
    X, y = random_classes(300, 2, 3)
    frame = pd.DataFrame({"a": X[:, 0], "b": X[:, 1], "town": np.resize(list("xyz"), 300)})
    options = {"lasso": 1.5, "bounds": ({"a": 0}, {"b": 0.1}), "tol": 1e-13}
    ours = trirls.dask.fit(dd.from_pandas(frame, npartitions=3), y, split=split, **options)
    local = trirls.fit(frame, y, **options)
    assert ours.feature_names == local.feature_names
    assert_same(ours, local, 1e-5)


@pytest.mark.parametrize("split", ["rows", "classes"])
def test_keep_cuts_a_lasso_as_it_does_locally(split):
    X, y = random_classes(300, 8, 10)
    options = {"lasso": 2.0, "keep": 3, "tol": 1e-13}
    ours = trirls.dask.fit(chunked(X + 2), y, split=split, **options)
    assert_same(ours, trirls.fit(X + 2, y, **options), 1e-5)


def test_a_checkpoint_covers_the_lasso_and_bounds(tmp_path):
    X, y = random_classes(300, 8, 10)
    options = {"lasso": 3.0, "ridge": 1.0, "bounds": (-0.2, 1)}
    first = trirls.dask.fit(X, y, checkpoint=tmp_path, **options)
    assert_same(first, trirls.fit(X, y, **options), 1e-5)
    assert_same(trirls.dask.fit(X, y, checkpoint=tmp_path, **options), first, 1e-14)
    for name, values in {
        "lasso": [None, 4.0, np.arange(8.0)],
        "bounds": [None, (-0.3, 1), (-0.2, None)],
    }.items():
        for value in values:
            with pytest.raises(ValueError, match="other data or settings"):
                trirls.dask.fit(X, y, checkpoint=tmp_path, **options | {name: value})


def gappy_rows():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"x": rng.normal(size=240), "town": rng.choice(["a", "b", "b", "c"], 240)})
    score = X["x"] + (X["town"] == "a") + rng.logistic(size=240)
    X = X.mask(rng.random(X.shape) < 0.1)
    # One block has no value at all in the column of text.
    X.loc[:59, "town"] = None
    return X, score.to_numpy(), rng.integers(1, 4, 240).astype(float)


@pytest.mark.filterwarnings("ignore::trirls.UnseenLevelWarning")
@pytest.mark.parametrize(
    ("split", "keywords"),
    [
        ("rows", {"missing": "drop", "event": 0, "covariance": "model", "ridge": 3}),
        ("rows", {"missing": "mean", "intercept": False, "standardize": True}),
        ("rows", {"missing": "level", "coding": "full"}),
        ("rows", {"missing": "mean", "ridge": 0}),
        ("classes", {"missing": "level"}),
        ("classes", {"missing": "drop", "ridge": 0}),
    ],
)
def test_coding_missing_and_event_match_the_local_fit(split, keywords):
    X, score, weights = gappy_rows()
    y = np.digitize(score, [0] if split == "rows" else [0, 1])
    ours = trirls.dask.fit(dd.from_pandas(X, 4), y, weights=weights, split=split, **keywords)
    local = trirls.fit(X, y, weights=weights, **keywords)
    assert_same(ours, local)
    new = X.replace("c", "unseen")
    assert_allclose(ours.predict(new), local.predict(new), atol=1e-6)


def test_an_array_with_gaps_and_a_y_of_one_column():
    X, score, _ = gappy_rows()
    X, y = X[["x"]].to_numpy(), (score > 0)[:, None] * 1
    for keywords in ({}, {"covariance": "model"}):
        ours = trirls.dask.fit(chunked(X), chunked(y), missing="mean", **keywords)
        assert_same(ours, trirls.fit(np.nan_to_num(X, nan=np.nanmean(X)), y, **keywords))
        assert ours.multilabel == (not keywords)


def test_usage_is_warned_of_on_the_client():
    y = pd.Series(pd.Categorical(np.array(["no", "yes"])[Y], ["yes", "no"]))
    with pytest.warns(trirls.UsageWarning, match="puts 'no' last"):
        model = trirls.dask.fit(chunked(T2), y, offset=np.ones(20), covariance="model")
    with pytest.warns(trirls.UsageWarning, match="fitted with an offset"):
        trirls.dask.predict(model, chunked(T2))
    with pytest.warns(trirls.UsageWarning, match="default ridge"):
        model.summary()


@pytest.mark.parametrize("kind", ANALYSES)
def test_formulas_clusters_and_every_family_match_the_local_fit(kind):
    X, y, keywords = ANALYSES[kind]
    lazy = dd.from_pandas(X, 3) if isinstance(X, pd.DataFrame) else chunked(X)
    ours, local = trirls.dask.fit(lazy, y, ridge=1, **keywords), fitted(kind)
    assert_allclose(trirls.dask.predict(ours, lazy).compute(), local.predict(X), rtol=1e-6)
    for name in "std_error deviance aic dispersion pearson theta thresholds n_clusters".split():  # noqa: SIM905
        if (expected := getattr(local, name)) is not None:
            assert_allclose(getattr(ours, name), expected, rtol=1e-6, err_msg=name)
    assert (ours.formula, ours.has_weights) == (local.formula, local.has_weights)


def test_clusters_may_be_dask_collections():
    lazy, options = dd.from_pandas(TABLE, 3), {"covariance": "cluster", "ridge": 0}
    for theirs, names in [
        (lazy["shop"], ["shop"]),
        ([lazy["shop"].repartition(npartitions=2), TABLE["z"].to_numpy()], ["shop", "z"]),
        (lazy[["shop", "z"]], ["shop", "z"]),
    ]:
        ours = trirls.dask.fit(lazy[["x"]], Y, clusters=theirs, **options)
        assert_allclose(
            ours.covariance, trirls.fit(T2[:, :1], Y, clusters=TABLE[names], **options).covariance
        )


@pytest.mark.parametrize(
    ("y", "keywords", "named"),
    [
        (Y, {"covariance": "HC3"}, "covariance='HC3'"),
        (Y, {"covariance": "cluster", "clusters": TABLE["shop"]}, "covariance='cluster'"),
        (GRADES, {"family": "ordinal"}, "family='ordinal'"),
        (COUNTS, {"family": "negative_binomial"}, "estimating theta"),
    ],
)
def test_rows_are_gathered_only_if_allowed_and_if_there_is_room(y, keywords, named, monkeypatch):
    with pytest.raises(ValueError, match=f"{named} needs all the rows.*split='none'"):
        trirls.dask.fit(chunked(T2), y, split="rows", **keywords)
    monkeypatch.setattr("trirls.dask._whole._COPIES", 10**12)
    with pytest.raises(ValueError, match=f"{named} needs all the rows.*a worker has"):
        trirls.dask.fit(chunked(T2), y, **keywords)
    assert trirls.dask.fit(chunked(T2), y, split="none", **keywords).converged


def test_progress_comes_back_from_one_worker():
    steps = []
    model = trirls.dask.fit(T2, Y, split="none", progress=steps.append)
    assert [step.objective for step in steps] == [step.objective for step in model.history]
    with pytest.raises(ZeroDivisionError):
        trirls.dask.fit(T2, Y, split="none", progress=lambda step: 1 / 0)


def shops():
    """No partition has every level, and the first has no complete row."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        {
            "plan": pd.Categorical.from_codes(np.repeat([2, 2, 1, 0], 40), ["std", "plus", "gold"]),
            "town": np.where(np.arange(160) < 120, rng.choice(["b", "c"], 160), "a"),
            "code": np.repeat([30, 30, 4, 100, 4], 32),
            "x": np.where(np.arange(160) < 41, np.nan, rng.uniform(1, 2, 160)),
            "w": rng.integers(3, size=160),
            "n": rng.poisson(3, 160),
        }
    )
    return frame.assign(sold=pd.Categorical.from_codes(rng.integers(2, size=160), ["y", "n"]))


@pytest.mark.parametrize(
    ("formula", "keywords"),
    [
        ("sold ~ plan * x + town", {}),
        ("I(n > 2) ~ 0 + C(code) + C(town, Treatment('c')):log(x)", {"weights": "w"}),
        ("n ~ C(plan, Sum) + x + offset(log(x))", {"family": "poisson", "offset": "w"}),
        ("sold ~ .", {"weights": "w", "lasso": 0.5}),
        ("town ~ x + np.where(n > 2, 'many', 'few')", {"weights": np.arange(160) % 5}),
    ],
)
def test_a_formula_with_the_rows_split(formula, keywords):
    frame, keywords = shops(), keywords | {"formula": formula, "missing": "drop", "ridge": 1}
    lazy, local = dd.from_pandas(frame, 4), trirls.fit(frame, **keywords)
    for X in (lazy, frame):
        ours = trirls.dask.fit(X, split="rows", **keywords)
        assert_same(ours, local)
        assert (ours._formula, ours.has_weights) == (local._formula, local.has_weights)
    assert_allclose(trirls.dask.predict(ours, lazy).compute(), local.predict(frame), rtol=1e-5)


def test_a_formulas_faults_are_named():
    lazy = dd.from_pandas(shops(), 4)
    for formula, keywords, message in [
        ("sold ~ bs(n, df=4)", {"split": "rows"}, r"bs\(n, df=4\)' needs all the rows"),
        ("sold ~ x", {"split": "rows", "missing": "mean"}, "missing='mean' with formula needs"),
        ("sold ~ twon", {}, "twon"),
        ("sold ~ n", {"weights": "ww"}, "ww"),
        ("sold ~ log(abs(code - 100))", {}, "-inf at row (96|120)"),
        ("sold ~ chunked(n)", {}, "chunked"),
    ]:
        with pytest.raises(ValueError, match=message):
            trirls.dask.fit(lazy, formula=formula, **keywords)


def test_the_callers_function_is_never_swapped_for_a_built_in_one():
    def square(x):
        return x / 10

    with pytest.raises(ValueError, match="your own function 'square'"):
        trirls.dask.fit(dd.from_pandas(shops(), 4), formula="sold ~ square(n)")


def test_a_formulas_classes_may_each_be_in_partitions_of_their_own():
    frame = pd.DataFrame({"x": np.arange(90.0) % 7, "y": np.repeat(list("cab"), 30)})
    lazy = dd.from_pandas(frame, 3).astype({"y": "category"})
    keywords = {"formula": "y ~ x", "family": "multinomial"}
    assert_same(trirls.dask.fit(lazy, split="rows", **keywords), trirls.fit(frame, **keywords))


def test_new_rows_may_name_their_offset():
    frame = shops()
    model = trirls.fit(frame, formula="n ~ town", family="poisson", offset="w")
    means = trirls.dask.predict(model, dd.from_pandas(frame, 2), offset="n")
    assert_allclose(means.compute(), model.predict(frame, offset=frame["n"]))


def test_a_local_frames_formula_may_use_the_callers_names():
    frame, power = shops(), 1.5
    ours = trirls.dask.fit(frame, formula="sold ~ I(n**power)")
    assert_same(ours, trirls.fit(frame[["n"]] ** power, frame["sold"], event="n", ridge=0))


def test_split_rows_fit_one_huge_cell_and_warn_of_several():
    X, y = random_classes(300, 4, 3)
    X[5, 0] = 1e14
    fit = partial(trirls.dask.fit, y=y, split="rows", family="multinomial")
    local = trirls.fit(X, y, family="multinomial")
    assert fit(chunked(X)).objective == pytest.approx(local.objective, rel=1e-6)
    X[250, 1] = 1e20
    with pytest.warns(trirls.ConvergenceWarning, match="huge"):
        assert not fit(chunked(X)).converged


def test_a_y_from_a_sorted_frame():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"x": rng.normal(size=90), "y": rng.random(90) < 0.5, "at": range(90)})
    rows = dd.from_pandas(frame, npartitions=3)
    model = trirls.dask.fit(rows[["x"]], rows.sort_values("at")["y"])
    assert_allclose(model.coef, trirls.fit(frame[["x"]], frame["y"]).coef, rtol=1e-6)
