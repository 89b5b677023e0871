"""Arguments that have a value for each feature, given by position or by name."""

import math
import numbers
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base import checks
from .._base.arrays import freeze, frozen
from .._base.checks import Floats
from .._base.errors import InputTypeError, InputValueError, Message, literal, shown
from .._base.warnings import UsageWarning, listing, warn_at_caller
from .._features.encoding import Encoding

if TYPE_CHECKING:
    from .._features.formula.formula import Formula

ByFeature = float | Floats | dict[str | int, float]
"""One value for all, one for each feature or column, or one for each that is named."""
GivenBounds = tuple[ByFeature | None, ByFeature | None]
OPEN_ENDS = (-math.inf, math.inf)
"""The lower and the upper bound of a coefficient that has none."""


def is_named(value: Any) -> bool:
    """Whether it is a mapping, or a pandas Series with names for an index."""
    index = getattr(value, "index", None) if getattr(value, "ndim", None) == 1 else None
    return isinstance(value, Mapping) or getattr(index, "inferred_type", None) == "string"


def checked(name: str, value: Any, absent: float | None = None) -> ByFeature:
    """All that can be checked without X. If there is an `absent`, None stands for that."""

    def filled(item: Any) -> Any:
        return absent if item is None else item

    if is_named(value):
        return {
            key: checks.number(f"`{name}` for {shown(key)}", filled(item))
            for key, item in value.items()
        }
    if isinstance(value, list | tuple):
        value = list(map(filled, value))
    elif not np.ndim(value):
        return checks.number(name, value)
    vector: Floats = frozen(checks.vector(name, value))
    return vector


def checked_bounds(name: str, value: Any) -> GivenBounds | None:
    """None if they bound nothing."""
    if value is None:
        return None
    is_sequence = isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim)
    if not is_sequence or len(value) != 2:
        raise InputTypeError(
            f"`{name}` must be a pair, (lower, upper); give each as None, a number, "
            "one for each feature, or a mapping from names to numbers"
        )
    if all(isinstance(side, tuple) and len(side) == 2 for side in value):
        message = Message(
            f"`{name}` is read as (lower bounds, upper bounds), and not as a pair for each "
            "feature, as in SciPy. Give the two sides as lists to show that this is meant."
        )
        warn_at_caller(message, UsageWarning)
    sides = [
        end if side is None else checked(name, side, end)
        for side, end in zip(value, OPEN_ENDS, strict=True)
    ]
    lower, upper = (
        None if isinstance(side, float) and side == end else side
        for side, end in zip(sides, OPEN_ENDS, strict=True)
    )
    return None if lower is None and upper is None else (lower, upper)


def laid_out(
    name: str, given: ByFeature, absent: float, encoding: "Encoding | Formula | None", features: int
) -> Floats:
    """A read-only value for each feature. One that a mapping does not name has `absent`."""
    if isinstance(given, np.ndarray):
        values: Floats = frozen(given if encoding is None else encoding.spread(name, given))
        if len(values) != features:
            raise InputValueError(
                f"`{name}` has {len(values)} values, but X has {features} columns"
            )
        return values
    if not isinstance(given, dict):
        return freeze(np.full(features, given))
    values = np.full(features, absent)
    if encoding is None:
        for key, value in given.items():
            values[_position(name, key, features)] = value
        return freeze(values)
    spans = {term.name: slice(term.features.start, term.features.stop) for term in encoding.layout}
    # A hashed term has too many names to make them in vain.
    names = (
        ()
        if given.keys() <= spans.keys() and not isinstance(encoding, Encoding)
        else encoding.feature_names
    )
    places = {feature: at for at, feature in enumerate(names)}
    # A term's name stands for all its features, and a feature's own name overrides that.
    for key in sorted(given, key=lambda key: key in places):
        if key not in places and key not in spans and not isinstance(encoding, Encoding):
            raise InputValueError(
                f"`{name}` names {shown(key)}, which is neither a term of the formula nor a "
                f"feature; the terms are {literal(listing(map(repr, spans)))}"
            )
        if key not in places and key not in spans:
            raise InputValueError(
                f"`{name}` names {shown(key)}, which is neither a column of X nor a feature; "
                "a level is named as in 'column=level'"
            )
        values[places[str(key)] if key in places else spans[str(key)]] = given[key]
    return freeze(values)


def _position(name: str, key: Any, features: int) -> int:
    if isinstance(key, bool) or not isinstance(key, numbers.Integral):
        raise InputValueError(
            f"`{name}` names {shown(key)}, but X's columns have no names; "
            "use column numbers, or a data frame"
        )
    if not 0 <= int(key) < features:
        raise InputValueError(f"`{name}` names column {key}, but X has {features} columns")
    return int(key)
