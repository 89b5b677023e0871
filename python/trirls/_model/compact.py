"""Arrays that a model holds in a small form, and makes in full only when they are asked for."""

import dataclasses
from functools import cached_property
from typing import Any, Self

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from .._base.arrays import freeze
from .._base.checks import Floats


@dataclasses.dataclass(frozen=True, eq=False)
class Nonzeros:
    """Coefficients as the read-only arrays of a CSR table with a row for each model.

    SciPy's own class takes longer to make than some fits on a path do.
    """

    data: Floats
    indices: NDArray[Any]
    indptr: NDArray[Any]
    shape: tuple[int, ...]
    """That of the array in full."""

    @classmethod
    def of(cls, table: Any, is_single: bool) -> Self:
        """It takes over the arrays of a CSR table."""
        freeze(table)
        return cls(table.data, table.indices, table.indptr, table.shape[is_single:])

    @property
    def table(self) -> Any:
        shape = (len(self.indptr) - 1, self.shape[-1])
        return sp.csr_array((self.data, self.indices, self.indptr), shape)

    def expand(self) -> Floats:
        if len(self.shape) > 1:
            return np.asarray(self.table.toarray())
        coef = np.zeros(self.shape)
        coef[self.indices] = self.data
        return coef

    @cached_property
    def full(self) -> Floats:
        return freeze(self.expand())


@dataclasses.dataclass(frozen=True, eq=False)
class Scaled:
    """A number times read-only factors, which the models of a path share."""

    scale: float
    factors: Floats

    @cached_property
    def full(self) -> Floats:
        return self.factors if self.scale == 1 else freeze(self.scale * self.factors)


class InFull:
    """A dataclass's field that reads as the full array, though `vars` may hold a small form."""

    def __init__(self, default: Any = dataclasses.MISSING) -> None:
        self._default = default

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, instance: Any, owner: type | None = None) -> Any:
        if instance is not None:
            held = vars(instance)[self._name]
            return held.full if isinstance(held, Nonzeros | Scaled) else held
        # This is how a dataclass asks for the default.
        if self._default is dataclasses.MISSING:
            raise AttributeError(self._name)
        return self._default

    def __set__(self, instance: Any, value: Any) -> None:
        vars(instance)[self._name] = value


def in_full(default: Any = dataclasses.MISSING) -> Any:
    """An `InFull`, which passes for a value of the field's own type."""
    return InFull(default)
