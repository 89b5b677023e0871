"""Profile likelihood intervals."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import ndtri

from .._base import checks
from .._base.errors import InputValueError
from .._base.families import FAMILIES
from .._model.model import Model
from ._checks import check_likelihood, chosen, training_rows
from ._refits import Refit, Refits
from ._reports import estimate_names, table, warn_if_robust, warn_nan
from ._table import Table

_INSTEAD = "the Wald intervals of coefficients"
# With more estimates, a covariance costs more than the better first steps that it gives.
_MOST_GUIDED = 2000
_MOST_STEPS = 40
# Below this root of the change in deviance, a profile is flat.
_FLAT = 1e-3


class _RefitFailedError(Exception):
    pass


def profile_intervals(
    model: Model,
    data: Any,
    level: float = 0.95,
    *,
    names: str | Iterable[str] | None = None,
    y: Any = None,
    weights: ArrayLike | str | None = None,
    offset: ArrayLike | str | None = None,
    threads: int | None = None,
) -> Table:
    """The values of each coefficient that a likelihood-ratio test would not reject.

    Each end is the exact root of `(deviance(b) - deviance) / dispersion = chi2(level, 1)`, with the
    other coefficients refitted, and with the dispersion and any theta held. It takes about five
    refits. Where the data are separated, an end may be infinite.

    Args:
        model: Fitted with no penalty, and not multinomial. Thresholds get no interval.
        data: The rows that it was fitted to.
        level: Of the intervals.
        names: Those of the coefficients to profile. The default is all.
        y: As in the fit, if that had no formula.
        weights: As in the fit, unless the model knows their column.
        offset: Likewise.
        threads: As for `fit`.

    Returns:
        `name`, `lower` and `upper`.
    """
    check_likelihood(model, "profile_intervals", _INSTEAD)
    if FAMILIES[model.family].is_joint:
        raise InputValueError(
            "profile_intervals cannot hold one class's coefficient of a multinomial `model`; "
            f"use {_INSTEAD}, or term_tests"
        )
    reach = -float(ndtri((1 - checks.level(level)) / 2))
    skipped = 0 if model.thresholds is None else len(model.thresholds)
    every = estimate_names(model)
    places = [skipped + at for at in chosen("names", names, every[skipped:])]
    _, training = training_rows(model, "profile_intervals", data, y, weights, offset, threads)
    warn_if_robust(model, "A profile interval", _INSTEAD)
    refits = Refits(model, training, threads)
    best = refits.without([], has_covariance=len(every) <= _MOST_GUIDED)
    ends = np.reshape([_Profile(refits, best, at).interval(reach) for at in places], (-1, 2))
    if model.prior_shift:
        ends[np.equal(places, 0)] -= model.prior_shift
    shown = np.array([every[at] for at in places], str)
    cause = "the data do not determine them, or a refit did not converge"
    warn_nan("intervals of", map(repr, shown[np.isnan(ends).any(axis=1)].tolist()), cause)
    columns = {"name": shown, "lower": ends[:, 0], "upper": ends[:, 1]}
    return table(model, f"{100 * level:g}% profile likelihood intervals", columns)


class _Profile:
    """The root of the scaled change in deviance, which is nearly linear in the move."""

    def __init__(self, refits: Refits, best: Refit, place: int) -> None:
        self.refits, self.best, self.place = refits, best, place
        self.centre = float(best.estimates[place])
        self.fit_at = refits.holding(place)
        self.solved = {0.0: best}
        # The standard error, and how the other estimates follow this one.
        self.error, self.drift = refits.rough_error(place), np.zeros(len(best.estimates))
        if best.is_separated:
            self.error += abs(self.centre) / 2
        elif best.covariance is not None:
            self.error = math.sqrt(abs(best.covariance[place, place]))
            self.drift = np.nan_to_num(best.covariance[place] / self.error**2)

    def interval(self, reach: float) -> list[float]:
        if not 0 < self.error < math.inf:
            return [math.nan] * 2
        return [self.centre + self._end(side * reach * self.error, reach) for side in (-1, 1)]

    def _end(self, move: float, reach: float) -> float:
        inside = 0.0
        try:
            for _ in range(_MOST_STEPS):
                if (root := self._root(move)) >= reach:
                    within = 1e-10 * abs(move)
                    return float(
                        brentq(lambda at: self._root(at) - reach, inside, move, xtol=within)
                    )
                if self.best.is_separated and root < _FLAT and abs(move) > 2 * abs(self.centre):
                    return math.copysign(math.inf, move)
                inside, move = move, move * 1.02 * reach / max(root, reach / 4)
        except _RefitFailedError:
            pass
        return math.nan

    def _root(self, move: float) -> float:
        if move not in self.solved:
            near, *others = sorted(self.solved, key=lambda at: abs(at - move))
            estimates, drift = self.solved[near].estimates, self.drift
            if others:
                drift = (self.solved[others[0]].estimates - estimates) / (others[0] - near)
            self.solved[move] = self.fit_at(self.centre + move, estimates + (move - near) * drift)
        if math.isnan(change := self.solved[move].deviance - self.best.deviance):
            raise _RefitFailedError
        return math.sqrt(max(change, 0) / self.refits.dispersion)
