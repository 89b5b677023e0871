"""Reads LIBSVM files. The core parses the text."""

import io
import os
import re
from typing import IO, Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from .. import _core
from .._base import checks
from .._base.errors import InputTypeError, InputValueError
from .packed import contents

_MOST_LABELS = 2**24
# Comments and blank lines, then two or three whole numbers. No row of LIBSVM looks like that.
_COUNTS = re.compile(
    rb"(?:\xef\xbb\xbf)?(?P<above>(?:\s|#[^\r\n]*+)*+)"
    rb"(\d{1,18})[ \t]+(\d{1,18})(?:[ \t]+(\d{1,18}))?[ \t]*(?:#[^\r\n]*)?(?=[\r\n]|\Z)"
)


class Counts(NamedTuple):
    """A first line that gives the file's size, as in the Extreme Classification Repository."""

    rows: int
    features: int
    labels: int
    """0 if the line does not say."""
    line: int
    end: int
    """Where the line's text ends, in bytes."""


class Parsed(NamedTuple):
    X: Any
    y: Any
    zero_based: bool | None
    """None if neither the caller nor a line of counts settled it."""


def read_libsvm(
    path: str | os.PathLike[str] | IO[bytes],
    *,
    n_features: int | None = None,
    zero_based: bool | str = "auto",
    multilabel: bool = False,
    threads: int | None = None,
) -> tuple[Any, Any]:
    """X as a CSR array, and y. Comments and `qid:` are skipped.

    The first line may count the rows, the features and optionally the labels, as in `4 3 2`. The
    file must then have that many rows, and the other counts are the widths of X and a 2-D y.
    Indices then count from 0, unless one equals the count of features.

    Args:
        path: Or a file that is open in binary. Plain, or packed by gzip, bzip2 or xz.
        n_features: The columns of X. The default is as many as the file uses.
        zero_based: Whether indices count from 0. `"auto"` is True if any index is 0, so two files
            of one data set can differ: say which when you know.
        multilabel: Whether a line starts with any number of labels, joined by commas. y is then a
            0/1 CSR array whose column j is label j, as `fit` takes it.
        threads: As for `fit`.

    Raises:
        ValueError: Naming the first bad line.
    """
    if isinstance(zero_based, str):
        checks.choice("zero_based", zero_based, ["auto"])
    base = None if zero_based == "auto" else checks.flag("zero_based", zero_based)
    columns = None if n_features is None else checks.count("n_features", n_features, least=0)
    if (columns or 0) > checks.LONGEST_SIDE:
        raise InputValueError(f"`n_features` must be at most {checks.LONGEST_SIDE}")
    multilabel = checks.flag("multilabel", multilabel)
    threads = checks.optional_count("threads", threads)
    if isinstance(path, str | bytes | os.PathLike):
        with open(path, "rb") as file:
            text = contents(file)
    elif isinstance(path, io.TextIOBase) or not hasattr(path, "read"):
        raise InputTypeError(f"`path` must be a path or a binary file, not {type(path).__name__}")
    else:
        text = contents(path)
    return parse(as_utf8(text), columns, base, multilabel, threads)[:2]


def parse(
    text: Any, columns: int | None, zero_based: bool | None, multilabel: bool, threads: int | None
) -> Parsed:
    """As `read_libsvm`, from UTF-8 and with its arguments checked."""
    if (counts := counts_of(text)) is None:
        return Parsed(*_parse_rows(text, columns, zero_based, multilabel, threads), zero_based)
    if counts.features > checks.LONGEST_SIDE or (multilabel and counts.labels > _MOST_LABELS):
        raise ValueError(
            f"line {counts.line} counts more than the limit of {checks.LONGEST_SIDE:,} features or "
            f"{_MOST_LABELS:,} labels"
        )
    # Blank lines stand for those that are cut, so that errors name the right line.
    rows = memoryview(text)[counts.end :]
    body = b"\n" * (counts.line - 1) + rows if counts.line > 1 else rows
    width = counts.features if columns is None else columns
    try:
        X, y = _parse_rows(body, width, zero_based is not False, multilabel, threads)
        zero_based = zero_based is not False
    except ValueError:
        if zero_based is not None:
            raise
        # This succeeds only if no index is 0, and otherwise names the line at fault.
        X, y = _parse_rows(body, width, None, multilabel, threads)
        zero_based = False
    if X.shape[0] != counts.rows:
        raise ValueError(
            f"line {counts.line} counts {counts.rows:,} rows, but the file has {X.shape[0]:,}; "
            "if none is lost, correct that line"
        )
    if multilabel:
        y.resize((counts.rows, max(y.shape[1], counts.labels)))
    return Parsed(X, y, zero_based)


def counts_of(text: Any) -> Counts | None:
    """The line of counts, if this UTF-8 starts with one."""
    if (match := _COUNTS.match(text)) is None:
        return None
    above, rows, features, labels = match.groups(b"0")
    line = len((above + b".").splitlines())
    return Counts(int(rows), int(features), int(labels), line, match.end())


def as_utf8(text: Any) -> Any:
    """UTF-16 is known by its byte order mark."""
    is_utf16 = text[:2] in (b"\xff\xfe", b"\xfe\xff")
    return str(text, "utf-16", "replace").encode() if is_utf16 else text


def _parse_rows(
    text: Any, columns: int | None, zero_based: bool | None, multilabel: bool, threads: int | None
) -> tuple[Any, Any]:
    shape, (values, indices, indptr), labels, label_starts = _core.parse_libsvm(
        np.frombuffer(text, np.uint8), columns, zero_based, multilabel, threads
    )
    if max(*shape, len(values)) < 2**31:
        indices, indptr = indices.view(np.int32), indptr.astype(np.int32)
    X = sp.csr_array((values, indices, indptr), shape)
    if not multilabel:
        return X, labels
    size = (shape[0], int(labels.max(initial=-1)) + 1)
    return X, sp.csr_array((np.ones(len(labels)), labels.astype(np.int64), label_starts), size)
