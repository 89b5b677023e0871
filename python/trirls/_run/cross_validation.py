"""Cross-validation, and the choice of a ridge."""

import dataclasses
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _core
from .._base import checks
from .._base.errors import InputValueError, Message, literal
from .._base.warnings import ConvergenceWarning, listing, warn_at_caller
from .._features.filling import FILLING_RULES, in_folds
from .._inputs.folds import assign
from .._inputs.matrix import check_aligned
from .._model.cross_validation import CrossValidation
from .block import Block
from .options import DEFAULT_RIDGE, Keywords, Options, ridge_list
from .progress import reporting
from .results import FitResult
from .shortfalls import Failure, Shortfalls
from .training import Training, for_ridges, read

_METRICS = ("log_loss", "auc")


def cross_validate(
    X: Any,
    y: Any,
    *,
    ridge: ArrayLike | str = DEFAULT_RIDGE,
    folds: int | ArrayLike = 10,
    groups: ArrayLike | None = None,
    seed: int = 0,
    metric: str = "log_loss",
    **keywords: Unpack[Keywords],
) -> CrossValidation:
    """Scores fits on rows that they have not seen, and refits at the best ridge.

    Takes the keywords of `fit` as well. The folds share each pass over X, and none copies it.

    Args:
        X: As for `fit`.
        y: As for `fit`.
        ridge: A number, a list of candidates, or `"auto"`. It is not rescaled for a fold's size.
        folds: How many stratified, shuffled folds to make, or each row's fold.
        groups: Each row's group. A group is never split between folds.
        seed: For the shuffle.
        metric: `"log_loss"` or `"auc"`: what chooses the best ridge.

    Warns:
        ConvergenceWarning: If a fit stops short, or if `"auto"` ends with the best ridge at an end
            of its grid and the score still improving.
    """
    checks.choice("metric", metric, _METRICS)
    check_aligned(X, y=y, folds=folds, groups=groups)
    if isinstance(ridge, str):
        checks.choice("ridge", ridge, ["auto"])
    candidates = None if isinstance(ridge, str) else ridge_list("ridge", ridge)
    options = Options.of(keywords)
    block = read(X, y, keywords, options)
    # No ridge that "auto" tries is 0.
    parts = for_ridges(block, options, keywords.get("start"), candidates or [1.0])
    parts[0][0].schema.warn()
    numbers, names = assign(folds, groups, seed, parts[0][0].data.y, block.rows, block.dropped)
    results = [
        _run(block, training, candidates and [candidates[at] for at in own], numbers, names, metric)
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
        for name in ("ridges", "scores", "mean_scores")
    }
    return dataclasses.replace(best, **tables)


def _run(
    block: Block,
    training: Training,
    candidates: list[float] | None,
    numbers: NDArray[np.uint32],
    names: NDArray[Any],
    metric: str,
) -> CrossValidation:
    data, schema, options, gaps = training.data, training.schema, training.options, None
    if options.missing in FILLING_RULES:
        x, gaps = in_folds(block.source, schema.encoding, data.x, data.weights, numbers)
        data = data._replace(x=x)
    with reporting(options.progress) as report:
        folds = numbers if gaps is None else (numbers, gaps)
        found = _core.cross_validate(data, options, candidates, folds, metric, report)
    ridges, best, refit = found["ridges"], found["best"], FitResult(**found["fit"])
    failures = _fold_failures(training, found["failures"], ridges, names)
    results = [(refit, "the refit on all rows")]
    Shortfalls.of(schema, options, results, failures, found["separating"]).warn()
    if found["is_unbounded"]:
        _warn_unbounded(ridges, best)
    predictions = found["predictions"]
    predictions = predictions if schema.is_single else predictions.reshape(len(numbers), -1)
    if block.dropped is not None:
        predictions[block.dropped] = np.nan
    return CrossValidation(
        model=refit.model(schema, options, (candidates or ridges)[best]),
        best_ridge=ridges[best],
        predictions=predictions,
        log_loss=found["log_loss"][best],
        auc=found["auc"][best],
        ridges=np.array(ridges),
        metric=metric,
        metrics=_METRICS,
        scores=np.stack([found["log_losses"], found["aucs"]], axis=-1),
        mean_scores=np.column_stack([found["log_loss"], found["auc"]]),
        folds=numbers,
    )


def _fold_failures(
    training: Training,
    failures: list[tuple[int, int, int, str]],
    ridges: list[float],
    names: NDArray[Any],
) -> list[Failure]:
    """From the core's ridge, fold, model and cause. A fold that leaves one class is an error."""
    empty = [names[fold] for _, fold, _, cause in failures if cause == "one_class"]
    if empty and training.schema.is_one_model(training.options.family):
        raise InputValueError(
            f"`y` has too few classes to train on when fold {literal(listing(empty))} is held out"
        )
    places = [f" at ridge {ridge:g}" * (len(ridges) > 1) for ridge in ridges]
    return [
        Failure(model, f"fold {names[fold]}{places[at]}", cause)
        for at, fold, model, cause in failures
    ]


def _warn_unbounded(ridges: list[float], best: int) -> None:
    side = "smaller" if ridges[best] == min(ridges) else "larger"
    message = Message(
        f"The best ridge, {ridges[best]:g}, is at an end of the grid that `ridge='auto'` tried, "
        f"and the score was still improving. Give `ridge` a list of {side} values to go further."
    )
    warn_at_caller(message, ConvergenceWarning)
