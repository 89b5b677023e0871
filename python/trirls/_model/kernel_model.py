"""The result of a kernel fit."""

import dataclasses
from functools import cached_property
from typing import TYPE_CHECKING, Any

from .. import _core
from .._base.checks import Floats
from .._inputs.gaps import Mask
from .._inputs.matrix import Matrix, as_matrix
from .model import Model
from .predictor import CoreModel, KernelBasis, Query

if TYPE_CHECKING:
    from .._export.linear import Linear


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class KernelModel(Model):
    """A `Model` whose linear predictor is `k(X, basis) @ coef.T + intercept`.

    Unlike other models it holds training rows: the landmarks, or all of them if the fit was exact.

    Attributes:
        coef: One for each row of `basis`: shape `(m,)`, or `(k, m)` with k classes.
        basis: Shape `(m, p)`. A CSR array if X was sparse. With `coding=None`, the kernel
            also sees an indicator for each reference level, which is not stored.
        kernel: `"rbf"`, `"poly"` or `"linear"`.
        gamma: As used, whether it was given or worked out.
        degree: As given to `fit_kernel`.
        coef0: As given to `fit_kernel`.
    """

    basis: Any
    kernel: str
    gamma: float
    degree: int
    coef0: float

    @property
    def _n_features(self) -> int:
        return int(self.basis.shape[1])

    @property
    def _kernel_facts(self) -> list[str]:
        settings = {
            "rbf": f" (gamma {self.gamma:.4g})",
            "poly": f" (gamma {self.gamma:.4g}, degree {self.degree}, coef0 {self.coef0:g})",
            "linear": "",
        }
        rows = self.basis.shape[0]
        return [
            f"{self.kernel} kernel{settings[self.kernel]}",
            f"{rows:,} basis row{'s' * (rows != 1)}",
        ]

    def _feature_name(self, column: int) -> str:
        # `feature_names` names the columns of the basis, but a coefficient belongs to a row.
        return f"basis[{column}]"

    @property
    def _is_lifted(self) -> bool:
        """Whether the kernel compares rows by an indicator for every level."""
        return self._contrasts is not None and self._unseen_coef is None

    def _as_fitted(self, x: Matrix) -> Matrix:
        return self._contrasts.lift(x) if self._contrasts and self._is_lifted else x

    @property
    def _feature_coef(self) -> Any:
        if self._is_lifted:
            return self.coef @ self._as_fitted(as_matrix(self.basis)).by_columns()
        return self.coef @ self.basis

    @property
    def _linear(self) -> "Linear":
        from .exporting import with_linear_kernel

        lifting = self._contrasts if self._is_lifted else None
        return with_linear_kernel(super()._linear, self.kernel, self._feature_coef, lifting)

    @property
    def _for_core(self) -> CoreModel:
        if self.kernel == "linear":
            return self._for_core_with(self._feature_coef)
        basis = self._as_fitted(as_matrix(self.basis))
        kernel = KernelBasis(self.kernel, self.gamma, self.degree, self.coef0, basis)
        return self._for_core_with(self.coef)._replace(expansion=kernel)

    @cached_property
    def _reader(self) -> _core.RecordReader | None:
        # The kernel may see other features than the reader would give it.
        return None

    def _query(
        self, X: Any, offset: Any, threads: Any, weights: Floats | None = None
    ) -> tuple[Query, Mask | None]:
        query, dropped = super()._query(X, offset, threads, weights)
        return query._replace(x=self._as_fitted(query.x)), dropped
