"""Standard errors, p-values and intervals, from a model's covariance."""

from collections.abc import Iterator

import numpy as np

from .._base import checks
from .._base.checks import Floats
from .._base.errors import InputValueError, Message, literal
from .._base.warnings import UsageWarning, warn_at_caller
from .fields import Fields


def roots(variances: Floats, n_clusters: tuple[int, ...] | None) -> Floats:
    """Standard errors. Two-way clusters can make a variance negative, which then has none.

    Any other negative variance is 0 but for rounding.
    """
    is_two_way = n_clusters is not None and len(n_clusters) == 2
    return np.sqrt(np.where(variances < 0, np.nan if is_two_way else 0.0, variances))


def std_errors(model: Fields) -> Floats | None:
    if model.covariance is None:
        return None
    return roots(np.diag(model.covariance), model.n_clusters).reshape(model._estimates.shape)


def two_sided(model: Fields, statistics: Floats) -> Floats:
    """P-values by the normal or, where a dispersion is estimated, by Student's t."""
    from scipy.special import ndtr, stdtr

    tail = -np.abs(statistics)
    return np.asarray(2 * (ndtr(tail) if model.dispersion is None else stdtr(model._freedom, tail)))


def reach(model: Fields, level: float) -> float:
    """How many standard errors an interval extends to each side, by the same distribution."""
    from scipy.special import ndtri, stdtrit

    tail = (1 - checks.level(level)) / 2
    return -float(ndtri(tail) if model.dispersion is None else stdtrit(model._freedom, tail))


def p_values(model: Fields) -> Floats | None:
    model._check_smooth("p_value")
    if (errors := std_errors(model)) is None:
        return None
    warn_of_default_ridge(model)
    with np.errstate(all="ignore"):
        return two_sided(model, model._estimates / errors)


def warn_of_default_ridge(model: Fields) -> None:
    if model._has_default_ridge:
        message = Message(
            f"These p-values are from a fit with the default ridge of {model.ridge:g}, which "
            "shrinks the coefficients and makes them unsuitable as tests. Fit with `ridge=0` "
            "for those, or give `ridge` to show that it is meant."
        )
        warn_at_caller(message, UsageWarning)


def cluster_effects(model: Fields) -> list[str]:
    """The terms that seem to be the clusters' own fixed effects.

    Those make each cluster's scores sum to 0, so the sandwich misses their variance. The model does
    not keep its clusters, so it knows such a factor only by the count of levels.
    """
    if not model.n_clusters:
        return []
    levels = model.levels
    return [
        term.name
        for term in model._terms
        if term.has_levels
        and len(term.factors) == len(term.columns) == 1
        and len(levels.get(term.columns[0], ())) in model.n_clusters
    ]


def cluster_effect_notes(model: Fields) -> Iterator[str]:
    for name in cluster_effects(model):
        yield (
            f"{literal(repr(name))} has a level for each cluster. If its levels are the clusters, "
            "the standard errors of its coefficients, of the intercept and of predictions are far "
            "too small."
        )


def intervals(model: Fields, level: float) -> Floats:
    multiple = reach(model, level)
    model._check_smooth("interval")
    if (errors := std_errors(model)) is None:
        raise InputValueError(
            "interval needs a model fitted with `covariance='model'` or 'sandwich'"
        )
    estimates, half = model._estimates, multiple * errors
    return np.stack([estimates - half, estimates + half], axis=-1)
