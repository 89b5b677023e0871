"""Stepwise selection of features."""

import dataclasses
from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._base import checks
from .._base.errors import InputValueError
from .._base.warnings import ConvergenceWarning, listing, warn_at_caller
from .._features.encoding import Encoding
from .._inputs.matrix import as_matrix
from .._model.model import Model
from .._model.predictor import Predictor, Query
from .._model.stepwise import Stepwise, StepwiseStep
from .fit import run
from .options import Keywords, Options, split_ridge
from .penalty import refuse_lasso_and_bounds
from .shortfalls import Shortfalls
from .training import Training


def stepwise(
    X: Any,
    y: Any,
    *,
    direction: str = "both",
    criterion: str = "aic",
    feature_names: Sequence[str] | None = None,
    ridge: ArrayLike = 0.0,
    p_enter: float | None = None,
    p_remove: float | None = None,
    **keywords: Unpack[Keywords],
) -> Stepwise:
    """Adds or drops one column at a time, for as long as that improves the criterion.

    Takes the keywords of `fit` as well, except `lasso`, `bounds`, `start` and `keep`. Each
    candidate starts from the current model. `coding` is `"reference"` by default, so that a level
    that is dropped joins the reference.

    Args:
        X: As for `fit`. Each column is a term of its own, as is each indicator of a data
            frame's levels. The intercept always stays.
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
    levels = _levels(criterion, p_enter, p_remove)
    if keywords.get("start") is not None or keywords.get("keep") is not None:
        raise InputValueError("`start` and `keep` do not apply to stepwise")
    refuse_lasso_and_bounds(
        keywords, "stepwise", "call fit or cross_validate, where a lasso selects features itself"
    )
    search = _Search(X, y, ridge, feature_names, keywords)
    everything = range(search.X.shape[1])
    columns = [] if direction == "forward" else list(everything)
    model, steps, seen = search.fit(columns), [], {tuple(columns)}
    while True:
        changes = [
            j
            for j in everything
            if direction == "both" or (j in columns) == (direction == "backward")
        ]
        candidates = {j: sorted({*columns} ^ {j}) for j in changes}
        moves = [
            search.judge(
                model, search.fit(after, (columns, model)), j, j in after, criterion, levels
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


def _levels(criterion: str, p_enter: Any, p_remove: Any) -> tuple[float, float]:
    if criterion != "deviance" and (p_enter, p_remove) != (None, None):
        raise InputValueError("`p_enter` and `p_remove` apply only to `criterion` 'deviance'")
    enter = 0.05 if p_enter is None else checks.number("p_enter", p_enter)
    remove = max(0.1, enter) if p_remove is None else checks.number("p_remove", p_remove)
    if not 0 < enter <= remove < 1:
        raise InputValueError(
            f"`p_enter` and `p_remove` must be in order between 0 and 1, not {enter} and {remove}"
        )
    return enter, remove


class _Search:
    """Fits and compares subsets of the columns."""

    def __init__(
        self, X: Any, y: Any, ridge: Any, names: Sequence[str] | None, keywords: Keywords
    ) -> None:
        self.ridge, factors = split_ridge(ridge)
        self.training = Training.of(X, y, keywords, factors, is_stepwise=True)
        self.training.schema.warn()
        x, options = self.training.data.x, self.training.options
        # Scoring checks every entry, and names a bad one by its column in the whole of X.
        nothing = _core.Predictor(Predictor("gaussian", np.zeros(x.shape[1]), None, np.zeros(1)))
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
        self.troubled: list[int | str] = []

    def name(self, column: int) -> int | str:
        return column if self.names is None else self.names[column]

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
        if near is not None:
            before, model = near
            coef = np.zeros((*model.coef.shape[:-1], self.X.shape[1]))
            coef[..., before] = model.coef
            start = Predictor.of(model.family, coef[..., columns], model.intercept)
            options = dataclasses.replace(options, start=start)
        if options.ridge_factors is not None:
            options = dataclasses.replace(options, ridge_factors=options.ridge_factors[columns])
        data = self.training.data._replace(x=as_matrix(self.X[:, columns]))
        encoding = None if self.encoding is None else self.encoding.select(columns)
        schema, means = self.training.schema, self.training.schema.means
        means = None if means is None else means[columns]
        schema = dataclasses.replace(schema, features=len(columns), encoding=encoding, means=means)
        [model], shortfalls = run(Training(data, schema, options), [self.ridge])
        return model, shortfalls

    def judge(
        self,
        before: Model,
        after: Model,
        column: int,
        adds: bool,
        criterion: str,
        levels: tuple[float, float],
    ) -> tuple[tuple[float, ...], int, StepwiseStep, Model] | None:
        """A key that is least for the best change, or None if this one is no improvement."""
        if not after.converged:
            self.troubled.append(self.name(column))
        small, large = (before, after) if adds else (after, before)
        freedom = large.n_parameters - small.n_parameters
        if criterion == "deviance":
            score, statistic = _deviance_test(small, large, freedom)
            improves = score < levels[0] if adds else score > levels[1]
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
        return float(np.log(rows) * (model.n_parameters + dispersed) - 2 * model.log_likelihood)


def _deviance_test(small: Model, large: Model, freedom: int) -> tuple[float, float]:
    """The p-value and its statistic: chi-squared, or F where the dispersion is estimated."""
    from scipy.special import chdtrc, fdtrc

    gain = max(small.deviance - large.deviance, 0)
    if freedom <= 0:
        return 1.0, 0.0
    if large.dispersion is None:
        return float(chdtrc(freedom, gain)), gain
    statistic = gain / freedom / large.dispersion if large.dispersion else np.inf
    return float(fdtrc(freedom, large.n_rows - large.n_parameters, statistic)), statistic
