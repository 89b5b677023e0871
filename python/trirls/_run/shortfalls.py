"""Where the fits of a call fell short, and the warnings that say so."""

import dataclasses
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple, Self

import numpy as np

from .._base.errors import Message, literal
from .._base.warnings import (
    ConvergenceWarning,
    SeparationWarning,
    UsageWarning,
    listing,
    warn_at_caller,
)
from .options import Options
from .results import FitResult
from .schema import Schema
from .variance_faults import Fault, faults_in, warn_of

_CAUSES = {
    "max_iter": "`max_iter` was reached before the optimum; raise `max_iter`, or the ridge",
    "stalled": "no step lowers the objective, though the optimum has not been reached; "
    "raise the ridge or tol, or drop nearly collinear columns",
    "overflow": "the objective overflowed; rescale X, y or the offset",
    "gave_up": "a rule in the solver's settings ended it: a step jumped, the error kept rising, "
    "or the Hessian was singular",
    "swamped": "a few cells of X are so huge that they hide the other rows from "
    "double precision, so the fit may be short of the optimum; fix or rescale those cells",
    "one_class": "the training rows are all events or all non-events, so no optimum exists",
    "separated": "some rows are predicted perfectly by {features}, so no finite optimum exists and "
    "the coefficients are arbitrary; use a ridge above 0{firth}, or drop or merge those features",
}
_SEPARATED_LEVELS = (
    "some rows are predicted perfectly by {features}, so no finite optimum exists. The intercept "
    "and the coefficients of the levels of {factors} may be arbitrary, but the other coefficients "
    "stand, as they are those of a fit without those rows; to settle them all, use a ridge above "
    "0{firth}, or drop or merge the levels whose rows all have one outcome"
)


class Failure(NamedTuple):
    """A model that stopped short."""

    model: int
    """Its class's number, where each class has a model."""
    place: str
    """Which of the call's fits it belongs to, such as "fold 2". Empty if there is only one."""
    cause: str


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Shortfalls:
    """What there is to warn of. It holds no fit's arrays.

    Attributes:
        failures: The name and the cause of each model that stopped short.
        separating: The names of the features that predict some rows perfectly.
        factors: The terms that those belong to, if the other terms' coefficients stand.
        faults: The name and the fault of each term whose standard error is of no use.
        lacks_null: Whether the fit of the intercept and offset alone stopped short.
        is_poisson: Whether a negative binomial's theta was estimated to be infinite.
        can_use_firth: Whether to offer Firth's penalty as a cure for separation.
    """

    failures: list[tuple[str, str]]
    separating: list[str]
    factors: list[str]
    faults: list[tuple[str, Fault]]
    lacks_null: bool
    is_poisson: bool
    can_use_firth: bool

    @classmethod
    def of(
        cls,
        schema: Schema,
        options: Options,
        results: Iterable[tuple[FitResult, str]],
        others: Sequence[Failure] = (),
        separating: Sequence[int] = (),
    ) -> Self:
        """Of these results, each given with its place, and of `others` that gave no result."""
        failures, features, lacks_null = list(others), list(separating), False
        faults: list[tuple[str, Fault]] = []
        factors: list[tuple[str, ...]] = [()] if separating else []
        is_poisson = False
        for result, place in results:
            failures += [Failure(model, place, cause) for model, cause in result.failures]
            features += result.separating
            if result.separating:
                factors.append(result.separated_factors(schema, options))
            lacks_null |= math.isnan(result.null_deviance)
            is_poisson |= options.theta is None and result.theta == math.inf
            faults += _faults(schema, options, result)
        return cls(
            failures=[(_fit_name(schema, options, one), one.cause) for one in failures],
            separating=[_term_name(schema, feature) for feature in features],
            factors=[repr(name) for each in factors for name in each] if all(factors) else [],
            faults=faults,
            lacks_null=lacks_null,
            is_poisson=is_poisson,
            can_use_firth=schema.is_single and options.family == "binomial",
        )

    def warn(
        self,
        stopped: type[Warning] = ConvergenceWarning,
        separated: type[Warning] = SeparationWarning,
        hint: str | None = None,
    ) -> None:
        """Gives one warning for all the fits that stopped short, with any hint at its end."""
        causes = dict.fromkeys(cause for _, cause in self.failures)
        if causes:
            sentences = [*map(self._sentence, causes), *([hint] if hint else [])]
            category = separated if "separated" in causes else stopped
            warn_at_caller(Message(" ".join(sentences)), category)
        warn_of(self.faults)
        if self.is_poisson:
            message = Message(
                "The counts vary no more than Poisson counts do, so theta is infinite and this is "
                "the Poisson fit. Fit with `family='poisson'`, or give `theta`."
            )
            warn_at_caller(message, UsageWarning)
        if self.lacks_null:
            message = Message(
                "The null deviance is NaN: the fit of the intercept and offset alone did not "
                "converge. Look for extreme values in `offset`."
            )
            warn_at_caller(message, RuntimeWarning)

    def _sentence(self, cause: str) -> str:
        names = literal(listing(name for name, own in self.failures if own == cause and name))
        is_partial = cause == "separated" and self.factors
        why = (_SEPARATED_LEVELS if is_partial else _CAUSES[cause]).format(
            factors=literal(listing(self.factors)),
            features=literal(listing(self.separating)),
            firth=" or `bias='firth'`" * self.can_use_firth,
        )
        return f"The fit did not converge{f' for {names}' * bool(names)}: {why}."


def _faults(schema: Schema, options: Options, result: FitResult) -> list[tuple[str, Fault]]:
    if (covariance := result.covariance_matrix) is None:
        return []
    variances, names = np.diag(covariance), schema.feature_names
    width = len(variances) // len(result.intercept)
    leading, estimates = width - schema.features, np.ones(len(variances))
    if schema.is_single and isinstance(result.coef, np.ndarray):
        estimates[leading:] = result.coef
    if options.covariance == "cluster" and (contrasts := schema.contrasts) is not None:
        # A difference between two levels can have a negative variance although neither has.
        thresholds = 0 if result.thresholds is None else leading
        shown = contrasts.matrix_with(thresholds)[: leading + contrasts.shown.width]
        variances = shown.multiply(shown @ covariance).sum(axis=1)
        estimates, names = shown @ estimates, contrasts.shown.feature_names

    def name(term: int) -> str:
        if term < leading:
            return "the intercept" if result.thresholds is None else "the thresholds"
        return f"column {term - leading}" if names is None else repr(names[term - leading])

    faults = faults_in(variances, estimates, options.covariance)
    # Separation has its own warning, which covers the terms that it leaves undetermined.
    return [
        (name(at % width), fault)
        for at, fault in faults
        if fault != "undetermined" or not result.separating
    ]


def _fit_name(schema: Schema, options: Options, failure: Failure) -> str:
    if schema.is_one_model(options.family) or schema.classes is None:
        return failure.place
    kind = "label" if schema.multilabel else "class"
    return f"{kind} {schema.classes[failure.model].item()!r} {failure.place}".rstrip()


def _term_name(schema: Schema, feature: int) -> str:
    names = schema.feature_names
    return f"column {feature}" if names is None else repr(names[feature])
