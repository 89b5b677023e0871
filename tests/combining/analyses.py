"""What follows a fit with a covariance, held to the reference's design and the delta method."""

import numpy as np

import trirls
from analysis.plain_glm import delta, means
from trirls import inference

from .design import is_dropped, is_usable
from .errors import information
from .judge import ESTIMATES, agree
from .rows import taken

STEP = 1e-4


def judge_analyses(problem, model, strength, point):
    """The covariance itself has been judged, so this may build on it."""
    choices, rows = problem.choices, problem.rows
    given = {"offset": rows["o"]} if choices.offset == "array" else {}
    if not choices.formula:
        given |= {"y": rows["y"]} | ({"weights": rows["w"]} if choices.weights else {})
    judge_intervals(problem, model)
    judge_effects(problem, model, given)
    if choices.family in ("multinomial", "ordinal"):
        return
    objective, X = problem.objective(strength), problem.X(rows)
    Z, weights = objective.design, information(objective, point)
    bread = np.linalg.inv(Z.T * weights @ Z + np.diag(objective.ridge))
    table = inference.diagnostics(model, X, **given)
    counted = np.flatnonzero(is_usable(choices, rows) & (rows["w"] > 0))
    agree("the rows of the diagnostics", table["row"], counted, 0)
    agree("the leverages", table["hat"], weights * np.sum(Z @ bread * Z, axis=1), ESTIMATES)
    keywords = problem.keywords()
    given |= {name: keywords.get(name) for name in ("covariance", "clusters")}
    errors = trirls.std_errors(model, X, np.arange(len(model.coef)), **given)
    agree("std_errors", errors, model.std_error[choices.intercept :], 10 * ESTIMATES)


def judge_intervals(problem, model):
    choices, rows = problem.choices, problem.new_rows
    # The effect of a level that has no coefficient is not among the shown estimates.
    known = np.isin(problem.design.filled(rows)["g"], problem.design.levels["g"])
    rows = taken(rows, known & ~is_dropped(choices, rows))
    X = problem.design.shown(rows)[1]
    offset = {"offset": rows["o"]} if choices.offset == "array" else {}
    table = inference.predictions(model, problem.X(rows), **offset)
    mean, error = delta(model, lambda estimates: means(model, estimates, X, rows["o"]))
    agree("the predicted means", table["mean"], mean, ESTIMATES)
    agree("the errors of the means", table["mean_std_error"], error, 10 * ESTIMATES)


def judge_effects(problem, model, given):
    choices, design = problem.choices, problem.design
    rows = design.filled(problem.counted)
    # Each effect is a difference between two values of one column, over a width.
    moves = {
        ("a" if choices.is_frame else "x0", None): (
            "a",
            rows["a"] - STEP,
            rows["a"] + STEP,
            2 * STEP,
        )
    }
    if "g" in choices.terms:
        first, *others = (np.full(len(rows["g"]), level, object) for level in design.levels["g"])
        moves |= {("g", level[0]): ("g", first, level, 1) for level in others}
    if "flag" in choices.terms:
        moves["flag", "True"] = ("flag", 0 * rows["w"], 1 + 0 * rows["w"], 1)
    variables = list(dict.fromkeys(variable for variable, _ in moves))
    table = inference.marginal_effects(model, problem.X(problem.rows), variables, **given)
    for (variable, level), (name, *values, width) in moves.items():
        designs = [design.shown(rows | {name: each})[1] for each in values]

        def effect(estimates, designs=designs, width=width):
            low, high = (means(model, estimates, X, rows["o"]) for X in designs)
            return np.average(high - low, axis=0, weights=rows["w"]) / width

        lines = (table["variable"] == variable) & (table["level"] == level)
        for column, expected in zip(("estimate", "std_error"), delta(model, effect), strict=True):
            agree(f"the effect of {name} {level}", table[column][lines], expected, 100 * ESTIMATES)
