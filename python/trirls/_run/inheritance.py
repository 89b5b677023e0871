"""What a fit takes over from its prior: the columns, levels and classes that its own rows lack."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.checks import Floats
from .._base.errors import InputValueError, literal, shown
from .._base.families import FAMILIES
from .._base.warnings import listing
from .._features.filling import FILLING_RULES
from .._features.levels import Levels, Tally, learn_levels, levels_of
from .._features.terms import MISSING_LEVEL
from .._inputs.frames import level_name
from .._model.model import Model
from .by_feature import OPEN_ENDS
from .options import Options


def levels_for(
    tallies: Mapping[str, Tally | None], sums: Floats | None, options: Options
) -> dict[str, Levels | None]:
    """Each column's levels, with the prior's first. The columns that only it has come last."""
    prior, missing = options.given_prior, options.missing
    if prior is None or prior._encoding is None:
        return learn_levels(tallies, missing)
    known, theirs = prior.levels, [term.column for term in prior._encoding.terms]
    if tallies.keys().isdisjoint(theirs):
        raise nothing_in_common("column", theirs)
    fillers = {column.name: column.filler for column in prior._categoricals}
    # The dtype of a column that has only gaps says nothing of what it would hold.
    empty = {
        name
        for at, (name, tally) in enumerate(tallies.items())
        if sums is not None and not (sums[1, at] if tally is None else tally.counts.any())
    }

    def levels(name: str) -> Levels | None:
        tally = tallies.get(name)
        if name not in known:
            return None if tally is None or name in theirs else levels_of(name, tally, missing)
        if tally is None or not tally.counts.any():
            commonest = fillers[name] if prior.missing == "mean" else known[name][0]
            own = Levels([], {"mean": commonest, "level": MISSING_LEVEL}.get(missing))
            own.names.extend([MISSING_LEVEL] * (missing == "level" and name in empty))
        else:
            # A column that was a factor before is meant as one, however many levels it has.
            own = levels_of(name, tally._replace(declared=True), missing)
        return own._replace(names=list(dict.fromkeys([*known[name], *own.names])))

    for name in filter(tallies.__contains__, theirs):
        if (is_text := name in known) != (tallies[name] is not None) and name not in empty:
            raise InputValueError(
                f"`prior` has {'levels' if is_text else 'numbers'} in `column`, but X does not; "
                + ("give it a categorical dtype" if is_text else "convert it to numbers"),
                column=name,
            )
    return {name: levels(name) for name in dict.fromkeys([*tallies, *theirs])}


def nothing_in_common(what: str, theirs: Any) -> InputValueError:
    return InputValueError(
        f"`prior` has no {what} in common with this fit; it has "
        f"{literal(listing(map(repr, theirs))) or 'none'}"
    )


def width_for(columns: int, is_sparse: bool, prior: Model) -> int:
    """Where features go by position. Only sparse rows may end before the prior's, or after."""
    if columns != prior._n_features and not is_sparse:
        raise InputValueError(
            f"`prior` has {prior._n_features} features, but X has {columns} columns; "
            "without names, they are matched by position"
        )
    return max(columns, prior._n_features)


def sums_for(sums: Floats, names: list[str] | None, width: int, prior: Model) -> Floats:
    """A column that has no value to fill its gaps from takes the prior's mean."""
    own, sums = sums.shape[1], np.pad(sums, ((0, 0), (0, width - sums.shape[1])))
    means: dict[Any, float] = {}
    if prior.missing in FILLING_RULES and prior._means is not None and not sums[1].all():
        if names is None or prior._encoding is None:
            names, means = None, dict(enumerate(prior._means))
        else:
            numbers = (term for term in prior._terms if not term.has_levels)
            means = {term.name: prior._means[term.features[0]] for term in numbers}
    for at in np.flatnonzero(sums[1] == 0).tolist():
        key = at if names is None else names[at]
        if key in means or at >= own:
            sums[:, at] = means.get(key, 0.0), 1
    return sums


