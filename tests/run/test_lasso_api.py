"""The library's side of the lasso and bounds: arguments, frames, storage and refusals."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import trirls

RNG = np.random.default_rng(0)
X = RNG.normal(size=(200, 6))
Y = (X[:, 0] - X[:, 1] + RNG.logistic(size=200) > 0).astype(int)
FRAME = pd.DataFrame({"a": X[:, 0], "b": X[:, 1], "g": RNG.choice(list("pqr"), 200)})


def test_a_lasso_meets_its_optimality_conditions():
    model = trirls.fit(X, Y, lasso=8.0, tol=1e-12)
    pull, kept = X.T @ (Y - model.predict(X)), model.coef != 0
    assert (model.ridge, model.lasso, model.n_nonzero) == (0, 8, kept.sum())
    assert_allclose(pull[kept], 8 * np.sign(model.coef[kept]), atol=1e-3)
    assert np.abs(pull[~kept]).max() < 8
    assert "lasso 8" in repr(model.summary())


def test_a_path_starts_from_zeros_and_stays_sparse():
    models = trirls.path(X, Y, lassos=10)
    assert models[0].n_nonzero == 0 < models[1].n_nonzero
    for model in models:
        model.predict(X), model.summary(), pickle.dumps(model)
        assert "full" not in vars(model._held_coef)


def test_the_one_error_rule_takes_a_stronger_lasso():
    best, simple = (
        trirls.cross_validate(X, Y, lasso="auto", folds=5, rule=rule) for rule in ("best", "1se")
    )
    assert len(best.lassos) == len(best.ridges) == 100
    assert simple.model.lasso == simple.best_lasso > best.best_lasso


def test_names_reach_their_features_and_are_saved(tmp_path):
    model = trirls.fit(FRAME, Y, lasso={"g": 1.0, "g=q": 2.0}, bounds=({"b": 0}, 0.5))
    model.save(tmp_path / "m")
    for each in (model, trirls.load(tmp_path / "m"), pickle.loads(pickle.dumps(model))):
        assert each.coding == "full"
        assert_array_equal(each.lasso, [0, 0, 1, 2, 1])
        assert_array_equal(each.coef[:2], [0.5, 0])
        assert each.bounds[1] == 0.5
        assert_array_equal(each.predict(FRAME), model.predict(FRAME))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: trirls.fit(X, Y, lasso=-1), "lasso must be finite and at least 0"),
        (lambda: trirls.fit(FRAME, Y, bounds=({"b": 2}, 1)), "column 'b'"),
        (lambda: trirls.fit(FRAME, Y, bounds=({"z": 0}, None)), "names 'z'"),
        (lambda: trirls.stepwise(X, Y, lasso=1), "does not allow"),
        (lambda: trirls.fit_kernel(X, Y, bounds=(0, None)), "does not allow"),
        (lambda: trirls.std_errors(trirls.fit(X, Y, lasso=1), X, [0]), "refit"),
        (lambda: trirls.fit(X, Y, lasso=1).p_value, "refit"),
    ],
)
def test_refusals_name_the_cause(call, words):
    with pytest.raises(ValueError, match=words):
        call()


@pytest.mark.parametrize("fit", [trirls.fit, trirls.stepwise])
def test_a_ridge_whose_names_are_out_of_order_is_refused(fit):
    for names in (["b", "a", "g"], ["a", "b", "g=r", "g=q"]):
        with pytest.raises(ValueError, match="ridge goes by position"):
            fit(FRAME, Y, ridge=pd.Series(1.0, names))


def test_a_ridge_whose_names_are_in_order_is_its_values():
    model = trirls.fit(FRAME, Y, ridge=pd.Series({"a": 1.0, "b": 50.0, "g": 3.0}))
    assert_array_equal(model.coef, trirls.fit(FRAME, Y, ridge=[1, 50, 3]).coef)


def test_bounds_that_look_like_a_pair_for_each_feature_warn():
    with pytest.warns(trirls.UsageWarning, match="not as a pair for each feature"):
        model = trirls.fit(X[:, :2], Y, bounds=[(0, None), (0, None)])
    assert model.coef[0] == 0 > model.coef[1]
    assert_array_equal(trirls.fit(X[:, :2], Y, bounds=([0, None], [0, None])).coef, model.coef)
