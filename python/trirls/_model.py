"""The result of a fit."""

import dataclasses
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray

from . import _checks, _core
from ._checks import Floats, is_sparse
from ._labels import BINARY_FAMILIES
from ._matrix import Matrix, as_matrix, check_aligned, in_order
from ._summary import Summary, summarise

_STATE_VERSION = 1


@dataclasses.dataclass(frozen=True)
class Step:
    """The record of one IRLS step. With several models, each figure is the sum over them.

    Attributes:
        objective: After the step.
        deviance: After the step.
        cg_steps: Conjugate gradient iterations; 0 where the step was solved directly.
        passes: Passes over X. One over a sample of the rows counts as that share of a pass.
        seconds: Time spent on the step.
    """

    objective: float
    deviance: float
    cg_steps: int
    passes: float
    seconds: float


class Expansion(NamedTuple):
    """A kernel, and the rows that it compares a row with, as the core reads them."""

    kernel: str
    gamma: float
    degree: int
    coef0: float
    basis: Matrix


class Predictor(NamedTuple):
    """Coefficients as the core reads them: feature by feature, dense or as CSR."""

    family: str
    values: Floats
    pattern: tuple[NDArray[np.int64], NDArray[np.int64]] | None
    intercept: Floats
    expansion: Expansion | None = None


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Model:
    """A fitted model: immutable, picklable, safe to share among threads, and free of training data.

    With several classes, each statistic is the sum over their models.

    Attributes:
        coef: Shape `(p,)`, or `(k, p)` with k classes. A CSR array if fitted with `keep`.
        intercept: A float, or shape `(k,)`. 0 if none was fitted.
        classes: The labels, in order; of two, the last is the event. None if y was numbers.
        multilabel: Whether a row may have any number of the classes.
        feature_names: The columns of a data frame, or None.
        family: As given to `fit`.
        ridge: As given to `fit`.
        converged: Whether every model met its solver's stopping test.
        history: A record of each step.
        objective: The weighted negative log-likelihood plus the penalty.
        deviance: On the training rows, without the penalty.
        null_deviance: The deviance of the intercept and offset alone.
        log_likelihood: With its constant terms, as in R.
        n_rows: The training rows whose weight was not 0.
        n_parameters: The coefficients estimated. Without a ridge, collinear ones do not count.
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
    """

    coef: Any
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

    def __post_init__(self) -> None:
        parts = [getattr(self, field.name) for field in dataclasses.fields(self)]
        if is_sparse(self.coef):
            parts += [self.coef.data, self.coef.indices, self.coef.indptr]
        for part in parts:
            if isinstance(part, np.ndarray):
                part.flags.writeable = False

    @property
    def n_iter(self) -> int:
        """IRLS steps; with several models, those of the slowest."""
        return len(self.history)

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

        if (errors := self.std_error) is None:
            return None
        with np.errstate(divide="ignore", invalid="ignore"):
            tail = -np.abs(self._estimates / errors)
        return np.asarray(
            2 * (ndtr(tail) if self.dispersion is None else stdtr(self._freedom, tail))
        )

    def interval(self, level: float = 0.95) -> Floats:
        """Wald intervals, laid out as `std_error` with a last axis of lower and upper bounds."""
        from scipy.special import ndtri, stdtrit

        if not 0 < _checks.number("level", level) < 1:
            raise ValueError(f"level must be between 0 and 1, not {level}")
        if (errors := self.std_error) is None:
            raise ValueError("interval needs a model fitted with covariance='model' or 'sandwich'")
        tail = (1 - level) / 2
        reach = errors * -(ndtri(tail) if self.dispersion is None else stdtrit(self._freedom, tail))
        return np.stack([self._estimates - reach, self._estimates + reach], axis=-1)

    def summary(self, top: int = 30, level: float = 0.95) -> Summary:
        """A table of the coefficients or, if there are more than `top`, of the largest."""
        return summarise(self, _checks.count("top", top), level)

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
            offset: Per row. The training offsets are never reused.
            posterior: Average over the posterior of the coefficients. Needs `covariance="model"`.
            king_zeng: Apply King and Zeng's probability correction. Needs `covariance=`.
            threads: As for `fit`.
        """
        if not _checks.flag("posterior", posterior) | _checks.flag("king_zeng", king_zeng):
            return self._apply(self._mean, X, offset, threads)
        if posterior and king_zeng:
            raise ValueError("posterior and king_zeng correct for the same thing; pass one")
        if self.covariance is None or (posterior and self.covariance_kind != "model"):
            asked = "posterior" if posterior else "king_zeng"
            raise ValueError(f"{asked} needs a model fitted with covariance='model'")
        x, offset, threads = self._inputs(X, offset, threads)
        out, covariance = np.empty(x.shape[0]), _checks.contiguous(self.covariance, np.float64)
        _core.average(
            self._predictor, x, offset, threads, covariance.reshape(-1), bool(posterior), out
        )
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
        if not 0 <= _checks.number("threshold", threshold) <= 1:
            raise ValueError(f"threshold must be in [0, 1], not {threshold}")
        if self._mean == "share":
            if threshold != 0.5:
                raise ValueError(
                    "threshold does not apply to exclusive classes: the likeliest wins"
                )
            return self._rank("decision", X, 1, offset, threads)[0][:, 0]
        labels = self._labels
        events = (self.predict(X, offset=offset, threads=threads) >= threshold).view(np.int8)
        return events if self.multilabel else labels[events]

    def rank(
        self, X: Any, k: int, *, offset: ArrayLike | None = None, threads: int | None = None
    ) -> tuple[NDArray[Any], Floats]:
        """Each row's `k` likeliest labels and their probabilities, each `(n, k)`, best first.

        The scores of all classes are held for only one row at a time.
        """
        if _checks.count("k", k) > len(self._labels):
            raise ValueError(f"k must be at most the {len(self._labels)} classes, not {k}")
        if self._is_single:
            event = self.predict(X, offset=offset, threads=threads)[:, None]
            order = np.where(event >= 0.5, [1, 0], [0, 1])[:, :k]
            return self._labels[order], np.where(order, event, 1 - event)
        return self._rank(self._mean, X, k, offset, threads)

    @property
    def _is_single(self) -> bool:
        return np.ndim(self.intercept) == 0

    @property
    def _mean(self) -> str:
        return "mean" if self._is_single or self.multilabel else "share"

    @property
    def _labels(self) -> NDArray[Any]:
        if self.classes is None and self.family not in BINARY_FAMILIES:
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

    @cached_property
    def _predictor(self) -> Predictor:
        intercept = _checks.contiguous(np.atleast_1d(self.intercept), np.float64)
        if not is_sparse(self.coef):
            values = _checks.contiguous(self.coef.T, np.float64).reshape(-1)
            return Predictor(self.family, values, None, intercept)
        table = self.coef.tocsc()
        pattern = (table.indptr.astype(np.int64), table.indices.astype(np.int64))
        return Predictor(self.family, table.data, pattern, intercept)

    def _inputs(
        self, X: Any, offset: Any, threads: Any
    ) -> tuple[Matrix, Floats | None, int | None]:
        check_aligned(X, offset=offset)
        x = as_matrix(in_order(X, self.feature_names))
        return (
            x,
            _checks.optional_vector("offset", offset),
            _checks.optional_count("threads", threads),
        )

    def _apply(self, output: str, X: Any, offset: Any, threads: Any) -> Floats:
        x, offset, threads = self._inputs(X, offset, threads)
        out = np.empty((x.shape[0], *np.shape(self.intercept)))
        _core.predict(self._predictor, x, offset, threads, output, out.reshape(-1))
        return out

    def _rank(
        self, output: str, X: Any, k: int, offset: Any, threads: Any
    ) -> tuple[NDArray[Any], Floats]:
        x, offset, threads = self._inputs(X, offset, threads)
        best, values = np.empty((x.shape[0], k), np.int64), np.empty((x.shape[0], k))
        _core.rank(
            self._predictor, x, offset, threads, output, k, (best.reshape(-1), values.reshape(-1))
        )
        return self._labels[best], values

    def _facts(self) -> list[str]:
        features = self.coef.shape[-1]
        outcome = "converged in" if self.converged else "NOT converged after"
        return [
            f"{features:,} feature{'s' * (features != 1)}",
            "ridge per feature" if np.ndim(self.ridge) else f"ridge {self.ridge:g}",
            f"{outcome} {self.n_iter} step{'s' * (self.n_iter != 1)}",
        ]

    def __repr__(self) -> str:
        facts = [
            self.family,
            *self._facts(),
            f"deviance {self.deviance:.6g} (null {self.null_deviance:.6g})",
        ]
        if not self._is_single:
            facts.insert(1, f"{len(self._labels):,} {'labels' if self.multilabel else 'classes'}")
        return f"<trirls.Model: {', '.join(facts)}>"

    def __getstate__(self) -> dict[str, Any]:
        """Plain values and arrays under a version, so that later releases can read them."""
        state = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        state["history"] = [dataclasses.asdict(step) for step in self.history]
        if is_sparse(self.coef):
            state["coef"] = {
                part: getattr(self.coef, part) for part in ("data", "indices", "indptr", "shape")
            }
        return {"version": _STATE_VERSION, **state}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        if (version := state.pop("version")) > _STATE_VERSION:
            raise ValueError(f"the model has format version {version}; upgrade trirls to read it")
        state["history"] = tuple(Step(**step) for step in state["history"])
        if isinstance(coef := state["coef"], dict):
            state["coef"] = sp.csr_array(
                (coef["data"], coef["indices"], coef["indptr"]), coef["shape"]
            )
        Model.__init__(self, **state)


# Pickles then name the public path, which never moves.
Model.__module__ = Step.__module__ = "trirls"


def predict(
    model: Model, X: Any, *, offset: ArrayLike | None = None, threads: int | None = None
) -> Floats:
    """The same as `model.predict`."""
    if not isinstance(model, Model):
        raise TypeError(f"model must be a trirls.Model, not {type(model).__name__}")
    return model.predict(X, offset=offset, threads=threads)
