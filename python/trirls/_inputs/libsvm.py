"""Reads LIBSVM files. The core parses the text."""

import importlib
import io
import mmap
import os
from typing import IO, Any

import numpy as np
import scipy.sparse as sp

from .. import _core
from .._base import checks
from .._base.errors import InputTypeError

_CODECS = {b"\x1f\x8b": "gzip", b"BZh": "bz2", b"\xfd7zXZ": "lzma"}
# A small file can unpack to more than any memory.
_MOST_UNPACKED_BYTES = 2**36
_CHUNK_BYTES = 2**24


def read_libsvm(
    path: str | os.PathLike[str] | IO[bytes],
    *,
    n_features: int | None = None,
    zero_based: bool | str = "auto",
    multilabel: bool = False,
    threads: int | None = None,
) -> tuple[Any, Any]:
    """X as a CSR array, and y. Comments and `qid:` are skipped.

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
    multilabel = checks.flag("multilabel", multilabel)
    threads = checks.optional_count("threads", threads)
    if isinstance(path, str | bytes | os.PathLike):
        with open(path, "rb") as file:
            text = contents(file)
    elif isinstance(path, io.TextIOBase) or not hasattr(path, "read"):
        raise InputTypeError(f"`path` must be a path or a binary file, not {type(path).__name__}")
    else:
        text = contents(path)
    if encoding_of(text) == "utf-16":
        text = str(text, "utf-16", "replace").encode()
    shape, (values, indices, indptr), labels, label_starts = _core.parse_libsvm(
        np.frombuffer(text, np.uint8), columns, base, multilabel, threads
    )
    if max(*shape, len(values)) < 2**31:
        indices, indptr = indices.view(np.int32), indptr.astype(np.int32)
    X = sp.csr_array((values, indices, indptr), shape)
    if not multilabel:
        return X, labels
    size = (shape[0], int(labels.max(initial=-1)) + 1)
    return X, sp.csr_array((np.ones(len(labels)), labels.astype(np.int64), label_starts), size)


def contents(file: IO[bytes]) -> Any:
    """The rest of a file as a buffer, unpacked if its first bytes say that it is packed."""
    try:
        whole = isinstance(file, io.BufferedReader) and file.tell() == 0
        text = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) if whole else file.read()
    except (OSError, ValueError):
        # Pipes and empty files cannot be mapped.
        text = file.read()
    for magic, codec in _CODECS.items():
        if text[: len(magic)] == magic:
            return _unpacked(codec, text)
    return text


def encoding_of(text: Any) -> str:
    """By the byte order mark, if there is one."""
    return "utf-16" if text[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"


def _unpacked(codec: str, packed: Any) -> bytearray:
    text = bytearray()
    with importlib.import_module(codec).open(io.BytesIO(packed)) as file:
        while len(text) <= _MOST_UNPACKED_BYTES:
            try:
                chunk = file.read(_CHUNK_BYTES)
            except MemoryError:
                raise
            except Exception as error:  # Each codec has errors of its own.
                raise ValueError(f"the {codec} file is damaged or cut short: {error}") from None
            if not chunk:
                return text
            text += chunk
    raise ValueError(f"the file unpacks to more than the limit of {_MOST_UNPACKED_BYTES:,} bytes")
