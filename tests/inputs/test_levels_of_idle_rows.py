"""A level that only rows left out of a fit have is an unseen one, and disturbs nothing."""

import numpy as np
import pandas as pd
import pytest

import trirls
from trirls import inference


@pytest.fixture(scope="module")
def frame():
    rng = np.random.default_rng(0)
    g, x = np.array(["idle", *rng.choice(list("abc"), 119)]), rng.normal(size=120)
    y = rng.poisson(np.exp(0.3 * x + (g == "a")))
    return pd.DataFrame({"g": g, "x": x, "y": y, "w": (g != "idle") * 1.0})


@pytest.mark.parametrize("cause", ["weight", "gap"])
@pytest.mark.parametrize(
    "analyse",
    [
        lambda *args, **given: inference.marginal_effects(*args, **given)["std_error"],
        lambda *args, **given: inference.diagnostics(*args, **given)["hat"],
        lambda *args, **given: trirls.std_errors(*args, ["g=b", "x"], **given),
    ],
)
def test_an_analysis_is_that_of_the_other_rows(frame, analyse, cause):
    def result(frame):
        X = frame[["g", "x"]].assign(x=frame["x"].where((frame["w"] > 0) | (cause == "weight")))
        given = {"y": frame["y"], "weights": frame["w"] if cause == "weight" else None}
        model = trirls.fit(
            X, **given, family="poisson", ridge=3, covariance="model", missing="drop"
        )
        return analyse(model, X, **given)

    np.testing.assert_allclose(result(frame), result(frame[1:]), rtol=1e-9)


def test_a_row_that_counts_may_not_have_an_unseen_level(frame):
    X, keywords = frame[["g", "x"]], {"family": "poisson", "ridge": 3, "covariance": "model"}
    model = trirls.fit(X[1:], frame["y"][1:], **keywords)
    with pytest.raises(ValueError, match="did not see"), pytest.warns(trirls.UnseenLevelWarning):
        inference.marginal_effects(model, X)


@pytest.mark.parametrize("coding", ["reference", "full"])
@pytest.mark.parametrize("formula", ["y ~ x + g", "y ~ x * C(g)"])
def test_a_held_out_row_is_predicted_as_a_new_one(frame, formula, coding):
    keywords = {"formula": formula, "family": "poisson", "ridge": 3, "coding": coding}
    folds = np.arange(len(frame)) % 3
    validation = trirls.cross_validate(frame, folds=folds, weights="w", **keywords)
    with pytest.warns(trirls.UnseenLevelWarning):
        expected = trirls.fit(frame[folds != 0], **keywords).predict(frame[:1])
    np.testing.assert_allclose(validation.predictions[:1], expected, rtol=1e-6)
