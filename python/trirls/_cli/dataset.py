"""What a reader is asked for, and what it gives back."""

import dataclasses
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from .._base.checks import Floats
from .._model.model import Model

MISSING_WORDS = ("NA", "N/A", "#N/A", "NaN", "NULL", "?")
TARGET_NAMES = ("y", "target", "label", "class", "outcome")
FORMATS = {
    "csv": "CSV or TSV",
    "excel": "Excel",
    "parquet": "Parquet",
    "arff": "ARFF",
    "libsvm": "LIBSVM",
}
"""What `--format` calls each format, and what people do."""
FORMAT_NAMES = "CSV, TSV, Excel, Parquet, ARFF or LIBSVM"

_Line = TypeVar("_Line")


@dataclasses.dataclass(frozen=True, kw_only=True)
class Reading:
    """How to read a file. Each field is the flag of the same name; the defaults mean not given."""

    format: str | None = None
    target: str | None = None
    formula: str | None = None
    weights: str | None = None
    offset: str | None = None
    groups: str | None = None
    fold_column: str | None = None
    clusters: Sequence[str] = ()
    id: Sequence[str] = ()
    ignore: Sequence[str] = ()
    categorical: Sequence[str] = ()
    missing: str | None = None
    na: Sequence[str] | None = None
    exact_text: bool = False
    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    header: bool = False
    no_header: bool = False
    skip: Sequence[int] = ()
    index_base: int | None = None
    multilabel: bool = False
    earlier: Model | None = None
    """The model that `--prior` names. Its columns are read as they were for it."""

    def given(self) -> list[str]:
        fields = [field for field in dataclasses.fields(self) if field.name != "earlier"]
        return [field.name for field in fields if getattr(self, field.name) != field.default]

    @property
    def known_levels(self) -> Mapping[str, Sequence[str]]:
        return {} if self.earlier is None else self.earlier.levels


@dataclasses.dataclass(frozen=True, kw_only=True)
class Dataset:
    """A file as the library takes it.

    Attributes:
        X: With `--formula`, it holds the target, the weights and the offset too.
        place: Where in the file a row of X came from, such as "line 7".
        names: The column that each argument came from, such as `{"y": "survived"}`.
        recipe: Plain values from which another file can be read in the same way.
        kept: For each row of the file, whether it is in X. None if all are.
        ids: Columns to copy to the predictions, with a cell for each row of the file.
        model: The one to predict with, if `--missing` has changed the rule of the one in the file.
    """

    X: Any
    place: Callable[[int], str]
    y: Any = None
    weights: Floats | None = None
    offset: Floats | None = None
    groups: NDArray[Any] | None = None
    folds: NDArray[Any] | None = None
    clusters: list[Any] | None = None
    names: dict[str, str] = dataclasses.field(default_factory=dict)
    recipe: dict[str, Any] = dataclasses.field(default_factory=dict)
    kept: NDArray[np.bool_] | None = None
    ids: dict[str, list[str]] = dataclasses.field(default_factory=dict)
    model: Model | None = None


def blanked(lines: list[_Line], skip: Collection[int], blank: _Line) -> list[_Line]:
    """With the lines that `--skip` names emptied, so that the rest keep their numbers."""
    if max(skip, default=0) > len(lines):
        raise ValueError(f"--skip names line {max(skip)}, which is past the end of the file")
    return [blank if at in skip else line for at, line in enumerate(lines, 1)]


def whole_if_possible(y: NDArray[Any]) -> NDArray[Any]:
    whole = y.dtype.kind == "f" and np.all((y == np.round(y)) & (np.abs(y) < 2**53))
    return y.astype(np.int64) if whole else y
