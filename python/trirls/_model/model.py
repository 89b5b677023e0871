"""The result of a fit."""

import dataclasses
import math
import os
from collections.abc import Mapping
from functools import cached_property
from types import MappingProxyType
from typing import Any, Self

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray

from .. import _core
from .._base import checks
from .._base.arrays import freeze, frozen
from .._base.checks import Floats, is_sparse
from .._base.errors import InputValueError, Message
from .._base.families import FAMILIES
from .._base.warnings import UsageWarning, warn_at_caller
from .._features.contrasts import Contrasts
from .._features.encoding import Encoding
from .._features.new_rows import features_of, incomplete, opened, rows_of
from .._features.terms import Categorical
from .._inputs.gaps import Mask, patched
from .._inputs.labels import counted_rows
from .._inputs.matrix import check_aligned
from .._storage.state import VERSION, State, matrices_apart, matrices_joined, upgraded
from . import recent
from .compact import Nonzeros, Scaled, in_full
from .metadata import Metadata
from .predictor import Predictor, Query
from .step import Step
from .summary import Estimates, Facts, Summary, describe, largest_terms, summarise

# The fields that are saved under their names without the underscore.
_PRIVATE = ("categoricals", "has_default_ridge", "means", "unseen_coef", "unseen_covariance")

