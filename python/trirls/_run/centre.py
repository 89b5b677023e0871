"""Writes a prior in the features and classes of a new fit. That is the centre of its ridge."""

import dataclasses
import math
from collections.abc import Sequence
from itertools import repeat

import numpy as np

from .._base.checks import Floats, dense
from .._base.errors import InputValueError, Message, literal
from .._base.families import FAMILIES
from .._base.warnings import UsageWarning, listing, warn_at_caller
from .._features.encoding import Encoding
from .._features.layout import Term
from .._features.terms import MISSING_LEVEL, Indicators
from .._model.model import Model
from .._model.predictor import CoreModel
from .absent_classes import AbsentClasses
from .inheritance import is_other_event, nothing_in_common, places_among, with_absent
from .options import Options
from .schema import Schema

# The intercept of a class that was never seen.
_NEVER = math.log(np.finfo(float).eps)


def centred(options: Options, schema: Schema) -> Options:
    """With the prior as the core takes it."""
    if (prior := options.given_prior) is None:
        return options
    family, absent = FAMILIES[options.family], None
    table, intercept = _in_features(prior, schema, options.intercept)
    if family.is_binary and schema.is_single:
        if is_other_event(schema.classes, prior):
            table, intercept = -table, -intercept
    elif schema.classes is not None and prior.classes is not None and not family.is_ordinal:
        places = places_among(schema.classes, prior.classes)
        every = with_absent(schema.classes, prior.classes)
        if len(every) > len(schema.classes):
            if options.covariance is not None:
                raise InputValueError("`covariance` needs rows of every class of `prior`")
            lacking = places_among(prior.classes, schema.classes) < 0
            order = places_among(every, np.append(schema.classes, prior.classes[lacking]))
            anchors = np.where(places < 0, np.nan, intercept[places])
            absent = AbsentClasses(every, order, table[:, lacking], intercept[lacking], anchors)
        # Only the differences between a multinomial's classes mean anything.
        slopes, first = (table.mean(axis=1), intercept.min()) if family.is_joint else (0, _NEVER)
        table = np.where(places < 0, np.reshape(slopes, (-1, 1)), table[:, places])
        intercept = np.where(places < 0, first, intercept[places])
    if not (np.isfinite(table).all() and np.isfinite(intercept).all()):
        raise InputValueError("`prior` has a coefficient that is not finite")
    record = CoreModel.of(options.family, table.T, intercept * (not family.is_ordinal))
    # The model itself is dropped, so that it never travels to a cluster's workers.
    return dataclasses.replace(options, prior=record, given_prior=None, absent_classes=absent)


def _in_features(prior: Model, schema: Schema, has_intercept: bool) -> tuple[Floats, Floats]:
    """A row for each feature and a column for each of the prior's models, and the intercepts."""
    table = np.atleast_2d(dense(prior._feature_coef)).T
    intercept, formula = np.atleast_1d(prior.intercept), prior._learned_formula
    if schema.encoding is not None and prior._encoding is not None:
        return _by_column(prior, table, schema.encoding, has_intercept)
    if schema.formula is not None and formula is not None:
        # Imported here to keep formulas out of `import trirls`.
        from .._features.formula.recoding import recoded

        if {frozenset(term.factors) for term in schema.terms}.isdisjoint(
            frozenset(term.factors) for term in prior._terms
        ):
            raise nothing_in_common("term", [term.name for term in prior._terms])
        _warn_of_respellings(prior._terms, schema.terms)
        return recoded(formula, np.vstack([intercept, table]), schema.formula, has_intercept)
    ours, theirs = schema.feature_names, prior.feature_names
    if ours is not None and any(term.has_levels for term in schema.terms):
        how = "without names" if theirs is None else "with" + "out" * (not formula) + " a formula"
        raise InputValueError(
            f"`prior` was fitted {how}, so its features cannot be matched with these levels; "
            "fit both in the same way"
        )
    if ours is None or theirs is None:
        if len(table) != schema.features and ours is not None:
            raise InputValueError(
                f"`prior` has {len(table)} features, but this fit has {schema.features}; "
                "without names, they are matched by position"
            )
        return np.pad(table, ((0, schema.features - len(table)), (0, 0))), intercept
    known = {name: at for at, name in enumerate(theirs)}
    if ((places := np.array([known.get(name, -1) for name in ours], np.intp)) < 0).all():
        raise nothing_in_common("feature", theirs)
    return np.where(places[:, None] < 0, 0.0, table[places]), intercept


def _warn_of_respellings(theirs: Sequence[Term], ours: Sequence[Term]) -> None:
    """A term that gives way to another of the same columns was probably meant to carry on."""

    def only_in(terms: Sequence[Term], others: Sequence[Term]) -> dict[frozenset[str], str]:
        shared = {frozenset(term.factors) for term in others}
        own = (term for term in terms if frozenset(term.factors) not in shared)
        return {frozenset(term.columns): term.name for term in own}

    old, new = only_in(theirs, ours), only_in(ours, theirs)
    if pairs := [f"{new[key]!r} for {name!r}" for key, name in old.items() if key in new]:
        message = Message(
            f"`formula` has terms in place of those of `prior`: {literal(listing(pairs))}. They "
            "shrink towards 0, since a term keeps the prior's values only if it is spelled alike."
        )
        warn_at_caller(message, UsageWarning)


def _by_column(
    prior: Model, table: Floats, ours: Encoding, has_intercept: bool
) -> tuple[Floats, Floats]:
    """Each level gets the effect that the prior gives it, less that of the column's base.

    The base is what has no indicator: an unseen level if the column is shrunk, or else the
    reference. Its effect moves into the intercept.
    """
    theirs = prior._encoding
    assert theirs is not None
    known = {term.column: (term, at) for term, at in zip(theirs.terms, theirs.starts, strict=False)}
    spares = {term.column: at for at, (_, term) in enumerate(theirs.indicators, theirs.width)}
    unseen_coef = [] if prior._unseen_coef is None else [np.atleast_2d(prior._unseen_coef).T]
    # The last row is the effect of whatever has no feature.
    table, nothing = np.vstack([table, *unseen_coef, np.zeros(table.shape[1])]), -1
    centre, constant = np.zeros((ours.width, table.shape[1])), np.array(prior.intercept, ndmin=1)
    for term, start in zip(ours.terms, ours.starts, strict=False):
        if term.column not in known:
            continue
        old, first = known[term.column]
        if not (isinstance(term, Indicators) and isinstance(old, Indicators)):
            centre[start] = table[first]
            continue
        rows = {level: nothing if at < 0 else first + at for level, at in old.places.items()}
        if old.filler in rows:
            rows.setdefault(MISSING_LEVEL, rows[old.filler])
        unseen = rows[old.levels[0]]
        if old.shrunk:
            unseen = spares[term.column] if unseen_coef else nothing
        base = nothing if term.width == len(term.levels) else rows[term.levels[0]]
        base = unseen if term.shrunk else base
        own = np.fromiter(map(rows.get, term.indicated, repeat(unseen)), np.intp, term.width)
        centre[start : start + term.width] = table[own] - table[base]
        constant = constant + table[base]
    whole = [(term.shrunk, at) for at, term in ours.indicators if term.width == len(term.levels)]
    if whole and not has_intercept:
        at = min(whole)[1]
        centre[ours.starts[at] : ours.starts[at + 1]] += constant
    return centre, constant
