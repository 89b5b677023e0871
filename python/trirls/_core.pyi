from collections.abc import Callable, Sequence
from typing import Any, Self, TypeAlias, final

import numpy as np
from numpy.typing import NDArray

from ._base.checks import Floats
from ._features.filling import FoldGaps
from ._inputs.matrix import Matrix
from ._inputs.small_frames import Vouch
from ._model.plan import Plan
from ._model.predictor import CoreModel, Query
from ._run.options import Options
from ._run.progress import Report
from ._run.std_errors import PenalisedRows
from ._run.training import Data
from .inference._estimates import Estimates

__all__ = [
    "Predictor",
    "RecordReader",
    "Shard",
    "__version__",
    "answer",
    "auc",
    "average",
    "check_covariance",
    "check_weights",
    "cross_validate",
    "default_gamma",
    "deviance",
    "extents",
    "families",
    "fit_cluster",
    "fit_kernel",
    "hashed",
    "intervals",
    "lasso_grid",
    "leverages",
    "parse_libsvm",
    "path",
    "residuals",
    "variances",
]

__version__: str

# A ridge, or a ridge and a lasso.
_Strength: TypeAlias = float | tuple[float, float]

def families() -> list[dict[str, Any]]: ...
def path(
    data: Data, options: Options, ridges: Sequence[_Strength], progress: Report | None
) -> list[dict[str, Any]]: ...
def lasso_grid(data: Data, options: Options, ridge: float, count: int) -> list[float]: ...
def cross_validate(
    data: Data,
    options: Options,
    ridges: Sequence[_Strength] | None,
    folds: NDArray[np.uint32] | tuple[NDArray[np.uint32], FoldGaps],
    metric: str,
    progress: Report | None,
    lasso: float = 0.0,
    one_error: bool = False,
) -> dict[str, Any]: ...
def check_covariance(covariance: Floats) -> None: ...
def check_weights(weights: Floats, rows: int) -> None: ...
def auc(y: Floats, score: Floats, weights: Floats | None) -> float: ...
def variances(
    model: CoreModel, training: PenalisedRows, features: list[int], threads: int | None
) -> list[float]: ...
def average(
    model: Estimates,
    x: Matrix,
    weights: Floats | None,
    offset: Floats | None,
    change: int | Matrix | None,
) -> tuple[Floats, Floats]: ...
def intervals(
    model: Estimates,
    covariance: Floats,
    x: Matrix,
    offset: Floats | None,
    reach: float,
    out: Floats,
) -> None: ...
def residuals(model: Estimates, data: Data, out: Floats) -> None: ...
def deviance(model: Estimates, data: Data) -> float: ...
def leverages(training: PenalisedRows, working: Floats, threads: int | None) -> Floats: ...
def default_gamma(x: Matrix, weights: Floats | None) -> float: ...
def fit_kernel(
    data: Data,
    options: Options,
    ridge: _Strength,
    kernel: tuple[str, float, int, float],
    landmarks: list[int] | None,
    progress: Report | None,
) -> tuple[dict[str, Any], list[int] | None]: ...
def parse_libsvm(
    text: NDArray[np.uint8],
    columns: int | None,
    zero_based: bool | None,
    multilabel: bool,
    threads: int | None,
) -> tuple[tuple[int, int], tuple[Any, Any, Any], Floats, NDArray[np.int64]]: ...

@final
class Predictor:
    def __new__(cls, model: CoreModel) -> Self: ...
    def predict(self, query: Query, output: str, out: Floats) -> None: ...
    def rank(
        self, query: Query, output: str, count: int, best: NDArray[np.int64], values: Floats
    ) -> None: ...
    def average(self, query: Query, covariance: Floats, posterior: bool, out: Floats) -> None: ...

@final
class RecordReader:
    def __new__(cls, plan: Plan) -> Self: ...
    def read(
        self, rows: Any, vouch: Vouch | None, offset: Any
    ) -> tuple[NDArray[np.int64], NDArray[np.int64], Floats, Floats | None] | None: ...
    def predict(
        self,
        rows: Any,
        vouch: Vouch | None,
        offset: Any,
        predictor: Predictor,
        output: str,
        threads: int | None,
    ) -> Floats | None: ...

@final
class Shard:
    def __new__(
        cls, data: Data, options: Options, ridge: _Strength, extents: Floats | None
    ) -> Self: ...
    def survey(self) -> tuple[bytes, bool]: ...

def answer(shards: list[Shard], question: bytes) -> Floats: ...
def extents(x: Matrix, weights: Floats | None) -> list[float]: ...
def fit_cluster(
    surveys: list[bytes],
    options: Options,
    ridge: _Strength,
    extents: Floats | None,
    ask: Callable[[bytes], Floats],
    progress: Report | None,
) -> dict[str, Any]: ...
def hashed(texts: list[str], bits: int) -> NDArray[np.uint32]: ...
