"""Runs a command. Whatever goes wrong, the user gets a message and an exit status."""

import io
import os
import sys
import warnings
from collections.abc import Sequence

from . import arguments, commands
from .messages import UsageError, say
from .wording import with_flags

_BAD_DATA, _BAD_USAGE = 1, 2
# As a shell reports a program that the signal ended.
_INTERRUPTED, _BROKEN_PIPE = 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    """Runs a command, and returns its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        status = _run(argv)
        # A failure to write must show here, and not as Python exits.
        sys.stdout.flush()
        return status
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:
        _discard_output()
        return _BROKEN_PIPE
    except UsageError as error:
        say("error", str(error))
        return _BAD_USAGE
    except Exception as error:
        say("error", _explain(error))
        _discard_output()
        return _BAD_DATA


def _run(argv: Sequence[str] | None) -> int:
    try:
        options = arguments.parser().parse_args(argv)
    except SystemExit as stop:
        return _BAD_USAGE if stop.code else 0
    with warnings.catch_warnings():
        for category in (UserWarning, RuntimeWarning):
            warnings.simplefilter("default", category)
        # Some deprecations between these two libraries are also a UserWarning.
        warnings.filterwarnings("ignore", "", DeprecationWarning, "matplotlib|pyparsing")
        warnings.showwarning = lambda message, *_, **__: say("warning", with_flags(message))
        commands.COMMANDS[options.command](options)
    return 0


def _explain(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    if isinstance(error, MemoryError):
        return f"out of memory. {error}".strip()
    if isinstance(error, ValueError | TypeError | OSError | ImportError):
        return with_flags(error)
    return f"unexpected {type(error).__name__}: {error}"


def _discard_output() -> None:
    """Python flushes standard output as it exits, and would complain of the same fault again."""
    try:
        sys.stdout.flush()
    except OSError:
        with open(os.devnull, "wb") as sink:
            os.dup2(sink.fileno(), sys.stdout.fileno())
