"""Real data sets, from the folder given as `--data`, and a generated stand-in for each."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from trirls.datasets import komarek_moore, many_classes, sparse_binary

folder: Path | None = None


class DataSet(NamedTuple):
    """y is a vector, or a sparse 0/1 matrix where a row may have several labels."""

    name: str
    X: Any
    y: Any


def _dense(rows: int, columns: int, classes: int, decades: float = 3) -> tuple[Any, Any]:
    """The columns' sizes spread over so many powers of ten, as raw measurements' do."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(rows, columns))
    scores = X @ rng.normal(size=(columns, classes)) / np.sqrt(columns)
    X *= 10 ** rng.uniform(0, decades, columns)
    return X, np.argmax(2 * scores + rng.gumbel(size=scores.shape), axis=1)


def _embeddings(rows: int, columns: int, classes: int) -> tuple[Any, Any]:
    X, y = _dense(rows, columns, classes, decades=0)
    return X / np.linalg.norm(X, axis=1, keepdims=True), y


STAND_INS: dict[str, Callable[[], tuple[Any, Any]]] = {
    "a9a": partial(sparse_binary, 49_000, 123, 680_000, 12_000),
    "adult": partial(_dense, 49_000, 100, 2),
    "banking77_minilm": partial(_embeddings, 13_000, 384, 77),
    "bibtex": partial(many_classes, 7400, 1800, 159, row_length=70),
    "brown_nextword": partial(many_classes, 200_000, 100_000, 2000),
    "conll2000_chunk": partial(many_classes, 100_000, 100_000, 23),
    "covertype": partial(_dense, 15_000, 54, 7),
    "credit_default": partial(_dense, 30_000, 23, 2),
    "delicious": partial(many_classes, 16_000, 500, 983, row_length=18),
    "hiv_morgan": partial(sparse_binary, 41_000, 116_000, 1_600_000, 1400),
    "imdb_bigrams": partial(sparse_binary, 25_000, 440_000, 7_600_000, 12_500),
    "mammography": partial(_dense, 11_000, 6, 2, decades=0),
    "reuters_modapte": partial(many_classes, 11_000, 29_000, 90, row_length=66),
    "spambase": partial(_dense, 4600, 57, 2),
}


def load(name: str, stand_in: Callable[[], tuple[Any, Any]] | None = None) -> DataSet:
    """The real set, if the folder has it. `like-NAME` is the shape of Komarek and Moore's NAME."""
    if name.startswith("like-"):
        return DataSet(name, *komarek_moore(name.removeprefix("like-")))
    if folder is None or not (path := folder / f"{name}.npz").exists():
        return DataSet(f"like-{name}", *(stand_in or STAND_INS[name])())
    with np.load(path) as file:

        def csr(prefix: str, shape: tuple[int, ...] | None = None) -> Any:
            indices = file[f"{prefix}indices"]
            values = file.get(f"{prefix}data", np.ones(len(indices)))
            return sp.csr_array((values, indices, file[f"{prefix}indptr"]), shape)

        X = file["X"] if "X" in file else csr("", tuple(file["shape"]))
        return DataSet(name, X.astype(float), file["y"] if "y" in file else csr("label_"))


def labels_by_frequency(y: Any) -> Any:
    """A 0/1 column for each label that two rows or more have, the commonest first."""
    if not sp.issparse(y):
        codes = np.unique(y, return_inverse=True)[1]
        y = sp.coo_array((np.ones(len(y)), (np.arange(len(y)), codes)))
    counts = y.sum(axis=0)
    return y.tocsc()[:, np.argsort(-counts, kind="stable")[: np.sum(counts >= 2)]]


def one_label(data: DataSet, place: int) -> DataSet:
    """One label against the rest. The commonest has place 0."""
    return data._replace(y=labels_by_frequency(data.y)[:, [place]].toarray().ravel())


def common_classes(data: DataSet, count: int) -> DataSet:
    """A row's class is its commonest label. Rows with none of the first `count` are left out."""
    labels = labels_by_frequency(data.y)[:, :count].toarray()
    kept = labels.any(axis=1)
    return data._replace(X=data.X[kept], y=labels[kept].argmax(axis=1))


def tf_idf(data: DataSet) -> DataSet:
    """Rows have length 10, so a ridge of 1 acts as 0.01 would on rows of length 1."""
    from sklearn.feature_extraction.text import TfidfTransformer

    X = sp.csr_array(10 * TfidfTransformer().fit_transform(data.X))
    return DataSet(f"{data.name}, TF-IDF", X.sorted_indices(), data.y)
