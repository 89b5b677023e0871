"""Predictions as CSV, with a row for each row of the input."""

import csv
import dataclasses
import re
from collections.abc import Iterator
from types import SimpleNamespace
from typing import IO, Any

import numpy as np

from .._base.families import FAMILIES
from .._model.model import Model
from .dataset import Dataset
from .messages import UsageError

# Rows are predicted a block at a time, since rows times classes can be more than memory holds.
_BLOCK_CELLS = 2**20
_FORMULA = re.compile(r"[\t\r]|\s*[-=+@\uff0d\uff1d\uff0b\uff20]")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Request:
    """What to predict. Each field is the flag of the same name."""

    top: int | None = None
    threshold: float | None = None
    posterior: bool = False
    king_zeng: bool = False
    threads: int | None = None

    def check(self, model: Model) -> None:
        if not _has_labels(model) and (self.top or self.threshold is not None):
            raise UsageError(f"a {model.family} model has no labels, so no --top or --threshold")
        if self.threshold is not None and model._mean_shape and not model.multilabel:
            raise UsageError("--threshold does not apply to exclusive classes: the likeliest wins")
        if self.top and self.top > len(model._labels):
            raise UsageError(f"--top is {self.top}, but there are {len(model._labels)} labels")
        if self.top and (self.posterior or self.king_zeng):
            raise UsageError("--top does not go with --posterior or --king-zeng")
        if self.posterior and model.covariance_kind != "model":
            raise UsageError("--posterior needs a model fitted with --covariance model")
        if self.king_zeng and model.covariance is None:
            raise UsageError("--king-zeng needs a model fitted with --covariance")


def write(file: IO[bytes], model: Model, data: Dataset, request: Request) -> None:
    names = _names(model, request)
    if clash := set(names) & set(data.ids):
        raise UsageError(f"--id names {min(clash)!r}, which is a column of the output already")
    kept = np.ones(data.X.shape[0], bool) if data.kept is None else data.kept
    size, done = max(_BLOCK_CELLS // len(names), 1), 0
    # The header goes out with the first block, so that a failure leaves nothing.
    rows: list[Any] = [[_as_text(name) for name in [*data.ids, *names]]]
    for start in range(0, len(kept), size):
        block = kept[start : start + size]
        part = slice(done, done := done + int(block.sum()))
        offset = None if data.offset is None else data.offset[part]
        found = _predict(model, data.X[part], offset, request) if block.any() else iter(())
        ids = [map(_as_text, cells[start : start + size]) for cells in data.ids.values()]
        for is_kept, *cells in zip(block.tolist(), *ids, strict=True):
            rows.append([*cells, *(next(found) if is_kept else [""] * len(names))])
        file.write(_as_csv(rows).encode())
        rows = []


def _as_csv(rows: list[Any]) -> str:
    """Older versions of `csv` quote a line break only if it is part of their line ending."""
    lines: list[str] = []
    csv.writer(SimpleNamespace(write=lines.append), lineterminator="\r\n").writerows(rows)
    return "".join(f"{line[:-2]}\n" for line in lines)


def _has_labels(model: Model) -> bool:
    return FAMILIES[model.family].has_classes


def _names(model: Model, request: Request) -> list[str]:
    if request.top:
        ranks = range(1, request.top + 1)
        return [f"{name}_{rank}" for rank in ranks for name in ("label", "probability")]
    if not _has_labels(model):
        return ["prediction"]
    if not model._mean_shape:
        return ["label", "probability"]
    first = "labels" if model.multilabel else "label"
    return [first, *(f"probability_{label}" for label in model._labels.tolist())]


def _predict(model: Model, X: Any, offset: Any, request: Request) -> Iterator[tuple[Any, ...]]:
    if request.top:
        labels, means = model.rank(X, request.top, offset=offset, threads=request.threads)
        pairs = zip(map(_label_cells, labels.T), means.T.tolist(), strict=True)
        return zip(*(column for pair in pairs for column in pair), strict=True)
    means = model.predict(
        X,
        offset=offset,
        posterior=request.posterior,
        king_zeng=request.king_zeng,
        threads=request.threads,
    )
    columns = means.reshape(len(means), -1).T.tolist()
    if not _has_labels(model):
        return zip(*columns, strict=True)
    threshold = 0.5 if request.threshold is None else request.threshold
    if model.multilabel:
        chosen = [_as_text(" ".join(map(str, model._labels[row >= threshold]))) for row in means]
    else:
        best = means.argmax(axis=1) if model._mean_shape else (means >= threshold).astype(int)
        chosen = _label_cells(model._labels[best])
    return zip(chosen, *columns, strict=True)


def _label_cells(labels: Any) -> list[str]:
    values = labels.tolist()
    cells = {label: _as_text(str(label)) for label in set(values)}
    return [cells[label] for label in values]


def _as_text(cell: str) -> str:
    """An apostrophe stops a spreadsheet from running a cell as a formula."""
    return f"'{cell}" if _FORMULA.match(cell) and not _NUMBER.fullmatch(cell) else cell
