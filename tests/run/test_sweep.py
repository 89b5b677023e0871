"""A sample of the sweep, and proof that its judge and its caps can fail."""

import dataclasses
import functools
import itertools
import warnings

import numpy as np
import pytest
import scipy.sparse as sp
from threadpoolctl import threadpool_limits

import sweep
import trirls
from exact import optimum
from families import VARIANTS, variant_sample
from problems import random_problem
from sweeping import base, faults, sparsity, text, twists
from sweeping.case import Case
from sweeping.judge import Judge

# Fewer of the slow shapes keep the sample quick.
SAMPLE = {"tall sparse": 8, "wide dense": 8, "wide binary": 5, "wide valued": 6}


@functools.cache
def traits_of(source, seed):
    return source.draw_traits(source.generator(seed))


def first_seeds(count, source=base, **wanted):
    """The first seeds whose problems have these traits."""

    def suits(seed):
        return wanted.items() <= traits_of(source, seed).items()

    return list(itertools.islice(filter(suits, itertools.count()), count))


def plain_case(**wanted):
    """A problem with no twist."""
    [seed] = first_seeds(1, **{"call": "fit", "ridge": "usual", "tol": None} | wanted)
    return base.draw_case(seed)


def try_twisted(seeds, source=base, **chosen):
    cases = {seed: twists.twist(source.draw_case(seed), seed, **chosen) for seed in seeds}
    return [sweep.try_case(seed, case) for seed, case in cases.items()]


@pytest.fixture(autouse=True, scope="module")
def one_blas_thread():
    with threadpool_limits(1, "blas"):
        yield


@pytest.mark.parametrize("shape", base.SHAPES)
def test_no_fit_misses_in_silence(shape):
    outcomes = try_twisted(first_seeds(SAMPLE.get(shape, 12), shape=shape))
    assert not [str(outcome) for outcome in outcomes if outcome.misses]
    assert sum(outcome.cap == "short" for outcome in outcomes) <= 1
    # A fit that warns is not judged, and a shape is there for the route that it takes.
    judged = [outcome for outcome in outcomes if not outcome.warning]
    assert len(judged) >= len(outcomes) * 2 / 3
    assert (sum(outcome.used_cg for outcome in judged) > len(judged) / 2) == ("wide" in shape)


