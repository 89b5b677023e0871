"""Stepwise selection of features."""

import abc
import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._base import checks
from .._base.checks import Floats
from .._base.errors import InputValueError, shown
from .._base.families import FAMILIES
from .._base.warnings import ConvergenceWarning, listing, warn_at_caller
from .._features.encoding import Encoding
from .._features.layout import Term
from .._inputs.matrix import as_matrix
from .._model.model import Model
from .._model.predictor import CoreModel, Query
from .._model.stepwise import Stepwise, StepwiseStep
from .fit import run
from .matching import starting_point
from .options import Keywords, Options
from .penalty import Penalty, Strength, refuse_lasso_and_bounds
from .shortfalls import Shortfalls
from .training import Training, read

if TYPE_CHECKING:
    from .._features.formula.drafts import Learned


def stepwise(
    X: Any,
    y: Any = None,
    *,
    direction: str = "both",
    criterion: str = "aic",
    feature_names: Sequence[str] | None = None,
    ridge: ArrayLike = 0.0,
    p_enter: float | None = None,
    p_remove: float | None = None,
    **keywords: Unpack[Keywords],
) -> Stepwise:
    """Adds or drops one term at a time, for as long as that improves the criterion.

    Takes the keywords of `fit` as well, except `lasso`, `bounds`, `start` and `keep`. Each
    candidate starts from the current model. `coding` is `"reference"` by default, so that a level
    that is dropped joins the reference.

    Args:
        X: As for `fit`. Each column is a term of its own, as is each indicator of a data
            frame's levels. The intercept always stays. With `formula`, its terms come and go
            whole, and an interaction is never without the terms that it contains.
        y: As for `fit`.
        direction: `"forward"` starts from no features; `"backward"` and `"both"` from all.
        criterion: `"aic"`, `"bic"`, or `"deviance"` for the likelihood ratio test.
        feature_names: The default is a data frame's own.
        ridge: As for `fit`, but 0 by default: the criteria assume maximum likelihood.
        p_enter: For the deviance test, the p-value below which to add. The default is 0.05.
        p_remove: For the deviance test, the p-value above which to drop. The default is 0.1.
    """
    checks.choice("direction", direction, ("both", "forward", "backward"))
    checks.choice("criterion", criterion, ("aic", "bic", "deviance"))
    cutoffs = _cutoffs(criterion, p_enter, p_remove)
    if keywords.get("start") is not None or keywords.get("keep") is not None:
        raise InputValueError("`start` and `keep` do not apply to stepwise")
    refuse_lasso_and_bounds(
        keywords, "stepwise", "call fit or cross_validate, where a lasso selects features itself"
    )
    penalty = Penalty.of(ridge)
    options = Options.of(keywords, is_stepwise=True, **penalty.settings)
    if criterion != "deviance" and not FAMILIES[options.family].has_likelihood:
        raise InputValueError(
            f"the {options.family} family has no likelihood, and so no {criterion.upper()}; "
            "use `criterion='deviance'`"
        )
    block = read(X, y, keywords, options)
    training = Training.of_block(block, options, None)
    training.schema.warn()
    search = (
        _Columns(training, penalty.strength, feature_names)
        if block.learned is None
        else _Terms(training, penalty.strength, feature_names, block.learned)
    )
    everything = range(search.count)
    columns = [] if direction == "forward" else list(everything)
    model, steps, seen = search.fit(columns), [], {tuple(columns)}
    while True:
        changes = [
            j
            for j in everything
            if (direction == "both" or (j in columns) == (direction == "backward"))
            and search.allows(j, columns)
        ]
        candidates = {j: sorted({*columns} ^ {j}) for j in changes}
        moves = [
            search.judge(
                model, search.fit(after, (columns, model)), j, j in after, criterion, cutoffs
            )
            for j, after in candidates.items()
            if tuple(after) not in seen
        ]
        if not (moves := [move for move in moves if move is not None]):
            break
        _, j, step, model = min(moves, key=lambda move: move[:2])
        columns = candidates[j]
        seen.add(tuple(columns))
        steps.append(step)
    if search.troubled:
        warn_at_caller(
            f"Some candidate fits did not converge, in the steps for {listing(search.troubled)}. "
            "Look for separation, or add a small ridge.",
            ConvergenceWarning,
        )
    return Stepwise(
        [search.name(j) for j in columns], columns, search.finish(columns, model), steps
    )


