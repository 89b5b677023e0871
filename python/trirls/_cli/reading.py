"""Opens a data file, tells its format from its contents, and hands it to that format's reader."""

import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from .._base.extras import require
from .._inputs.libsvm import contents, encoding_of
from .._model.model import Model
from . import libsvm
from .dataset import Dataset, Reading
from .messages import UsageError

RECIPE_KEY = "command_line"
"""Where a model's metadata holds the recipe of its training file."""

_LIBSVM_OPTIONS = {"index_base", "multilabel"}
_TEXT_OPTIONS = {"separator", "encoding", "no_header", "skip"}
_FOREIGN = {
    b"PK\x03\x04": "a workbook, a model or another zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"\x28\xb5\x2f\xfd": "packed by zstd",
    b"\x93NUMPY": "a NumPy array",
    b"ARROW1": "an Arrow file",
    b"%PDF-": "a PDF document",
}
_HEAD_BYTES = 2**16
_LIBSVM_PAIRS = re.compile(r"(?:[^\s:;]+\s+)?(?:qid:\S+|-?\d+:[^\s:]*)(?:\s+\S+)*")
_LIBSVM_LABELS = re.compile(r"[-+.,\deE]+")


def read_training(path: str, reading: Reading, family: str) -> Dataset:
    """A file to fit. `-` is standard input."""
    with _opened(path, reading) as (data, format):
        if format == "libsvm":
            return libsvm.read_training(data, reading, family)
        from .tables import training

        return training.read(data, format, reading, family)


def read_new(path: str, reading: Reading, model: Model) -> Dataset:
    """A file to predict, read as the model's training file was."""
    recipe: Mapping[str, Any] = model.metadata.get(RECIPE_KEY, {})
    with _opened(path, reading, "index_base" in recipe) as (data, format):
        if format == "libsvm":
            return libsvm.read_new(data, reading, model, recipe)
        from .tables import new_rows

        return new_rows.read(data, format, reading, model, recipe)


def display_name(path: str) -> str:
    return "standard input" if path == "-" else path


@contextmanager
def _opened(path: str, reading: Reading, expects_libsvm: bool = False) -> Iterator[tuple[Any, str]]:
    """The file's bytes and format. An error in the block is given the file's name."""
    try:
        if path != "-":
            with open(path, "rb") as file:
                data = contents(file)
        elif sys.stdin is None or sys.stdin.isatty():
            raise UsageError("FILE is -, but nothing is piped to standard input")
        else:
            data = contents(sys.stdin.buffer)
        if not len(data):
            raise ValueError("the file is empty")
        format = reading.format or _format(bytes(data[:_HEAD_BYTES]), expects_libsvm)
        _check_options(reading, format)
        if format != "libsvm":
            for module in ("polars", "narwhals"):
                require(module, "tables", "Reading a table")
        yield data, format
    except ValueError as error:
        raise ValueError(f"{display_name(path)}: {error}") from None


def _format(head: bytes, expects_libsvm: bool) -> str:
    if head.startswith(b"PAR1") and b"\0" in head:
        return "parquet"
    for magic, kind in _FOREIGN.items():
        if head.startswith(magic):
            raise ValueError(f"this is {kind}; trirls reads CSV, TSV, Parquet and LIBSVM")
    text = str(head, encoding_of(head), "replace")
    lines = [line.partition("#")[0].strip() for line in text.splitlines()]
    lines = [line for line in lines if line][:100]
    pairs = [bool(_LIBSVM_PAIRS.fullmatch(line)) for line in lines]
    fits = [
        own or bool(_LIBSVM_LABELS.fullmatch(line)) for own, line in zip(pairs, lines, strict=True)
    ]
    # Rows of zeros are bare labels, which could as well be a table's one column.
    shown = any(pairs) or (expects_libsvm and bool(lines) and "," not in "".join(lines))
    # Half is enough, so that a damaged line is reported by the reader that can explain it.
    return "libsvm" if shown and fits[0] and 2 * sum(fits) >= len(fits) else "csv"


def _check_options(reading: Reading, format: str) -> None:
    given = set(reading.given()) - {"format"}
    if format == "libsvm":
        # LIBSVM has no missing values, so the strict rule is the one that holds.
        unused = given - _LIBSVM_OPTIONS - ({"missing"} if reading.missing == "error" else set())
    else:
        unused = given & (_LIBSVM_OPTIONS | (_TEXT_OPTIONS if format == "parquet" else set()))
    if unused:
        kind = {"libsvm": "LIBSVM", "parquet": "Parquet"}.get(format, "CSV or TSV")
        raise UsageError(f"--{min(unused).replace('_', '-')} does not apply to a {kind} file")
