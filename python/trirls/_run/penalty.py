"""What `ridge`, `lasso` and their lists mean together. Every kind of fit reads them here."""

import dataclasses
import numbers
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from .._base import checks
from .._base.checks import Floats
from .._base.errors import InputTypeError, InputValueError
from . import by_feature
from .by_feature import ByFeature


class _DefaultRidge(float):
    """Equal to the number, but never what a caller gave."""


DEFAULT_RIDGE: float = _DefaultRidge(10.0)

AUTO_LASSOS = 100
"""How many `lasso="auto"` tries."""


class Strength(NamedTuple):
    """One point on a path. Each part multiplies its factors, if the options have any."""

    ridge: float
    lasso: float = 0.0


@dataclasses.dataclass(frozen=True, eq=False)
class Penalty:
    """The penalties that a call asks for.

    Attributes:
        ridges: None if they are to be searched for.
        lassos: A count if they are to come from the automatic grid.
        ridge_factors: What multiplies the ridge for each feature.
        ridge_names: Their index, if they came as a pandas Series that has names for one.
        lasso_factors: The same for the lasso, not yet laid out by feature.
        unnamed_factor: That of a feature which `lasso_factors` does not name.
        is_paired: Whether ridges and lassos go together in order, rather than each with each.
    """

    ridges: list[float] | None
    lassos: list[float] | int
    ridge_factors: Floats | None = None
    lasso_factors: ByFeature | None = None
    unnamed_factor: float = 0.0
    is_paired: bool = False
    ridge_names: tuple[str, ...] = ()

    @classmethod
    def of(cls, ridge: Any, lasso: Any = None) -> Self:
        """For one fit."""
        ridge, factors, names = _beside(ridge, lasso), None, ()
        if np.ndim(ridge):
            names = tuple(ridge.index) if by_feature.is_named(ridge) else ()
            ridge, factors = 1.0, checks.vector("ridge", ridge)
        ridges = _candidates("ridge", ridge)
        given = 0.0 if lasso is None else by_feature.checked("lasso", lasso)
        if isinstance(given, float):
            return cls(ridges, [given], factors, ridge_names=names)
        values = list(given.values()) if isinstance(given, dict) else given
        return cls(ridges, [1.0 if np.any(values) else 0.0], factors, given, ridge_names=names)

    @classmethod
    def of_path(cls, ridges: Any, lassos: Any, ridge: Any, lasso: Any, factors: Any) -> Self:
        if ridges is None and lassos is None:
            raise InputTypeError("path needs `ridges` or `lassos`")
        if ridges is not None and not is_default(ridge):
            raise InputTypeError("`ridge` does not go with `ridges`; give one of them")
        if lassos is not None and lasso is not None:
            raise InputTypeError(
                "`lasso` does not go with `lassos`; for one per feature, give `lasso_factors`"
            )
        penalty = cls.of(_beside(ridge, lassos), lasso)
        if ridges is not None:
            penalty = dataclasses.replace(penalty, ridges=_candidates("ridges", ridges))
        if isinstance(lassos, numbers.Integral):
            penalty = dataclasses.replace(penalty, lassos=checks.count("lassos", lassos))
        elif lassos is not None:
            penalty = dataclasses.replace(penalty, lassos=_lasso_list("lassos", lassos))
        is_paired = ridges is not None and lassos is not None and len(penalty.ridges or ()) > 1
        if is_paired and (count := len(penalty.ridges or ())) != penalty.lasso_count:
            raise InputValueError(
                f"`ridges` has {count} values and `lassos` has {penalty.lasso_count}; give as "
                "many of each, to be taken in pairs, or one `ridge`"
            )
        return dataclasses.replace(penalty, is_paired=is_paired)._times(factors)

    @classmethod
    def of_candidates(cls, ridge: Any, lasso: Any, factors: Any) -> Self:
        """For a cross-validation, where a list holds candidates."""
        for name, value in (("ridge", ridge), ("lasso", lasso)):
            if isinstance(value, str):
                checks.choice(name, value, ["auto"])
        ridges = None if isinstance(ridge, str) else _candidates("ridge", _beside(ridge, lasso))
        if lasso is None or by_feature.is_named(lasso):
            penalty = dataclasses.replace(cls.of(0.0, lasso), ridges=ridges)
        else:
            lassos = AUTO_LASSOS if isinstance(lasso, str) else _lasso_list("lasso", lasso)
            penalty = cls(ridges, lassos)
        if ridges is None and penalty.lasso_count > 1:
            raise InputValueError(
                "`ridge='auto'` searches beside one `lasso`; give `ridge` a list, "
                "and each is tried with each lasso"
            )
        return penalty._times(factors)

    def _times(self, factors: Any) -> Self:
        if factors is None:
            return self
        if self.lasso_factors is not None or not self.has_lasso:
            raise InputValueError(
                "`lasso_factors` needs a `lasso` above 0 that is the same for every feature"
            )
        given = by_feature.checked("lasso_factors", factors)
        return dataclasses.replace(self, lasso_factors=given, unnamed_factor=1.0)

    @property
    def lasso_count(self) -> int:
        return self.lassos if isinstance(self.lassos, int) else len(self.lassos)

    @property
    def has_lasso(self) -> bool:
        return isinstance(self.lassos, int) or any(self.lassos)

    @property
    def settings(self) -> dict[str, Any]:
        """The fields that it sets, as keywords for `Options.of` and `Training.of`."""
        return {
            "ridge_factors": self.ridge_factors,
            "ridge_names": self.ridge_names,
            "given_lasso_factors": self.lasso_factors,
            "unnamed_lasso_factor": self.unnamed_factor,
            "is_penalised": self.ridges is None or any(self.ridges),
            "has_lasso": self.has_lasso,
        }

    @property
    def strength(self) -> Strength:
        """That of one fit."""
        [only] = self.strengths()
        return only

    def strengths(self) -> list[Strength]:
        """Once any grid has been filled in."""
        assert self.ridges is not None
        assert not isinstance(self.lassos, int)
        if self.is_paired:
            return list(map(Strength, self.ridges, self.lassos))
        return [Strength(ridge, lasso) for ridge in self.ridges for lasso in self.lassos]


