"""What the core returns for one fit, and the model that is made of it."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import scipy.sparse as sp

from .._base.arrays import freeze, frozen
from .._base.checks import Floats, is_sparse
from .._base.families import FAMILIES
from .._model.compact import Nonzeros, Scaled
from .._model.fields import Bounds
from .._model.model import Model
from .._model.step import Step
from .options import Options
from .penalty import Strength, is_default
from .schema import Schema

# With less than this share of the null deviance left, every row may be separated.
_ALL_SEPARATED = 1e-3


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class FitResult:
    """The core's dict for one fit. The fields that are not listed here are as in `Model`.

    Attributes:
        coef: Feature by feature. With `keep`, a lasso or bounds, class by class, as SciPy takes a
            CSR array.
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
    theta: float | None = None
    theta_std_error: float | None = None
    thresholds: Floats | None = None
    pearson: float | None = None
    n_clusters: Sequence[int] | None = None

    @property
    def covariance_matrix(self) -> Floats | None:
        if self.covariance is None:
            return None
        side = math.isqrt(len(self.covariance))
        return self.covariance.reshape(side, side)

    def separated_factors(self, schema: Schema, options: Options) -> tuple[str, ...]:
        """The terms whose levels separate some rows, if the other terms' coefficients stand.

        Those rows drop out of the likelihood, so the others tend to the fit without them.
        """
        if not (self.separating and schema.is_single and schema.feature_names):
            return ()
        # Separation is the only cause that is given, even if the steps also ran out.
        has_settled = len(self.history) < options.max_iter and options.solver == Options.solver
        has_rows_left = self.deviance > _ALL_SEPARATED * self.null_deviance
        if not (has_settled and has_rows_left) or schema.contrasts is not None:
            return ()
        is_separating = np.zeros(schema.features, bool)
        is_separating[self.separating] = True
        terms = [term for term in schema.terms if is_separating[term.features].any()]
        if len(terms) == len(schema.terms) or not all(term.has_levels for term in terms):
            return ()
        return tuple(term.name for term in terms)

    def model(
        self,
        schema: Schema,
        options: Options,
        strength: Strength,
        by_feature: bool = True,
    ) -> Model:
        """It takes over the result's arrays. `by_feature` is False for a kernel's coefficients."""
        ridge, lasso = strength
        if (absent := options.absent_classes) is not None:
            schema = dataclasses.replace(schema, classes=absent.classes)
            each = (schema.features + options.intercept) * (not isinstance(self.coef, tuple))
            self = dataclasses.replace(
                self,
                coef=absent.with_coef(self.coef, options.lower, options.upper),
                intercept=absent.with_intercept(self.intercept, options.intercept),
                parameters=self.parameters + each * len(absent.intercept),
            )
        encoding, means, factors = schema.encoding, schema.means, options.ridge_factors
        unseen_coef = unseen_covariance = None
        models = len(self.intercept)
        if (contrasts := schema.contrasts) is not None:
            encoding = contrasts.shown
            means, factors = (
                None if each is None else each[contrasts.kept] for each in (means, factors)
            )
            if by_feature:
                self = self._recounted(schema, options, schema.features - encoding.width)
                table, intercept, unseen = contrasts.express(
                    self.coef.reshape(-1, models), self.intercept
                )
                unseen_coef, covariance = unseen[:, 0] if schema.is_single else unseen.T, None
                if (thresholds := self.thresholds) is not None:
                    thresholds, intercept = thresholds - intercept, self.intercept
                if (whole := self.covariance_matrix) is not None:
                    covariance, unseen_covariance = contrasts.express_covariance(
                        whole, models, 0 if thresholds is None else len(thresholds)
                    )
                    covariance = covariance.ravel()
                self = dataclasses.replace(
                    self,
                    coef=table.ravel(),
                    intercept=intercept,
                    thresholds=thresholds,
                    covariance=covariance,
                )
        coef: Any = self.coef
        if options.keep:
            coef = sp.csr_array(coef, (models, schema.features))
        elif isinstance(coef, tuple):
            data, indices, indptr = map(freeze, coef)
            coef = Nonzeros(data, indices, indptr, (models, schema.features)[schema.is_single :])
        elif is_sparse(coef):
            coef = Nonzeros.of(coef, schema.is_single)
        elif not schema.is_single:
            coef = coef.reshape(len(coef) // models, models).T
        lassos: Any = float(lasso)
        if options.lasso_factors is not None and contrasts is None:
            lassos = Scaled(lassos, frozen(options.lasso_factors))
        return Model(
            coef=freeze(coef),
            intercept=float(self.intercept[0]) if schema.is_single else freeze(self.intercept),
            classes=schema.classes,
            multilabel=schema.multilabel,
            feature_names=schema.feature_names if encoding is None else encoding.feature_names,
            family=options.family,
            ridge=float(ridge) if factors is None else _times(ridge, factors),
            lasso=lassos,
            bounds=_bounds(options),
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
            has_intercept=options.intercept and self.thresholds is None,
            standardize=options.standardize,
            bias=options.bias,
            prevalence=options.prevalence,
            sampling=None if options.prevalence is None else options.sampling,
            prior_shift=self.prior_shift,
            coding=schema.coding,
            missing=options.missing,
            has_offset=schema.has_offset,
            theta=self.theta,
            theta_std_error=self.theta_std_error,
            power=options.power,
            thresholds=freeze(self.thresholds),
            pearson=self.pearson,
            n_clusters=tuple(self.n_clusters) if self.n_clusters else None,
            formula=None if options.formula is None else str(options.formula),
            has_weights=schema.has_weights,
            has_prior=options.prior is not None,
            _formula=None if schema.formula is None else schema.formula.saved,
            _separated=self.separated_factors(schema, options) if by_feature else (),
            _categoricals=() if encoding is None else encoding.categoricals,
            _has_default_ridge=is_default(ridge) and ridge > 0,
            _means=freeze(means),
            _unseen_coef=freeze(unseen_coef),
            _unseen_covariance=freeze(unseen_covariance),
        )

    def _recounted(self, schema: Schema, options: Options, extra: int) -> Self:
        """Without so many indicators of reference levels, which add nothing to the rank of X."""
        models = len(self.intercept) - FAMILIES[options.family].is_joint
        fewer = dataclasses.replace(self, parameters=self.parameters - extra * models)
        if schema.rows <= self.parameters:
            return fewer
        # Pearson's estimate and HC1 divide by the degrees of freedom, and the rest follows them.
        ratio = (schema.rows - self.parameters) / (schema.rows - fewer.parameters)
        covariance, evidence, factors = self.covariance, self.log_evidence, options.ridge_factors
        if covariance is not None and options.covariance == "HC1":
            covariance = covariance * ratio
        if self.dispersion is None or not self.dispersion > 0:
            return dataclasses.replace(fewer, covariance=covariance)
        if covariance is not None and options.covariance == "model":
            covariance = covariance * ratio
        if evidence is not None:
            free = options.intercept + (0 if factors is None else int(np.sum(factors == 0)))
            penalty = (self.objective - self.deviance / 2) / self.dispersion
            evidence += penalty * (1 - 1 / ratio) + free * math.log(ratio) / 2
        return dataclasses.replace(
            fewer, dispersion=self.dispersion * ratio, covariance=covariance, log_evidence=evidence
        )


def _times(scale: float, factors: Floats) -> Floats:
    """The models of a path of lassos share one array."""
    return factors if scale == 1 else freeze(scale * factors)


def _bounds(options: Options) -> Bounds | None:
    """A side that was given as one number stays one."""
    if options.lower is None and options.upper is None:
        return None
    lower, upper = (
        given if isinstance(given, float) else side
        for given, side in zip(
            options.bounds or (None, None), (options.lower, options.upper), strict=True
        )
    )
    return lower, upper
