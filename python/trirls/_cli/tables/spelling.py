"""Tells when two pieces of text are one word, typed in two ways."""

import re
import unicodedata

_INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x08\x0e-\x1f\x7f\u200b\ufeff]")


def tidy(text: str) -> str:
    """Without padding, colour codes and the like, and with accents composed."""
    return " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", text)).split())


def folded(text: str) -> str:
    """The same for all spellings of a word: in any case or width, with a full stop or in quotes."""
    word = unicodedata.normalize("NFKC", tidy(text)).casefold()
    if len(word) > 2 and word[0] == word[-1] == "'":
        word = word[1:-1]
    return word.removesuffix(".") if word.strip(".") else word