def _cutoffs(criterion: str, p_enter: Any, p_remove: Any) -> tuple[float, float]:
    if criterion != "deviance" and (p_enter, p_remove) != (None, None):
        raise InputValueError("`p_enter` and `p_remove` apply only to `criterion` 'deviance'")
    enter = 0.05 if p_enter is None else checks.number("p_enter", p_enter)
    remove = max(0.1, enter) if p_remove is None else checks.number("p_remove", p_remove)
    if not 0 < enter <= remove < 1:
        raise InputValueError(
            f"`p_enter` and `p_remove` must be in order between 0 and 1, not {enter} and {remove}"
        )
    return enter, remove


class _Search(abc.ABC):
    """Fits and compares subsets of the terms, which it calls columns."""

    def __init__(self, training: Training, strength: Strength, count: int) -> None:
        self.training, self.strength, self.count = training, strength, count
        self.troubled: list[int | str] = []

    @abc.abstractmethod
    def name(self, column: int) -> int | str: ...

    @abc.abstractmethod
    def _subset(
        self, columns: list[int], near: tuple[list[int], Model] | None, options: Options
    ) -> Training:
        """The fit of these columns, which starts from a model of some others."""

    def allows(self, column: int, columns: list[int]) -> bool:
        """Whether the column may join these, or leave them."""
        return True

    def fit(self, columns: list[int], near: tuple[list[int], Model] | None = None) -> Model:
        """A fit that neither warns nor estimates a covariance."""
        options = dataclasses.replace(self.training.options, covariance=None, progress=None)
        return self._solve(columns, near, options)[0]

    def finish(self, columns: list[int], model: Model) -> Model:
        final, shortfalls = self._solve(columns, (columns, model), self.training.options)
        shortfalls.warn()
        return final

    def _solve(
        self, columns: list[int], near: tuple[list[int], Model] | None, options: Options
    ) -> tuple[Model, Shortfalls]:
        [model], shortfalls = run(self._subset(columns, near, options), [self.strength])
        return model, shortfalls

    def judge(
        self,
        before: Model,
        after: Model,
        column: int,
        adds: bool,
        criterion: str,
        cutoffs: tuple[float, float],
    ) -> tuple[tuple[float, ...], int, StepwiseStep, Model] | None:
        """A key that is least for the best change, or None if this one is no improvement."""
        if not after.converged:
            self.troubled.append(self.name(column))
        small, large = (before, after) if adds else (after, before)
        freedom = large.n_parameters - small.n_parameters
        if criterion == "deviance":
            score, statistic = _deviance_test(small, large, freedom)
            improves = score < cutoffs[0] if adds else score > cutoffs[1]
            # Dropping comes first, so that the model never keeps a feature that has lost its place.
            key: tuple[float, ...] = (1, score, -statistic) if adds else (0, -score)
        else:
            score, old = (self._information(model, criterion) for model in (after, before))
            # A collinear column changes neither the fit nor the count, and goes.
            improves, key = (score < old and freedom > 0) or (freedom == 0 and not adds), (score,)
        step = StepwiseStep("add" if adds else "drop", self.name(column), score, after.deviance)
        return (key, column, step, after) if improves else None

    def _information(self, model: Model, criterion: str) -> float:
        if criterion == "aic":
            return model.aic
        weights, dispersed = self.training.data.weights, model.dispersion is not None
        rows = model.n_rows if weights is None or dispersed else weights.sum()
        estimated = model.n_parameters + (dispersed or model.theta_std_error is not None)
        return float(np.log(rows) * estimated - 2 * model.log_likelihood)


