"""LIBSVM files, with the index base and the width carried from `fit` to `predict`."""

import io
import itertools
import re
from collections.abc import Mapping
from functools import partial
from typing import IO, Any, cast

import numpy as np
import scipy.sparse as sp

from .._base.families import FAMILIES
from .._inputs.libsvm import encoding_of, read_libsvm
from .._model.model import Model
from .dataset import Dataset, Reading, whole_if_possible
from .messages import counted, note

_SEVERAL_LABELS = re.compile(rb"^[ \t]*\d+(?:,\d+)+\s", re.MULTILINE)
_NO_LABEL = re.compile(rb"^[ \t]*(?:qid|\d+):", re.MULTILINE)


class _Buffer:
    """Lends bytes to `read_libsvm` as a file. `BytesIO` would copy them."""

    def __init__(self, data: Any) -> None:
        self._data = data

    def read(self) -> Any:
        return self._data


def read_training(data: Any, reading: Reading, family: str) -> Dataset:
    signs = [_SEVERAL_LABELS] if FAMILIES[family].is_binary else []
    X, y = _parse(data, reading.index_base, reading.multilabel, signs)
    base = reading.index_base
    if base is None:
        base = 0 if has_index_0(X) else 1
        X = counted_from(X, base)
    if y.ndim == 2 and not reading.multilabel:
        note("some lines have several labels, so each label gets a model of its own")
    y = whole_if_possible(y) if y.ndim == 1 else y
    return Dataset(X=X, y=y, place=partial(_line, data), recipe={"index_base": base})


def read_new(data: Any, reading: Reading, model: Model, recipe: Mapping[str, Any]) -> Dataset:
    if model.feature_names is not None:
        raise ValueError("this is a LIBSVM file, but the model was fitted to a table's columns")
    width = model._n_features
    base = recipe.get("index_base") if reading.index_base is None else reading.index_base
    try:
        X, _ = _parse(data, base, model.multilabel, [_SEVERAL_LABELS, _NO_LABEL])
    except ValueError as error:
        if base == 1 and reading.index_base is None and re.search(rb"\s0:", data):
            raise ValueError(
                f"{error}. The training file counted from 1; if this one counts the same "
                "features from 0, pass --index-base 0"
            ) from None
        raise
    if base is None:
        if not has_index_0(X) and X.nnz and X.shape[1] != width + 1:
            raise ValueError(
                "neither the file nor the model shows whether indices count from 0 or from 1; "
                "pass --index-base 0 or --index-base 1"
            )
        base = 0 if has_index_0(X) else 1
        X = counted_from(X, base)
    if X.shape[1] > width:
        unseen = counted(int(np.sum(X.indices >= width)), "value")
        note(f"left out {unseen} at indices above {width - 1 + base}, the last in training")
    X.resize((X.shape[0], width))
    return Dataset(X=X, place=partial(_line, data))


def _parse(
    data: Any, base: int | None, multilabel: bool, signs: list[re.Pattern[bytes]]
) -> tuple[Any, Any]:
    """X and y; counted from 0 if the base is not known, and multilabel if a sign is found."""
    read = partial(read_libsvm, cast(IO[bytes], _Buffer(data)), zero_based=base != 1)
    try:
        X, y = read(multilabel=multilabel)
    except ValueError:
        # Searching is slower than parsing, so it waits for a failure.
        if multilabel or not any(sign.search(data) for sign in signs):
            raise
        X, y = read(multilabel=True)
    if not X.shape[0]:
        raise ValueError("the file has no rows")
    return X, y


def has_index_0(X: Any) -> bool:
    return bool(X.indices.min(initial=1) == 0)


def counted_from(X: Any, base: int, width: int | None = None) -> Any:
    """A matrix that was read as if its indices counted from 0."""
    shape = (X.shape[0], max(X.shape[1] - base, 0) if width is None else width)
    return sp.csr_array((X.data, X.indices - base if base else X.indices, X.indptr), shape)


def _line(data: Any, row: int) -> str:
    with io.TextIOWrapper(io.BytesIO(data), encoding_of(data), "replace") as lines:
        filled = (at for at, line in enumerate(lines, 1) if line.partition("#")[0].strip())
        return f"line {next(itertools.islice(filled, row, None))}"
