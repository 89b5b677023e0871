"""Opens a data file, tells its format from its contents, and hands it to that format's reader."""

import io
import re
import sys
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

from .._base.extras import require
from .._inputs.libsvm import as_utf8, counts_of
from .._inputs.packed import contents
from .._model.model import Model
from . import libsvm
from .dataset import FORMAT_NAMES, FORMATS, Dataset, Reading
from .messages import UsageError

RECIPE_KEY = "command_line"
"""Where a model's metadata holds the recipe of its training file."""

# The options that only some kinds of table take. LIBSVM takes no others.
_OPTIONS = {
    "csv": {"separator", "encoding", "header", "no_header", "skip"},
    "excel": {"sheet", "header", "no_header", "skip"},
    "parquet": set[str](),
    "arff": {"encoding", "skip"},
    "libsvm": {"index_base", "multilabel", "skip"},
}
_FOREIGN = {
    b"PK\x03\x04": "a model, a damaged workbook or another zip archive",
    b"\x28\xb5\x2f\xfd": "packed by zstd",
    b"\x93NUMPY": "a NumPy array",
    b"ARROW1": "an Arrow file",
    b"%PDF-": "a PDF document",
}
_HEAD_BYTES = 2**16
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
# Comments can be long, so this is tried on the whole file. It stops at the first other line.
_ARFF = re.compile(rb"(?:\xef\xbb\xbf)?(?:\s|%[^\r\n]*+)*+@(?:relation|attribute)\s", re.IGNORECASE)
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
        format = reading.format or _format(data, expects_libsvm)
        _check_options(reading, format)
        if format != "libsvm":
            require("polars", "tables", "Reading a table")
        yield data, format
    except ValueError as error:
        raise ValueError(f"{display_name(path)}: {error}") from None


def _format(data: Any, expects_libsvm: bool) -> str:
    head = bytes(data[:_HEAD_BYTES])
    if head.startswith(b"PAR1") and b"\0" in head:
        return "parquet"
    if head.startswith(_OLD_WORKBOOK) or (head.startswith(b"PK") and _is_workbook(data)):
        return "excel"
    for magic, kind in _FOREIGN.items():
        if head.startswith(magic):
            raise ValueError(f"this is {kind}; trirls reads {FORMAT_NAMES}")
    # UTF-16 with no mark is ASCII between zeros.
    head = as_utf8(head).replace(b"\0", b"")
    if _ARFF.match(data) or _ARFF.match(head):
        return "arff"
    counts = counts_of(head)
    text = str(head[counts.end :] if counts else head, "utf-8-sig", "replace")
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


def _is_workbook(data: Any) -> bool:
    with suppress(zipfile.BadZipFile), zipfile.ZipFile(io.BytesIO(data)) as archive:
        return not _WORKBOOK_PARTS.isdisjoint(archive.namelist())
    return False


def _check_options(reading: Reading, format: str) -> None:
    unused = set(reading.given()) - {"format"} - _OPTIONS[format]
    if format != "libsvm":
        unused &= set[str]().union(*_OPTIONS.values())
    elif reading.missing == "error":
        # LIBSVM has no missing values, so the strict rule is the one that holds.
        unused.discard("missing")
    if unused:
        flag = f"--{min(unused).replace('_', '-')}"
        raise UsageError(f"{flag} does not apply to this file, which is {FORMATS[format]}")
