"""Saving and loading: whole, exact, atomic, and safe against any file."""

import dataclasses
import io
import json
import os
import pickle
import tracemalloc
import zipfile

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

import trirls
from models.kinds import ANALYSES, FRAME, KINDS, NOTES, SINCE_FORMAT_3, fitted, stored
from problems import T2, T2_RIDGE_1, Y, assert_fit
from trirls._base.files import replacing
from trirls._storage import model_file, state

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX files")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model"


def bits(value):
    """Equal only for values of the same type and the same bits."""
    if isinstance(value, trirls.Model):
        return type(value), bits(value.__getstate__())
    if isinstance(value, dict):
        return {key: bits(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return type(value), [bits(item) for item in value]
    if isinstance(value, np.ndarray | float):
        array = np.asarray(value)
        return type(value), array.dtype, array.shape, array.tobytes()
    return type(value), value


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_comes_back_whole(kind, path):
    model, X = fitted(kind), KINDS[kind][0]
    model.save(path)
    for restored in (trirls.load(path), pickle.loads(pickle.dumps(model))):
        assert bits(restored) == bits(model)
        assert str(restored.summary()) == str(model.summary())
        assert_array_equal(restored.predict(X), model.predict(X))
        for matrix in (restored.coef, getattr(restored, "basis", restored.coef)):
            assert not (matrix.data if sp.issparse(matrix) else matrix).flags.writeable
    assert os.listdir(path.parent) == ["model"]


@pytest.mark.parametrize(
    ("kind", "version"),
    [(kind, 4) for kind in KINDS]
    + [(kind, 3) for kind in KINDS if kind not in ANALYSES]
    + [(kind, 2) for kind in KINDS if kind not in (*SINCE_FORMAT_3, *ANALYSES)],
)
def test_stored_files_still_open(kind, version):
    old, X = trirls.load(stored(kind, version)), KINDS[kind][0]
    new = fitted(kind, coding="reference") if version == 2 and X is FRAME else fitted(kind)
    if (kind, version) == ("keep", 2):
        # That version left the intercept as it was before the other coefficients were cut.
        new = dataclasses.replace(new, intercept=fitted("one-vs-rest").intercept)
    assert_allclose(old.predict(X), new.predict(X), rtol=1e-5)
    assert old.deviance == pytest.approx(new.deviance, rel=1e-5)
    assert_array_equal(old.classes, new.classes)
    assert_array_equal(old.ridge, new.ridge)
    for name in (
        "family",
        "feature_names",
        "levels",
        "metadata",
        "bias",
        "covariance_kind",
        "coding",
        "missing",
        "formula",
        "n_clusters",
        "power",
        "has_weights",
        "has_prior",
    ):
        assert getattr(old, name) == getattr(new, name)
    for name in ("theta", "theta_std_error", "pearson"):
        expected = getattr(new, name) if version >= 4 else None
        assert getattr(old, name) == (expected and pytest.approx(expected, rel=1e-5))
    if new.covariance is not None:
        assert_allclose(old.std_error, new.std_error, rtol=1e-5)


def test_files_of_format_2_hold_known_values():
    assert_fit(trirls.load(stored("binomial", 2)), T2_RIDGE_1)
    model = trirls.load(stored("frame", 2))
    assert model.levels == {"town": ("Bath", "Cork", "Åre")}
    assert (model.metadata, model.classes.tolist()) == (NOTES, ["no", "yes"])
    assert model.decision(FRAME[:1]) == pytest.approx(model.intercept + model.coef[2])


def test_every_bit_is_kept(path):
    odd_nan = np.array([0xFFF8_0000_0000_0123], np.uint64).view(np.float64)[0]
    edges = [0.1 + 0.2, 1 / 3, 5e-324, np.finfo(float).max, -0.0, np.inf, -np.inf, odd_nan]
    coef = np.append(edges, np.arange(1, 997) / 997)
    names = ("", "é\n\0\ud800", *map(str, range(2, len(coef))))
    model = dataclasses.replace(
        fitted("gamma"), coef=coef, feature_names=names, intercept=-0.0, deviance=float(odd_nan)
    )
    model.save(path)
    assert bits(trirls.load(path)) == bits(pickle.loads(pickle.dumps(model))) == bits(model)


@pytest.mark.parametrize("dtype", ["?", "i1", "u8", ">i4", "f2", "f4", "S3", "U3", ">U3"])
def test_labels_keep_their_type(dtype, path):
    model = trirls.fit(T2, Y.astype(dtype))
    model.save(str(path))
    assert trirls.load(str(path)).classify(T2).tolist() == model.classify(T2).tolist()


def test_no_features(path):
    trirls.fit(T2[:, :0], Y).save(path)
    assert_allclose(trirls.load(path).predict(T2[:, :0]), 0.4)


def test_numpy_reads_it_and_saving_again_gives_the_same_bytes(path):
    model = fitted("multinomial")
    model.save(path)
    with np.load(path, allow_pickle=False) as file:
        assert json.loads(file["header.json"])["model"]["family"] == "multinomial"
        assert_array_equal(file["coef"], model.coef)
    saved = path.read_bytes()
    trirls.load(path).save(path)
    assert path.read_bytes() == saved


def test_a_model_that_could_not_be_loaded_is_not_saved(path):
    with pytest.raises(ValueError, match=r"cannot be saved.*feature_names"):
        dataclasses.replace(fitted("binomial"), feature_names=("x",)).save(path)
    assert not path.exists()


def test_a_failed_write_leaves_the_old_file_and_nothing_else(path):
    def interrupted():
        with replacing(path) as file:
            file.write(b"new")
            assert path.read_bytes() == b"old"
            raise KeyboardInterrupt

    path.write_bytes(b"old")
    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert (os.listdir(path.parent), path.read_bytes()) == (["model"], b"old")


@posix
def test_permissions_and_links_are_as_for_a_plain_write(path):
    model, plain, link = fitted("binomial"), path.with_name("plain"), path.with_name("link")
    plain.touch()
    model.save(path)
    assert path.stat().st_mode == plain.stat().st_mode
    path.chmod(0o660)
    link.symlink_to(path)
    fitted("gamma").save(link)
    assert link.is_symlink()
    assert (path.stat().st_mode & 0o777, trirls.load(path).family) == (0o660, "gamma")


@posix
def test_paths_that_are_not_files(path):
    model = fitted("binomial")
    for action in (model.save, trirls.load):
        with pytest.raises(FileNotFoundError, match=r"model/inner'"):
            action(path / "inner")
        with pytest.raises(IsADirectoryError):
            action(path.parent)
    os.mkfifo(path)
    with pytest.raises(ValueError, match="pipe"):
        trirls.load(path)


def test_every_cut_is_refused(path):
    saved = stored("keep").read_bytes()
    for length in range(0, len(saved), 7):
        path.write_bytes(saved[:length])
        with pytest.raises(ValueError, match=r"cannot load .*model"):
            trirls.load(path)


def test_a_changed_byte_is_refused_or_changes_nothing(path):
    saved, whole = stored("keep").read_bytes(), bits(trirls.load(stored("keep")))
    rng, refused = np.random.default_rng(0), 0
    for at in range(0, len(saved), 3):
        changed = bytearray(saved)
        changed[at] ^= rng.integers(1, 256)
        path.write_bytes(changed)
        try:
            assert bits(trirls.load(path)) == whole
        except ValueError:
            refused += 1
    assert refused > len(saved) / 6


def npy(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


def rewritten(kind, path, changes, compression=zipfile.ZIP_STORED):
    """A sound archive with other contents: members by file name, and the header's values by key."""
    with zipfile.ZipFile(stored(kind)) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    header = json.loads(members.pop("header.json"))
    for name, value in changes.items():
        if "." in name:
            members[name] = npy(value) if isinstance(value, np.ndarray) else value
        else:
            (header if name in header else header["model"])[name] = value
    with zipfile.ZipFile(path, "w", compression) as archive:
        for name, content in ({"header.json": json.dumps(header)} | members).items():
            if content is not None:
                archive.writestr(name, content)
    return path


def town(**changes):
    column = {"name": "town", "levels": ["Bath", "Cork", "Åre"], "features": [-1, 1, 2]}
    return {"categoricals": [column | {"shrunk": True, "filler": None} | changes]}


VAST = npy(np.zeros(2)).replace(b"(2,), }" + b" " * 12, b"(2000000000000,), }")


@pytest.mark.parametrize(
    ("kind", "changes", "message"),
    [
        ("binomial", {"version": 5, "kind": "new"}, "version 5; upgrade"),
        ("binomial", {"version": 1}, "no valid version"),
        ("binomial", {"format": "other"}, "not a trirls model"),
        ("binomial", {"header.json": None}, "not a trirls model"),
        ("binomial", {"header.json": b"[" * 100_000}, "damaged"),
        ("binomial", {"header.json": b"\xff"}, "not sound JSON"),
        ("binomial", {"header.json": b'{"a": 1, "a": 2}'}, "repeats a key"),
        ("binomial", {"metadata": {"a": np.nan}}, "has NaN"),
        ("binomial", {"kind": "kernel"}, "'basis' is missing"),
        ("binomial", {"colour": 1}, "'colour' is unknown"),
        ("binomial", {"coef": [1, 2]}, "both in the header and an array"),
        ("binomial", {"covariance.npy": None}, "not those that its header lists"),
        ("binomial", {"coef.npy": VAST}, "not the size"),
        ("binomial", {"coef.npy": np.array([1.0, None])}, "not an array of numbers"),
        ("binomial", {"coef.npy": np.zeros(2, np.float32)}, "coef must be a float64"),
        ("binomial", {"coef.npy": np.array([1, np.nan])}, "disagree on where NaN"),
        ("binomial", {"coef.npy": np.zeros(3)}, "covariance must have"),
        ("binomial", {"coef.npy": np.zeros((2, 2))}, "intercept must have"),
        ("binomial", {"classes.npy": np.arange(3)}, "a label for each class"),
        ("binomial", {"classes.npy": np.array(["a", "a"])}, "classes must differ"),
        ("binomial", {"classes.npy": np.array([1, 2**31], "u4").view("U1")}, "not valid"),
        ("binomial", {"ridge.npy": np.array(-1.0)}, "ridge must be"),
        ("binomial", {"history.npy": np.full((1, 5), 0.5)}, "whole numbers"),
        ("binomial", {"family": "poisson"}, "has no classes"),
        ("binomial", {"family": "multinomial"}, "wrong dimensions"),
        ("binomial", {"multilabel": True}, "multilabel needs"),
        ("binomial", {"covariance_kind": None}, "covariance goes with"),
        ("binomial", {"feature_names": ["x", "x"]}, "a different name"),
        ("binomial", {"covariance_kind": "cluster"}, "n_clusters must be"),
        ("binomial", {"formula": "y ~ x"}, "goes with formula_state"),
        ("binomial", {"separated": [1]}, "separated must be"),
        ("clusters", {"n_clusters": [1, 7]}, "n_clusters must be"),
        ("formula", {"formula_state": None}, "goes with formula_state"),
        ("poisson", {"family": "negative_binomial"}, "theta goes with"),
        ("theta-given", {"theta.npy": np.array(0.0)}, "theta must be above 0"),
        ("tweedie", {"family": "gamma"}, "power goes with"),
        ("ordinal", {"thresholds.npy": np.array([1.0, 0.0])}, "thresholds must be"),
        ("ordinal", {"thresholds.npy": np.arange(3.0)}, "a label for each class"),
        ("ordinal", {"has_intercept": True}, "has no intercept"),
        ("gamma", {"has_intercept": False}, "intercept must be 0"),
        ("keep", {"coef_indices.npy": np.array([0, 2, 0])}, "out of range"),
        ("keep", {"coef_indices.npy": np.array([0, -1, 0])}, "out of range"),
        ("keep", {"coef_indices.npy": np.zeros(3)}, "int32 or int64"),
        ("keep", {"coef_indptr.npy": np.array([0, 2, 1, 3])}, "indptr that rises"),
        ("keep", {"coef_indptr.npy": np.array([0, 3, 3, 3])}, "repeats a column"),
        ("keep", {"coef": {"shape": [3, 2**40]}}, "shape of two counts"),
        ("kernel-dense", {"basis.npy": np.ones((3, 2))}, "a row for each coefficient"),
        ("kernel-dense", {"basis.npy": np.ones((0, 2)), "coef.npy": np.ones(0)}, "at least one"),
        ("kernel-dense", {"gamma.npy": np.array(-1.0)}, "gamma must be"),
        ("kernel-sparse", {"degree": 2**40}, "degree must be"),
        ("kernel-sparse", {"basis": {"shape": [20, 1]}}, "out of range"),
        ("frame", town(features=[-1, 2, 1]), "disagree"),
        ("frame", town(features=[-1, 1, 3]), "each of categoricals"),
        ("frame", town(levels=["Cork", "Cork", "Åre"]), "each of categoricals"),
        ("frame", town(name="x", features=[-1, -1, -1]), "used twice"),
    ],
)
def test_a_sound_archive_of_an_unsound_model_is_refused(kind, changes, message, path):
    with pytest.raises(ValueError, match=message):
        trirls.load(rewritten(kind, path, changes))


@pytest.mark.parametrize("kind", ["multinomial", "keep", "frame", "kernel-sparse", "ordinal"])
@pytest.mark.filterwarnings("ignore:These p-values:trirls.UsageWarning")
def test_any_value_anywhere_is_refused_or_gives_a_model_that_works(kind, path):
    with np.load(stored(kind)) as file:
        header = json.loads(file["header.json"])
    values = [None, True, -1, 10**30, 0.5, "", [], [[]], {}, {"shape": None}, [{}]]
    arrays = [np.array(1), np.zeros(0), np.zeros((0, 10**9)), np.array(["a"]), np.ones((3, 3))]
    changes = [{key: value} for key in (*header, *header["model"]) for value in values]
    changes += [{f"{name}.npy": array} for name in header["arrays"] for array in arrays]
    for change in changes:
        try:
            model = trirls.load(rewritten(kind, path, change))
        except ValueError:
            continue
        assert "coef" in str(model.summary())
        if change != {"categoricals": []} or kind != "frame":
            assert np.isfinite(model.predict(KINDS[kind][0], offset=np.zeros(20))).all()


@pytest.mark.parametrize(
    ("kind", "changes", "message"),
    [
        ("frame", {"unseen_coef.npy": np.zeros(2)}, "unseen_coef must have"),
        ("frame", {"coding": "full"}, "unseen effects go with"),
        ("frame", {"missing": "mean"}, "means must be"),
        ("frame-mean", {"missing": "level"}, "categoricals and missing disagree"),
        ("frame-mean", {"unseen_covariance.npy": np.zeros((1, 1))}, "unseen_covariance must"),
        ("frame-level", {"coding": "reference"}, "categoricals and coding disagree"),
    ],
)
def test_codings_and_fillers_that_disagree_are_refused(kind, changes, message, path):
    with pytest.raises(ValueError, match=message):
        trirls.load(rewritten(kind, path, changes))


def test_a_small_file_cannot_ask_for_much_memory(path):
    bomb = rewritten("gamma", path, {"coef.npy": np.zeros(2_000_000)}, zipfile.ZIP_DEFLATED)
    wide = rewritten("keep", path.with_name("wide"), {"coef": {"shape": [3, 100_000_000]}})
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="compressed"):
            trirls.load(bomb)
        with pytest.raises(ValueError, match="X has 2 columns, but the model has 100000000"):
            trirls.load(wide).predict(T2)
        assert tracemalloc.get_traced_memory()[1] < 2_000_000
    finally:
        tracemalloc.stop()


def test_a_pickle_is_not_opened(path):
    path.write_bytes(pickle.dumps(fitted("binomial")))
    with pytest.raises(ValueError, match="not a trirls model file"):
        trirls.load(path)


def test_todays_layout_lists_every_field():
    layout, model = state.LAYOUTS[state.VERSION], trirls.fit_kernel(T2, Y).__getstate__()
    assert sorted(model) == sorted(["version", *layout.model, *layout.kernel])
    assert list(model["history"][0]) == layout.step


def test_an_old_file_is_upgraded_before_it_meets_a_later_versions_fields(monkeypatch):
    today, later = state.LAYOUTS[state.VERSION], state.VERSION + 1
    monkeypatch.setitem(state.LAYOUTS, later, today._replace(model=[*today.model, "novelty"]))
    monkeypatch.setitem(state.UPGRADES, state.VERSION, lambda fields: fields | {"novelty": 7})
    monkeypatch.setattr(state, "VERSION", later)
    opened = model_file.read(stored("frame", 2))
    assert (opened["version"], opened["novelty"], opened["metadata"]) == (later, 7, NOTES)
