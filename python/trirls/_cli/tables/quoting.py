"""Rewrites other ways of quoting a cell as CSV's own."""

import re

_DOUBLE = r'"(?:[^"]++|"")*+"'


def with_double_quotes(text: str, separator: str) -> str:
    """A cell in single quotes, as Weka and SQL write them, is put in double quotes instead.

    It must close on its own line, so that an apostrophe as in '90s cannot join two rows.
    """
    if "'" not in text:
        return text
    between = re.escape(separator)
    end = rf" *(?:{between}|\n|\Z)"
    single = rf"'((?:[^'\\\n]|''|\\'|\\\\|\\|'(?!{end}))*+)'(?={end})"
    # Cells in double quotes are matched too, so that they are passed over whole.
    return re.sub(rf"{_start(separator)}(?:{_DOUBLE}|{single})", _requoted, text)


def without_padding(text: str, separator: str) -> str:
    """Spaces after a closing quote are not CSV, but are plain in their meaning."""
    if separator == " " or '" ' not in text:
        return text
    return re.sub(rf"({_start(separator)}{_DOUBLE}) *", r"\1", text)


def _start(separator: str) -> str:
    """The pattern for the start of a cell, with any padding."""
    return rf"(?<![^{re.escape(separator)}\n])" + " *+" * (separator != " ")


def _requoted(cell: re.Match[str]) -> str:
    if cell[1] is None:
        return cell[0]
    text = re.sub(r"""\\(['"%\\])|'(')""", lambda escape: escape[1] or escape[2], cell[1])
    return '"' + text.replace('"', '""') + '"'


def with_doubled_quotes(text: str) -> str:
    """R's `write.table` puts a backslash before a quote, where CSV has a second quote."""
    return text.replace('\\"', '""')
