"""A table is a read-only mapping that prints, converts and plots."""

import pickle

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import trirls
from trirls import plot
from trirls.inference import Table

matplotlib.use("agg")
EFFECTS = Table(
    {
        "variable": ["age", "<$a$>"],
        "level": np.array([None, "b"]),
        "estimate": [0.123456, -20.0],
        "std_error": [0.5, np.nan],
    },
    "Effects",
    ["A note."],
)
ROWS = Table(
    {
        "row": [0, 2, 3, 4],
        "hat": [0.1, 0.2, 0.3, 1.0],
        "deviance_residual": [1.0, -1.0, 2.0, 0.0],
        "pearson_residual": [1.5, -0.5, 3.0, 0.0],
        "cooks_distance": [0.2, 0.1, 0.9, np.nan],
    }
)


@pytest.fixture(autouse=True)
def close():
    yield
    plt.close("all")


def test_it_prints():
    assert repr(EFFECTS).splitlines() == [
        "Effects",
        "",
        "variable  level  estimate  std_error",
        "------------------------------------",
        "age                0.1235        0.5",
        "<$a$>     b           -20          -",
        "",
        "A note.",
    ]
    assert "&lt;$a$&gt;" in EFFECTS._repr_html_()
    long = repr(Table({"row": np.arange(100_000)}))
    assert len(long.splitlines()) < 30
    assert "99999" in long
    assert "100,000 rows" in long


def test_it_cannot_be_changed():
    given = np.zeros(2)
    table = Table({"a": given})
    given[0] = 1
    for each in (table, pickle.loads(pickle.dumps(table))):
        assert each == Table({"a": [0.0, 0.0]}) != Table({"a": given})
        with pytest.raises(ValueError, match="read-only"):
            each["a"][0] = 1
    with pytest.raises(TypeError):
        table["a"] = given
    with pytest.raises(KeyError, match="not among the columns: a"):
        table["b"]
    with pytest.raises(trirls.InputValueError, match="one length"):
        Table({"a": [1], "b": [1, 2]})


def test_it_converts():
    frame = EFFECTS.to_pandas()
    frame.loc[0, "estimate"] = 1
    assert (frame.shape, EFFECTS["estimate"][0]) == ((2, 4), 0.123456)
    assert frame["level"].isna().tolist() == [True, False]
    assert EFFECTS.to_polars().row(0) == ("age", None, 0.123456, 0.5)
    assert Table({"level": np.array([None])}).to_polars().dtypes == [pl.String]


def test_the_plot_of_effects():
    ax = plot.marginal_effects(EFFECTS, level=0.9)
    assert [text.get_text() for text in ax.get_yticklabels()] == ["age", "<$a$>=b"]
    assert_array_equal(ax.lines[1].get_xdata(), EFFECTS["estimate"])
    assert_allclose(ax.collections[0].get_segments()[0][:, 0], [-0.698971, 0.945883], atol=1e-6)
    assert "not determined" in ax.get_title()
    assert plot.marginal_effects(EFFECTS, top=1).lines[1].get_xdata() == [-20]

    by_class = {name: np.repeat(values, 2) for name, values in EFFECTS.items()}
    ax = plot.marginal_effects(by_class | {"class": list("yxyx"), "estimate": [1, -1, 2, -2]})
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["y", "x"]
    assert [list(line.get_xdata()) for line in ax.lines if line.get_ls() == "None"] == [
        [1, 2],
        [-1, -2],
    ]


def test_the_plot_of_residuals():
    ax = plot.residuals(ROWS, kind="deviance", top=2)
    assert_array_equal(ax.lines[1].get_data(), [ROWS["hat"], ROWS["deviance_residual"]])
    assert [text.get_text() for text in ax.texts] == ["row 3", "row 0"]
    ax = plot.residuals(ROWS, [1, np.nan, 2, 7, 9])
    assert_array_equal(ax.lines[2].get_data(), [[1.5, 8], [0.5, 1.5]])
    with pytest.raises(trirls.InputValueError, match="one for every row of the data"):
        plot.residuals(ROWS, [1, 2, 7, 9])
    with pytest.raises(trirls.InputTypeError, match=r"trirls\.inference\.diagnostics"):
        plot.residuals(EFFECTS)


def test_the_plot_of_an_ordinal_skips_the_thresholds():
    rng = np.random.default_rng(0)
    model = trirls.fit(
        rng.normal(size=(90, 1)), np.arange(90) % 3, family="ordinal", covariance="model"
    )
    ax = plot.coefficients(model)
    assert_allclose(ax.collections[0].get_segments()[0][:, 0], model.interval()[2])
