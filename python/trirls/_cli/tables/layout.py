"""Finds a text table's separator, and its header among the titles that may be above it."""

import csv
import itertools
import re
import statistics
from collections import Counter
from collections.abc import Collection, Iterator
from typing import NamedTuple

from ..dataset import MISSING_WORDS, Reading
from ..messages import counted, note, quoted
from .quoting import with_double_quotes
from .spelling import folded, tidy

# In order of trust: commas and spaces are the likeliest to be there for another reason.
_SEPARATORS = "\t;|, "
SAMPLE_RECORDS = 200
_SAMPLE_LINES = 2000
_HEADER_RECORDS = 60
HEADER_ADVICE = (
    "with --no-header, it is a row of data and the columns are named 1, 2, 3 and so on. "
    "--header takes it for names"
)
_LINE = re.compile(r".*\n|.+")
_DECLARATION = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)
# R's `write.table`, of one column: its name, and then a row's name and a value.
_ONE_NAME = re.compile(r'"[^"\n]*"\n"[^"\n]*"([\t;|, ])\S')
_NUMBER = re.compile(r"[-+]?[.,]*+\d[\d.,]*+(?:[eE][-+]?\d+)?")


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
    has_row_names: bool = False
    """Whether each row starts with a cell that the header has no name for, as R writes them."""


def lines_of(text: str) -> Iterator[str]:
    """Unlike `str.splitlines`, this is lazy, and only a newline ends a line."""
    return (match[0] for match in _LINE.finditer(text))


def find_layout(text: str, expected: Collection[str], reading: Reading) -> Layout:
    """`expected` holds names that the header is likely to have."""
    declared = _DECLARATION.match(text)
    shown = declared or _ONE_NAME.match(text)
    separators = reading.separator or (shown[1] if shown else _SEPARATORS)
    words = set() if reading.no_header else {folded(name) for name in expected}
    samples = {each: _sample(text, each)[bool(declared) :] for each in separators}
    separator = max(separators, key=lambda each: _merit(samples[each], words, each))
    layout = layout_of(samples[separator], separator, expected, reading)
    if _hides_row_names(text, layout, samples[separator]):
        layout = layout._replace(names=["", *layout.names[:-1]], has_row_names=True)
    return layout._replace(start=max(layout.start, bool(declared)))


def layout_of(
    records: list[Record], separator: str, expected: Collection[str], reading: Reading
) -> Layout:
    """From the first records that are not blank. A sheet has no separator, so it gives ""."""
    if not records:
        raise ValueError("the file has no rows")
    if reading.no_header:
        return _without_header(records, separator)
    at = _header(records, {folded(name) for name in expected})
    header, rows = records[at], records[at + 1 :]
    names = [tidy(cell) for cell in header.cells]
    if not reading.header:
        _check_names(names, f"{'line' if separator else 'row'} {header.line}")
    # Some programs end each row with a separator but not the header, or the other way round.
    widths = {len(row.cells) for row in rows}
    both_end_so = not names[-1] and _has_row_names(rows, len(names), separator)
    if len(widths) == 1 and not both_end_so:
        [width] = widths
        beyond = [cell for row in rows for cell in row.cells[len(names) :]]
        if not any(names[width:]) and not any(map(str.strip, beyond)):
            names = (names + [""] * width)[:width]
    has_row_names = _has_row_names(rows, len(names), separator)
    return Layout(separator, [""] * has_row_names + names, header.end, records[:at], has_row_names)


def remark_on(layout: Layout, unit: str) -> None:
    """Tells of the titles that are passed over. `unit` is line or row."""
    if titles := layout.titles:
        note(
            f"passed over {counted(len(titles), unit)} above the table, from {unit} "
            f"{titles[0].line}: {quoted(' '.join(titles[0].cells).strip())}"
        )


def most_matches(records: list[Record], expected: Collection[str]) -> int:
    """How many of the expected names the likeliest header has."""
    words = {folded(name) for name in expected}
    return max((_matches(record, words) for record in records[:_HEADER_RECORDS]), default=0)


def _has_row_names(rows: list[Record], names: int, separator: str) -> bool:
    """Whether the rows have one cell more than the header, and their first cells all differ."""
    longer = [row.cells[0] for row in rows if len(row.cells) == names + 1]
    if 2 * len(longer) <= len(rows) or len(set(longer)) < len(longer) or not all(longer):
        return False
    # In a table of one column, or of one row, a stray comma is the likelier cause.
    return separator != "," or min(names, len(rows)) > 1


