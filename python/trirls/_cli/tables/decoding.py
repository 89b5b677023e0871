"""Turns a text file's bytes into a string whose lines end in one way."""

import codecs
from typing import Any

from ..dataset import FORMAT_NAMES
from ..messages import note

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def decode(data: Any, encoding: str | None, fallback: str | None) -> str:
    """`fallback` is for a file that is not Unicode. Without one, that is Windows-1252."""
    encoding = encoding or _evident(bytes(data[:1024]))
    try:
        text = str(data, encoding or "utf-8")
    except UnicodeDecodeError as error:
        # A file with sound UTF-8 accents and one bad byte is damaged, not in another encoding.
        if encoding or _is_mostly_utf8(data):
            raise _undecodable(data, encoding or "utf-8", error) from None
        text = _legacy(data, fallback or "Windows-1252")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    # Fixed-width exports pad with NUL, and DOS ends a file with Ctrl-Z.
    return text.removeprefix("\ufeff").removesuffix("\x1a").replace("\0", "")


def _evident(head: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    # In UTF-16, every other byte of a digit or separator is 0.
    even, odd = head[::2].count(0), head[1::2].count(0)
    if 4 * max(even, odd) > len(head) and 4 * min(even, odd) < max(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _is_mostly_utf8(data: Any) -> bool:
    text = str(data, "utf-8", "replace")
    bad = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", "ignore")) - bad > bad


def _legacy(data: Any, encoding: str) -> str:
    if sum(byte < 9 for byte in data[:1024]) > 32 and b"\x01" in data[:4096]:
        raise ValueError(f"this is not text; trirls reads {FORMAT_NAMES}")
    try:
        text = str(data, encoding)
    except UnicodeDecodeError as error:
        raise _undecodable(data, encoding, error) from None
    note(f"the file is not UTF-8, so it was read as {encoding}; --encoding names another")
    return text


def _undecodable(data: Any, encoding: str, error: UnicodeDecodeError) -> ValueError:
    line = str(data[: error.start], encoding, "replace").count("\n") + 1
    return ValueError(
        f"line {line} has the byte 0x{data[error.start]:02x}, which is not {encoding} text; "
        "name the file's encoding with --encoding"
    )
