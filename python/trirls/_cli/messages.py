"""What the command line says on standard error."""

import re
import shlex
import sys
from collections.abc import Iterable

from .._base.warnings import listing

_LONGEST_VALUE = 60
# A quoted name is matched first, so that it is passed over whole.
_KEYWORD = re.compile(r"""(?<!\w)'[^']*'|\b(bias|covariance|ridge|top)=(?:'([\w-]+)')?|max_iter""")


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


def with_flags(message: str) -> str:
    """A message from the library, with its keywords spelled as flags."""

    def flag(match: re.Match[str]) -> str:
        if match[1]:
            return f"--{match[1]} {match[2] or ''}"
        return "--max-iter" if match[0] == "max_iter" else match[0]

    return _KEYWORD.sub(flag, message)
