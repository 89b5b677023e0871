"""Type II tests of whole terms."""

from collections.abc import Iterable
from functools import cache
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import LinAlgError, cholesky, solve_triangular
from scipy.special import chdtrc

from .._base import checks
from .._base.checks import Floats
from .._model import wald
from .._model.model import Model
from ._checks import check_covariance, check_likelihood, chosen, training_rows
from ._estimates import Estimates
from ._refits import Refits
from ._reports import covariance_note, table, warn_if_robust, warn_nan
from ._table import Table

# A smaller share of an estimate's variance, left over by the others, is rounding.
_LEAST_PIVOT = 1e-12
_SINGULAR = (
    "their covariance is singular, as it is with collinear columns, with too few "
    "clusters, and for a fixed effect that is also the cluster"
)

# The features of a term, and those of its relatives.
_Groups = list[tuple[tuple[int, ...], tuple[int, ...]]]


def term_tests(
    model: Model,
    data: Any = None,
    test: str = "lr",
    *,
    terms: str | Iterable[str] | None = None,
    y: Any = None,
    weights: ArrayLike | str | None = None,
    offset: ArrayLike | str | None = None,
    threads: int | None = None,
) -> Table:
    """A chi-squared test of each term, given all the others but its relatives.

    A term's relatives are the interactions that hold all its factors, so these are type II tests.
    Without a formula, each column is a term.

    Args:
        model: For `"lr"`, fitted with no penalty. For `"wald"`, fitted with `covariance=`.
        data: The rows that it was fitted to. `"wald"` needs no rows.
        test: `"lr"` refits, and divides the change in deviance by the model's dispersion. `"wald"`
            uses the model's covariance, so it allows for clusters and for a wrong variance.
        terms: The names of those to test. The default is all.
        y: As in the fit, if that had no formula.
        weights: As in the fit, unless the model knows their column.
        offset: Likewise.
        threads: As for `fit`.

    Returns:
        `term`, `df`, `statistic` and `p_value`.
    """
    is_wald = checks.choice("test", test, ("lr", "wald")) == "wald"
    what, instead = f"term_tests with `test={test!r}`", "`test='wald'`"
    if is_wald:
        check_covariance(model, what)
    else:
        check_likelihood(model, what, instead)
    every = model._terms
    tested = [every[at] for at in chosen("terms", terms, [term.name for term in every])]
    interactions = [term for term in every if len(term.factors) > 1]
    groups: _Groups = []
    for term in tested:
        relatives = (each for each in interactions if set(term.factors) < set(each.factors))
        groups.append((tuple(term.features), tuple(chain(*(each.features for each in relatives)))))
    if is_wald:
        wald.warn_of_default_ridge(model)
        estimates = Estimates.of(model, threads)
        found = [_wald(estimates, model.n_clusters, *group) for group in groups]
        # A second clustering hides that their covariance is singular, but does not mend it.
        untestable = wald.cluster_effects(model)
        found = [
            (count, np.nan if term.name in untestable else statistic)
            for term, (count, statistic) in zip(tested, found, strict=True)
        ]
    else:
        _, training = training_rows(model, what, data, y, weights, offset, threads)
        warn_if_robust(model, "A likelihood-ratio test", instead)
        found = _likelihood_ratios(Refits(model, training, threads), groups)
    freedom, statistics = np.reshape(found, (-1, 2)).T
    statistics[freedom == 0] = np.nan
    names = np.array([term.name for term in tested], str)
    lacking = map(repr, names[np.isnan(statistics) & (freedom > 0)].tolist())
    warn_nan("tests of", lacking, _SINGULAR if is_wald else "a refit did not converge")
    negative = map(repr, names[statistics < 0].tolist())
    warn_nan("p-values of", negative, "two-way clusters give them a negative variance")
    columns = {"term": names, "df": freedom.astype(np.int64), "statistic": statistics}
    columns["p_value"] = np.where(statistics >= 0, chdtrc(freedom, statistics), np.nan)
    notes = [covariance_note(model)] * is_wald
    if not freedom.all():
        notes.append("A term with a df of 0 adds nothing to the others.")
    title = "Wald tests" if is_wald else "Likelihood-ratio tests"
    return table(model, f"{title} of terms, type II", columns, *notes)


def _likelihood_ratios(refits: Refits, groups: _Groups) -> list[tuple[int, float]]:
    @cache
    def without(features: frozenset[int]) -> tuple[int, float]:
        fit = refits.without(sorted(features))
        return fit.parameters, fit.deviance

    found = []
    for own, relatives in groups:
        (more, closer), (fewer, further) = map(
            without, map(frozenset, (relatives, own + relatives))
        )
        found.append((more - fewer, np.maximum(further - closer, 0) / refits.dispersion))
    return found


def _wald(
    estimates: Estimates,
    clusters: tuple[int, ...] | None,
    own: tuple[int, ...],
    relatives: tuple[int, ...],
) -> tuple[int, float]:
    covariance = np.asarray(estimates.covariance)

    def places(features: tuple[int, ...]) -> NDArray[np.intp]:
        # A multinomial's last class follows from the others.
        found = estimates.places[: max(estimates.lanes - 1, 1), list(features)].ravel()
        # The coefficient of an empty column was never estimated.
        is_empty = (estimates.values[found] == 0) & np.isnan(covariance[found, found])
        return np.delete(found, is_empty)

    given, tested = places(relatives), places(own)
    both = np.append(given, tested)
    # The scores of G clusters sum to 0, so the rank is below G. A term of G - 1 coefficients is
    # most likely their own fixed effect, whose covariance may be nothing but rounding.
    if (
        clusters is not None
        and len(clusters) == 1
        and max(len(both), len(tested) + 1) >= clusters[0]
    ):
        return len(tested), np.nan
    with np.errstate(all="ignore"):
        errors = np.sqrt(np.abs(covariance[both, both]))
        scores = estimates.values[both] / errors
        correlations = covariance[np.ix_(both, both)] / errors / errors[:, None]
    if not len(tested) or not np.isfinite(correlations).all():
        return len(tested), np.nan
    try:
        root = cholesky(correlations, lower=True)
    except LinAlgError:
        if clusters is None or len(clusters) == 1:
            return len(tested), np.nan
        first = slice(len(given))
        whole = _indefinite_form(correlations, scores)
        return len(tested), whole - _indefinite_form(correlations[first, first], scores[first])
    if np.diag(root).min() ** 2 < _LEAST_PIVOT:
        return len(tested), np.nan
    # With the relatives first, the rest of this sum of squares is what the term adds to theirs.
    return len(tested), np.sum(solve_triangular(root, scores, lower=True)[len(given) :] ** 2)


def _indefinite_form(correlations: Floats, scores: Floats) -> float:
    """b' V^-1 b where, as with two-way clusters, V may have negative eigenvalues."""
    values, vectors = np.linalg.eigh(correlations)
    if np.any(np.abs(values) < _LEAST_PIVOT * len(values)):
        return np.nan
    return float(np.sum((scores @ vectors) ** 2 / values))
