"""Reads ARFF, Weka's format: a list of attributes, and then dense or sparse rows.

SciPy's reader takes no sparse rows or strings, and names no line in its errors.
"""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from ..dataset import Reading, blanked
from ..messages import counted, quoted, some
from . import missing
from .spelling import tidy
from .table import Table, first, trimmed

_WEIGHT_COLUMN = "{weight}"
# A cell is held as it is read, and again as a float.
_BYTES_PER_CELL = 16
_QUOTED = r"""'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+\""""
# A quote opens a value only at its start, so O'Neill needs none around it.
_UNTIL_COMMENT = re.compile(rf"(?:(?<![^\s,{{])(?:{_QUOTED})|[^%])*+")
_ATTRIBUTE = re.compile(rf"@attribute\s+({_QUOTED}|[^\s{{'\"][^\s{{]*)\s*(.+)", re.IGNORECASE)
_CELL = re.compile(rf"\s*+({_QUOTED}|(?!['\"])[^,]*+)\s*+(,|\Z)")
_PAIR = re.compile(rf"\s*+(\d{{1,18}})\s++({_QUOTED}|(?!['\"])[^,]++)\s*+(,|\Z)", re.ASCII)
_WORD = re.compile(rf"{_QUOTED}|[^\s,]+")
_WITHOUT_COMMAS = re.compile(rf"(?:(?<!\S)(?:{_QUOTED})|[^,])*+")
_WEIGHTED = re.compile(r"(.*[^\s,])[\s,]*\{([^{}'\"]*)\}")
_ESCAPES = {"n": "\n", "r": "\r", "t": "\t"}


class _Attribute(NamedTuple):
    name: str
    kind: str
    """numeric, nominal, string or date."""
    levels: list[str]

    @property
    def zero(self) -> str | None:
        """What a sparse row means by leaving it out."""
        return "0" if self.kind == "numeric" else next(iter(self.levels), None)


def read(text: str, reading: Reading) -> Table:
    lines = _statements(blanked(text.split("\n"), reading.skip, ""))
    attributes = _header(lines)
    # Each column's cells, and their rows. A sparse row adds to only a few of them.
    cells: list[list[str | None]] = [[] for _ in attributes]
    rows: list[list[int]] = [[] for _ in attributes]
    places: list[int] = []
    weights: list[str | None] = []
    for row, (line, statement) in enumerate(lines):
        weighted = _WEIGHTED.fullmatch(statement) if statement.endswith("}") else None
        weights.append(weighted[2].strip() if weighted else None)
        places.append(line)
        for at, cell in _entries(weighted[1] if weighted else statement, len(attributes), line):
            cells[at].append(None if cell in ("?", "") else _unquoted(cell))
            rows[at].append(row)
    _check_memory(len(places), len(attributes))
    table = Table(
        [],
        np.array(places, np.int64),
        ",",
        levels={each.name: each.levels for each in attributes if each.kind == "nominal"},
        aside={each.name: "holds dates" for each in attributes if each.kind == "date"},
        roles={"target": attributes[-1].name},
    )
    for attribute, own, where in zip(attributes, cells, rows, strict=True):
        column = pl.Series(attribute.name, own, pl.String)
        if len(own) < len(places):
            zeros = pl.repeat(attribute.zero, len(places), dtype=pl.String, eager=True)
            column = (zeros.scatter(where, column) if own else zeros).alias(attribute.name)
        table.columns.append(_as_declared(column, attribute, table, reading))
    if any(weights):
        column = pl.Series(_WEIGHT_COLUMN, [weight or "1" for weight in weights])
        table.columns.append(_numbers(column, table, reading))
        table.roles["weights"] = _WEIGHT_COLUMN
        table.aside[_WEIGHT_COLUMN] = "holds the weights in the file"
    return table


def _check_memory(rows: int, columns: int) -> None:
    """Sparse rows can stand for any number of cells, and Polars aborts if memory runs out."""
    try:
        np.empty((rows, columns, _BYTES_PER_CELL), np.uint8)
    except MemoryError:
        raise MemoryError(
            f"ARFF is held dense, and this file has {counted(rows, 'row')} of "
            f"{counted(columns, 'attribute')}. Save it as LIBSVM, which stays sparse"
        ) from None


def _statements(lines: list[str]) -> Iterator[tuple[int, str]]:
    """The lines that are not blank, with their numbers and without their comments."""
    for number, line in enumerate(lines, 1):
        if "%" in line and (kept := _UNTIL_COMMENT.match(line)):
            line = kept[0]
        if line := line.strip():
            yield number, line


