"""What the command line says on standard error."""

import shlex
import sys
from collections.abc import Iterable

from .._base.warnings import listing

_LONGEST_VALUE = 60


class UsageError(Exception):
    """The options are at fault, not the data."""


def say(kind: str, message: str) -> None:
    print(f"trirls: {kind}: {message}", file=sys.stderr)


def note(message: str) -> None:
    """Tells of a choice that was made for the user."""
    say("note", message)


def quoted(value: object) -> str:
    """Text from a file, made short and safe for a terminal."""
    text = str(value)
    return repr(text if len(text) <= _LONGEST_VALUE else text[:_LONGEST_VALUE] + "...")


def some(values: Iterable[object]) -> str:
    return listing(map(quoted, values))


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def option(flag: str, *values: str) -> str:
    """An option as it would be typed."""
    words = [shlex.quote(value) if value.isprintable() else quoted(value) for value in values]
    return f"{flag}={words[0]}" if words[0].startswith("-") else " ".join([flag, *words])
