"""A model, and the rows to predict, as the core reads them."""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from .._base.checks import Floats, contiguous, is_sparse
from .._inputs.matrix import Matrix


class KernelBasis(NamedTuple):
    """A kernel, and the rows that it compares a row with."""

    kernel: str
    gamma: float
    degree: int
    coef0: float
    basis: Matrix


class CoreModel(NamedTuple):
    """Coefficients feature by feature, dense or as CSR."""

    family: str
    values: Floats
    pattern: tuple[NDArray[np.int64], NDArray[np.int64]] | None
    intercept: Floats
    expansion: KernelBasis | None = None
    thresholds: Floats | None = None
    theta: float | None = None
    power: float | None = None

    @classmethod
    def of(cls, family: str, coef: Any, intercept: Any) -> Self:
        """From `coef` and `intercept` as a `Model` holds them."""
        intercept = contiguous(np.atleast_1d(intercept), np.float64)
        if not is_sparse(coef):
            return cls(family, contiguous(coef.T, np.float64).reshape(-1), None, intercept)
        table = coef.tocsc().sorted_indices()
        pattern = (table.indptr.astype(np.int64), table.indices.astype(np.int64))
        return cls(family, table.data, pattern, intercept)


class Query(NamedTuple):
    """The rows to predict."""

    x: Matrix
    offset: Floats | None
    threads: int | None
