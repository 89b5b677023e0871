"""Reads the values of options, so that a bad one is a usage error before any file is opened."""

import math
from argparse import ArgumentTypeError
from collections.abc import Callable
from typing import Any

_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


def whole(least: int) -> Callable[[str], int]:
    def read(text: str) -> int:
        if not (text.isdecimal() and int(text) >= least):
            raise ArgumentTypeError(f"must be a whole number of at least {least}, not {text!r}")
        return int(text)

    return read


def _real(wanted: str, is_allowed: Callable[[float], bool]) -> Callable[[str], float]:
    def read(text: str) -> float:
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not (math.isfinite(value) and is_allowed(value)):
            raise ArgumentTypeError(f"must be {wanted}, not {text!r}")
        return value

    return read


non_negative = _real("a number of at least 0", lambda value: value >= 0)
positive = _real("a number above 0", lambda value: value > 0)
share = _real("a number between 0 and 1", lambda value: 0 < value < 1)
probability = _real("a number from 0 to 1", lambda value: 0 <= value <= 1)


def penalty_or_auto(text: str) -> float | str:
    return text if text == "auto" else non_negative(text)


def _bound(text: str) -> float | None:
    return None if text.lower() == "none" else _real("a number or none", math.isfinite)(text)


def bounds(groups: list[list[str]]) -> tuple[Any, Any]:
    """The library's pair, from the words after each `--bounds`."""
    sides: tuple[dict[str, float], dict[str, float]] = ({}, {})
    named: set[str] = set()
    for words in groups:
        if len(words) < 2:
            raise ArgumentTypeError("needs a lower and an upper bound, as in --bounds 0 none")
        lower, upper = pair = _bound(words[0]), _bound(words[1])
        if lower is not None and upper is not None and lower > upper:
            raise ArgumentTypeError(f"the lower bound, {lower:g}, is above the upper, {upper:g}")
        if len(words) == 2:
            if len(groups) > 1:
                raise ArgumentTypeError("must name its features each time, if it is repeated")
            return pair
        for name in words[2:]:
            if name in named:
                raise ArgumentTypeError(f"names {name!r} twice")
            named.add(name)
            for side, bound in zip(sides, pair, strict=True):
                if bound is not None:
                    side[name] = bound
    return sides[0] or None, sides[1] or None


def factors(groups: list[list[str]]) -> dict[str, float]:
    """Each name's factor, from the words after each `--lasso-factors`."""
    found: dict[str, float] = {}
    for factor, *names in groups:
        if not names:
            raise ArgumentTypeError("needs a factor and then its features, as in 0 age")
        for name in names:
            if name in found:
                raise ArgumentTypeError(f"names {name!r} twice")
            found[name] = non_negative(factor)
    return found


def separator(text: str) -> str:
    text = _SEPARATORS.get(text, text)
    if len(text) != 1 or not text.isascii() or text in '"\r\n':
        raise ArgumentTypeError(f"must be one ASCII character, tab or space, not {text!r}")
    return text


def encoding(text: str) -> str:
    try:
        "a".encode(text)
    except (LookupError, UnicodeError):
        raise ArgumentTypeError(f"{text!r} is not a known text encoding") from None
    return text


def file_format(text: str) -> str:
    """CSV and TSV are one format, whose separator is found from the file."""
    return "csv" if text == "tsv" else text