@pytest.mark.parametrize("shape", base.SHAPES)
def test_no_lasso_or_bounded_fit_misses_in_silence(shape):
    seeds = first_seeds(SAMPLE.get(shape, 12) // 2, shape=shape)
    cases = {seed: twists.twist(base.draw_case(seed), seed, huge="no") for seed in seeds}
    outcomes = [sweep.try_case(seed, sparsity.penalise(case, seed)) for seed, case in cases.items()]
    assert not [str(outcome) for outcome in outcomes if outcome.misses or outcome.cap == "short"]


@pytest.mark.parametrize("penalty", ["lasso", "bounds"])
@pytest.mark.parametrize("shape", ["tiny", "wide binary"])
def test_the_judge_sees_a_lasso_or_bounded_fit_that_is_slightly_off(shape, penalty):
    case = plain_case(shape=shape, family="binomial", scale="plain")
    case = sparsity.penalise(case, 0, penalty=penalty, bounds="positive")
    [model], _ = case.fit()
    assert not faults.of_model(case, model)
    for factor, fault in [(0.9, "times too far"), (-1, "outside its bounds")]:
        spoiled = dataclasses.replace(model, coef=factor * model.coef)
        assert fault in faults.of_model(case, spoiled)[0]


@pytest.mark.parametrize("rows", text.LENGTHS)
def test_no_fit_of_text_misses_or_warns(rows):
    outcomes = try_twisted(first_seeds(2, text, rows=rows), text, huge="no")
    assert not [str(outcome) for outcome in outcomes if outcome.misses or outcome.warning]


@pytest.mark.parametrize(
    "twist", [{"huge": "cell"}, {"uncentred": True}, {"large offset": "constant"}, {"levels": True}]
)
def test_no_fold_misses_in_silence(twist):
    outcomes = try_twisted(
        first_seeds(4, shape="tiny", call="cross_validate", ridge="usual"), **twist
    )
    assert not [str(outcome) for outcome in outcomes if outcome.misses or outcome.warning]


@pytest.mark.parametrize("size", [1e8, 3e38])
@pytest.mark.parametrize("pins_another", [False, True])
def test_a_huge_cell_does_not_stall_the_judge(size, pins_another):
    X, y = random_problem(500, 4)
    X, y = X * np.sign(optimum(X, y)[2]), np.append([1, 1], y[2:])
    # This is where a fit stalls: the first row is fitted well by a coefficient of nearly 0.
    _, intercept, coef = optimum(X[2:, 2:], y[2:])
    stalled = np.r_[intercept, 60 / size, -60 / size, coef][:, None]
    least = optimum(np.delete(X[2:], [1] * pins_another, axis=1), y[2:])[0]
    X[:2] = [[size, 0, 0, 0], [0, -size, 0, 0] if pins_another else [size, 0, 0, 0]]
    keywords = {"family": "binomial", "weights": None, "offset": None, "intercept": True}
    case = Case({}, sp.csc_array(X), y, [10], keywords, planted=(0, 1))
    with np.errstate(all="ignore"):
        value, gap, allowed = Judge(case, 10).measure(stalled, y[:, None].astype(float), 1e-9)
    assert gap > allowed
    assert value - gap == pytest.approx(least, rel=1e-6)


@pytest.mark.parametrize("family", ["binomial", "multinomial", "gaussian"])
def test_the_judge_sees_predictions_from_a_fit_that_saw_their_rows(family):
    case = plain_case(shape="tiny", family=family, scale="plain", offset=0)
    case.traits["call"] = "cross_validate"
    [model], validation = case.fit()
    assert not faults.of_folds(case, validation)
    leaked = 0.999 * validation.predictions + 0.001 * model.predict(case.X)
    assert faults.of_folds(case, dataclasses.replace(validation, predictions=leaked))


@pytest.mark.parametrize("shape", ["tiny", "wide binary"])
@pytest.mark.parametrize("family", base.FAMILIES)
def test_the_judge_finds_the_optimum_from_a_wrong_answer(shape, family):
    case = plain_case(shape=shape, family=family, scale="plain")
    [best], _ = case.changed(tol=1e-12).fit()
    [(_, point, y)] = faults.lanes_of(case, dataclasses.replace(best, coef=0.9 * best.coef))
    with np.errstate(all="ignore"):
        value, gap, allowed = Judge(case, best.ridge).measure(point, y, 1e-9)
    assert gap > allowed
    assert value - gap == pytest.approx(best.objective, rel=1e-8)


def test_no_fit_in_a_related_family_misses_in_silence():
    seeds = first_seeds(70, shape="tiny")
    outcomes = [sweep.try_case(seed, case) for seed in seeds for case in sweep.draw_variants(seed)]
    assert not [str(outcome) for outcome in outcomes if outcome.misses]
    judged = {outcome.traits["variant"] for outcome in outcomes if not outcome.warning}
    assert judged >= {"ordinal", "theta estimated", "tweedie", "quasibinomial"}


@pytest.mark.parametrize(
    ("variant", "name"),
    [("ordinal", "thresholds"), ("theta estimated", "theta"), ("tweedie", "coef")],
)
def test_the_judge_sees_a_related_family_that_is_slightly_off(variant, name):
    X, y = variant_sample(variant, 200, 3)
    keywords = VARIANTS[variant] | {"weights": None, "offset": None, "intercept": True, "tol": None}
    traits = {"shape": "tiny", "storage": "C", "call": "fit"}
    case = Case(traits, sp.csc_array(X), y, [1.0], keywords)
    [model], _ = case.fit()
    assert not faults.of_model(case, model)
    wrong = dataclasses.replace(model, **{name: 1.001 * getattr(model, name)})
    assert "times too far" in faults.of_model(case, wrong)[0]


def test_the_sweep_reports_a_fit_that_was_given_a_looser_tolerance(monkeypatch):
    fit = trirls.fit
    monkeypatch.setattr(trirls, "fit", lambda *data, **given: fit(*data, **given | {"tol": 1e-2}))
    outcome = sweep.try_case(0, plain_case(shape="wide binary", family="binomial"))
    assert "times too far" in str(outcome)


def test_the_judge_sees_an_intercept_that_is_slightly_off():
    case = plain_case(shape="tall", family="binomial", intercept=True)
    [model], _ = case.fit()
    assert not faults.of_model(case, model)
    [fault] = faults.of_model(case, dataclasses.replace(model, intercept=model.intercept + 1e-4))
    assert "times too far" in fault


def test_the_sweep_fails_if_many_fits_merely_warn(monkeypatch, capsys):
    seeds = first_seeds(6, shape="tiny", call="fit", ridge="usual")
    monkeypatch.setattr(sweep, "draw_cases", lambda number: [base.draw_case(seeds[number])])
    assert sweep.main(["6"]) == 0
    fit, hurried = trirls.fit, {"max_iter": 1, "tol": 1e-14}
    monkeypatch.setattr(trirls, "fit", lambda *data, **given: fit(*data, **given | hurried))
    assert sweep.main(["6"]) == 1
    assert "problems count as short, and at most 3 may" in capsys.readouterr().out


@pytest.mark.parametrize(("ridge", "cap"), [("none", "excused"), ("usual", "short")])
def test_separation_is_counted_apart_only_without_a_ridge(monkeypatch, ridge, cap):
    def claim_separation(case):
        warnings.warn("The fit did not converge: separated", trirls.SeparationWarning, stacklevel=1)
        return [], None

    monkeypatch.setattr(Case, "fit", claim_separation)
    assert sweep.try_case(0, plain_case(shape="tiny", ridge=ridge)).cap == cap


@pytest.mark.parametrize(("cap", "most"), [("excused", 28), ("short", 10)])
def test_each_cap_is_a_share_of_the_problems(cap, most):
    def outcomes(warned):
        return [sweep.Outcome(n, {}, [], cap=cap if n < warned else None) for n in range(2000)]

    assert not sweep.past_caps(outcomes(most))
    assert sweep.past_caps(outcomes(most + 1))


def test_an_intercept_that_cancels_a_large_offset_keeps_its_digits():
    # This seed's offset is 1.6e6, where single precision rounds the intercept by up to 0.06.
    outcome = next(sweep.sweep([4022]))
    assert (outcome.misses, outcome.warning) == ([], None)


def test_nearly_separated_labels_that_crawl_still_meet_their_tolerance():
    # This seed has rare labels and a ridge of 4e-5, where each step gains a tenth of the gap.
    outcome = sweep.try_case(20002, next(sweep.draw_cases(20002)))
    assert (outcome.misses, outcome.warning) == ([], None)


def test_huge_cells_that_overflow_the_first_attempt_get_a_second():
    # This seed has a multinomial with a lasso, and cells of 6e24 in several columns.
    assert [outcome.misses for outcome in sweep.sweep([30808])] == [[], []]
