"""Errors and other messages as data, so that a front end can say them in its own terms.

A message is made from a template, in which backticks enclose a mark:

    `ridge`               an argument
    `bias='firth'`        an argument with a value, as Python spells it. The value may be empty
    `row` and `column`    the place of the fault: "row 5", "column 2" or "column 'age'"
    `python:some text`    text that makes sense only to a caller in Python

Advice follows the first "; ". Text that comes from the caller goes through `literal` or `shown`.
The core writes its templates in the same way.
"""

from collections.abc import Iterator
from typing import Any, Self

_PYTHON_ONLY = "python:"
# Marks that stand for plain characters, so that the caller's text starts no mark and no advice.
_ESCAPES = {"": "`", ";": ";"}


class Spelling:
    """How Python spells each mark. Another front end overrides what it spells differently."""

    def argument(self, name: str) -> str:
        return name

    def keyword(self, name: str, value: str) -> str:
        """The value is as Python spells it, so text has its quotes."""
        return f"{name}={value}"

    def row(self, row: int) -> str:
        return f"row {row}"

    def column(self, column: int | str) -> str:
        return f"column {column!r}"

    def python_only(self, text: str) -> str:
        return text


_PYTHON = Spelling()


def literal(text: object) -> str:
    """Any text, as part of a template that renders it unchanged."""
    return str(text).replace("`", "``").replace("; ", "`;` ")


def shown(value: object) -> str:
    """A value's `repr`, as part of a template. Text of any type is shown as plain text."""
    return literal(str.__repr__(value) if isinstance(value, str) else repr(value))


def _pieces(template: str) -> Iterator[tuple[bool, str]]:
    """Each stretch of a template, and whether it is a mark."""
    for at, piece in enumerate(template.split("`")):
        is_mark = at % 2 == 1
        yield (False, _ESCAPES[piece]) if is_mark and piece in _ESCAPES else (is_mark, piece)


def _fill(template: str, row: int | None, column: int | str | None, spelling: Spelling) -> str:
    def spell(mark: str) -> str:
        if mark == "row" and row is not None:
            return spelling.row(row)
        if mark == "column" and column is not None:
            return spelling.column(column)
        if mark.startswith(_PYTHON_ONLY):
            return spelling.python_only(mark.removeprefix(_PYTHON_ONLY))
        name, equals, value = mark.partition("=")
        return spelling.keyword(name, value) if equals else spelling.argument(name)

    return "".join(spell(piece) if is_mark else piece for is_mark, piece in _pieces(template))


class Message(str):
    """The text of a warning or a note, which remembers its template. It pickles as plain text."""

    template: str
    row: int | None
    column: int | str | None

    def __new__(
        cls, template: str, row: int | None = None, column: int | str | None = None
    ) -> Self:
        message = super().__new__(cls, _fill(template, row, column, _PYTHON))
        message.template, message.row, message.column = template, row, column
        return message

    def __reduce__(self) -> tuple[Any, ...]:
        return str, (str(self),)


class InputError(Exception):
    """The caller's input is at fault. Raise one of the two subclasses.

    Attributes:
        template: The message, with its marks.
        row: The first bad row, from 0, or None.
        column: The first bad column, by name or from 0, or None.
    """

    def __init__(self, template: str, row: Any = None, column: Any = None) -> None:
        self.template = template
        # A place is often one of NumPy's integers.
        self.row = None if row is None else int(row)
        self.column = column if column is None or isinstance(column, str) else int(column)
        super().__init__(render(self))

    @property
    def argument(self) -> str | None:
        """The first argument that the message names."""
        for is_mark, piece in _pieces(self.template):
            if is_mark and piece not in ("row", "column") and not piece.startswith(_PYTHON_ONLY):
                return piece.partition("=")[0]
        return None

    @property
    def advice(self) -> str | None:
        """What to do instead."""
        advice = self.template.partition("; ")[2]
        return _fill(advice, self.row, self.column, _PYTHON) if advice else None

    def renumbered(self, first_row: int) -> Self:
        """The same error about a block that starts at this row, with its row in the whole."""
        row = None if self.row is None else first_row + self.row
        return type(self)(self.template, row, self.column)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.template, self.row, self.column), vars(self)


class InputValueError(InputError, ValueError):
    """An argument has a bad value."""


class InputTypeError(InputError, TypeError):
    """An argument has the wrong type."""


def render(said: BaseException | str, spelling: Spelling = _PYTHON) -> str:
    """An error, a warning or a note in this spelling. One that has no template is unchanged."""
    source = said.args[0] if isinstance(said, Warning) and len(said.args) == 1 else said
    if isinstance(source, InputError | Message):
        return _fill(source.template, source.row, source.column, spelling)
    return str(said)
