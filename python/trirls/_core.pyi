from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._checks import Floats
from ._job import Data, Job
from ._matrix import Matrix
from ._predictor import Predictor
from ._progress import Report
from ._std_errors import Training

__all__ = [
    "__version__",
    "auc",
    "average",
    "check_weights",
    "cross_validate",
    "default_gamma",
    "fit_kernel",
    "parse_libsvm",
    "path",
    "predict",
    "rank",
    "variances",
]

__version__: str

def path(
    data: Data, options: Job, ridges: list[float], progress: Report | None
) -> list[dict[str, Any]]: ...
def cross_validate(
    data: Data,
    options: Job,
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
    options: Job,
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
