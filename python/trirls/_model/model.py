"""The result of a fit."""

import dataclasses
import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from .._base import checks
from .._base.checks import Floats
from .._base.errors import InputValueError
from .._storage.state import State
from . import wald
from .predicting import Predicting
from .saving import fields_of, state_of
from .summary import Summary, summarise
from .summary_words import describe

if TYPE_CHECKING:
    from onnx import ModelProto

    from .._export.linear import Linear


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Model(Predicting):
    """A fitted model: immutable, picklable, safe to share among threads, and free of training data.

    With several classes, each statistic is the sum over their models.

    Attributes:
        coef: Shape `(p,)`, or `(k, p)` with k classes that have no order. A CSR array if fitted
            with `keep`. With a lasso or bounds, only the nonzeros are held until this is asked for.
        intercept: A float, or shape `(k,)`. 0 if none was fitted.
        classes: The labels, in order; of two, the last is the event. None if y was numbers.
        multilabel: Whether a row may have any number of the classes.
        feature_names: A data frame's columns, with indicators as `column=level`; or None.
        family: As given to `fit`.
        ridge: As given to `fit`.
        lasso: One value, which is 0 if there was none, or one for each feature.
        bounds: None, or `(lower, upper)`, each None, one value, or one for each feature.
        converged: Whether every model met its solver's stopping test.
        history: A record of each step.
        objective: The weighted negative log-likelihood plus the penalty.
        deviance: On the training rows, without the penalty.
        null_deviance: The deviance of the intercept and offset alone; NaN if that fit stops short.
        log_likelihood: With its constant terms, as in R. NaN for the tweedie and quasi families.
        n_rows: The training rows whose weight was not 0.
        n_parameters: The coefficients estimated. Without a ridge, that is the rank of X, or past
            4,096 columns the number that are not all 0. With a lasso or bounds, those that are
            neither 0 nor at a bound.
        dispersion: Pearson's estimate, for the gaussian, gamma, tweedie and quasi families.
        covariance: With `covariance=`. The intercept or the thresholds come first, and a
            multinomial goes by class.
        covariance_kind: What was given to `fit` as `covariance`, with `"sandwich"` for `"HC0"`.
        log_evidence: With `covariance="model"`: Laplace's approximation.
        has_intercept: What was given to `fit` as `intercept`. False for the ordinal family.
        standardize: As given to `fit`.
        bias: As given to `fit`.
        prevalence: As given to `fit`.
        sampling: As given to `fit`, or None without `prevalence`.
        prior_shift: What the prior correction subtracted from the intercept.
        coding: How levels were penalised: as given to `fit`, or else the default that applied.
        missing: As given to `fit`. New rows are treated in the same way.
        has_offset: Whether the fit had an offset that was not all 0.
        has_weights: Whether it had weights that were not all 1. False in files before format 4.
        has_prior: Whether the ridge shrank towards an earlier model, which is not kept.
        theta: The negative binomial's, as given or as estimated.
        theta_std_error: Its standard error, if it was estimated.
        power: The Tweedie's, as given to `fit`.
        thresholds: The ordinal family's: `logit P(y <= classes[j]) = thresholds[j] - X @ coef`.
        pearson: Pearson's statistic, for counts and for the families that have a dispersion.
        n_clusters: With `clusters`, how many have rows: one count, or two.
        formula: As given to `fit`.
        metadata: The caller's own JSON values, read-only. Set them with `dataclasses.replace`.
    """

    @property
    def std_error(self) -> Floats | None:
        """With `covariance=`. Laid out as `covariance`, but a multinomial has a row per class."""
        return wald.std_errors(self)

    @property
    def p_value(self) -> Floats | None:
        """Two-sided Wald tests, laid out as `std_error`. Student's t if there is a dispersion."""
        return wald.p_values(self)

    def interval(self, level: float = 0.95) -> Floats:
        """Wald intervals, laid out as `std_error` with a last axis of lower and upper bounds."""
        return wald.intervals(self, level)

    def summary(self, top: int = 30, level: float = 0.95) -> Summary:
        """A table of the coefficients, with the slopes first.

        If there are more than `top`, a factor of many levels is folded into one line. If there are
        still more, the largest are shown.
        """
        return summarise(self, checks.count("top", top), level)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes a file for `trirls.load` at exactly this path, replacing any other atomically."""
        # Imported here to keep zipfile out of `import trirls`.
        from .._storage import model_file

        if self._learned_formula is not None and (own := self._learned_formula.own_code):
            raise ValueError(
                f"the model cannot be saved, as a file holds no code and its formula has {own[0]}; "
                "compute that as a column of the frame and refit, or pickle the model"
            )
        model_file.write(self.__getstate__(), path)

    def to_onnx(
        self, path: str | os.PathLike[str] | None = None, *, dtype: DTypeLike | None = None
    ) -> "ModelProto":
        """An ONNX model whose output is what `predict` gives. It needs the extra `onnx`.

        Its input is `X`, or else each of `source_columns` with shape `(n, 1)`. If `predict` needs
        an `offset`, that is one more. A row that `predict` would refuse gets NaN.

        Args:
            path: Where to write it too, replacing any other file atomically.
            dtype: That of the inputs that hold numbers: `"float32"`, which is the default, or
                `"float64"`, which time stamps need. The graph computes in double either way.
        """
        # Imported here to keep the exporter out of `import trirls`.
        from .exporting import export

        return export(self, self._linear, path, dtype)

    def decision(
        self, X: Any, *, offset: ArrayLike | None = None, threads: int | None = None
    ) -> Floats:
        """The linear predictor: shape `(n,)`, or `(n, k)` if each of k classes has its own."""
        return self._apply("decision", X, offset, threads)

    def predict(
        self,
        X: Any,
        *,
        offset: ArrayLike | None = None,
        posterior: bool = False,
        king_zeng: bool = False,
        threads: int | None = None,
    ) -> Floats:
        """The mean: shape `(n,)`, or `(n, k)` with k classes, rows summing to 1 unless multilabel.

        Args:
            X: As for `fit`. A model with names also takes one record, which is a dict from
                column to value; a list of records; or a dict of lists.
            offset: Per row. The training offsets are never reused, so a model that had them
                warns without one.
            posterior: Average over the posterior of the coefficients. Needs `covariance="model"`.
            king_zeng: Apply King and Zeng's probability correction. Needs `covariance=`.
            threads: As for `fit`.
        """
        # The first test spares a record the time of the checks.
        if posterior is king_zeng is False or not (
            checks.flag("posterior", posterior) | checks.flag("king_zeng", king_zeng)
        ):
            return self._apply(self._mean, X, offset, threads)
        if posterior and king_zeng:
            raise InputValueError(
                "`posterior` and `king_zeng` correct for the same thing; pass one"
            )
        asked = "posterior" if posterior else "king_zeng"
        if self.thresholds is not None:
            raise InputValueError(
                f"`{asked}` does not apply to the ordinal family; for the uncertainty of its "
                "predictions, call trirls.inference.predictions"
            )
        if self.covariance is None or (posterior and self.covariance_kind != "model"):
            self._check_smooth(f"`{asked}`")
            raise InputValueError(f"`{asked}` needs a model fitted with `covariance='model'`")
        return self._average(X, offset, threads, bool(posterior))

    def classify(
        self,
        X: Any,
        threshold: float = 0.5,
        *,
        offset: ArrayLike | None = None,
        threads: int | None = None,
    ) -> NDArray[Any]:
        """Each row's label or, if the model is multilabel, a 0/1 array with a column for each.

        An event is predicted where its probability is at least `threshold`. Among more than two
        exclusive classes the likeliest wins, and no threshold applies.
        """
        if not 0 <= checks.number("threshold", threshold) <= 1:
            raise InputValueError(f"`threshold` must be in [0, 1], not {threshold}")
        if self._mean == "share" or self.thresholds is not None:
            if threshold != 0.5:
                raise InputValueError(
                    "`threshold` does not apply to exclusive classes: the likeliest wins"
                )
            if self.thresholds is not None:
                return self.rank(X, 1, offset=offset, threads=threads)[0][:, 0]
            return self._rank("decision", X, 1, offset, threads)[0][:, 0]
        labels = self._labels
        events = (self._apply(self._mean, X, offset, threads, for_labels=True) >= threshold).view(
            np.int8
        )
        return events if self.multilabel else labels[events]

    def rank(
        self, X: Any, k: int, *, offset: ArrayLike | None = None, threads: int | None = None
    ) -> tuple[NDArray[Any], Floats]:
        """Each row's `k` likeliest labels and their probabilities, each `(n, k)`, best first.

        The scores of all classes are held for only a few rows at a time.
        """
        if checks.count("k", k) > len(self._labels):
            raise InputValueError(f"`k` must be at most the {len(self._labels)} classes, not {k}")
        if self.thresholds is not None:
            shares = self._apply("mean", X, offset, threads, for_labels=True)
            best = np.argsort(-shares, axis=1, kind="stable")[:, :k]
            return self._labels[best], np.take_along_axis(shares, best, axis=1)
        if self._is_single:
            event = self._apply(self._mean, X, offset, threads, for_labels=True)[:, None]
            order = np.where(event >= 0.5, [1, 0], [0, 1])[:, :k]
            return self._labels[order], np.where(order, event, 1 - event)
        return self._rank(self._mean, X, k, offset, threads)

    @property
    def _linear(self) -> "Linear":
        from .exporting import linear_of

        return linear_of(self, self._mean == "share", self._mean_shape)

    def _filling_with(self, fillers: Mapping[str, Any]) -> Self:
        """As if fitted with `missing="mean"`, given each column's mean or commonest level."""
        columns = tuple(each._replace(filler=fillers[each.name]) for each in self._categoricals)
        indicators = {at for each in columns for at in each.features}
        names = enumerate(self.feature_names or ())
        means = np.array([0.0 if at in indicators else fillers[name] for at, name in names])
        return dataclasses.replace(self, missing="mean", _means=means, _categoricals=columns)

    def __repr__(self) -> str:
        return f"<trirls.{type(self).__name__}: {describe(self)}>"

    def __getstate__(self) -> State:
        return state_of(self)

    def __setstate__(self, state: State) -> None:
        type(self).__init__(self, **fields_of(state))


def predict(
    model: Model, X: Any, *, offset: ArrayLike | None = None, threads: int | None = None
) -> Floats:
    """The same as `model.predict`."""
    checks.instance("model", model, Model)
    return model.predict(X, offset=offset, threads=threads)
