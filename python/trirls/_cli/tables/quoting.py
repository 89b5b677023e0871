"""Rewrites other ways of quoting a cell as CSV's own."""

import re


def with_double_quotes(text: str, separator: str) -> str:
    """A cell in single quotes, as Weka and SQL write them, is put in double quotes instead.

    It must close on its own line, so that an apostrophe as in '90s cannot join two rows.
    """
    if "'" not in text:
        return text
    between = re.escape(separator)
    start, end = rf"(?<![^{between}\n]) *+", rf" *(?:{between}|\n|\Z)"
    # Cells in double quotes are matched too, so that they are passed over whole.
    double = r'"(?:[^"]|"")*+"'
    single = rf"'((?:[^'\\\n]|''|\\'|\\\\|\\|'(?!{end}))*+)'(?={end})"
    return re.sub(rf"{start}(?:{double}|{single})", _requoted, text)


def _requoted(cell: re.Match[str]) -> str:
    if cell[1] is None:
        return cell[0]
    text = re.sub(r"""\\(['"%\\])|'(')""", lambda escape: escape[1] or escape[2], cell[1])
    return '"' + text.replace('"', '""') + '"'


def with_doubled_quotes(text: str) -> str:
    """R's `write.table` puts a backslash before a quote, where CSV has a second quote."""
    return text.replace('\\"', '""')
