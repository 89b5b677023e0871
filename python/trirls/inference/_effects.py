"""Average marginal effects."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import Floats
from .._base.errors import InputValueError
from .._inputs.frames import Frame
from .._model.model import Model
from .._run.model_rows import ModelRows
from ._checks import check_covariance, check_given, check_seen, chosen
from ._estimates import Estimates
from ._rates import rates_of
from ._reports import UNKNOWN_VARIANCE, by_class, covariance_note, table, warn_nan
from ._table import Table

# Each level takes a pass over X, so a larger factor must be asked for by name.
_MOST_LEVELS = 1000
_NO_SLOPE = (
    "the formula has a step in them, or an infinite slope at some row. "
    "For the effect of a step, make it a column of its own"
)


def marginal_effects(
    model: Model,
    data: Any,
    variables: str | Iterable[str] | None = None,
    *,
    y: Any = None,
    weights: ArrayLike | str | None = None,
    offset: ArrayLike | str | None = None,
    threads: int | None = None,
) -> Table:
    """The effect of each variable on the mean, averaged over the rows with their weights.

    A number has the slope through every term that uses it. A factor, a boolean, or a number inside
    `C()`, has the mean with all rows at each level, less that at the reference. Each row keeps its
    offset. Standard errors are by the delta method, and take the rows as fixed.

    Args:
        model: Fitted with `covariance=`.
        data: The rows to average over: those of the fit, some of them, or others.
        variables: Columns of `data`, or "x0", "x1" and so on if it has no names. The default is all
            that the model's terms use, except factors of over 1,000 levels.
        y: Only to leave out the rows that lack it, as `missing` did in a fit without a formula.
        weights: As in the fit, unless the model knows their column.
        offset: Likewise.
        threads: As for `fit`.

    Returns:
        `variable`, `level`, which is text or None for a slope, `estimate` and `std_error`. With
        many classes, there is a line for the probability of each `class`.
    """
    check_covariance(model, "marginal_effects")
    check_given(model, "marginal_effects", weights, offset)
    rows = ModelRows.counted(model, data, y, weights, offset)
    if not len(rows.numbers):
        raise InputValueError("`data` has no row that is complete and has a weight above 0")
    check_seen(model, rows, "marginal_effects")
    effects, known = _Effects(model, rows, threads), list(rows.variables)
    wanted = [known[at] for at in chosen("variables", variables, known)]
    notes = [covariance_note(model)]
    if variables is None:
        large = [name for name in known if len(rows.variables[name] or ()) > _MOST_LEVELS]
        wanted = [name for name in known if name not in large]
        notes += [f"{name!r} has many levels, so it is left out unless named." for name in large]
    notes += _variable_notes(rows, wanted)
    found = [(name, *each) for name in wanted for each in effects.of(name)]
    labels = {
        "variable": np.array([each[0] for each in found], str),
        "level": np.array([each[1] for each in found], object),
    }
    columns, estimates = by_class(model, labels), effects.estimates
    lines = np.reshape([each[2] for each in found], (-1, 1 + len(estimates.values)))
    is_known, errors = np.isfinite(lines).all(axis=1), np.full(len(lines), np.nan)
    errors[is_known] = estimates.std_errors(lines[is_known, 1:])
    names = columns["variable"]
    warn_nan("slopes of", map(repr, effects.without_slope), _NO_SLOPE)
    unknown = [name for name in names[np.isnan(errors)] if name not in effects.without_slope]
    warn_nan("standard errors of", map(repr, map(str, unknown)), UNKNOWN_VARIANCE)
    columns |= {"estimate": lines[:, 0], "std_error": errors}
    title = f"Average marginal effects on the mean, over {len(rows.numbers):,} rows"
    return table(model, title, columns, *notes)


def _variable_notes(rows: ModelRows, names: list[str]) -> Iterator[str]:
    """Where an effect is not the difference that a reader would take it for."""
    for name in names:
        if (levels := rows.variables[name]) is not None and name not in rows.model.levels:
            yield f"The reference of {name!r} is {levels[0]!r}, its first level in these rows."


def _levels(rows: ModelRows, name: str) -> tuple[str, ...] | None:
    """A boolean is fitted as a number, but has no values between its two."""
    frame = rows.source
    if rows.variables[name] is None and isinstance(frame, Frame):
        return ("False", "True") if frame.holds_booleans(*frame.find([name])) else None
    return rows.variables[name]


class _Effects:
    """An effect has a row for each mean: its value, and then its gradient in the estimates."""

    def __init__(self, model: Model, rows: ModelRows, threads: int | None) -> None:
        self.rows, self.estimates = rows, Estimates.of(model, threads)
        self.places = self.estimates.places
        self.without_slope: list[str] = []
        self.terms = model._terms
        self.users: dict[str, list[int]] = defaultdict(list)
        for at, term in enumerate(self.terms):
            for column in term.columns:
                self.users[column].append(at)

    def of(self, variable: str) -> list[tuple[str | None, Floats]]:
        if (levels := _levels(self.rows, variable)) is None:
            return [(None, self._slope(variable))]
        first, *others = (
            self.estimates.average(self.rows, self.rows.x_with(variable, level)) for level in levels
        )
        return [(level, each - first) for level, each in zip(levels[1:], others, strict=True)]

    def _slope(self, variable: str) -> Floats:
        estimates, users = self.estimates, self.users[variable]
        features = np.array([at for user in users for at in self.terms[user].features], np.intp)
        coef = estimates.values[self.places[:, features]]
        if len(features) == 1 and self.terms[users[0]].factors == (variable,):
            effect = np.tensordot(coef[:, 0], self._by_lane, 1)
            effect[:, 1 + self.places[:, features[0]]] += self._by_lane[:, :, 0].T
            return effect
        rates = rates_of(self.rows, variable, users, features, np.abs(coef).max(axis=0))
        if rates is None:
            self.without_slope.append(variable)
            return np.full((estimates.means, 1 + len(estimates.values)), np.nan)
        return estimates.average(self.rows, self.rows.x, rates)

    @cached_property
    def _by_lane(self) -> Floats:
        """The slope in each linear predictor, which all the plain columns share."""
        lanes = range(self.estimates.lanes)
        return np.array([self.estimates.average(self.rows, self.rows.x, lane) for lane in lanes])
