"""Cross-validation, and the choice of a penalty."""

import dataclasses
from collections.abc import Mapping
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _core
from .._base import checks
from .._base.errors import InputValueError, Message, literal
from .._base.families import FAMILIES
from .._base.warnings import ConvergenceWarning, listing, warn_at_caller
from .._features.filling import in_folds
from .._inputs.folds import assign
from .._inputs.frames import named_columns
from .._inputs.matrix import check_aligned
from .._model.cross_validation import CrossValidation
from .block import Block
from .options import Keywords, Options
from .penalty import DEFAULT_RIDGE, Penalty, Strength, names_of, ridge_for
from .progress import reporting
from .results import FitResult
from .shortfalls import Failure, Shortfalls
from .training import Training, for_penalty, read

METRICS = ("log_loss", "auc")
SELECTION_RULES = ("best", "1se")
# A smaller relative change in the score between two automatic lassos is not worth following.
_LEAST_IMPROVEMENT = 1e-3


def cross_validate(
    X: Any,
    y: Any = None,
    *,
    ridge: ArrayLike | str = DEFAULT_RIDGE,
    lasso: ArrayLike | str | Mapping[Any, float] | None = None,
    lasso_factors: ArrayLike | Mapping[Any, float] | None = None,
    folds: int | ArrayLike = 10,
    groups: ArrayLike | str | None = None,
    seed: int = 0,
    metric: str = "log_loss",
    rule: str = "best",
    **keywords: Unpack[Keywords],
) -> CrossValidation:
    """Scores fits on rows that they have not seen, and refits at the best penalty.

    Takes the keywords of `fit` as well. The folds share each pass over X, and none copies it.

    Args:
        X: As for `fit`.
        y: As for `fit`.
        ridge: A number, a list of candidates, or `"auto"`. It is not rescaled for a fold's size.
            The default is 10, or 0 with `lasso`.
        lasso: The same, where `"auto"` is the 100 values of `path(X, y, lassos=100)`. Each is
            tried with each ridge. `{name: value}` is one candidate, as for `fit`.
        lasso_factors: As for `path`.
        folds: How many stratified, shuffled folds to make, or each row's fold.
        groups: Each row's group, or a column's name. A group is never split between folds.
            Without `formula`, that column is a feature too, like every other.
        seed: For the shuffle.
        metric: `"log_loss"` or `"auc"`: what chooses the best penalty.
        rule: `"best"`, or `"1se"` for the strongest penalty whose score is within one standard
            error of the best.

    Warns:
        ConvergenceWarning: If a fit stops short, or if `"auto"` ends with the best value at an end
            of its grid and the score still improving.
    """
    checks.choice("metric", metric, METRICS)
    check_aligned(X, y=y, folds=folds, groups=groups)
    checks.choice("rule", rule, SELECTION_RULES)
    penalty = Penalty.of_candidates(ridge_for(ridge, keywords), lasso, lasso_factors)
    options = Options.of(keywords, **penalty.settings)
    block = read(X, y, keywords, options, groups)
    groups = named_columns("groups", X, groups)
    if block.learned is not None:
        block.learned.draft.check_no_leak()
    strengths, parts = for_penalty(block, options, keywords.get("start"), penalty)
    if rule == "1se" and len(parts) > 1:
        raise InputValueError(
            "`rule='1se'` cannot compare a `ridge` of 0 with others here, as it codes text "
            "columns in another way; leave 0 out, or give `coding`"
        )
    parts[0][0].schema.warn()
    numbers, names = assign(folds, groups, seed, parts[0][0].data.y, block.rows, block.dropped)
    results = [
        _run(block, training, penalty, [strengths[at] for at in own], numbers, names, metric, rule)
        for training, own in parts
    ]
    if len(results) == 1:
        return results[0]
    return _joined(results, np.argsort([at for _, own in parts for at in own]))


def _joined(results: list[CrossValidation], order: NDArray[np.intp]) -> CrossValidation:
    """Of the same folds at other ridges, the larger ones first, so that they win among equals."""
    by_auc = results[0].metric == "auc"
    best = min(results, key=lambda result: -result.auc if by_auc else result.log_loss)
    tables: dict[str, Any] = {
        name: np.concatenate([getattr(result, name) for result in results])[order]
        for name in ("ridges", "lassos", "scores", "mean_scores")
    }
    return dataclasses.replace(best, **tables)


