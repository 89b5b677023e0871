"""What a model holds, and what follows from that at once."""

import dataclasses
from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import pairwise
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from .._base.arrays import frozen
from .._base.checks import Floats, dense, is_sparse
from .._base.errors import InputValueError
from .._base.families import FAMILIES
from .._features.contrasts import Contrasts
from .._features.encoding import Encoding
from .._features.layout import Term, by_position
from .._features.terms import Categorical
from .compact import Nonzeros, Scaled, in_full
from .metadata import Metadata
from .step import Step

if TYPE_CHECKING:
    from .._features.formula.formula import Formula

Bounds = tuple[float | Floats | None, float | Floats | None]


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fields:
    """The base of `Model`, which describes each field. The files that serve `Model` take this."""

    coef: Any = in_full()  # noqa: RUF009
    intercept: Any
    classes: NDArray[Any] | None
    multilabel: bool
    feature_names: Sequence[str] | None
    family: str
    ridge: float | Floats
    converged: bool
    history: tuple[Step, ...]
    objective: float
    deviance: float
    null_deviance: float
    log_likelihood: float
    n_rows: int
    n_parameters: int
    dispersion: float | None
    covariance: Floats | None
    covariance_kind: str | None
    log_evidence: float | None
    has_intercept: bool
    standardize: bool
    bias: str | None
    prevalence: float | None
    sampling: str | None
    prior_shift: float
    lasso: float | Floats = in_full(0.0)  # noqa: RUF009
    bounds: Bounds | None = None
    coding: str | None = None
    missing: str = "error"
    has_offset: bool = False
    has_weights: bool = False
    has_prior: bool = False
    theta: float | None = None
    theta_std_error: float | None = None
    power: float | None = None
    thresholds: Floats | None = None
    pearson: float | None = None
    n_clusters: tuple[int, ...] | None = None
    formula: str | None = None
    metadata: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    _categoricals: tuple[Categorical, ...] = ()
    _has_default_ridge: bool = False
    # What fills a gap in each feature.
    _means: Floats | None = None
    # The coefficients of the encoding's spare features, and their rows of the whole covariance.
    _unseen_coef: Floats | None = None
    _unseen_covariance: Floats | None = None
    # The factors whose levels separate some rows, if the other terms' coefficients stand.
    _separated: tuple[str, ...] = ()
    # How the formula makes features of new rows, as JSON values.
    _formula: dict[str, Any] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "metadata", Metadata(self.metadata))
        held = vars(self)
        held.update({name: frozen(each) for name, each in held.items() if hasattr(each, "dtype")})
        if self.bounds is not None:
            held["bounds"] = tuple(map(frozen, self.bounds))
        if self.feature_names is None and self._learned_formula is not None:
            held["feature_names"] = self._learned_formula.feature_names

    @property
    def source_columns(self) -> tuple[str, ...] | None:
        """The columns that a data frame needs for a prediction. None without `feature_names`."""
        naming = self._learned_formula or self._encoding
        return None if naming is None else naming.columns

    @property
    def levels(self) -> Mapping[str, tuple[str, ...]]:
        """The levels of each text or categorical column, as text, with the reference first."""
        if self._learned_formula is not None:
            return MappingProxyType(self._learned_formula.levels)
        return MappingProxyType({column.name: column.levels for column in self._categoricals})

    @property
    def n_iter(self) -> int:
        """IRLS steps; with several models, those of the slowest."""
        return len(self.history)

    @property
    def n_nonzero(self) -> int:
        """How many of `coef` are not 0, over all classes. Intercepts do not count."""
        held = self._held_coef
        return int(np.count_nonzero(held if isinstance(held, np.ndarray) else held.data))

    @property
    def aic(self) -> float:
        """As in R. A penalised coefficient counts in full, which overstates a ridge fit's size."""
        has_scale = self.dispersion is not None or self.theta_std_error is not None
        return 2 * (self.n_parameters + has_scale - self.log_likelihood)

    @property
    def _is_single(self) -> bool:
        """Whether there is one vector of coefficients, as there is for the ordinal family."""
        return np.ndim(self.intercept) == 0

    @property
    def _held_coef(self) -> Any:
        """A dense array, a CSR array or `Nonzeros`."""
        return vars(self)["coef"]

    @property
    def _sparse_coef(self) -> Any:
        """A CSR array with a row for each model. It never makes `coef` in full."""
        held = self._held_coef
        if isinstance(held, Nonzeros):
            return held.table
        return held if is_sparse(held) else sp.csr_array(np.atleast_2d(held))

    @property
    def _lasso_parts(self) -> tuple[float, Floats | None]:
        """The lasso as a scale and any factors. On a path, the scale is the one of `lassos`."""
        held = vars(self)["lasso"]
        if isinstance(held, Scaled):
            return held.scale, held.factors
        return (1.0, held) if np.ndim(held) else (float(held), None)

    @property
    def _is_smooth(self) -> bool:
        """Whether there was neither a lasso nor any bound."""
        scale, factors = self._lasso_parts
        return self.bounds is None and not (scale and (factors is None or factors.any()))

    def _check_smooth(self, what: str) -> None:
        if not self._is_smooth:
            raise InputValueError(
                f"{what} does not allow for a `lasso` or `bounds`; refit the features that remain "
                "without them and with `covariance='model'`, on other rows if the tests are to hold"
            )

    @property
    def _labels(self) -> NDArray[Any]:
        if self.classes is None and not FAMILIES[self.family].is_binary:
            raise ValueError(f"a {self.family} model has no classes; call predict")
        return np.arange(2) if self.classes is None else self.classes

    @property
    def _estimates(self) -> Floats:
        """In the order of `covariance`."""
        coef = dense(self.coef)
        if self.thresholds is not None:
            return np.concatenate([self.thresholds, coef])
        first = np.asarray(self.intercept)[..., None]
        return np.concatenate([first, coef], axis=-1) if self.has_intercept else np.asarray(coef)

    @property
    def _leading_names(self) -> list[str]:
        """Those of the estimates that come before the features: the intercept or the thresholds."""
        if self.thresholds is not None:
            return [f"{low}|{high}" for low, high in pairwise(self._labels.tolist())]
        return ["(intercept)" if self.formula is None else "Intercept"] * self.has_intercept

    @property
    def _freedom(self) -> int:
        """The residual degrees of freedom."""
        return self.n_rows - self.n_parameters

    def _feature_name(self, column: int) -> str:
        return f"x{column}" if self.feature_names is None else self.feature_names[column]

    @property
    def _n_features(self) -> int:
        return int(self._held_coef.shape[-1])

    @property
    def _kernel_facts(self) -> list[str]:
        """How a summary describes the kernel. Empty for a linear model."""
        return []

    @cached_property
    def _encoding(self) -> Encoding | None:
        """None if the features have no names, or come from a formula."""
        names = self.feature_names if self._formula is None else None
        return None if names is None else Encoding.from_saved(names, self._categoricals)

    @cached_property
    def _learned_formula(self) -> "Formula | None":
        if self._formula is None:
            return None
        # Imported here to keep formulas out of `import trirls`.
        from .._features.formula.formula import Formula

        return Formula.from_saved(self._formula)

    @cached_property
    def _terms(self) -> tuple[Term, ...]:
        naming = self._learned_formula or self._encoding
        return by_position(self._n_features) if naming is None else naming.layout

    @cached_property
    def _contrasts(self) -> Contrasts | None:
        if self._encoding is None:
            return None
        has_constant = self.has_intercept or self.thresholds is not None
        return Contrasts.of(self._encoding, self.coding, has_constant)