def _header(lines: Iterator[tuple[int, str]]) -> list[_Attribute]:
    attributes: list[_Attribute] = []
    for line, statement in lines:
        keyword = statement.split()[0].lower()
        if keyword == "@data" and attributes:
            if statement.lower() != keyword:
                raise ValueError(f"line {line} has more than @data; start each row on a new line")
            return attributes
        if keyword == "@relation":
            continue
        if not (match := _ATTRIBUTE.fullmatch(statement)):
            raise ValueError(
                f"line {line} has {quoted(statement)}, where ARFF needs @attribute NAME TYPE"
                + " or @data" * bool(attributes)
            )
        declaration = match[2]
        # A long list of levels may go on over several lines.
        while declaration.startswith("{") and not declaration.endswith("}"):
            if (more := next(lines, (0, "@"))[1]).startswith("@"):
                raise ValueError(f"line {line} opens a list of levels that has no }}")
            declaration += f" {more}"
        attributes.append(_attribute(tidy(_unquoted(match[1])), declaration, line))
    raise ValueError("the ARFF file has no line @data")


def _attribute(name: str, declaration: str, line: int) -> _Attribute:
    if declaration.startswith("{"):
        listed = declaration[1:-1]
        cells = _cells(listed, line) if _has_commas(listed) else _WORD.findall(listed)
        levels = [level for cell in cells if (level := _unquoted(cell))]
        return _Attribute(name, "nominal", list(dict.fromkeys(levels)))
    kind = re.split(r"\W", declaration)[0].lower()
    if kind in ("numeric", "real", "integer"):
        return _Attribute(name, "numeric", [])
    if kind in ("string", "date"):
        return _Attribute(name, kind, [])
    raise ValueError(
        f"line {line} gives {quoted(name)} the type {quoted(declaration)}, but trirls reads only "
        "numeric, string, date and {a list of levels}"
    )


def _entries(row: str, width: int, line: int) -> Iterable[tuple[int, str]]:
    """The attribute and the cell of each value that a row writes out."""
    if row.startswith("{"):
        return _sparse_entries(row, width, line)
    cells = _cells(row, line) if _has_commas(row) or width == 1 else _WORD.findall(row)
    if len(cells) == width + 1 and not cells[-1]:
        cells.pop()
    if len(cells) != width:
        raise ValueError(
            f"line {line} has {counted(len(cells), 'value')}, but the file declares "
            f"{counted(width, 'attribute')}: {quoted(row)}. --skip {line} leaves the line out"
        )
    return enumerate(cells)


def _sparse_entries(row: str, width: int, line: int) -> Iterable[tuple[int, str]]:
    entries: dict[int, str] = {}
    listed, at = row[1:].removesuffix("}").strip(), 0
    while at < len(listed) or not row.endswith("}"):
        if not (pair := _PAIR.match(listed, at)):
            raise ValueError(
                f"line {line} is not a sparse row, {{INDEX VALUE, ...}}: {quoted(row)}"
            )
        if (index := int(pair[1])) >= width or index in entries:
            why = "twice" if index in entries else f"but the last is {width - 1}"
            raise ValueError(f"line {line} has the index {index}, {why}")
        entries[index], at = pair[2].strip(), pair.end()
    return entries.items()


def _has_commas(text: str) -> bool:
    """Outside quotes. Without any, spaces or tabs are between the values."""
    return "," in text and not _WITHOUT_COMMAS.fullmatch(text)


def _cells(text: str, line: int) -> list[str]:
    """Split at commas, with their quotes still on."""
    if "'" not in text and '"' not in text:
        return [cell.strip() for cell in text.split(",")]
    cells, at = [], 0
    while cell := _CELL.match(text, at):
        cells.append(cell[1].strip())
        if not cell[2]:
            return cells
        at = cell.end()
    raise ValueError(f"line {line} opens a quote that does not close at the end of its value")


def _unquoted(cell: str) -> str:
    if len(cell) < 2 or cell[0] not in "'\"" or cell[-1] != cell[0]:
        return cell
    return re.sub(r"\\(.)", lambda match: _ESCAPES.get(match[1], match[1]), cell[1:-1]).strip()


def _as_declared(
    column: pl.Series, attribute: _Attribute, table: Table, reading: Reading
) -> pl.Series:
    if attribute.kind == "numeric":
        return _numbers(column, table, reading)
    column = trimmed(column)
    if attribute.kind != "nominal":
        return column
    if not (known := column.is_in(attribute.levels).fill_null(True)).all():
        column = column.zip_with(known, missing.nulled(column, reading.na))
        if (strays := ~column.is_in(attribute.levels)).any():
            raise ValueError(
                f"{table.cell(column, first(strays))}, which is not among its declared levels: "
                f"{some(attribute.levels)}"
            )
    return column


def _numbers(column: pl.Series, table: Table, reading: Reading) -> pl.Series:
    column = missing.nulled(column, reading.na, among_numbers=True)
    numbers = column.cast(pl.Float64, strict=False)
    if (strays := numbers.is_null() & column.is_not_null()).any():
        raise ValueError(f"{table.cell(column, first(strays))}, which is declared to be numeric")
    # Long codes would lose digits as floats.
    whole = column.cast(pl.Int64, strict=False)
    return whole if whole.count() == column.count() else numbers
