"""Holds a model and a cross-validation to the reference. A fault is an AssertionError."""

import copy

import numpy as np

from analysis.plain_glm import estimates_of

from .design import is_usable
from .errors import covariance_of
from .objective import Likelihood, Point
from .rows import taken

# These are relative to the largest value compared.
OBJECTIVE, ESTIMATES, EXACT = 1e-9, 2e-5, 1e-9
# The folds' default tolerance may be 1e-6 of the objective, and predictions go as its root.
HELD_OUT = 3e-3


def agree(what, actual, expected, within):
    actual, expected = np.asarray(actual, float), np.asarray(expected, float)
    assert actual.shape == expected.shape, f"{what}: shape {actual.shape}, not {expected.shape}"
    known = ~np.isnan(expected)
    assert np.array_equal(np.isnan(actual), ~known), f"{what}: NaN in the wrong places"
    miss, size = (abs(each[known]).max(initial=0) for each in (actual - expected, expected))
    assert miss <= within * max(size, 1e-3), f"{what}: off by {miss:.3g} in {size:.3g}"


def shown_from_fitted(problem, leads):
    """The matrix that turns the fitted estimates into the shown ones, with the same predictions."""
    if problem.choices.actual_coding is not None:
        return np.eye(leads + len(problem.names))
    # A prior's rows have the levels that today's lack.
    days = [problem.counted, *([problem.earlier.counted] if problem.earlier else [])]
    rows = {
        name: np.concatenate([day[name] for day in days]) for name in ("a", "b", "flag", "h", "k")
    }
    rows["g"] = np.resize(np.array(problem.design.levels["g"], object), len(rows["a"]))
    shown, fitted = (build(rows)[1] for build in (problem.design.shown, problem.design.fitted))
    ones = np.ones((len(shown), min(leads, 1)))
    solved = np.linalg.lstsq(np.hstack([ones, shown]), fitted, rcond=None)[0]
    # What an intercept would gain, each threshold loses.
    moved = np.repeat(solved[: ones.shape[1]], leads, axis=0) * (-1 if leads > 1 else 1)
    return np.hstack(
        [np.eye(leads + shown.shape[1], leads), np.vstack([moved, solved[ones.shape[1] :]])]
    )


def judge_model(problem, model, strength):
    """Returns the point at which the reference should predict as the model does."""
    choices, objective = problem.choices, problem.objective(strength)
    assert model.converged, "it did not converge, and did not warn"
    assert model.n_rows == len(objective.X), f"it counts {model.n_rows} rows"
    if choices.is_frame:
        names = problem.design.shown(problem.counted)[0]
        assert list(model.feature_names) == names, f"{list(model.feature_names)}, not {names}"
    best = objective.optimum()
    least, gradient, _ = objective.at(best)
    agree("the reported objective", model.objective, least, OBJECTIVE)
    if choices.response == "theta estimated":
        agree("theta", model.theta, best.theta, 10 * ESTIMATES)
    table = estimates_of(model).reshape(objective.lanes, -1).T
    to_shown = shown_from_fitted(problem, objective.leads)
    if choices.family == "multinomial" and choices.is_smooth:
        free = slice(objective.leads if choices.has_ridge else None)
        best.table[free] -= best.table[free].mean(axis=1, keepdims=True)
    if choices.actual_coding is None:
        point = best
        agree("the coefficients", table, to_shown @ best.table, ESTIMATES)
    else:
        # Collinear columns can share a coefficient in many ways, so the model's way is judged.
        point, b = Point(table, model.theta), table.ravel("F")
        assert np.all((objective.lower <= b) & (b <= objective.upper)), "it is out of bounds"
        agree("the objective", objective.at(point)[0], least, OBJECTIVE)
        agree("the fitted means", objective.means(point), objective.means(best), ESTIMATES)
        is_dropped = (best.table.ravel("F") == 0) & (abs(gradient) < 0.999 * objective.lasso)
        assert not b[is_dropped].any(), "a dropped coefficient is not exactly 0"
    if choices.covariance:
        expected = covariance_of(objective, point, problem.counted, to_shown)
        agree("the covariance", model.covariance, expected, ESTIMATES)
        # Rounding can leave a variance of 0 just below it. A truly negative one has no root.
        variances = np.where(abs(np.diag(expected)) < 1e-15, 0, np.diag(expected))
        errors = np.sqrt(np.where(variances < 0, np.nan, variances))
        agree("the errors", np.ravel(model.std_error), errors, 10 * ESTIMATES)
    return point


def judge_grid(problem, models):
    """Returns the strengths of an automatic path. It must start where the first feature enters."""
    ridge, factors = problem.strengths[0][0], problem.lasso_factors
    strengths = [(ridge, np.max(model.lasso) / factors.max()) for model in models]
    objective = problem.objective(strengths[0])
    point = objective.optimum()
    if not problem.choices.bounds:
        pull = (
            abs(objective.at(point)[1])[objective.lasso > 0] / objective.lasso[objective.lasso > 0]
        )
        agree("the strongest pull over the first lasso", pull.max(), 1, 1e-4)
        assert not models[0].n_nonzero, "the first model has a feature"
    return strengths


def held_out(problem, folds, strength):
    """Each row's mean and loss from the other folds. The mean is NaN if they leave it open."""
    choices, rows = problem.choices, problem.rows
    usable, means, losses = is_usable(choices, rows), None, np.zeros(len(folds))
    for fold in np.unique(folds[usable]):
        training = taken(rows, usable & (folds != fold) & (rows["w"] > 0))
        design, is_held = copy.copy(problem.design), usable & (folds == fold)
        if not choices.formula:
            design.learn_fillers(training)
        objective, held = problem.objective(strength, design, training), taken(rows, is_held)
        point, others = objective.optimum(), Likelihood(choices, design.fitted(held)[1], held)
        own, losses[is_held] = others.means(point), others.terms(point)[0]
        if choices.response == "one against the rest":
            losses[is_held] = -np.log((own * others.y).sum(axis=1))
        if not choices.has_ridge:
            outside = (
                others.design - others.design @ np.linalg.pinv(objective.design) @ objective.design
            )
            own[abs(outside).max(axis=1) > 1e-6] = np.nan
        means = np.full((len(folds), *own.shape[1:]), np.nan) if means is None else means
        means[is_held] = own
    return means, losses


def judge_folds(problem, validation):
    """Returns the strength that was chosen."""
    choices, rows, folds = problem.choices, problem.rows, np.asarray(validation.folds)
    usable = is_usable(choices, rows)
    weights = np.where(usable, rows["w"], 0)
    if choices.folds != "drawn":
        together = rows["firm"] if choices.folds == "groups" else problem.keywords()["folds"]
        pairs = set(zip(together[weights > 0], folds[weights > 0], strict=True))
        assert len(pairs) == len(set(together[weights > 0])), "rows that go together are split"
    chosen = (validation.best_ridge, validation.best_lasso)
    results = {strength: held_out(problem, folds, strength) for strength in problem.strengths}
    means = results[chosen][0]
    is_open = np.isnan(means).reshape(len(folds), -1).any(axis=1) & usable
    agree("the held-out means", validation.predictions[~is_open], means[~is_open], HELD_OUT)
    if not weights[is_open].any():
        scores = {key: np.average(each[1], weights=weights) for key, each in results.items()}
        agree("the held-out loss", validation.log_loss, scores[chosen], HELD_OUT)
        agree("the chosen penalty's loss", scores[chosen], min(scores.values()), HELD_OUT)
    return chosen
