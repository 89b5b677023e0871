"""The marginal effect of a boolean is True less False, as in R."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

import trirls
from analysis.plain_glm import delta, means
from trirls import inference

RNG = np.random.default_rng(0)
X, TREATED = RNG.normal(size=300), RNG.random(300) < 0.4
Y = RNG.logistic(size=300) < X + 2 * TREATED
GAPPY = [None, *TREATED[1:].tolist()]
FRAMES = {
    "pandas": pd.DataFrame({"x": X, "treated": TREATED, "y": Y}),
    "nullable": pd.DataFrame({"x": X, "treated": pd.array(GAPPY, "boolean"), "y": Y}),
    "objects": pd.DataFrame({"x": X, "treated": GAPPY, "y": Y}),
    "arrow": pd.DataFrame({"x": X, "treated": pd.array(GAPPY, "bool[pyarrow]"), "y": Y}),
    "polars": pl.DataFrame({"x": X, "treated": TREATED, "y": Y}),
    "polars with a gap": pl.DataFrame({"x": X, "treated": GAPPY, "y": Y}),
}


@pytest.mark.parametrize("formula", [None, "y ~ x + treated", "y ~ x * treated"])
@pytest.mark.parametrize("kind", FRAMES)
def test_a_boolean_has_a_contrast(kind, formula):
    frame = FRAMES[kind]
    data = (frame,) if formula else (frame[["x", "treated"]], Y)
    model = trirls.fit(*data, formula=formula, ridge=0, covariance="model", missing="mean")

    def contrast(estimates):
        designs = (np.column_stack([X, 0 * X + value, X * value]) for value in (0, 1))
        low, high = (means(model, estimates, each[:, : len(model.coef)]) for each in designs)
        return np.mean(high - low)

    effects = inference.marginal_effects(model, frame)
    assert list(effects["level"]) == [None, "True"]
    found = [effects["estimate"][1:], effects["std_error"][1:]]
    np.testing.assert_allclose(found, delta(model, contrast), rtol=1e-6)


@pytest.mark.parametrize("value", [False, True])
def test_the_rows_need_not_have_both_values(value):
    frame = FRAMES["pandas"]
    model = trirls.fit(frame, formula="y ~ x + I(treated & (x > 0))", covariance="model")
    high, low = (model.predict(frame.assign(treated=each)) for each in (True, False))
    effects = inference.marginal_effects(model, frame.assign(treated=value), "treated")
    np.testing.assert_allclose(effects["estimate"], [np.mean(high - low)])


@pytest.mark.parametrize("dtype", [int, object])
def test_a_column_of_0_and_1_keeps_its_slope(dtype):
    frame = FRAMES["pandas"].assign(treated=(TREATED * 1).astype(dtype))
    model = trirls.fit(frame, formula="y ~ x + treated", covariance="model")
    assert list(inference.marginal_effects(model, frame)["level"]) == [None, None]
