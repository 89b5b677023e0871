"""LIBSVM files, with the index base and the width carried from `fit` to `predict`."""

import io
import itertools
import re
from collections.abc import Collection, Mapping
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._base.families import FAMILIES
from .._inputs.libsvm import Parsed, as_utf8, counts_of, parse
from .._model.model import Model
from .dataset import Dataset, Reading, blanked, whole_if_possible
from .messages import counted, note

_SEVERAL_LABELS = re.compile(rb"(?<![^\r\n])[ \t]*\d+(?:,\d+)+\s")
_NO_LABEL = re.compile(rb"(?<![^\r\n])[ \t]*(?:qid|\d+):")


def read_training(data: Any, reading: Reading, family: str) -> Dataset:
    data = _without_lines(as_utf8(data), reading.skip)
    # Under a line of counts, a row with no label is known to be meant.
    signs = [_SEVERAL_LABELS] + [_NO_LABEL] * bool((counts := counts_of(data)) and counts.labels)
    X, y, base = _parse(
        data, reading.index_base, reading.multilabel, signs if FAMILIES[family].is_binary else []
    )
    if base is None:
        base = 0 if has_index_0(X) else 1
        X = counted_from(X, base)
    if y.ndim == 2 and not reading.multilabel:
        note("some lines have several labels or none, so each label gets a model of its own")
    y = whole_if_possible(y) if y.ndim == 1 else y
    return Dataset(X=X, y=y, place=partial(_line, data), recipe={"index_base": base})


def read_new(data: Any, reading: Reading, model: Model, recipe: Mapping[str, Any]) -> Dataset:
    if model.feature_names is not None:
        raise ValueError("this is a LIBSVM file, but the model was fitted to a table's columns")
    data, width = _without_lines(as_utf8(data), reading.skip), model._n_features
    base = recipe.get("index_base") if reading.index_base is None else reading.index_base
    try:
        X, _, base = _parse(data, base, model.multilabel, [_SEVERAL_LABELS, _NO_LABEL])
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
    if beyond := int(np.sum(X.indices >= width)):
        unseen = counted(beyond, "value")
        note(f"left out {unseen} at indices above {width - 1 + base}, the last in training")
    X.resize((X.shape[0], width))
    return Dataset(X=X, place=partial(_line, data))


def parse_from(data: Any, base: int | None, multilabel: bool, threads: int | None = None) -> Parsed:
    """If neither `base` nor a line of counts says how indices count, X takes them to be from 0."""
    if base is None and counts_of(data) is None:
        return parse(data, None, True, multilabel, threads)._replace(zero_based=None)
    return parse(data, None, None if base is None else base == 0, multilabel, threads)


def _parse(
    data: Any, base: int | None, multilabel: bool, signs: list[re.Pattern[bytes]]
) -> tuple[Any, Any, int | None]:
    """X, y and the base, if it is known. The file is multilabel if one of the signs is found."""
    try:
        X, y, zero_based = parse_from(data, base, multilabel)
    except ValueError:
        # Searching is slower than parsing, so it waits for a failure.
        if multilabel or not any(sign.search(data) for sign in signs):
            raise
        X, y, zero_based = parse_from(data, base, True)
    if not X.shape[0]:
        raise ValueError("the file has no rows")
    return X, y, None if zero_based is None else int(not zero_based)


def _without_lines(data: Any, skip: Collection[int]) -> Any:
    """The lines are emptied, so that the rest keep their numbers."""
    if not skip:
        return data
    return b"\n".join(blanked(bytes(data).splitlines(), skip, b""))


def has_index_0(X: Any) -> bool:
    return bool(X.indices.min(initial=1) == 0)


def counted_from(X: Any, base: int, width: int | None = None) -> Any:
    """A matrix that was read as if its indices counted from 0."""
    shape = (X.shape[0], max(X.shape[1] - base, 0) if width is None else width)
    return sp.csr_array((X.data, X.indices - base if base else X.indices, X.indptr), shape)


def _line(data: Any, row: int) -> str:
    row += counts_of(data) is not None
    with io.TextIOWrapper(io.BytesIO(data), "utf-8-sig", "replace") as lines:
        filled = (at for at, line in enumerate(lines, 1) if line.partition("#")[0].strip())
        return f"line {next(itertools.islice(filled, row, None))}"