def is_default(ridge: Any) -> bool:
    """Whether the caller gave no ridge. A `Penalty` and its strengths keep the answer."""
    return isinstance(ridge, _DefaultRidge)


def ridge_for(ridge: Any, keywords: Mapping[str, Any]) -> Any:
    """With a formula the default is 0, since a ridge would spoil the tests that it is for."""
    has_formula = keywords.get("formula") is not None
    return _DefaultRidge(0.0) if has_formula and is_default(ridge) else ridge


def _beside(ridge: Any, lasso: Any) -> Any:
    """A caller who gives a lasso and no ridge wants no ridge."""
    return 0.0 if is_default(ridge) and lasso is not None else ridge


def _candidates(name: str, given: Any) -> list[float]:
    """One strength or several, each for a fit of its own."""
    if not np.ndim(given):
        return [given if is_default(given) else checks.number(name, given)]
    return [float(each) for each in checks.vector(name, given)]


def _lasso_list(name: str, lassos: Any) -> list[float]:
    if not (values := _candidates(name, lassos)):
        raise InputValueError(f"`{name}` is empty")
    return values


def names_of(strengths: Sequence[Strength]) -> list[str]:
    """What a warning calls the fit at each."""
    if not any(lasso for _, lasso in strengths):
        return [f"ridge {ridge:g}" for ridge, _ in strengths]
    if len({ridge for ridge, _ in strengths}) == 1:
        return [f"lasso {lasso:g}" for _, lasso in strengths]
    return [f"ridge {ridge:g} and lasso {lasso:g}" for ridge, lasso in strengths]


def refuse_lasso_and_bounds(keywords: Mapping[str, Any], what: str, advice: str) -> None:
    """For a function that takes the other keywords of `fit`."""
    if "lasso" in keywords or keywords.get("bounds") is not None:
        raise InputValueError(f"{what} does not allow for a `lasso` or `bounds`; {advice}")
