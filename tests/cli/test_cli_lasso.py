"""The flags for a lasso, bounds and the one-error rule."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from test_cli import run_in_folder  # noqa: F401

import trirls
from problems import random_problem

X, y = random_problem(200, 4)
FRAME = pl.DataFrame(X, list("abcd")).with_columns(town=np.resize(list("xyz"), 200))


@pytest.fixture(autouse=True)
def _table(run):
    FRAME.with_columns(y=y).write_csv("d.csv")


@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        ("--lasso 5", {"lasso": 5}),
        ("--lasso 2 --ridge 3", {"lasso": 2, "ridge": 3}),
        ("--bounds 0 none", {"bounds": (0, None)}),
        ("--bounds -0.1 0.2 --lasso 1", {"bounds": (-0.1, 0.2), "lasso": 1}),
        (
            "--bounds 0.5 None a town=y --bounds -2 -1 b",
            {"bounds": ({"a": 0.5, "town=y": 0.5, "b": -2}, {"b": -1})},
        ),
    ],
)
def test_fit_matches_the_library(run, flags, keywords):
    expected = trirls.fit(FRAME, y, **keywords)
    report = run(f"fit d.csv -o m --json {flags}").json
    assert_allclose(report["coef"], expected.coef, atol=1e-9)
    assert (report["lasso"], report["ridge"]) == (expected.lasso, expected.ridge)
    assert report["n_nonzero"] == np.count_nonzero(expected.coef)
    assert (report["bounds"] is None) == ("bounds" not in keywords)
    assert run("summary m --json").json == report
    assert_allclose(run("predict m d.csv").numbers(), expected.predict(FRAME), atol=1e-6)


@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        ("--lasso auto --rule 1se", {"lasso": "auto", "rule": "1se"}),
        ("--lasso 1 9 --lasso-factors 0 town", {"lasso": [1, 9], "lasso_factors": {"town": 0}}),
        ("--lasso 1 4 --ridge 2", {"lasso": [1, 4], "ridge": 2}),
        ("--lasso 3 --ridge auto", {"lasso": 3, "ridge": "auto"}),
        ("--ridge 1 9 --rule 1se --bounds 0 1", {"ridge": [1, 9], "rule": "1se", "bounds": (0, 1)}),
    ],
)
@pytest.mark.filterwarnings("ignore:The best ridge")
def test_cv_matches_the_library(run, flags, keywords):
    expected = trirls.cross_validate(FRAME, y, folds=3, **keywords)
    report = run(f"cv d.csv --folds 3 --json --plot p.png -o m {flags}").json
    for name in ("best_lasso", "best_ridge", "lassos", "ridges", "mean_scores"):
        assert_allclose(report[name], getattr(expected, name), rtol=1e-6)
    assert report["rule"] == keywords.get("rule", "best")
    assert_array_equal(trirls.load("m").coef == 0, expected.model.coef == 0)
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")


def test_factors_multiply_the_lasso_of_the_features_that_they_name(run):
    run("fit d.csv -o m --lasso 4 --lasso-factors 0 a town --lasso-factors 3 b")
    expected = trirls.fit(FRAME, y, lasso={"b": 12, "c": 4, "d": 4})
    assert_array_equal(trirls.load("m").lasso, expected.lasso)
    assert_allclose(trirls.load("m").predict(FRAME), expected.predict(FRAME), atol=1e-7)


def test_cv_marks_the_chosen_lasso(run):
    cv = trirls.cross_validate(FRAME, y, lasso=[1, 4, 50], ridge=2, rule="1se")
    text = run("cv d.csv --lasso 1 4 50 --ridge 2 --rule 1se").out
    [marked] = (line.split() for line in text.splitlines() if "one standard error" in line)
    assert marked[:2] == ["2", f"{cv.best_lasso:g}"]
    assert f"At ridge 2 and lasso {cv.best_lasso:g}: log loss" in text
    assert f"has {cv.model.n_nonzero} nonzero" in text


@pytest.mark.parametrize(
    ("flags", "words", "status"),
    [
        ("--lasso -1", "at least 0", 2),
        ("--bounds 0", "a lower and an upper", 2),
        ("--bounds 0 a", "a number or none", 2),
        ("--bounds 2 1", "above the upper", 2),
        ("--bounds 0 1 --bounds 0 2 a", "name its features", 2),
        ("--bounds 0 1 a --bounds 0 2 a", "'a' twice", 2),
        ("--bounds 0 1 age", "age", 1),
        ("--lasso-factors 0 a", "only with --lasso", 2),
        ("--lasso 1 --lasso-factors 0", "a factor and then its features", 2),
        ("--lasso 1 --lasso-factors a b", "at least 0", 2),
        ("--lasso 1 --lasso-factors 0 a --lasso-factors 2 a", "'a' twice", 2),
        ("--lasso 1 --lasso-factors 0 age", "--lasso-factors names 'age'", 1),
        ("--lasso 1 --lasso-factors 0 a --scheduler none", "does not apply with --scheduler", 2),
        ("--lasso 1 --kernel rbf", "--lasso does not apply", 2),
        ("--lasso 1 --covariance model", "--lasso", 1),
    ],
)
def test_bad_flags_are_named(run, flags, words, status):
    run(f"fit d.csv -o m {flags}").assert_fails(words, status=status)


def test_auto_does_not_mix_with_numbers(run):
    run("cv d.csv --lasso 1 auto").assert_fails("--lasso takes either", status=2)