def _hides_row_names(text: str, layout: Layout, records: list[Record]) -> bool:
    """Row names and an empty last column look like a separator at the end of every row.

    Only R's habit of numbering the rows in quotes tells them apart. Bare numbers get a note.
    """
    header = next((each for each in records if each.end == layout.start), None)
    if header is None or layout.has_row_names or len(header.cells) + 1 != len(layout.names):
        return False
    rows = records[records.index(header) + 1 :]
    if not _has_row_names(rows, len(header.cells), layout.separator) or layout.names[-1]:
        return False
    line = next(itertools.islice(lines_of(text), rows[0].line - 1, None))
    # Where every cell is quoted, the quotes show nothing.
    if re.match(r'"\d+"', line) and line.count('"') < 2 * len(header.cells):
        return True
    if all(row.cells[0] == str(at) for at, row in enumerate(rows, 1)):
        note(
            "the rows end in a separator that the header lacks, and their first cells are read as "
            f"column {quoted(layout.names[0])}. If those are R's row names, start the header with "
            "a separator"
        )
    return False


def _without_header(records: list[Record], separator: str) -> Layout:
    # Of two widths that are as common, the later is the table's.
    width = statistics.mode(len(record.cells) for record in reversed(records))
    count = next((at for at in range(len(records)) if not _is_title(records, at, width)), 0)
    start = records[count - 1].end if count else 0
    return Layout(separator, [str(at + 1) for at in range(width)], start, records[:count])


def _is_title(records: list[Record], at: int, width: int) -> bool:
    """For a table with no header. When in doubt it is a row, which is then reported if ragged."""
    cells = records[at].cells
    filled = [cell.strip() for cell in cells if cell.strip()]
    if filled[0].startswith("#") and not records[-1].cells[0].strip().startswith("#"):
        return len(cells) != width or len(filled) == 1
    if _is_number(filled[0]) or filled[0] in MISSING_WORDS or not _stands_apart(records, at):
        return False
    if len(cells) != width:
        return len(filled) == 1 or not any(map(_is_number, filled))
    # A spreadsheet pads a title with empty cells, but so would a row with missing values be.
    below = records[-1].cells[[cell.strip() for cell in cells].index(filled[0]) :][:1]
    return len(filled) == 1 < width and (
        any(map(_is_number, below)) or (" " in filled[0] and " " not in "".join(below).strip())
    )


def _sample(text: str, separator: str) -> list[Record]:
    """The first records that are not blank."""
    rest = lines_of(text)
    head = with_double_quotes("".join(itertools.islice(rest, _SAMPLE_LINES)), separator)
    lines = itertools.chain(lines_of(head), rest)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    records: list[Record] = []
    end = 0
    for cells in reader:
        if any(map(str.strip, cells)):
            records.append(Record(end + 1, reader.line_num, cells))
        end = reader.line_num
        if len(records) == SAMPLE_RECORDS:
            break
    return records


def _matches(record: Record, words: set[str]) -> int:
    return len(words.intersection(map(folded, record.cells)))


def _merit(records: list[Record], words: set[str], separator: str) -> tuple[bool, int, int]:
    """Whether the expected names stand alone, how many rows are of one width, and the names."""
    found = most_matches(records, words)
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
    trusted = count if found or separator != " " else (count + 1) // 2
    return found > 0, (trusted + (found > 0)) * regular, found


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
    if not max(matches) and not _is_above_row_names(records, top, usual_width):
        # With no name to go by, a row of data must not be passed over for a likelier one.
        full = (at for at in candidates if is_full(at) and len(records[at].cells) == usual_width)
        return next(full, top)
    lower = (at for at in wordy if at > top and len(records[at].cells) == usual_width)
    # A row of data has the same words as the rows below it, and a header does not.
    return next((at for at in lower if is_full(at) and _stands_apart(records, at)), top)


def _is_above_row_names(records: list[Record], at: int, width: int) -> bool:
    cells = records[at].cells
    is_short = len(cells) == width - 1 and not cells[0].startswith("#")
    return is_short and _has_row_names(records[at + 1 :], len(cells), "")


def _stands_apart(records: list[Record], at: int) -> bool:
    return not any(
        name.strip() and name == cell
        for record in records[at + 1 :]
        for name, cell in zip(records[at].cells, record.cells, strict=False)
        if record.cells != records[at].cells
    )


def _is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell.strip()))


def _check_names(names: list[str], place: str) -> None:
    given = [name for name in names if name]
    # pandas numbers the columns of a frame that has no names.
    numbered = len(given) > 2 and given == [str(at) for at in range(len(given))]
    if all(map(_is_number, given)) and not numbered:
        raise ValueError(f"{place} holds numbers where the column names should be; {HEADER_ADVICE}")
