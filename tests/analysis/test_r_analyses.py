"""Whole analyses of public data sets, against R's answers."""

import json

import numpy as np
import pandas as pd
import pytest

import shared_data
import trirls
from trirls import inference

FOLDER = "cases/inference"
NAMES = sorted(path.stem for path in (shared_data.ROOT / FOLDER).glob("*.json"))


def facts(model, frame):
    names = "n_rows n_parameters deviance null_deviance log_likelihood aic dispersion theta"
    found = {name: [getattr(model, name)] for name in [*names.split(), "theta_std_error"]}
    return found | ({"dispersion": [1.0]} if model.dispersion is None else {})


RUN = {
    "fit": facts,
    "coefficients": lambda model, frame: inference.coefficients(model),
    "term_tests": inference.term_tests,
    "profile_intervals": inference.profile_intervals,
    "marginal_effects": inference.marginal_effects,
    "diagnostics": inference.diagnostics,
    "predict": lambda model, frame, rows, **level: inference.predictions(
        model, pd.DataFrame(rows), **level
    ),
}


def lines(table, keys):
    columns = ([None if cell is None else str(cell) for cell in table[key]] for key in keys)
    return list(zip(*columns, strict=True)) or [()]


def compare(got, check, place):
    keys, table, rtol = check["keys"], check["table"], check["rtol"]
    ours, theirs = lines(got, keys), lines(table, keys)
    if check["what"] == "coefficients":
        assert ours == theirs, place
    order = list(map({line: at for at, line in enumerate(ours)}.__getitem__, theirs))
    for name in table.keys() - set(keys):
        found, want = np.array(got[name], float)[order], np.array(table[name], float)
        size = np.maximum(np.abs(want), 1e-3 * np.abs(want).max())
        if name == "p_value":
            found, want = np.log(np.maximum([found, want], 1e-300))
            size = np.maximum(1, np.abs(want))
        assert np.all(np.abs(found - want) <= rtol * size), (place, name, found, want)


# A fixed effect that is also the cluster has no test, and R's answers list none.
@pytest.mark.filterwarnings(r"ignore:The tests of 'C\(\w+\)' are NaN")
@pytest.mark.parametrize("name", NAMES or ["any"])
def test_an_analysis_matches_r(name):
    case = json.loads(shared_data.find(f"{FOLDER}/{name}.json").read_text())
    dtypes = {column: pd.CategoricalDtype(levels) for column, levels in case["levels"].items()}
    frame, models = pd.DataFrame(case["data"]).astype(dtypes), {}
    for check in case["expect"]:
        call = case["call"] | check["refit"]
        if call.get("covariance") != "cluster":
            call.pop("clusters", None)
        if (key := json.dumps(call, sort_keys=True)) not in models:
            models[key] = trirls.fit(frame, **call)
        got = RUN[check["what"]](models[key], frame, **check["args"])
        compare(got, check, (check["what"], check["refit"]))