def _run(
    block: Block,
    training: Training,
    penalty: Penalty,
    candidates: list[Strength],
    numbers: NDArray[np.uint32],
    names: NDArray[Any],
    metric: str,
    rule: str,
) -> CrossValidation:
    data, schema, options, gaps = training.data, training.schema, training.options, None
    if schema.means is not None:
        x, gaps = in_folds(block.source, schema.encoding, data.x, data.weights, numbers)
        data = data._replace(x=x)
    with reporting(options.progress) as report:
        folds = numbers if gaps is None else (numbers, gaps)
        searches = penalty.ridges is None
        # A search for the ridge has one lasso beside it.
        lasso = penalty.lassos[0] if searches and isinstance(penalty.lassos, list) else 0.0
        found = _core.cross_validate(
            data,
            options,
            None if searches else candidates,
            folds,
            metric,
            report,
            lasso,
            rule == "1se",
        )
    ridges, best, refit = found["ridges"], found["best"], FitResult(**found["fit"])
    tried = list(map(Strength, ridges, found["lassos"])) if searches else candidates
    failures = _fold_failures(training, found["failures"], tried, names)
    results = [(refit, "the refit on all rows")]
    Shortfalls.of(schema, options, results, failures, found["separating"]).warn()
    if found["is_unbounded"]:
        _warn_unbounded(ridges, int(np.argmin(_badness(found, metric))))
    if isinstance(penalty.lassos, int):
        _check_grid_end(tried, _badness(found, metric), best, penalty.lassos)
    predictions, is_ordinal = found["predictions"], FAMILIES[options.family].is_ordinal
    predictions = (
        predictions
        if schema.is_single and not is_ordinal
        else predictions.reshape(len(numbers), -1)
    )
    if options.absent_classes is not None:
        predictions = options.absent_classes.with_predictions(predictions)
    if block.dropped is not None:
        predictions[block.dropped] = np.nan
    return CrossValidation(
        model=refit.model(schema, options, tried[best]),
        best_ridge=ridges[best],
        best_lasso=tried[best].lasso,
        predictions=predictions,
        log_loss=found["log_loss"][best],
        auc=found["auc"][best],
        ridges=np.array(ridges),
        lassos=np.array(found["lassos"]),
        rule=rule,
        metric=metric,
        metrics=METRICS,
        scores=np.stack([found["log_losses"], found["aucs"]], axis=-1),
        mean_scores=np.column_stack([found["log_loss"], found["auc"]]),
        folds=numbers,
    )


def _fold_failures(
    training: Training,
    failures: list[tuple[int, int, int, str]],
    tried: list[Strength],
    names: NDArray[Any],
) -> list[Failure]:
    """From the core's candidate, fold, model and cause. A fold that leaves one class raises."""
    empty = [names[fold] for _, fold, _, cause in failures if cause == "one_class"]
    if empty and training.schema.is_one_model(training.options.family):
        raise InputValueError(
            f"`y` has too few classes to train on when fold {literal(listing(empty))} is held out"
        )
    places = [f" at {name}" * (len(tried) > 1) for name in names_of(tried)]
    return [
        Failure(model, f"fold {names[fold]}{places[at]}", cause)
        for at, fold, model, cause in failures
    ]


def _badness(found: dict[str, Any], metric: str) -> NDArray[Any]:
    """Of each candidate. Less is better."""
    scores = np.array(found[metric])
    return np.where(np.isnan(scores), np.inf, -scores if metric == "auc" else scores)


def _check_grid_end(tried: list[Strength], badness: NDArray[Any], best: int, count: int) -> None:
    """Each ridge has a run of `count` falling lassos."""
    gain = badness[best - 1] - badness[best]
    if best % count == count - 1 and gain > _LEAST_IMPROVEMENT * abs(badness[best]):
        message = Message(
            f"The best lasso, {tried[best].lasso:g}, is the least that `lasso='auto'` tried, and "
            "the score was still improving. Give `lasso` a list of smaller values to go further."
        )
        warn_at_caller(message, ConvergenceWarning)


def _warn_unbounded(ridges: list[float], best: int) -> None:
    side = "smaller" if ridges[best] == min(ridges) else "larger"
    message = Message(
        f"The best ridge, {ridges[best]:g}, is at an end of the grid that `ridge='auto'` tried, "
        f"and the score was still improving. Give `ridge` a list of {side} values to go further."
    )
    warn_at_caller(message, ConvergenceWarning)