class _Columns(_Search):
    """Each feature is a term."""

    def __init__(self, training: Training, strength: Strength, names: Sequence[str] | None) -> None:
        super().__init__(training, strength, training.data.x.shape[1])
        x, options = self.training.data.x, self.training.options
        # Scoring checks every entry, and names a bad one by its column in the whole of X.
        nothing = _core.Predictor(CoreModel("gaussian", np.zeros(x.shape[1]), None, np.zeros(1)))
        nothing.predict(Query(x, None, options.threads), "decision", np.empty(x.shape[0]))
        self.X = x.by_columns()
        self.encoding = self.training.schema.encoding
        if names is not None:
            if self.encoding is not None and not self.encoding.is_numeric:
                raise InputValueError(
                    "`feature_names` does not apply to a frame with text or categorical columns; "
                    "rename its columns"
                )
            self.encoding = Encoding.from_saved(tuple(names))
        self.names = None if self.encoding is None else self.encoding.feature_names
        for name, values in (("feature_names", self.names), ("ridge", options.ridge_factors)):
            if values is not None and len(values) != x.shape[1]:
                raise InputValueError(
                    f"`{name}` has {len(values)} values, but X has {x.shape[1]} columns"
                )

    def name(self, column: int) -> int | str:
        return column if self.names is None else self.names[column]

    def _subset(
        self, columns: list[int], near: tuple[list[int], Model] | None, options: Options
    ) -> Training:
        if near is not None:
            before, model = near
            coef = np.zeros((*model.coef.shape[:-1], self.X.shape[1]))
            coef[..., before] = model.coef
            start = CoreModel.of(model.family, coef[..., columns], model.intercept)
            options = dataclasses.replace(options, start=start)
        if options.ridge_factors is not None:
            options = dataclasses.replace(options, ridge_factors=options.ridge_factors[columns])
        data = self.training.data._replace(x=as_matrix(self.X[:, columns]))
        encoding = None if self.encoding is None else self.encoding.select(columns)
        schema, means = self.training.schema, self.training.schema.means
        means = None if means is None else means[columns]
        schema = dataclasses.replace(schema, features=len(columns), encoding=encoding, means=means)
        return Training(data, schema, options)


class _Terms(_Search):
    """Those of a formula. Each subset is coded afresh, as its own formula would be."""

    def __init__(
        self,
        training: Training,
        strength: Strength,
        names: Sequence[str] | None,
        learned: "Learned",
    ) -> None:
        if names is not None:
            raise InputValueError("`feature_names` does not go with `formula`, which gives them")
        self.learned, self.terms = learned, training.schema.terms
        self.factors = [set(term.factors) for term in self.terms]
        super().__init__(training, strength, len(self.terms))

    def name(self, column: int) -> str:
        return self.terms[column].name

    def allows(self, column: int, columns: list[int]) -> bool:
        own = self.factors[column]
        if column in columns:
            return not any(own < self.factors[at] for at in columns)
        return all(at in columns for at, other in enumerate(self.factors) if other < own)

    def _subset(
        self, columns: list[int], near: tuple[list[int], Model] | None, options: Options
    ) -> Training:
        learned, whole = self.learned.with_terms(columns), self.training.schema
        formula = learned.formula(is_full=whole.coding == "full")
        schema = dataclasses.replace(whole, features=formula.width, formula=formula)
        if (ridges := options.ridge_factors) is not None:
            own = [ridges[self.terms[at].features] for at in columns]
            ridges = np.concatenate([[], *map(_refitted, own, formula.layout)])
        start = None if near is None else starting_point(near[1], schema)
        options = dataclasses.replace(
            options, formula=learned.text, start=start, ridge_factors=ridges
        )
        return Training(self.training.data._replace(x=learned.matrix(formula)), schema, options)


def _refitted(ridges: Floats, term: Term) -> Floats:
    """A term's ridges, for the features that it has beside fewer other terms."""
    if len(ridges) == len(term.features):
        return ridges
    if len(set(ridges.tolist())) != 1:
        raise InputValueError(
            f"`ridge` must be the same for every feature of {shown(term.name)}, since the search "
            "changes which features it has"
        )
    return np.full(len(term.features), ridges[0])


def _deviance_test(small: Model, large: Model, freedom: int) -> tuple[float, float]:
    """The p-value and its statistic: chi-squared, or F where the dispersion is estimated."""
    from scipy.special import chdtrc, fdtrc

    gain = max(small.deviance - large.deviance, 0)
    if freedom <= 0:
        return 1.0, 0.0
    if large.theta_std_error is not None:
        # Each deviance is for its own theta, so only the likelihoods can be compared.
        gain = max(2 * (large.log_likelihood - small.log_likelihood), 0)
    if large.dispersion is None:
        return float(chdtrc(freedom, gain)), gain
    statistic = gain / freedom / large.dispersion if large.dispersion else np.inf
    return float(fdtrc(freedom, large.n_rows - large.n_parameters, statistic)), statistic
