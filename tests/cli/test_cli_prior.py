"""`--prior`, and hashed() in `--formula`."""

import json
from pathlib import Path

import pytest
from test_cli import run_in_folder  # noqa: F401

import clicks
import trirls

FIRST, SECOND = clicks.days(2, 1200, 200)


@pytest.mark.parametrize("formula", [None, "click ~ hour + site:device + hashed(user, 8)"])
def test_it_retrains_as_the_library_does(run, formula):
    # In so few rows the users would pass for identifiers, and their spellings differ.
    today = SECOND[:60].astype({"site": str})
    FIRST.to_csv("a.csv", index=False)
    today.assign(site=today.site.str.upper()).query("site.str.lower() in @FIRST.site").to_csv(
        "b.csv", index=False
    )
    flags = ["--formula", formula] if formula else ["--target", "click"]
    run("fit a.csv -o a.npz --ridge 2", *flags)
    run("fit b.csv -o b.npz --ridge 2 --prior a.npz", *flags)
    today = today.query("site in @FIRST.site")
    data = (today,) if formula else (today.drop(columns="click"), today.click)
    wanted = trirls.fit(*data, formula=formula, ridge=2, prior=trirls.load("a.npz"))
    assert trirls.load("b.npz").predict(today) == pytest.approx(wanted.predict(today), abs=1e-4)
    shown = json.loads(run("summary b.npz --json").out)
    assert shown["has_prior"]
    assert len(shown["feature_names"]) == len(wanted.coef)


def test_a_libsvm_file_counts_its_indices_as_the_priors_did(run):
    Path("a").write_text("1 0:1 2:1\n0 1:1\n1 2:1\n")
    Path("b").write_text("1 1:1\n0 1:2\n")
    run("fit a -o a.npz")
    run("fit b -o b.npz --prior a.npz")
    assert (trirls.load("a.npz").coef == trirls.load("b.npz").coef).tolist() == [True, False, True]
