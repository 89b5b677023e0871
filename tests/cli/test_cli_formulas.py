"""`--formula` and `--clusters`."""

import shlex
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from test_cli import run_in_folder  # noqa: F401

import trirls

rng = np.random.default_rng(0)
FRAME = pl.DataFrame(
    {
        "x": rng.normal(size=120),
        "e": rng.uniform(1, 2, 120),
        "k": rng.integers(8, 12, 120),
        "town": rng.choice(["Ayr", "Bude", "Cork"], 120),
        "n": rng.poisson(2, 120),
        "w": rng.integers(10, 20, 120),
        "sold": rng.choice(["no", "yes"], 120),
        "note": [None, *(f"note {at}" for at in range(119))],
    }
)


@pytest.fixture(autouse=True)
def _table(run):
    FRAME.write_csv("d.csv")


@pytest.mark.parametrize(
    ("formula", "keywords"),
    [
        ("sold ~ town * x + C(k) + bs(e, df=4)", {}),
        ("sold ~ 1", {}),
        ("n ~ I(town == 'Ayr') + C(k) + k:x + offset(log(e))", {"family": "poisson"}),
        ("I(n / w) ~ log(w) + x", {"weights": "w", "offset": "e"}),
        ("n ~ . - note - sold", {"family": "poisson", "covariance": "cluster", "clusters": "k"}),
        ("sold ~ x + town", {"covariance": "cluster", "clusters": "town", "ridge": 1}),
        ("k ~ x + town", {"family": "ordinal"}),
    ],
)
def test_fit_and_predict_match_the_library(run, formula, keywords):
    expected = trirls.fit(FRAME, formula=formula, **keywords)
    flags = " ".join(f"--{name} {value}" for name, value in keywords.items())
    report = run(f"fit d.csv -o m --json {flags} --formula", formula).json
    assert (report["formula"], report["feature_names"]) == (formula, list(expected.feature_names))
    assert_allclose(report["coef"], expected.coef, atol=1e-9)
    if "clusters" in keywords:
        assert_allclose(report["std_error"], expected.std_error, atol=1e-9)
    FRAME.drop("n", "sold").write_csv("new.csv")
    run("predict m new.csv -o out.csv")
    found = pl.read_csv("out.csv").drop("label", strict=False).to_numpy().squeeze()
    assert_allclose(found, expected.predict(FRAME), atol=1e-9)


def test_cv_matches_the_library(run):
    expected = trirls.cross_validate(FRAME, formula="sold ~ town * x", groups="k", folds=2)
    report = run("cv d.csv --json --groups k --folds 2 --formula", "sold ~ town * x").json
    assert report["log_loss"] == pytest.approx(expected.log_loss)


def test_clusters_without_a_formula_are_no_feature(run):
    FRAME.select("x", "k", "sold").write_csv("d.csv")
    report = run("fit d.csv -o m --json --target sold --ridge 0 --covariance cluster --clusters k")
    expected = trirls.fit(FRAME, formula="sold ~ x", covariance="cluster", clusters="k")
    assert_allclose(report.json["std_error"], expected.std_error)


def test_new_rows_keep_their_places_and_faults_name_their_lines(run):
    run("fit d.csv -o m --missing drop --formula", "sold ~ C(k) + log(e) + I(town == 'Ayr')")
    Path("new.csv").write_text("k,e,town\n8,1,Ayr\n9,,Ayr\n77,1,AYR\n")
    result = run("predict m new.csv")
    _, first, empty, last = result.out.splitlines()
    assert (first, empty) == (last, ",")
    assert "did not see: '77'" in result.err
    assert "from line 4" in result.err
    Path("new.csv").write_text("k,e,town\n9,,Ayr\n8,0,Ayr\n")
    assert "'log(e)', which is -inf at line 3" in run("predict m new.csv").err


@pytest.mark.parametrize(
    "formula",
    [
        "sold ~ I({})",
        "Q({}) ~ x",
        "scale({}) ~ x",
        "sold ~ bs(x, df={})",
        "sold ~ C(town, contr.treatment({}))",
        "sold ~ offset({})",
        "sold ~ x + np.savetxt('ran', x)",
        "sold ~ x.to_csv('ran')",
    ],
)
def test_no_code_is_run(run, formula):
    formula = formula.format("open('ran', 'w').close()")
    result = run("fit d.csv -o m --formula", formula)
    assert result.status == 1
    assert ("wrong arguments" if formula.startswith("Q") else "may use only") in result.err
    assert not Path("ran").exists()


@pytest.mark.parametrize(
    ("flags", "status", "fault"),
    [
        ("'sold ~ log(twon)'", 1, "no column 'twon' for --formula. Is it 'town'?"),
        ("'sold ~ . - twon'", 1, "no column 'twon' for --formula"),
        ("'sold ~ x +'", 1, "--formula cannot be parsed"),
        ("'sold ~ note'", 1, "put it inside C()"),
        ("'sold ~ x' --target n", 2, "--target does not go with --formula"),
        ("'sold ~ x' --ignore x", 2, "which --formula uses"),
    ],
)
def test_faults_are_explained(run, flags, status, fault):
    result = run("fit d.csv -o m --formula", *shlex.split(flags))
    assert result.status == status
    assert fault in result.err


@pytest.mark.parametrize("hours", [24, 5])
@pytest.mark.parametrize("model", ["--formula x~C(d)", "--target x --categorical d --ridge 0"])
def test_dates_are_the_same_levels_in_csv_and_parquet(run, model, hours):
    frame = FRAME.select("x", d=pl.from_epoch(pl.col("k") * hours * 3600))
    frame.write_parquet("t.parquet")
    frame.to_pandas().to_csv("t.csv", index=False)
    wanted = frame.select(pl.col("x").mean().over("d"))["x"]
    for one, other in (("t.parquet", "t.csv"), ("t.csv", "t.parquet")):
        run(f"fit {one} --family gaussian -o m.npz {model}")
        run(f"predict m.npz {other} -o p.csv")
        assert_allclose(pl.read_csv("p.csv")["prediction"], wanted)
