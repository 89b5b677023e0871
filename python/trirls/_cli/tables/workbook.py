"""Reads a sheet of an Excel or OpenDocument workbook. Calamine does the decoding."""

import datetime
import io
import itertools
import re
from collections.abc import Collection
from typing import Any

import numpy as np
import polars as pl

from ..._base.extras import require
from ..dataset import Reading, blanked
from ..messages import note, quoted, some
from .layout import SAMPLE_RECORDS, Record, layout_of, most_matches, remark_on
from .table import Table, trimmed

_LIKE_THOUSANDS = re.compile(r"-?\d{1,3}\.\d{3}")


def read(data: Any, reading: Reading, expected: Collection[str]) -> Table:
    calamine = require("python_calamine", "tables", "Reading a workbook")
    try:
        with calamine.CalamineWorkbook.from_filelike(io.BytesIO(data)) as book:
            sheets = [
                (each.name, each.visible == calamine.SheetVisibleEnum.Visible)
                for each in book.sheets_metadata
                if each.typ == calamine.SheetTypeEnum.WorkSheet
            ]
            sheet = _chosen(book, dict(sheets), reading.sheet, expected)
            rows, merged = sheet.to_python(skip_empty_area=False), sheet.merged_cell_ranges
    except calamine.PasswordError:
        raise ValueError("the workbook has a password; save it without one") from None
    except (calamine.CalamineError, OSError) as error:
        raise ValueError(f"the workbook is damaged, or is another kind of file: {error}") from None
    rows = blanked(rows, reading.skip, [""] * len(rows[0]) if rows else [])
    layout = layout_of(_sample(rows), "", expected, reading)
    remark_on(layout, "row")
    # A cell that is merged down a column holds its value for each of those rows.
    for (top, left), (bottom, _) in merged or ():
        if layout.start <= top < len(rows) and left < len(rows[top]):
            for at in range(top + 1, min(bottom + 1, len(rows))):
                rows[at] = [*rows[at][:left], rows[top][left], *rows[at][left + 1 :]]
    lines = [at for at in range(layout.start + 1, len(rows) + 1) if at not in reading.skip]
    columns = [_column([rows[line - 1][at] for line in lines]) for at in range(len(layout.names))]
    # The table need not start in the first column, and a title may be wider than it is.
    used = [
        at
        for at, column in enumerate(columns)
        if column.count() or (layout.names[at] and not reading.no_header)
    ]
    span = slice(min(used, default=0), max(used, default=0) + 1)
    names = layout.names if reading.no_header else layout.names[span]
    named = [column.alias(name) for column, name in zip(columns[span], names, strict=False)]
    return Table(named, np.array(lines, np.int64), None)


def _chosen(
    book: Any, visible: dict[str, bool], wanted: str | None, expected: Collection[str]
) -> Any:
    """The sheet that is asked for, or else the first with the most of the expected names."""
    if wanted is not None:
        numbered = {str(at): name for at, name in enumerate(visible, 1)}
        names = numbered | {name.casefold(): name for name in visible}
        if wanted.casefold() not in names:
            raise ValueError(f"there is no sheet {quoted(wanted)}. The sheets are {some(visible)}")
        return book.get_sheet_by_name(names[wanted.casefold()])
    shown = (book.get_sheet_by_name(name) for name in visible if visible[name])
    if not (sheets := [sheet for sheet in shown if sheet.start is not None]):
        raise ValueError(f"no sheet that is shown has any rows; --sheet takes {some(visible)}")
    if len(sheets) == 1:
        return sheets[0]

    def merit(sheet: Any) -> tuple[int, bool]:
        records = _sample(sheet.to_python(nrows=SAMPLE_RECORDS))
        # A sheet of notes has one column.
        return most_matches(records, expected), sheet.width > 1

    sheet = max(sheets, key=merit)
    others = some(other.name for other in sheets if other is not sheet)
    note(f"read sheet {quoted(sheet.name)}; --sheet names another: {others}")
    return sheet


def _sample(rows: list[list[Any]]) -> list[Record]:
    """The first rows that are not blank."""
    texts = ((line, list(map(_text, row))) for line, row in enumerate(rows, 1))
    filled = (Record(line, line, cells) for line, cells in texts if any(map(str.strip, cells)))
    return list(itertools.islice(filled, SAMPLE_RECORDS))


def _column(cells: list[Any]) -> pl.Series:
    if all(type(cell) in (int, float) or cell == "" for cell in cells):
        numbers = pl.Series([None if cell == "" else cell for cell in cells], dtype=pl.Float64)
        # As an integer, `--id` copies 7 and not 7.0.
        is_whole = ((numbers == numbers.round()) & (numbers.abs() < 2**53)).all()
        return numbers.cast(pl.Int64) if is_whole else numbers
    return trimmed(pl.Series(list(map(_among_text, cells)), dtype=pl.String))


def _among_text(cell: Any) -> str:
    """A fourth decimal shows that the number 1.234 is not 1234, whatever the text beside it is."""
    text = _text(cell)
    return text + "0" * (isinstance(cell, float) and bool(_LIKE_THOUSANDS.fullmatch(text)))


def _text(cell: Any) -> str:
    if isinstance(cell, bool):
        return str(cell).upper()
    if isinstance(cell, datetime.timedelta):
        cell = cell.total_seconds()
    return str(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)
