from collections.abc import Callable
from typing import Any, Self, final

import numpy as np
from numpy.typing import NDArray

from ._base.checks import Floats
from ._inputs.matrix import Matrix
from ._model.predictor import Predictor
from ._run.options import Plan
from ._run.progress import Report
from ._run.std_errors import Training
from ._run.training import Data

__all__ = [
    "Shard",
    "__version__",
    "answer",
    "auc",
    "average",
    "check_weights",
    "cross_validate",
    "default_gamma",
    "extents",
    "fit_cluster",
    "fit_kernel",
    "parallel_seconds",
    "parse_libsvm",
    "path",
    "predict",
    "rank",
    "variances",
]

__version__: str

def path(
    data: Data, options: Plan, ridges: list[float], progress: Report | None
) -> list[dict[str, Any]]: ...
def cross_validate(
    data: Data,
    options: Plan,
    ridges: list[float],
    folds: NDArray[np.uint32],
    metric: str,
    progress: Report | None,
) -> dict[str, Any]: ...
def predict(
    model: Predictor,
    x: Matrix,
    offset: Floats | None,
    threads: int | None,
    output: str,
    out: Floats,
) -> None: ...
def rank(
    model: Predictor,
    x: Matrix,
    offset: Floats | None,
    threads: int | None,
    output: str,
    count: int,
    out: tuple[NDArray[np.int64], Floats],
) -> None: ...
def check_weights(weights: Floats, rows: int) -> None: ...
def auc(y: Floats, score: Floats, weights: Floats | None) -> float: ...
def average(
    model: Predictor,
    x: Matrix,
    offset: Floats | None,
    threads: int | None,
    covariance: Floats,
    posterior: bool,
    out: Floats,
) -> None: ...
def variances(
    model: Predictor, training: Training, features: list[int], threads: int | None
) -> list[float]: ...
def default_gamma(x: Matrix, weights: Floats | None) -> float: ...
def fit_kernel(
    data: Data,
    options: Plan,
    ridge: float,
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
class Shard:
    def __new__(cls, data: Data, options: Plan, ridge: float, extents: Floats | None) -> Self: ...
    def survey(self) -> tuple[bytes, bool]: ...

def answer(shards: list[Shard], question: bytes) -> Floats: ...
def extents(x: Matrix, weights: Floats | None) -> list[float]: ...
def fit_cluster(
    surveys: list[bytes],
    options: Plan,
    ridge: float,
    extents: Floats | None,
    ask: Callable[[bytes], Floats],
    progress: Report | None,
) -> dict[str, Any]: ...
def parallel_seconds() -> float: ...