Bounds = tuple[float | Floats | None, float | Floats | None]


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Model:
    """A fitted model: immutable, picklable, safe to share among threads, and free of training data.

    With several classes, each statistic is the sum over their models.

    Attributes:
        coef: Shape `(p,)`, or `(k, p)` with k classes. A CSR array if fitted with `keep`. With a
            lasso or bounds, the model holds only the nonzeros until this is asked for.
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
        log_likelihood: With its constant terms, as in R.
        n_rows: The training rows whose weight was not 0.
        n_parameters: The coefficients estimated. Without a ridge, that is the rank of X, or past
            4,096 columns the number that are not all 0. With a lasso or bounds, those that are
            neither 0 nor at a bound.
        dispersion: Pearson's estimate, for the gamma and gaussian families.
        covariance: With `covariance=`. The intercept comes first; a multinomial goes by class.
        covariance_kind: What was given to `fit` as `covariance`.
        log_evidence: With `covariance="model"`: Laplace's approximation.
        has_intercept: What was given to `fit` as `intercept`.
        standardize: As given to `fit`.
        bias: As given to `fit`.
        prevalence: As given to `fit`.
        sampling: As given to `fit`, or None without `prevalence`.
        prior_shift: What the prior correction subtracted from the intercept.
        coding: How levels were penalised: as given to `fit`, or else the default that applied.
        missing: As given to `fit`. New rows are treated in the same way.
        has_offset: Whether the fit had an offset that was not all 0.
        theta: The negative binomial's, as given or as estimated.
        theta_std_error: Its standard error, if it was estimated.
        power: The Tweedie's, as given to `fit`.
        thresholds: The ordinal family's: `logit P(y <= classes[j]) = thresholds[j] - X @ coef`.
        pearson: Pearson's statistic, for counts and for the families that have a dispersion.
        n_clusters: With `clusters`, how many have rows: one count, or two.
        formula: As given to `fit`.
        metadata: The caller's own JSON values, read-only. Set them with `dataclasses.replace`.
    """

    coef: Any = in_full()  # noqa: RUF009
    intercept: Any
    classes: NDArray[Any] | None
    multilabel: bool
    feature_names: tuple[str, ...] | None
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
    # How the formula makes features of new rows, as JSON values and arrays.
    _formula: dict[str, Any] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "metadata", Metadata(self.metadata))
        held = vars(self)
        held.update({name: frozen(value) for name, value in held.items()})
        if self.bounds is not None:
            held["bounds"] = tuple(map(frozen, self.bounds))

    @property
    def source_columns(self) -> tuple[str, ...] | None:
        """The columns that a data frame needs for a prediction. None without `feature_names`."""
        return None if self._encoding is None else self._encoding.columns

    @property
    def levels(self) -> Mapping[str, tuple[str, ...]]:
        """The levels of each text or categorical column, as text, with the reference first."""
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
        return 2 * (self.n_parameters + (self.dispersion is not None) - self.log_likelihood)

    @property
    def std_error(self) -> Floats | None:
        """With `covariance=`. The intercept comes first, and a multinomial has a row per class."""
        if self.covariance is None:
            return None
        return np.sqrt(np.maximum(np.diag(self.covariance), 0)).reshape(self._estimates.shape)

    @property
    def p_value(self) -> Floats | None:
        """Two-sided Wald tests, laid out as `std_error`. Student's t if there is a dispersion."""
        from scipy.special import ndtr, stdtr

        self._check_smooth("p_value")
        if (errors := self.std_error) is None:
            return None
        if self._has_default_ridge:
            message = Message(
                f"These p-values are from a fit with the default ridge of {self.ridge:g}, which "
                "shrinks the coefficients and makes them unsuitable as tests. Fit with `ridge=0` "
                "for those, or give `ridge` to show that it is meant."
            )
            warn_at_caller(message, UsageWarning)
        with np.errstate(all="ignore"):
            tail = -np.abs(self._estimates / errors)
        return np.asarray(
            2 * (ndtr(tail) if self.dispersion is None else stdtr(self._freedom, tail))
        )

    def interval(self, level: float = 0.95) -> Floats:
        """Wald intervals, laid out as `std_error` with a last axis of lower and upper bounds."""
        from scipy.special import ndtri, stdtrit

        if not 0 < checks.number("level", level) < 1:
            raise InputValueError(f"`level` must be between 0 and 1, not {level}")
        self._check_smooth("interval")
        if (errors := self.std_error) is None:
            raise InputValueError(
                "interval needs a model fitted with `covariance='model'` or 'sandwich'"
            )
        tail = (1 - level) / 2
        reach = errors * -(ndtri(tail) if self.dispersion is None else stdtrit(self._freedom, tail))
        return np.stack([self._estimates - reach, self._estimates + reach], axis=-1)

    def summary(self, top: int = 30, level: float = 0.95) -> Summary:
        """A table of the coefficients or, if there are more than `top`, of the largest."""
        return summarise(self._facts, self._largest(checks.count("top", top), level), level)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes a file for `trirls.load` at exactly this path, replacing any other atomically."""
        # Imported here to keep zipfile out of `import trirls`.
        from .._storage import model_file

        model_file.write(self.__getstate__(), path)

    def decision(
        self, X: Any, *, offset: ArrayLike | None = None, threads: int | None = None
    ) -> Floats:
        """The linear predictor: shape `(n,)`, or `(n, k)` with k classes."""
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
            X: As for `fit`.
            offset: Per row. The training offsets are never reused, so a model that had them
                warns without one.
            posterior: Average over the posterior of the coefficients. Needs `covariance="model"`.
            king_zeng: Apply King and Zeng's probability correction. Needs `covariance=`.
            threads: As for `fit`.
        """
        if not checks.flag("posterior", posterior) | checks.flag("king_zeng", king_zeng):
            return self._apply(self._mean, X, offset, threads)
        if posterior and king_zeng:
            raise InputValueError(
                "`posterior` and `king_zeng` correct for the same thing; pass one"
            )
        if self.covariance is None or (posterior and self.covariance_kind != "model"):
            asked = "posterior" if posterior else "king_zeng"
            self._check_smooth(f"`{asked}`")
            raise InputValueError(f"`{asked}` needs a model fitted with `covariance='model'`")
        query, dropped = self._query(X, offset, threads)
        covariance, extra = self.covariance, self._unseen_covariance
        if extra is not None and query.x.shape[1] > self._n_features:
            covariance = np.block([[covariance, extra[:, : len(covariance)].T], [extra]])
        out, flat = np.empty(query.x.shape[0]), checks.contiguous(covariance, np.float64).ravel()
        self._predictor_for(query).average(query, flat, bool(posterior), out)
        if dropped is not None:
            out[dropped] = np.nan
        return out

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
        if self._mean == "share":
            if threshold != 0.5:
                raise InputValueError(
                    "`threshold` does not apply to exclusive classes: the likeliest wins"
                )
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

        The scores of all classes are held for only one row at a time.
        """
        if checks.count("k", k) > len(self._labels):
            raise InputValueError(f"`k` must be at most the {len(self._labels)} classes, not {k}")
        if self._is_single:
            event = self._apply(self._mean, X, offset, threads, for_labels=True)[:, None]
            order = np.where(event >= 0.5, [1, 0], [0, 1])[:, :k]
            return self._labels[order], np.where(order, event, 1 - event)
        return self._rank(self._mean, X, k, offset, threads)

    @property
    def _is_single(self) -> bool:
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
    def _mean(self) -> str:
        return "mean" if self._is_single or self.multilabel else "share"

    @property
    def _labels(self) -> NDArray[Any]:
        if self.classes is None and not FAMILIES[self.family].is_binary:
            raise ValueError(f"a {self.family} model has no classes; call predict")
        return np.arange(2) if self.classes is None else self.classes

    @property
    def _estimates(self) -> Floats:
        coef = self.coef.toarray() if is_sparse(self.coef) else self.coef
        first = np.asarray(self.intercept)[..., None]
        return np.concatenate([first, coef], axis=-1) if self.has_intercept else np.asarray(coef)

    @property
    def _freedom(self) -> int:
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

    @property
    def _facts(self) -> Facts:
        errors, (lasso, factors) = self.std_error, self._lasso_parts
        return Facts(
            family=self.family,
            classes=self.classes,
            is_single=self._is_single,
            multilabel=self.multilabel,
            rows=self.n_rows,
            features=self._n_features,
            coefficients=math.prod(self._held_coef.shape),
            nonzeros=None if self._is_smooth else self.n_nonzero,
            kernel=self._kernel_facts,
            ridge=self.ridge,
            lasso=lasso if factors is None else factors,
            bounds=self.bounds,
            converged=self.converged,
            steps=self.n_iter,
            coding=self.coding if self._categoricals else None,
            has_contrasts=self._contrasts is not None,
            missing=self.missing,
            bias=self.bias,
            prevalence=self.prevalence,
            sampling=self.sampling,
            deviance=self.deviance,
            null_deviance=self.null_deviance,
            log_likelihood=self.log_likelihood,
            aic=self.aic,
            dispersion=self.dispersion,
            covariance_kind=self.covariance_kind,
            is_determined=errors is None or not np.isnan(errors).any(),
        )

    def _largest(self, top: int, level: float) -> Estimates:
        """The rows of a summary."""
        classes, features, values = largest_terms(
            self.coef if self._is_smooth else self._sparse_coef,
            self.intercept if self.has_intercept else None,
            top,
        )
        estimates = Estimates(
            classes=None if self._is_single else self._labels[classes],
            names=[None if feature < 0 else self._feature_name(feature) for feature in features],
            values=values,
        )
        if self.covariance is None:
            return estimates
        terms = features + self.has_intercept
        place = (terms,) if self._is_single else (classes, terms)
        return estimates._replace(
            errors=np.asarray(self.std_error)[place],
            p_values=np.asarray(self.p_value)[place],
            intervals=self.interval(level)[place],
        )

    @cached_property
    def _encoding(self) -> Encoding | None:
        names = self.feature_names
        return None if names is None else Encoding.from_saved(names, self._categoricals)

    @cached_property
    def _contrasts(self) -> Contrasts | None:
        if self._encoding is None:
            return None
        return Contrasts.of(self._encoding, self.coding, self.has_intercept)

    @property
    def _feature_coef(self) -> Any:
        held = self._held_coef
        if not isinstance(held, Nonzeros):
            return held
        # The core is quickest with one dense vector, which is no larger than a table's index.
        return held.expand() if self._is_single else held.table

    @property
    def _record(self) -> Predictor:
        return self._record_of(self._feature_coef)

    def _record_of(self, coef: Any) -> Predictor:
        """With these coefficients in place of the model's own."""
        record = Predictor.of(self.family, coef, self.intercept)
        return record._replace(thresholds=self.thresholds, theta=self.theta, power=self.power)

    @cached_property
    def _predictor(self) -> _core.Predictor:
        """Checked and prepared once. It is no field, so it is never saved."""
        if isinstance(self._held_coef, Nonzeros):
            recent.admit(self, "_predictor", self._n_features)
        return _core.Predictor(self._record)

    @cached_property
    def _predictor_with_spares(self) -> _core.Predictor:
        coef = np.concatenate([self._feature_coef, np.asarray(self._unseen_coef)], axis=-1)
        return _core.Predictor(self._record_of(coef))

    def _predictor_for(self, query: Query) -> _core.Predictor:
        has_spares = self._unseen_coef is not None and query.x.shape[1] > self._n_features
        return self._predictor_with_spares if has_spares else self._predictor

    def _query(
        self, X: Any, offset: Any, threads: Any, weights: Floats | None = None
    ) -> tuple[Query, Mask | None]:
        """Also the rows that have no prediction, for a missing value, if there are any."""
        check_aligned(X, offset=offset)
        source = opened(X, self.missing)
        counted, dropped = counted_rows(rows_of(source), weights), None
        if self.missing != "error":
            dropped = np.zeros(rows_of(source), bool)
            if self.missing == "drop":
                dropped = incomplete(source, self._encoding)
            offset, lacking = patched("offset", offset)
            # An offset of the wrong length is for the core to refuse.
            if lacking is not None and len(lacking) == len(dropped):
                dropped |= lacking
            counted = ~dropped if counted is None else counted & ~dropped
        x = features_of(
            source,
            self._encoding if self._contrasts is None else self._contrasts.shown,
            self._n_features,
            self.missing,
            self._means,
            True if counted is None else counted,
        )
        query = Query(
            x, checks.optional_vector("offset", offset), checks.optional_count("threads", threads)
        )
        self._check_offset(offset)
        return query, dropped if dropped is not None and dropped.any() else None

    def _filling_with(self, fillers: Mapping[str, Any]) -> Self:
        """As if fitted with `missing="mean"`, given each column's mean or commonest level."""
        columns = tuple(each._replace(filler=fillers[each.name]) for each in self._categoricals)
        indicators = {at for each in columns for at in each.features}
        names = enumerate(self.feature_names or ())
        means = np.array([0.0 if at in indicators else fillers[name] for at, name in names])
        return dataclasses.replace(self, missing="mean", _means=means, _categoricals=columns)

    def _check_offset(self, offset: Any) -> None:
        if self.has_offset and offset is None:
            message = Message(
                "The model was fitted with an offset, but these rows have none, so theirs counts "
                "as 0. Pass `offset`, with zeros if that is meant."
            )
            warn_at_caller(message, UsageWarning)

    def _apply(
        self, output: str, X: Any, offset: Any, threads: Any, for_labels: bool = False
    ) -> Floats:
        query, dropped = self._query(X, offset, threads)
        if for_labels:
            _check_none_dropped(dropped)
        out = np.empty((query.x.shape[0], *np.shape(self.intercept)))
        self._predictor_for(query).predict(query, output, out.reshape(-1))
        if dropped is not None:
            out[dropped] = np.nan
        return out

    def _rank(
        self, output: str, X: Any, k: int, offset: Any, threads: Any
    ) -> tuple[NDArray[Any], Floats]:
        query, dropped = self._query(X, offset, threads)
        _check_none_dropped(dropped)
        shape = (query.x.shape[0], k)
        best, values = np.empty(shape, np.int64), np.empty(shape)
        self._predictor_for(query).rank(query, output, k, best.reshape(-1), values.reshape(-1))
        return self._labels[best], values

    def __repr__(self) -> str:
        return f"<trirls.{type(self).__name__}: {describe(self._facts)}>"

    def __getstate__(self) -> State:
        fields = {field.name: vars(self)[field.name] for field in dataclasses.fields(self)}
        coef = self._held_coef
        fields["is_compact"] = isinstance(coef, Nonzeros) or not (
            self._is_smooth or is_sparse(coef)
        )
        if fields["is_compact"]:
            fields["coef"] = self._sparse_coef
        fields["lasso"], fields["lasso_factors"] = self._lasso_parts
        fields["lower"], fields["upper"] = fields.pop("bounds") or (None, None)
        fields["history"] = [dataclasses.asdict(step) for step in self.history]
        fields |= {name: fields.pop(f"_{name}") for name in _PRIVATE}
        fields["formula_state"] = fields.pop("_formula")
        fields["categoricals"] = [column._asdict() for column in self._categoricals]
        fields["metadata"] = dict(self.metadata)
        return {"version": VERSION, **matrices_apart(fields)}

    def __setstate__(self, state: State) -> None:
        """From a state of any version so far. It takes over the state's arrays."""
        fields = dict(state)
        version = fields.pop("version")
        fields = matrices_joined(upgraded(fields, version))
        if fields.pop("is_compact"):
            fields["coef"] = Nonzeros.of(fields["coef"], np.ndim(fields["intercept"]) == 0)
        if (factors := fields.pop("lasso_factors")) is not None:
            fields["lasso"] = Scaled(fields["lasso"], frozen(freeze(factors)))
        sides = freeze(fields.pop("lower")), freeze(fields.pop("upper"))
        fields["bounds"] = None if all(side is None for side in sides) else sides
        fields["history"] = tuple(Step(**step) for step in fields["history"])
        fields["categoricals"] = tuple(map(Categorical.of, fields["categoricals"]))
        fields |= {f"_{name}": fields.pop(name) for name in _PRIVATE}
        fields["_formula"] = fields.pop("formula_state")
        for name in ("feature_names", "n_clusters"):
            fields[name] = None if fields[name] is None else tuple(fields[name])
        type(self).__init__(self, **{name: freeze(value) for name, value in fields.items()})


def _check_none_dropped(dropped: Mask | None) -> None:
    if dropped is not None:
        raise InputValueError(
            "there is a missing value at `row`, and a label cannot be NaN; "
            "leave such rows out, or call predict",
            np.argmax(dropped),
        )


def predict(
    model: Model, X: Any, *, offset: ArrayLike | None = None, threads: int | None = None
) -> Floats:
    """The same as `model.predict`."""
    checks.instance("model", model, Model)
    return model.predict(X, offset=offset, threads=threads)
