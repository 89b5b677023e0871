"""The result of a stepwise selection."""

import dataclasses
from typing import Any

from .model import Model


@dataclasses.dataclass(frozen=True)
class StepwiseStep:
    """One change to the model.

    Attributes:
        action: `"add"` or `"drop"`.
        feature: Its name or that of a formula's term, or its column number if X has no names.
        score: The AIC or BIC after the change, or the p-value of the deviance test.
        deviance: After the change.
    """

    action: str
    feature: int | str
    score: float
    deviance: float


@dataclasses.dataclass(frozen=True, eq=False)
class Stepwise:
    """The result of `stepwise`.

    Attributes:
        selected: The chosen features in column order: names, or column numbers if X has none.
            With a formula, the names of the chosen terms.
        columns: Their column numbers; with indicators, among the expanded columns. With a formula,
            the numbers of its terms, from 0 and without the intercept.
        model: Fitted to `X[:, columns]`. Its p-values take no account of the search.
        steps: The changes, in order.
    """

    selected: list[Any]
    columns: list[int]
    model: Model
    steps: list[StepwiseStep]
