"""Splits CSV and TSV into cells of text."""

import csv
import itertools
import re
from collections.abc import Collection, Iterator

import numpy as np
import polars as pl

from ..dataset import Reading
from ..messages import counted, note, quoted
from .layout import Layout, Record, find_layout, lines_of
from .table import Table, trimmed

_BATCH_CELLS = 2**20
_FENCED = re.compile(r"\s*```\w*\n")


def split(text: str, reading: Reading, expected: Collection[str]) -> Table:
    """Blank lines are left out. A row of bare separators is kept, as a row of nulls."""
    # The module's limit on a cell is low enough for a document to pass it.
    csv.field_size_limit(2**31 - 1)
    text = _blanked(text, reading.skip)
    layout = find_layout(text, reading.separator, expected, not reading.no_header)
    if titles := layout.titles:
        note(
            f"the header is on line {layout.start}; passed over {counted(len(titles), 'line')} "
            f"above it, from {quoted(' '.join(titles[0].cells).strip())}"
        )
    above = sum(map(len, itertools.islice(lines_of(text), layout.start)))
    body = text[above:].rstrip("\n")
    frame, lines = _split_regular(body, layout) or _split_any(body, layout)
    columns = [trimmed(each).alias(name) for each, name in zip(frame, layout.names, strict=True)]
    return Table(columns, lines.to_numpy() + layout.start, layout.separator)


def _blanked(text: str, skip: Collection[int]) -> str:
    """Lines that are no part of the table are emptied, so that the rest keep their numbers."""
    if fence := _FENCED.match(text):
        text = "\n" * fence[0].count("\n") + text[fence.end() :].rstrip().removesuffix("```")
    if not skip:
        return text
    lines = text.split("\n", max(skip))
    if len(lines) < max(skip):
        raise ValueError(f"--skip names line {max(skip)}, which is past the end of the file")
    for line in skip:
        lines[line - 1] = ""
    return "\n".join(lines)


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


def _split_any(body: str, layout: Layout) -> tuple[pl.DataFrame, pl.Series]:
    """By the `csv` module, in batches so that few cells are Python strings at a time."""
    if layout.separator != " ":
        # Padding after a closing quote is not CSV, but is plain in its meaning.
        body = re.sub(rf'" +(?={re.escape(layout.separator)}|\n|\Z)', '"', body)
    try:
        return _gather(_records(body, layout, quotes=True), layout)
    except csv.Error as error:
        if layout.separator != "\t":
            raise ValueError(str(error)) from None
    # Many programs write TSV with no quoting, so a quote is a character like any other.
    return _gather(_records(body, layout, quotes=False), layout)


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
