"""How a model hands its coefficients and new rows to the core."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._base import checks
from .._base.checks import Floats
from .._inputs.gaps import Mask
from .._inputs.matrix import Matrix
from .._inputs.small_frames import Vouch, unpacker
from . import recent
from .compact import Nonzeros
from .fields import Fields
from .plan import plan_of
from .predictor import CoreModel, Query
from .queries import check_none_dropped, query_of


class Predicting(Fields):
    """The base of `Model` that serves its predictions. What it prepares is never saved."""

    @cached_property
    def _mean(self) -> str:
        """The core's name for what `predict` gives. A row's shares sum to 1."""
        return "mean" if self._is_single or self.multilabel else "share"

    @property
    def _mean_shape(self) -> tuple[int, ...]:
        """That of one row's prediction."""
        return np.shape(self.intercept) if self.thresholds is None else (len(self._labels),)

    @property
    def _feature_coef(self) -> Any:
        held = self._held_coef
        if not isinstance(held, Nonzeros):
            return held
        # The core is quickest with one dense vector, which is no larger than a table's index.
        return held.expand() if self._is_single else held.table

    @property
    def _for_core(self) -> CoreModel:
        return self._for_core_with(self._feature_coef)

    def _for_core_with(self, coef: Any) -> CoreModel:
        """With these coefficients in place of the model's own."""
        record = CoreModel.of(self.family, coef, self.intercept)
        return record._replace(thresholds=self.thresholds, theta=self.theta, power=self.power)

    @cached_property
    def _predictor(self) -> _core.Predictor:
        """Checked and prepared once."""
        if isinstance(self._held_coef, Nonzeros):
            recent.admit(self, "_predictor", self._n_features)
        return _core.Predictor(self._for_core)

    @cached_property
    def _predictor_with_spares(self) -> _core.Predictor:
        coef = np.concatenate([self._feature_coef, np.asarray(self._unseen_coef)], axis=-1)
        return _core.Predictor(self._for_core_with(coef))

    @cached_property
    def _flat_covariance(self) -> Floats:
        return _checked_covariance(self.covariance)

    @cached_property
    def _covariance_with_spares(self) -> Floats:
        own, extra = np.asarray(self.covariance), np.asarray(self._unseen_covariance)
        return _checked_covariance(np.block([[own, extra[:, : len(own)].T], [extra]]))

    @cached_property
    def _reader(self) -> _core.RecordReader | None:
        """The fast route for records. It gives None for any that the general one must read."""
        plan = plan_of(self)
        return None if plan is None else _core.RecordReader(plan)

    @cached_property
    def _column_set(self) -> frozenset[str]:
        return frozenset(self.source_columns or ())

    def _for_reader(self, X: Any) -> tuple[Any, Vouch | None] | None:
        """X as the reader takes it, if there is a reader and X may suit it."""
        if type(X) is dict or type(X) is list:
            return None if self._reader is None else (X, None)
        unpack = unpacker(type(X))
        if unpack is None or not self._column_set:
            return None
        rows = unpack(X, self._column_set)
        return None if rows is None or self._reader is None else rows

    def _predictor_for(self, query: Query) -> _core.Predictor:
        has_spares = self._unseen_coef is not None and query.x.shape[1] > self._n_features
        return self._predictor_with_spares if has_spares else self._predictor

    def _query(
        self, X: Any, offset: Any, threads: Any, weights: Floats | None = None
    ) -> tuple[Query, Mask | None]:
        return query_of(self, X, offset, threads, weights)

    def _quick_query(self, X: Any, offset: Any, threads: Any) -> tuple[Query, Mask | None]:
        """`_query`, by the fast route if that can be."""
        rows = self._for_reader(X)
        if rows is None or self._reader is None or not (read := self._reader.read(*rows, offset)):
            return self._query(X, offset, threads)
        indptr, indices, values, offset = read
        x = Matrix((len(indptr) - 1, self._n_features), values, (indptr, indices))
        return Query(x, offset, checks.optional_count("threads", threads)), None

    def _apply(
        self, output: str, X: Any, offset: Any, threads: Any, for_labels: bool = False
    ) -> Floats:
        if (rows := self._for_reader(X)) is not None and (reader := self._reader) is not None:
            count = threads if threads is None else checks.count("threads", threads)
            out = reader.predict(rows[0], rows[1], offset, self._predictor, output, count)
            if out is not None:
                return out
        query, dropped = self._query(X, offset, threads)
        if for_labels:
            check_none_dropped(dropped)
        columns = np.shape(self.intercept) if output == "decision" else self._mean_shape
        out = np.empty((query.x.shape[0], *columns))
        self._predictor_for(query).predict(query, output, out.reshape(-1))
        if dropped is not None:
            out[dropped] = np.nan
        return out

    def _rank(
        self, output: str, X: Any, k: int, offset: Any, threads: Any
    ) -> tuple[NDArray[Any], Floats]:
        query, dropped = self._quick_query(X, offset, threads)
        check_none_dropped(dropped)
        shape = (query.x.shape[0], k)
        best, values = np.empty(shape, np.int64), np.empty(shape)
        self._predictor_for(query).rank(query, output, k, best.reshape(-1), values.reshape(-1))
        return self._labels[best], values

    def _average(self, X: Any, offset: Any, threads: Any, posterior: bool) -> Floats:
        """The mean over the posterior, or else with King and Zeng's correction."""
        query, dropped = self._quick_query(X, offset, threads)
        has_spares = self._unseen_covariance is not None and query.x.shape[1] > self._n_features
        flat = self._covariance_with_spares if has_spares else self._flat_covariance
        out = np.empty(query.x.shape[0])
        self._predictor_for(query).average(query, flat, posterior, out)
        if dropped is not None:
            out[dropped] = np.nan
        return out


def _checked_covariance(covariance: Any) -> Floats:
    flat = checks.contiguous(covariance, np.float64).ravel()
    _core.check_covariance(flat)
    return flat