def padded(options: Options, columns: int, lacking: int) -> Options:
    """Options with a value for each of X's columns, extended to those that only the prior has."""

    def longer(values: Any, value: float) -> Any:
        is_short = lacking and isinstance(values, np.ndarray) and len(values) == columns
        return np.pad(values, (0, lacking), constant_values=value) if is_short else values

    bounds: Any = options.bounds and tuple(map(longer, options.bounds, OPEN_ENDS))
    return dataclasses.replace(
        options,
        ridge_factors=longer(options.ridge_factors, 1.0),
        given_lasso_factors=longer(options.given_lasso_factors, 0.0),
        bounds=bounds,
    )


def places_among(classes: NDArray[Any], others: NDArray[Any]) -> NDArray[np.intp]:
    """Each label's place among the others, or -1. 1, 1.0, "1" and True are one label."""

    def keys(labels: NDArray[Any]) -> list[str]:
        return [level_name(int(at) if isinstance(at, bool) else at) for at in labels.tolist()]

    places = {key: at for at, key in enumerate(keys(others))}
    return np.array([places.get(key, -1) for key in keys(classes)], np.intp)


def is_other_event(classes: NDArray[Any] | None, prior: Model) -> bool:
    """Whether two classes are the prior's in reverse. Proportions stand for the labels 0 and 1."""
    places = places_among(np.arange(2) if classes is None else classes, prior._labels)
    return np.array_equal(places, [1, 0])


def with_absent(classes: NDArray[Any], theirs: NDArray[Any]) -> NDArray[Any]:
    """With the prior's classes that no row has. They are sorted if both lists were."""
    places = places_among(theirs, classes)
    if (places >= 0).all():
        return classes
    if (classes.dtype.kind in "US") != (theirs.dtype.kind in "US"):
        raise InputValueError("`y` and `prior` must both have text for classes, or both numbers")
    every = np.concatenate([theirs, classes[places_among(classes, theirs) < 0]])
    is_sorted = all(np.array_equal(each, np.sort(each)) for each in (classes, theirs))
    return np.sort(every) if is_sorted else every


def classes_for(
    classes: NDArray[Any] | None, is_multilabel: bool, options: Options
) -> NDArray[Any] | None:
    """Those to fit. A multinomial's absent classes are put back afterwards."""
    prior, family = options.given_prior, FAMILIES[options.family]
    if prior is None:
        return classes
    theirs = prior.classes
    if is_multilabel or prior.multilabel:
        ours = len(classes) if is_multilabel and classes is not None else 0
        if ours != (count := len(prior._labels) * prior.multilabel):
            raise InputValueError(
                f"`prior` has {count or 'no'} columns of labels, but `y` has {ours or 'none'}; "
                "they are matched by position"
            )
        return classes
    has_many = classes is not None and len(classes) > 2
    if family.is_binary and (has_many if prior._is_single else classes is None):
        raise InputValueError(
            f"`prior` is of {'one event' if prior._is_single else 'many classes'}, but `y` is not"
        )
    if options.family == "cloglog" and prior._is_single and is_other_event(classes, prior):
        raise InputValueError(
            f"`prior` is of the event {shown(prior._labels[-1].item())}, and a cloglog model "
            "cannot be turned into one of the other; name that label with `event`"
        )
    if classes is None or theirs is None:
        return classes
    places = places_among(theirs, classes)
    if (places < 0).all():
        raise nothing_in_common("class", theirs.tolist())
    if not prior._is_single:
        if options.event is not None:
            raise InputValueError("`event` does not go with a `prior` of many classes")
        return classes if family.is_joint else with_absent(classes, theirs)
    if (places < 0).any() and len(classes) > 1:
        raise InputValueError(
            f"`y` lacks {shown(theirs[np.argmin(places)].item())}, which is a class of `prior`"
            + ", and every threshold needs rows on both sides" * family.is_ordinal
        )
    if family.is_ordinal and np.any(np.diff(places) < 0):
        raise InputValueError(
            "`y` has its classes in another order than `prior`, which has "
            f"{literal(listing(map(repr, theirs.tolist())))}"
        )
    return classes
