"""A sample of the combinations, and proof that their judge can fail."""

import dataclasses
import subprocess
import sys
import warnings

import numpy as np
import pytest

import combinations
import onnx_runs
import trirls
from combinations import Outcome, past_caps, try_choices
from combining import refusals, serving
from combining.choices import CHOICES, FORMULAS, Choices, draw_choices
from trirls import inference

SAMPLE = 150
RICH = Choices(
    response="poisson",
    container="pandas",
    formula=FORMULAS[1],
    ridge="one",
    weights="fractions",
    offset="term",
    missing="mean",
    prior=True,
    covariance="cluster",
    saving="file",
)


def test_a_sample_agrees_with_the_reference():
    onnx_runs.runtime()
    # It has its own process, which it ends on a hang.
    command = [sys.executable, combinations.__file__, str(SAMPLE)]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stdout + result.stderr


def test_the_sample_tries_every_choice():
    drawn = [draw_choices(seed) for seed in range(SAMPLE)]
    fitted = [choices for choices in drawn if not refusals.refusals_of(choices)]
    for name, values in CHOICES.items():
        assert {getattr(choices, name) for choices in fitted} == set(values), name


def test_each_refusal_in_the_table_happens():
    asked = [
        Choices(covariance="model", lasso="one"),
        Choices(covariance="model", bounds="all"),
        Choices(covariance="model", response="one against the rest"),
        Choices(response="multinomial", covariance="HC1"),
        Choices(response="ordinal", covariance="HC3"),
        Choices(response="ordinal", intercept=False),
        Choices(response="multinomial", offset="array"),
        Choices(prior=True, ridge="none"),
        Choices(container="pandas", formula=FORMULAS[-1], ridge="one", onnx=True),
    ]
    outcomes = [try_choices(0, choices) for choices in asked]
    expected = [("refused", row[0]) for row in refusals.OF_FITS + refusals.OF_EXPORTS]
    assert [(each.verdict, each.detail) for each in outcomes] == expected


def spoil(monkeypatch, owner, name, change):
    """Passes the results of a function through `change`."""
    sound = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *args, **keywords: change(sound(*args, **keywords)))


def scaled(field, factor=1.001):
    return lambda old: dataclasses.replace(old, **{field: getattr(old, field) * factor})


def assert_wrong(choices, words):
    outcome = try_choices(0, choices)
    assert outcome.verdict == "wrong"
    assert words in outcome.detail


@pytest.mark.parametrize(
    ("choices", "field", "words"),
    [
        (Choices(), "coef", "the coefficients"),
        (Choices(container="polars"), "intercept", "the coefficients"),
        (Choices(response="ordinal"), "thresholds", "the coefficients"),
        (Choices(response="theta estimated"), "theta", "theta"),
        (Choices(response="multinomial", lasso="one"), "coef", "the objective"),
        (Choices(), "objective", "the reported objective"),
        (dataclasses.replace(RICH, prior=False), "covariance", "the covariance"),
    ],
)
def test_a_model_that_is_a_thousandth_off_is_wrong(monkeypatch, choices, field, words):
    assert try_choices(0, choices).verdict == "agreed"
    spoil(monkeypatch, trirls, "fit", scaled(field))
    assert_wrong(choices, words)


@pytest.mark.parametrize("keyword", ["prior", "weights"])
def test_an_ignored_keyword_is_wrong(monkeypatch, keyword):
    assert try_choices(0, RICH).verdict == "agreed"
    fit = trirls.fit
    monkeypatch.setattr(trirls, "fit", lambda *args, **all: fit(*args, **all | {keyword: None}))
    assert try_choices(0, RICH).verdict == "wrong"


def test_folds_that_saw_their_own_rows_are_wrong(monkeypatch):
    validate = trirls.cross_validate

    def leaking(X, y, **keywords):
        result = validate(X, y, **keywords)
        return dataclasses.replace(result, predictions=result.model.predict(X))

    monkeypatch.setattr(trirls, "cross_validate", leaking)
    assert_wrong(Choices(call="cross_validate"), "the held-out means")


def test_a_model_that_saving_changes_is_wrong(monkeypatch):
    spoil(monkeypatch, serving, "reopened", scaled("coef", 1 + 1e-12))
    assert_wrong(RICH, "the saved model's predictions")


@pytest.mark.parametrize(
    ("function", "column", "words"),
    [
        ("predictions", "mean_std_error", "the errors of the means"),
        ("marginal_effects", "std_error", "the effect of a"),
        ("diagnostics", "hat", "the leverages"),
    ],
)
def test_an_analysis_that_is_a_hundredth_off_is_wrong(monkeypatch, function, column, words):
    spoil(monkeypatch, inference, function, lambda old: {**old, column: old[column] * 1.01})
    assert_wrong(dataclasses.replace(RICH, prior=False), words)


def test_a_graph_that_differs_is_wrong(monkeypatch):
    onnx_runs.runtime()
    spoil(monkeypatch, onnx_runs, "run", lambda means: means + 1e-5)
    assert_wrong(Choices(onnx=True), "the ONNX graph")


class Panic(BaseException):
    pass


@pytest.mark.parametrize(
    ("choices", "fault"),
    [
        (Choices(), trirls.InputValueError("`ridge` is not supported")),
        (Choices(), Panic("index out of bounds")),
        (Choices(), trirls.ConvergenceWarning("it stopped short")),
        (Choices(lasso="one", covariance="model"), ValueError("this names no option")),
    ],
)
def test_a_panic_a_warning_or_a_refusal_outside_the_table_is_wrong(monkeypatch, choices, fault):
    def fit(*args, **keywords):
        if not isinstance(fault, Warning):
            raise fault
        warnings.warn(fault, stacklevel=1)

    monkeypatch.setattr(trirls, "fit", fit)
    assert_wrong(choices, str(fault))


def test_a_refusal_that_does_not_happen_is_wrong(monkeypatch):
    model = trirls.fit(np.eye(2), [0, 1])
    monkeypatch.setattr(trirls, "fit", lambda *args, **keywords: model)
    assert_wrong(Choices(lasso="one", covariance="model"), "does not refuse")


@pytest.mark.parametrize(("verdict", "most"), [("wrong", 0), ("warned", 20), ("refused", 140)])
def test_each_share_is_capped(verdict, most):
    def run(count):
        verdicts = [verdict] * count + ["agreed"] * (1000 - count)
        return [Outcome(0, Choices(), each) for each in verdicts]

    assert not past_caps(run(most))
    assert past_caps(run(most + 1))
