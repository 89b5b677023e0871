"""Scores the folds of a search over C, and chooses from them."""

import copy
import inspect
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_expit, log_softmax

from .._base.checks import Floats
from .._base.errors import InputValueError


def _hits(decisions: Floats, codes: NDArray[np.intp]) -> Any:
    return codes == (decisions[:, 0] > 0 if decisions.shape[1] == 1 else decisions.argmax(axis=1))


def _log_likelihoods(decisions: Floats, codes: NDArray[np.intp]) -> Any:
    if decisions.shape[1] == 1:
        logs = log_expit(decisions[:, 0] * (2 * codes - 1))
    else:
        logs = log_softmax(decisions, axis=1)[np.arange(len(codes)), codes]
    # scikit-learn keeps each probability this far from 0 and 1.
    margin = np.finfo(np.float64).eps
    return np.clip(logs, np.log(margin), np.log1p(-margin))


# Each row's score from its linear predictors. scikit-learn's scorers spend far longer on checks.
DIRECT = {"accuracy": _hits, "neg_log_loss": _log_likelihoods}


def knowing_classes(scorer: Any, classes: NDArray[Any]) -> Any:
    """The scorer, told all the labels if its metric takes them, since a fold may lack some."""
    # A scorer has no public way to take more keywords. Any other callable is left as it is.
    if not (hasattr(scorer, "_score_func") and hasattr(scorer, "_kwargs")):
        return scorer
    accepted = inspect.signature(scorer._score_func).parameters
    if "labels" not in accepted:
        return scorer
    known = {"labels": classes}
    if len(classes) == 2 and "pos_label" in accepted:
        known["pos_label"] = classes[-1]
    scorer = copy.copy(scorer)
    scorer._kwargs = known | scorer._kwargs
    return scorer


def of_rows(params: dict[str, Any], chosen: Any, rows: int) -> dict[str, Any]:
    """A scorer's keywords, with those that have a value for each row cut to the chosen rows."""
    return {
        name: np.asarray(value)[chosen] if np.shape(value)[:1] == (rows,) else value
        for name, value in params.items()
    }


def scored_folds(scores: Floats) -> NDArray[np.intp]:
    """The folds with a score at every C. One with a single class has no AUC, for example."""
    if not len(folds := np.flatnonzero(~np.isnan(scores).any(axis=1))):
        raise InputValueError("`scoring` gave NaN in every fold of cv, so no C can be chosen")
    return folds
