"""A sample of the sweep, and proof that its judge and its caps can fail."""

import dataclasses
import itertools
import warnings

import numpy as np
import pytest

import sweep
import trirls


def first_seeds(count, **wanted):
    """The first seeds whose problems have these traits."""

    def suits(seed):
        return wanted.items() <= sweep.draw_traits(np.random.default_rng(seed)).items()

    return list(itertools.islice(filter(suits, itertools.count()), count))


def plain_seed(**wanted):
    [seed] = first_seeds(1, **{"call": "fit", "ridge": "usual", "tol": None} | wanted)
    return seed


@pytest.mark.parametrize("shape", sweep.SHAPES)
def test_no_fit_misses_in_silence(shape):
    outcomes = list(sweep.sweep(first_seeds(12, shape=shape)))
    assert not [str(outcome) for outcome in outcomes if outcome.misses]
    assert sum(outcome.cap == "short" for outcome in outcomes) <= 1
    # A fit that warns is not judged, and a shape is there for the route that it takes.
    judged = [outcome for outcome in outcomes if not outcome.warning]
    assert len(judged) >= 8
    assert (sum(outcome.used_cg for outcome in judged) > len(judged) / 2) == ("wide" in shape)


@pytest.mark.parametrize("shape", ["tiny", "wide binary"])
@pytest.mark.parametrize("family", sweep.FAMILIES)
def test_the_judge_finds_the_optimum_from_a_wrong_answer(shape, family):
    case = sweep.draw_case(plain_seed(shape=shape, family=family, scale="plain"))
    [best] = dataclasses.replace(case, keywords=case.keywords | {"tol": 1e-12}).fit()
    y = case.y[:, None] == best.classes if family == "multinomial" else case.y[:, None]
    with np.errstate(all="ignore"):
        value, gap, allowed = sweep.Judge(case, best.ridge).measure(
            np.atleast_1d(best.intercept), 0.9 * np.atleast_2d(best.coef).T, y.astype(float), 1e-9
        )
    assert gap > allowed
    assert value - gap == pytest.approx(best.objective, rel=1e-8)


def test_the_sweep_reports_a_fit_that_was_given_a_looser_tolerance(monkeypatch):
    fit = trirls.fit
    monkeypatch.setattr(trirls, "fit", lambda *data, **given: fit(*data, **given | {"tol": 1e-2}))
    [outcome] = sweep.sweep([plain_seed(shape="wide binary", family="binomial")])
    assert "times too far" in str(outcome)


def test_the_judge_sees_an_intercept_that_is_slightly_off():
    case = sweep.draw_case(plain_seed(shape="tall", family="binomial", intercept=True))
    [model] = case.fit()
    assert not list(sweep.faults(case, model))
    [fault] = sweep.faults(case, dataclasses.replace(model, intercept=model.intercept + 1e-4))
    assert "times too far" in fault


def test_the_sweep_fails_if_many_fits_merely_warn(monkeypatch, capsys):
    draw, seeds = sweep.draw_case, first_seeds(6, shape="tiny", call="fit", ridge="usual")
    monkeypatch.setattr(sweep, "draw_case", lambda number: draw(seeds[number]))
    assert sweep.main(["6"]) == 0
    fit, hurried = trirls.fit, {"max_iter": 1, "tol": 1e-14}
    monkeypatch.setattr(trirls, "fit", lambda *data, **given: fit(*data, **given | hurried))
    assert sweep.main(["6"]) == 1
    assert "problems count as short, and at most 3 may" in capsys.readouterr().out


@pytest.mark.parametrize(("ridge", "cap"), [("none", "separated"), ("usual", "short")])
def test_separation_is_counted_apart_only_without_a_ridge(monkeypatch, ridge, cap):
    def claim_separation(case):
        warnings.warn("The fit did not converge: separated", trirls.SeparationWarning, stacklevel=1)
        return []

    monkeypatch.setattr(sweep.Case, "fit", claim_separation)
    assert sweep.try_seed(plain_seed(shape="tiny", ridge=ridge)).cap == cap


@pytest.mark.parametrize(("cap", "most"), [("separated", 200), ("short", 20)])
def test_each_cap_is_a_share_of_the_problems(cap, most):
    def outcomes(warned):
        return [sweep.Outcome(n, {}, [], cap=cap if n < warned else None) for n in range(2000)]

    assert not sweep.past_caps(outcomes(most))
    assert sweep.past_caps(outcomes(most + 1))
