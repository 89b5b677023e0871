"""Pickles that an earlier release wrote still open, and hold and predict what they did."""

import json
import pickle
import pkgutil

import pytest
from sklearn.base import clone

import trirls
from models.pickled import FOLDER, X, Y, content, objects

# The estimators were pickled under one version of scikit-learn, and any other says so.
pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
NAMES = sorted(path.stem for path in FOLDER.glob("*.pickle"))


def opened(name):
    return pickle.loads((FOLDER / f"{name}.pickle").read_bytes())


def assert_holds(found, stored, place):
    """An object may have gained attributes since it was stored."""
    if isinstance(stored, dict):
        assert stored.keys() <= found.keys(), place
        for key in stored:
            assert_holds(found[key], stored[key], f"{place}.{key}")
    elif isinstance(stored, list):
        for at, pair in enumerate(zip(found, stored, strict=True)):
            assert_holds(*pair, f"{place}[{at}]")
    elif isinstance(stored, float):
        assert found == pytest.approx(stored, rel=1e-10, abs=1e-13, nan_ok=True), place
    else:
        assert found == stored, place


def test_every_kind_is_stored():
    assert objects().keys() <= set(NAMES)


@pytest.mark.parametrize("name", NAMES)
def test_it_holds_what_it_held_and_can_be_pickled_again(name):
    value, stored = opened(name), json.loads((FOLDER / f"{name}.json").read_text())
    assert_holds(content(value), stored, name)
    assert_holds(content(pickle.loads(pickle.dumps(value))), stored, f"{name}, pickled again")


def test_a_pickled_function_is_the_public_one():
    functions = opened("functions")
    assert functions["trirls:fit"] is trirls.fit
    assert functions == {name: pkgutil.resolve_name(name) for name in functions}


def test_pickled_solver_settings_still_fit():
    for old in opened("solvers"):
        new = getattr(trirls.solvers, type(old).__name__)(**vars(old))
        first, second = (trirls.fit(X, Y, solver=one, max_iter=5000) for one in (old, new))
        assert first.coef.tolist() == second.coef.tolist()


@pytest.mark.parametrize("name", ["logistic", "logistic-cv", "kernel", "glm"])
def test_a_pickled_estimator_can_be_fitted_again(name):
    old = opened(f"sklearn-{name}")
    new = clone(old)
    assert old.fit(X, Y).predict(X).tolist() == new.fit(X, Y).predict(X).tolist()


@pytest.mark.parametrize("name", [name for name in NAMES if "model" in name])
def test_a_pickled_model_can_be_saved(name, tmp_path):
    model = opened(name)
    model.save(tmp_path / "model.npz")
    assert_holds(content(trirls.load(tmp_path / "model.npz")), content(model), name)
