"""What the core returns for one fit, and the model that is made of it."""

import dataclasses
import math
from typing import Any

import scipy.sparse as sp

from .._base.arrays import freeze
from .._base.checks import Floats
from .._model.model import Model
from .._model.step import Step
from .options import Options
from .schema import Schema


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class FitResult:
    """The core's dict for one fit. The fields that are not listed here are as in `Model`.

    Attributes:
        coef: Feature by feature. With `keep`, class by class, as SciPy takes a CSR array.
        intercept: One for each class, or just one.
        failures: The number of each model that stopped short, and the cause.
        separating: The features that predict some rows perfectly.
        history: The fields of each `Step`.
        parameters: `Model.n_parameters`.
        covariance: Row by row.
    """

    coef: Any
    intercept: Floats
    failures: list[tuple[int, str]]
    separating: list[int]
    history: list[tuple[Any, ...]]
    objective: float
    deviance: float
    null_deviance: float
    log_likelihood: float
    parameters: int
    dispersion: float | None
    covariance: Floats | None
    log_evidence: float | None
    prior_shift: float

    @property
    def covariance_matrix(self) -> Floats | None:
        if self.covariance is None:
            return None
        side = math.isqrt(len(self.covariance))
        return self.covariance.reshape(side, side)

    def model(self, schema: Schema, options: Options, ridge: float) -> Model:
        """It takes over the result's arrays."""
        coef, models, factors = self.coef, len(self.intercept), options.ridge_factors
        if options.keep:
            coef = sp.csr_array(coef, (models, schema.features))
        elif not schema.is_single:
            coef = coef.reshape(len(coef) // models, models).T
        return Model(
            coef=freeze(coef),
            intercept=float(self.intercept[0]) if schema.is_single else freeze(self.intercept),
            classes=schema.classes,
            multilabel=schema.multilabel,
            feature_names=schema.feature_names,
            family=options.family,
            ridge=ridge if factors is None else freeze(ridge * factors),
            converged=not self.failures,
            history=tuple(Step(*record) for record in self.history),
            objective=self.objective,
            deviance=self.deviance,
            null_deviance=self.null_deviance,
            log_likelihood=self.log_likelihood,
            n_rows=schema.rows,
            n_parameters=self.parameters,
            dispersion=self.dispersion,
            covariance=freeze(self.covariance_matrix),
            covariance_kind=options.covariance,
            log_evidence=self.log_evidence,
            has_intercept=options.intercept,
            standardize=options.standardize,
            bias=options.bias,
            prevalence=options.prevalence,
            sampling=None if options.prevalence is None else options.sampling,
            prior_shift=self.prior_shift,
            _categoricals=() if schema.encoding is None else schema.encoding.categoricals,
        )
