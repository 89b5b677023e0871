"""What is wrong with a result that came with no warning."""

import warnings

import numpy as np
from scipy import optimize, special

import trirls
from families import MEANS

from .case import FOLDS, FULL_PRECISION
from .judge import EPSILON, without
from .losses import row_terms
from .proximal import bounds_of, judge_of

# So many of a fold's worst predictions are judged.
WORST = 12


def lanes_of(case, model):
    """For each separate fit: its columns of a prediction, its intercept and coefficients, and y."""
    y = case.y
    if y.ndim == 1:
        y = y[:, None] == model.classes if np.ndim(model.intercept) else y[:, None]
    point = np.vstack([np.atleast_1d(model.intercept), np.atleast_2d(model.coef).T])
    lanes = [slice(None)] if model.family == "multinomial" else np.arange(y.shape[1])[:, None]
    return [(lane, point[:, lane], y[:, lane].astype(float)) for lane in lanes]


def nuisance_gain(judge, point, y, name):
    """How far theta or the thresholds alone can lower the objective."""
    eta, y = judge.X @ judge.centred(point) + judge.offset, y[judge.kept]
    # Past this, theta's gamma functions would cancel.
    found = judge.own[name] if name == "thresholds" else min(judge.own[name], 1e4)

    def loss(value):
        terms = row_terms(judge.family, eta, y, **judge.own | {name: value})
        return np.nan_to_num((judge.weights * terms[0]).sum(), nan=np.inf)

    def least(moved):
        return optimize.minimize_scalar(lambda by: loss(moved(by)), bounds=(-1, 1)).fun

    if name == "theta":
        return loss(judge.own[name]) - least(lambda by: found * np.exp(by))
    rooms = np.minimum(np.diff(found, prepend=-np.inf), np.diff(found, append=np.inf))
    moves = np.diag(np.minimum(rooms, 1))
    return loss(found) - min(least(lambda by, move=move: found + by * move) for move in moves)


@np.errstate(all="ignore")
def of_model(case, model):
    """Coefficients are judged at the model's theta or thresholds, and those at its coefficients."""
    estimated, shift = None, 0
    if model.family == "ordinal":
        # As an intercept, a large shift of the thresholds is centred away with its rounding.
        estimated, shift = "thresholds", model.thresholds[0]
        case = case.changed(thresholds=model.thresholds - shift)
    elif model.theta_std_error is not None:
        estimated, case = "theta", case.changed(theta=model.theta)
    judge, faults = judge_of(case, model.ridge, model.lasso if case.lassos else 0), []
    lower, upper = bounds_of(case)
    if not np.all((lower <= model.coef) & (model.coef <= upper)):
        return ["a coefficient is outside its bounds"]
    objective = slack = 0
    for number, (_, point, y) in enumerate(lanes_of(case, model)):
        point[0] -= shift
        value, gap, allowed = judge.measure(point, y, case.tolerance)
        gap = max(gap, nuisance_gain(judge, point, y, estimated)) if estimated else gap
        objective, slack = objective + value, slack + allowed
        if not gap <= allowed:
            far = f"{gap / allowed:.3g} times too far"
            faults.append(f"model {number} is {gap / value:.1e} above, {far}")
    if not abs(model.objective - objective) <= 1e-7 * objective + slack:
        faults.append(f"it reports an objective of {model.objective:.10g}, not {objective:.10g}")
    return faults


def of_folds(case, validation):
    """The first fold, which has the planted levels, and the last."""
    return [fault for fold in (0, FOLDS - 1) for fault in of_fold(case, validation, fold)]


@np.errstate(all="ignore")
def of_fold(case, validation, fold):
    """Held-out predictions that no fit within the tolerance could give."""
    held, ridge = np.flatnonzero(case.folds == fold), validation.best_ridge
    training, family = without(case, held), case.keywords["family"]
    mean = MEANS.get(family.removeprefix("quasi"), np.exp)
    lasso = validation.best_lasso if case.lassos else 0
    keywords = training.keywords | case.strengths(ridge, lasso) | {"tol": 1e-12}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        # This is only where the judge starts from.
        start = trirls.fit(case.X, case.y, **keywords)
    judge = judge_of(training, ridge, lasso)
    # A planted row curves the objective on one side only, so it must not narrow the bounds.
    smooth = judge.like(without(training, case.planted))
    X, offset, faults = case.X[held].astype(float).tocsr(), case.offset[held, None], []
    for number, (lane, point, y) in enumerate(lanes_of(case, start)):
        value, point = judge.least(point, y, FULL_PRECISION)
        # The bounds treat the objective as quadratic, so they get room to spare.
        gap = 4 * (case.fold_tolerance * value + judge.floor(point, y))
        spread = smooth.spread(smooth.at(point, y)[2])
        eta = X @ point[1:] + point[0] + offset
        blur = 16 * EPSILON * (abs(X) @ abs(point[1:]) + abs(point[0]) + abs(offset)).max(axis=1)
        right = special.softmax(eta, axis=1) if family == "multinomial" else mean(eta)
        given = validation.predictions.reshape(len(case.y), -1)[held][:, lane]
        errors = np.where(given == right, 0, abs(given - right))
        for row in np.argsort(-np.nan_to_num(errors.max(axis=1), nan=np.inf))[:WORST]:
            if not errors[row].any():
                break
            at = errors[row].argmax()
            x = np.append(case.keywords["intercept"], X[[row]].toarray() - smooth.centres)
            slope = (np.arange(y.shape[1]) == at) - right[row] * (family == "multinomial")
            variance = spread(np.outer(x, slope))
            # A negative one is rounding in the judge, and shows only how large the true one can be.
            reach = np.sqrt(2 * gap * abs(variance)) + blur[row]
            if reach > 1 and family != "gaussian":
                continue
            if family == "multinomial":
                low, high = right[row, at] * np.exp([-reach, reach])
            else:
                low, high = mean(eta[row, at] + np.array([-reach, reach]))
            if (
                not low - 1e-12 * abs(low) - 1e-15
                <= given[row, at]
                <= high + 1e-12 * abs(high) + 1e-15
            ):
                faults.append(
                    f"model {number} predicts {given[row, at]:.10g} for held-out row {held[row]}, "
                    f"outside {low:.10g} to {high:.10g}"
                )
                break
    return faults
