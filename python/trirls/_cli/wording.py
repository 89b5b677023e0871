"""Says the library's errors, warnings and notes in terms of flags, columns and lines."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from .._base.errors import InputError, Spelling, render
from .._base.families import FAMILIES
from .arguments import flag_names
from .dataset import Dataset
from .messages import note, quoted


class _Flags(Spelling):
    def argument(self, name: str) -> str:
        return f"--{name.replace('_', '-')}" if name in flag_names() else name

    def keyword(self, name: str, value: str) -> str:
        if name not in flag_names():
            return super().keyword(name, value)
        flag = self.argument(name)
        if value == "False":
            return f"--no-{flag[2:]}" if name == "intercept" else f"no {flag}"
        return flag if value in ("", "True") else " ".join([flag, value.strip("'\"")])

    def python_only(self, text: str) -> str:
        return ""


class _File(_Flags):
    """An argument that came from a file is its column there, and a row is its line."""

    def __init__(self, data: Dataset) -> None:
        self._data = data

    def argument(self, name: str) -> str:
        if name in self._data.names:
            return f"column {quoted(self._data.names[name])}"
        return "the label" if name == "y" else super().argument(name)

    def row(self, row: int) -> str:
        return self._data.place(row)


def with_flags(said: BaseException | str) -> str:
    """An error, a warning or a note from the library, with its keywords spelled as flags."""
    return render(said, _Flags())


@contextmanager
def in_terms_of(data: Dataset, file: str, family: str | None = None) -> Iterator[None]:
    """Rewords the library's errors about a file's data. `family` is the one being fitted."""
    try:
        yield
    except (ValueError, TypeError) as error:
        message = render(error, _File(data))
        if family is not None and _took_amounts_for_labels(error, data, family):
            message += "; for amounts, pass --family gaussian, gamma or poisson"
        raise ValueError(f"{file}: {message}") from None


@contextmanager
def noting(data: Dataset) -> Iterator[None]:
    """Turns the library's warnings about a file's rows into notes with their lines."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield
    for warning in caught:
        note(render(warning.message, _File(data)))


def _took_amounts_for_labels(error: Exception, data: Dataset, family: str) -> bool:
    # Whole numbers are read as integers, so a target of floats has fractions.
    return (
        isinstance(error, InputError)
        and error.argument == "y"
        and error.row is not None
        and FAMILIES[family].has_classes
        and isinstance(data.y, np.ndarray)
        and data.y.dtype.kind == "f"
    )
