"""Reads a file's bytes, and unpacks gzip, bzip2 and xz."""

import contextlib
import importlib
import io
import mmap
from collections.abc import Generator
from typing import IO, Any

_CODECS = {b"\x1f\x8b": "gzip", b"BZh": "bz2", b"\xfd7zXZ": "lzma"}
# A small file can unpack to more than any memory.
_MOST_UNPACKED_BYTES = 2**36
_CHUNK_BYTES = 2**24
_PACKED_CHUNK_BYTES = 2**16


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


def _unpacked(codec: str, packed: Any) -> bytearray:
    text = bytearray()
    with contextlib.closing(_chunks(codec, io.BytesIO(packed))) as chunks:
        while len(text) <= _MOST_UNPACKED_BYTES:
            try:
                text += next(chunks)
            except StopIteration:
                return text
            except (MemoryError, ImportError):
                raise
            except Exception as error:  # Each codec has errors of its own.
                raise ValueError(f"the {codec} file is damaged or cut short: {error}") from None
    raise ValueError(f"the file unpacks to more than the limit of {_MOST_UNPACKED_BYTES:,} bytes")


def _chunks(codec: str, packed: IO[bytes]) -> Generator[bytes, None, None]:
    """The contents of every stream. A file has several if it was packed in parts, or joined."""
    module = importlib.import_module(codec)
    if codec == "gzip":
        with module.open(packed) as file:
            yield from iter(lambda: file.read(_CHUNK_BYTES), b"")
        return
    # `bz2.open` and `lzma.open` take a damaged later stream for rubbish at the end, and stop.
    stream = None
    while data := packed.read(_PACKED_CHUNK_BYTES):
        # Zeros may pad a stream.
        while stream is not None or (data := data.lstrip(b"\0")):
            if stream is None:
                stream = (
                    module.BZ2Decompressor()
                    if codec == "bz2"
                    else module.LZMADecompressor(module.FORMAT_XZ)
                )
            yield stream.decompress(data, _CHUNK_BYTES)
            if stream.eof:
                data, stream = stream.unused_data, None
            elif stream.needs_input:
                break
            else:
                data = b""
    if stream is not None:
        raise EOFError("it ends within a stream")
