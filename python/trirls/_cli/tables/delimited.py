"""Splits CSV and TSV into cells of text."""

import csv
import itertools
import re
from collections.abc import Collection, Iterator

import numpy as np
import polars as pl

from ..dataset import Reading, blanked
from ..messages import counted, note, quoted
from .layout import Layout, Record, find_layout, lines_of, remark_on
from .quoting import with_double_quotes, with_doubled_quotes, without_padding
from .table import Table, trimmed

_BATCH_CELLS = 2**20
_FENCED = re.compile(r"\s*```\w*\n")


def split(
    text: str, reading: Reading, expected: Collection[str], keep_empty: bool = False
) -> Table:
    """Blank lines are left out. A row of bare separators is kept, as a row of nulls.

    In a table of one column, a blank line is a row. At the end, it is one only if `keep_empty`.
    """
    # The module's limit on a cell is low enough for a document to pass it.
    csv.field_size_limit(2**31 - 1)
    text = _blanked(text, reading.skip)
    layout = find_layout(text, expected, reading)
    remark_on(layout, "line")
    body = text[sum(map(len, itertools.islice(lines_of(text), layout.start))) :]
    if len(layout.names) > 1:
        body = body.rstrip("\n")
    elif not keep_empty:
        body = body.rstrip()
    frame, lines = _split_however_quoted(body, layout)
    columns = [trimmed(each).alias(name) for each, name in zip(frame, layout.names, strict=True)]
    table = Table(columns, lines.to_numpy() + layout.start, layout.separator)
    if layout.has_row_names:
        note("the header is one name short, so each row's first cell is taken as its name, as in R")
        table.aside[""] = "holds the rows' names"
    return table.take(~np.isin(table.lines, reading.skip))


def _blanked(text: str, skip: Collection[int]) -> str:
    """Lines that are no part of the table are emptied, so that the rest keep their numbers."""
    if fence := _FENCED.match(text):
        text = "\n" * fence[0].count("\n") + text[fence.end() :].rstrip().removesuffix("```")
    return "\n".join(blanked(text.split("\n", max(skip)), skip, "")) if skip else text


def _split_however_quoted(body: str, layout: Layout) -> tuple[pl.DataFrame, pl.Series]:
    """By the first way of quoting under which every row is whole."""
    ways = [with_double_quotes(body, layout.separator), body, with_doubled_quotes(body)]
    errors = []
    for text in dict.fromkeys(ways):
        try:
            return _split_regular(text, layout) or _split_any(text, layout, quotes=True)
        except (ValueError, csv.Error) as error:
            errors.append(error)
    if layout.separator == "\t" and isinstance(errors[0], csv.Error):
        # Many programs write TSV with no quoting, so a quote is a character like any other.
        return _split_any(body, layout, quotes=False)
    raise ValueError(str(errors[0]))


def _schema(layout: Layout) -> pl.Schema:
    return pl.Schema({str(at): pl.String for at in range(len(layout.names))})


def _split_regular(body: str, layout: Layout) -> tuple[pl.DataFrame, pl.Series] | None:
    """By Polars, if each line proves to be one whole row.

    It is many times as fast as `csv`, but pads short rows in silence and knows no line numbers.
    """
    separator, width = layout.separator, len(layout.names)
    has_quotes = '"' in body
    if width == 1 or separator == " " or (has_quotes and (' "' in body or '" ' in body)):
        return None
    try:
        frame = pl.read_csv(
            body.encode(), has_header=False, separator=separator, schema=_schema(layout)
        )
    except (pl.exceptions.PolarsError, ValueError):
        return None
    between = body.count(separator)
    if has_quotes:
        within = pl.all().str.count_matches(separator, literal=True).cast(pl.Int64).sum()
        between -= sum(frame.select(within).row(0))
    if frame.height != body.count("\n") + 1 or between != frame.height * (width - 1):
        return None
    return frame, pl.Series(np.arange(1, frame.height + 1))


def _split_any(body: str, layout: Layout, quotes: bool) -> tuple[pl.DataFrame, pl.Series]:
    """By the `csv` module, in batches so that few cells are Python strings at a time."""
    body = without_padding(body, layout.separator) if quotes else body
    return _gather(_records(body, layout, quotes), layout)


def _gather(records: Iterator[Record], layout: Layout) -> tuple[pl.DataFrame, pl.Series]:
    schema = _schema(layout)
    frames, lines = [pl.DataFrame(schema=schema)], []
    while batch := list(itertools.islice(records, _BATCH_CELLS // len(schema) + 1)):
        lines += [record.line for record in batch]
        frames.append(pl.DataFrame([record.cells for record in batch], schema, orient="row"))
    return pl.concat(frames, rechunk=True), pl.Series(lines, dtype=pl.Int64)


def _records(body: str, layout: Layout, quotes: bool) -> Iterator[Record]:
    reader = csv.reader(
        lines_of(body),
        delimiter=layout.separator,
        quoting=csv.QUOTE_MINIMAL if quotes else csv.QUOTE_NONE,
        skipinitialspace=True,
        strict=True,
    )
    width, end = len(layout.names), 0
    try:
        for cells in reader:
            line, end = end + 1, reader.line_num
            if layout.separator == " " and len(cells) == width + 1 and not cells[-1]:
                cells.pop()
            # In a table of one column, a blank line is how an empty cell is written.
            blank = len(cells) < 2 and width > 1 and not "".join(cells).strip()
            if len(cells) == width and not blank:
                yield Record(line, end, cells)
            elif "".join(cells).strip():
                raise _ragged(line + layout.start, cells, layout)
            elif not blank:
                yield Record(line, end, [""] * width)
    except csv.Error:
        raise csv.Error(
            f"line {end + 1 + layout.start} opens a quote that does not close at the end of its "
            'cell. Within quotes, a quote is written ""'
        ) from None


def _ragged(line: int, cells: list[str], layout: Layout) -> ValueError:
    advice = (
        f"put quotes around a cell that holds {layout.separator!r}"
        if len(cells) > len(layout.names)
        else "complete it"
    )
    return ValueError(
        f"line {line} has {counted(len(cells), 'cell')}, but the table has "
        f"{counted(len(layout.names), 'column')}: {quoted(layout.separator.join(cells))}. "
        f"Either {advice}, or leave the line out with --skip {line}"
    )
