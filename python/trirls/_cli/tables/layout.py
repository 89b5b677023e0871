"""Finds a text table's separator, and its header among the titles that may be above it."""

import csv
import re
import statistics
from collections import Counter
from collections.abc import Collection, Iterator
from typing import NamedTuple

from .spelling import folded, tidy

# In order of trust: commas and spaces are the likeliest to be there for another reason.
_SEPARATORS = "\t;|, "
_SAMPLE_RECORDS = 200
_HEADER_RECORDS = 60
_LINE = re.compile(r".*\n|.+")
_DECLARATION = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)
_NUMBER = re.compile(r"[-+]?[\d.,]*\d[\d.,]*(?:[eE][-+]?\d+)?")


class Record(NamedTuple):
    """One row of cells, and the first and last line that it is on."""

    line: int
    end: int
    cells: list[str]


class Layout(NamedTuple):
    """`names` is as long as a row must be, and `start` is the count of lines above the rows."""

    separator: str
    names: list[str]
    start: int
    titles: list[Record]


def lines_of(text: str) -> Iterator[str]:
    """Unlike `str.splitlines`, this is lazy, and only a newline ends a line."""
    return (match[0] for match in _LINE.finditer(text))


def find_layout(
    text: str, separator: str | None, expected: Collection[str], has_header: bool
) -> Layout:
    """`expected` holds names that the header is likely to have."""
    declared = _DECLARATION.match(text)
    separators = separator or (declared[1] if declared else _SEPARATORS)
    words = {folded(name) for name in expected} if has_header else set()
    samples = {each: _sample(text, each)[bool(declared) :] for each in separators}
    separator = max(separators, key=lambda each: _merit(samples[each], words, each))
    if not (records := samples[separator]):
        raise ValueError("the file has no rows")
    if not has_header:
        names = [str(at + 1) for at in range(len(records[0].cells))]
        return Layout(separator, names, records[0].line - 1, [])
    at = _header(records, words)
    header, rows = records[at], records[at + 1 :]
    names = [tidy(cell) for cell in header.cells]
    _check_names(names, header.line)
    # Some programs end each row with a separator but not the header, or the other way round.
    widths = {len(row.cells) for row in rows}
    if len(widths) == 1:
        [width] = widths
        beyond = [cell for row in rows for cell in row.cells[len(names) :]]
        if not any(names[width:]) and not any(map(str.strip, beyond)):
            names = (names + [""] * width)[:width]
    return Layout(separator, names, header.end, records[:at])


def _sample(text: str, separator: str) -> list[Record]:
    """The first records that are not blank."""
    lines = lines_of(text)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    records: list[Record] = []
    end = 0
    for cells in reader:
        if any(map(str.strip, cells)):
            records.append(Record(end + 1, reader.line_num, cells))
        end = reader.line_num
        if len(records) == _SAMPLE_RECORDS:
            break
    return records


def _matches(record: Record, words: set[str]) -> int:
    return len(words.intersection(map(folded, record.cells)))


def _merit(records: list[Record], words: set[str], separator: str) -> tuple[bool, int, int]:
    """Whether the expected names stand alone, how many rows are of one width, and the names."""
    found = max((_matches(record, words) for record in records[:_HEADER_RECORDS]), default=0)
    widths = Counter(len(record.cells) for record in records)
    width, count = widths.most_common(1)[0] if records else (0, 0)
    if (
        found
        and max(len(each.cells) for each in records[:_HEADER_RECORDS] if _matches(each, words)) == 1
    ):
        # A table of one column is split by no separator, whatever its cells hold.
        return True, count * (width == 1), found
    # Any sentence has spaces, so they count only where they set a name apart.
    regular = width > 1 and (separator != " " or found > 0 or not words)
    return found > 0, (count + (found > 0)) * regular, found


def _header(records: list[Record], words: set[str]) -> int:
    """The first record that looks the part, among those with the most of the expected names."""
    matches = [_matches(record, words) for record in records[:_HEADER_RECORDS]]
    candidates = [at for at, count in enumerate(matches) if count == max(matches)]
    filled = [sum(bool(cell.strip()) for cell in record.cells) for record in records]
    usual_filled = statistics.mode(filled)
    usual_width = statistics.mode(len(record.cells) for record in records)
    # A title has one cell. Below the first record with more, a name can be a row's value, so a
    # record there is a candidate only if it holds no number.
    wordy = [at for at in candidates if not any(map(_is_number, records[at].cells))]
    top = next((at for at in candidates if filled[at] > 1), candidates[0])

    def is_full(at: int) -> bool:
        unnamed_index = not records[at].cells[0].strip()
        return filled[at] + unnamed_index >= usual_filled

    if is_full(top) and len(records[top].cells) >= usual_width:
        return top
    lower = (at for at in wordy if at > top and len(records[at].cells) == usual_width)
    # A row of data has the same words as the rows below it, and a header does not.
    return next((at for at in lower if is_full(at) and _stands_apart(records, at)), top)


def _stands_apart(records: list[Record], at: int) -> bool:
    return not any(
        name.strip() and name == cell
        for record in records[at + 1 :]
        for name, cell in zip(records[at].cells, record.cells, strict=False)
        if record.cells != records[at].cells
    )


def _is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell.strip()))


def _check_names(names: list[str], line: int) -> None:
    given = [name for name in names if name]
    # pandas numbers the columns of a frame that has no names.
    numbered = len(given) > 2 and given == [str(at) for at in range(len(given))]
    if all(map(_is_number, given)) and not numbered:
        raise ValueError(
            f"line {line} holds numbers where the column names should be; "
            "with --no-header, the columns are named 1, 2, 3 and so on"
        )
