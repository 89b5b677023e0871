"""What `--formula` decides about a table's columns."""

import difflib

from ..._base.errors import InputError
from ..._features.formula.mentions import Mentions, mentions, through_dot
from ..dataset import Reading
from ..messages import UsageError, quoted, some
from ..wording import with_flags
from .table import Table


def likely_names(formula: str) -> list[str]:
    """Before the table is loaded, to help tell its header from its rows."""
    try:
        return mentions(formula).names
    except InputError as error:
        raise ValueError(with_flags(error)) from None


def mentioned(table: Table, reading: Reading) -> Mentions:
    """Each name must be a column's own, as it is also a part of the features' names."""
    assert reading.formula is not None
    found = mentions(reading.formula, table.names)
    ignored = {column.name for column in table.find_all(reading.ignore, "--ignore")}
    for name in [*found.names, *found.subtracted]:
        if name not in table.names:
            close = [column.name for column in table.matching(name)]
            close += difflib.get_close_matches(name, table.names, 1)
            hint = f"Is it {quoted(close[0])}?" if close else f"The columns are {some(table.names)}"
            raise ValueError(f"there is no column {quoted(name)} for --formula. {hint}")
        if name in ignored and name in found.names:
            raise UsageError(f"--ignore names column {quoted(name)}, which --formula uses")
    return found


def reached_by_dot(table: Table, formula: str, found: Mentions) -> set[str]:
    """The columns that are features only if they look like features."""
    others = [name for name in table.names if name and name not in found.left]
    return through_dot(formula, others) - set(found.names) if found.has_dot else set()
