"""Real data sets, from the folder given as `--data`, and a generated stand-in for each."""

import argparse
from collections.abc import Callable, Collection, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from trirls.datasets import komarek_moore, many_classes, sparse_binary

# The name of every generated set holds this word.
GENERATED = "generated"
WIDE = "reuters_modapte imdb_bigrams conll2000_chunk hiv_morgan citeseer imdb ds1 ds2"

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


def _topics(rows: int, columns: int, classes: int) -> tuple[Any, Any]:
    """Text in which a few classes are common and most are rare."""
    X, fine = many_classes(rows, columns, 5 * classes, row_length=66)
    return X, ((classes + 1) ** (fine / (5 * classes))).astype(int) - 1


def curved(rows: int, columns: int = 10, shift: float = 0.0) -> tuple[Any, Any]:
    """Log odds with a product, a wave and a square. A `shift` makes the event rarer."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(rows, columns))
    score = X[:, 0] * X[:, 1] + np.sin(2 * X[:, 2]) + (X[:, 3] ** 2 - 1) / 2 + X[:, 4] / 2
    return X, 2 * score - shift > rng.logistic(size=rows)


# Each real set's title, and what generates its stand-in.
REAL: dict[str, tuple[str, Callable[[], tuple[Any, Any]]]] = {
    "a9a": ("a9a", partial(sparse_binary, 49_000, 123, 680_000, 12_000)),
    "adult": ("Adult", partial(_dense, 49_000, 100, 2)),
    "banking77_minilm": ("BANKING77 embeddings", partial(_embeddings, 13_000, 384, 77)),
    "bibtex": ("Bibtex", partial(many_classes, 7400, 1800, 159, row_length=70)),
    "brown_nextword": ("Brown next word", partial(many_classes, 200_000, 100_000, 2000)),
    "conll2000_chunk": ("CoNLL-2000", partial(many_classes, 100_000, 100_000, 23)),
    "credit_default": ("Credit default", partial(_dense, 30_000, 23, 2)),
    "delicious": ("Delicious", partial(many_classes, 16_000, 500, 983, row_length=18)),
    "hiv_morgan": ("HIV fingerprints", partial(sparse_binary, 41_000, 116_000, 1_600_000, 1400)),
    "imdb_bigrams": ("IMDB bigrams", partial(sparse_binary, 25_000, 440_000, 7_600_000, 12_500)),
    "mammography": ("Mammography", partial(curved, 11_000, 6, shift=8)),
    "reuters_modapte": ("Reuters", partial(_topics, 11_000, 29_000, 90)),
    "spambase": ("Spambase", partial(_dense, 4600, 57, 2)),
}


def parse_names(parser: argparse.ArgumentParser, known: Collection[str]) -> list[str]:
    """The names on the command line, or else all that are known. It also sets `folder`."""
    global folder
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(known))
    parser.add_argument("--data", type=Path, metavar="FOLDER", help="real sets, as NAME.npz")
    arguments = parser.parse_args()
    folder = arguments.data
    if folder and not any(folder.glob("*.npz")):
        parser.error(f"{folder} holds no .npz file")
    if unknown := [name for name in arguments.names if name not in known]:
        parser.error(f"{unknown[0]} is not one of {', '.join(known)}")
    return arguments.names or list(known)


def _read(path: Path) -> tuple[Any, Any]:
    with np.load(path) as file:

        def csr(prefix: str, shape: tuple[int, ...] | None = None) -> Any:
            # Wider indices would slow every contender, and scikit-learn's solvers may refuse them.
            indices, indptr = (
                file[prefix + part].astype(np.int32) for part in ("indices", "indptr")
            )
            values = file.get(f"{prefix}data", np.ones(len(indices)))
            return sp.csr_array((values, indices, indptr), shape)

        X = file["X"] if "X" in file else csr("", tuple(file["shape"]))
        return X.astype(float), file["y"] if "y" in file else csr("label_")


def load(name: str) -> DataSet:
    """The set in the folder, or else its stand-in.

    Komarek and Moore's sets are not available, so they are generated, or read from `like-NAME.npz`.
    """
    is_real = name in REAL
    title, generate = REAL[name] if is_real else (name, partial(komarek_moore, name))
    stand_in = f"{GENERATED} like {title}"
    if folder and (path := folder / f"{'like-' * (not is_real)}{name}.npz").exists():
        return DataSet(title if is_real else stand_in, *_read(path))
    return DataSet(stand_in, *generate())


def labels_by_frequency(y: Any) -> Any:
    """A 0/1 column for each label that two rows or more have, the commonest first."""
    if not sp.issparse(y):
        codes = np.unique(y, return_inverse=True)[1]
        y = sp.coo_array((np.ones(len(y)), (np.arange(len(y)), codes)))
    counts = y.sum(axis=0)
    return y.tocsc()[:, np.argsort(-counts, kind="stable")[: np.sum(counts >= 2)]]


def binary(names: str, place: int = 0) -> Iterator[DataSet]:
    """One at a time, to spare memory. Of many labels, the event is the one at `place`.

    The commonest has place 0.
    """
    for name, X, y in map(load, names.split()):
        if y.ndim == 2 or y.max() > 1:
            y = labels_by_frequency(y)[:, [place]].toarray().ravel()
        yield DataSet(name, X, y.astype(float))


def common_classes(data: DataSet, count: int) -> DataSet:
    """A row's class is its first label. Only the rows of the `count` commonest classes are kept."""
    classes = data.y.argmax(axis=1) if sp.issparse(data.y) else data.y.astype(int)
    kept = np.isin(classes, np.argsort(-np.bincount(classes), kind="stable")[:count])
    return data._replace(X=data.X[kept], y=classes[kept])


def stratified_folds(y: Any, count: int) -> Any:
    """Deals the shuffled rows of each class out in turn."""
    ranks = np.argsort(np.argsort(y + np.random.default_rng(0).random(len(y))))
    return ranks % count


def standardised(data: DataSet) -> DataSet:
    """A lasso on raw columns would choose only those with large units."""
    from sklearn.preprocessing import scale

    return DataSet(f"{data.name}, standardised", scale(data.X), data.y)


def tf_idf(data: DataSet) -> DataSet:
    """Rows have length 10, so a ridge of 1 acts as 0.01 would on rows of length 1."""
    from sklearn.feature_extraction.text import TfidfTransformer

    X = sp.csr_array(10 * TfidfTransformer().fit_transform(data.X))
    return DataSet(f"{data.name}, TF-IDF", X.sorted_indices(), data.y)
