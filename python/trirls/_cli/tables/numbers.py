"""Reads numbers as people write them, and refuses to guess what 1,234 means."""

import unicodedata
from collections.abc import Iterable

import polars as pl

from ..messages import note, some
from .table import Table, first

MARKS = {"point": ".", "comma": ","}
_EITHER = "either"
_SPACES = "[ '’]"  # noqa: RUF001
_UNIT = r"[\p{Sc}%]"
_TRUTHS = {"true": "1", "false": "0"}
_THOUSANDS_POINT = r"^[-+]?[1-9]\d{0,2}\.\d{3}$"


def parse(column: pl.Series, mark: str) -> pl.Series:
    """The numbers, given the decimal mark. A cell that is no number under that mark is null."""
    if column.dtype != pl.String:
        return column.cast(pl.Float64)
    values = column.cast(pl.Float64, strict=False)
    if mark == "comma":
        values = values.set(column.str.contains(".", literal=True).fill_null(False), None)
    if values.null_count() > column.null_count():
        odd = values.is_null() & column.is_not_null()
        values = values.scatter(odd.arg_true(), _parse_dressed(column.filter(odd), mark))
    return values


def _parse_dressed(cells: pl.Series, mark: str) -> pl.Series:
    """Numbers with thousands marks, a currency or percent sign, or an accountant's minus."""
    distinct = cells.unique()
    distinct = distinct.filter(distinct.str.contains(r"(?i)\d|^(true|false)$"))
    text = distinct.str.to_lowercase().replace(_TRUTHS)
    if len(wide := text.filter(text.str.contains(r"[^\x00-\x7f]")).unique()):
        text = text.replace(wide, [_narrowed(cell) for cell in wide])
    percent = text.str.contains("%", literal=True)
    text = text.str.replace(r"^\(([^-+].*)\)$", "-${1}")
    text = text.str.replace(r"^([^-+].*)-$", "-${1}")
    text = text.str.replace(rf"^([-+]?)\p{{Sc}} ?| ?{_UNIT}$", "${1}")
    point, group = (r"\.", ",") if mark == "point" else (",", r"\.")
    # Groups of two before the last three are how India writes large numbers.
    whole = rf"\d*|[1-9]\d{{0,2}}(?:(?:{group}\d{{2}})*{group}\d{{3}}|(?:{group}\d{{3}})+)"
    spaced = rf"[1-9]\d{{0,2}}(?:{_SPACES}\d{{3}})+"
    sound = text.str.contains(rf"^[-+]?(?:{whole}|{spaced})(?:{point}\d*)?(?:e[-+]?\d+)?$")
    plain = text.str.replace_all(f"{group}|{_SPACES}", "").str.replace(point, ".")
    values = plain.cast(pl.Float64, strict=False).set(~sound, None) / (1 + 99 * percent.cast(int))
    if distinct.is_empty():
        return pl.Series([None] * len(cells), dtype=pl.Float64)
    values = values.set(values.is_infinite().fill_null(False), None)
    return cells.replace_strict(distinct, values, default=None, return_dtype=pl.Float64)


def _narrowed(cell: str) -> str:
    """With plain digits, spaces and minus signs. A superscript stays, and is no number."""
    kept = ("No", "Nl", "Sc")
    return "".join(
        each if unicodedata.category(each) in kept else unicodedata.normalize("NFKC", each)
        for each in cell.replace("\N{MINUS SIGN}", "-")
    )


def is_number(column: pl.Series) -> pl.Series:
    """Whether each cell is a number under either decimal mark."""
    found = parse(column, "point").is_not_null()
    if found.sum() == column.count():
        return found
    return found | parse(column, "comma").is_not_null()


def read_numbers(
    table: Table, columns: Iterable[pl.Series], given: str | None, usual: str | None = None
) -> tuple[dict[str, pl.Series], str | None]:
    """Each column's values, and the decimal mark if the file shows one.

    A column that reads two ways follows those that read only one way. Failing that, it follows
    `usual`, the mark of an earlier file. Every cell must pass `is_number`, or be null.
    """
    readings = [(column, _readings(table, column, given)) for column in columns]
    shown = {mark for _, ways in readings if len(ways) == 1 for mark in ways} - {_EITHER}
    settled = given or (min(shown) if len(shown) == 1 else None if shown else usual)
    if len(shown) > 1:
        commas = some(column.name for column, ways in readings if list(ways) == ["comma"])
        note(f"read decimal commas in {commas}, though other columns have decimal points")
    numbers = {}
    for column, ways in readings:
        mark = next(iter(ways)) if len(ways) == 1 else settled
        if mark is None and not shown and _has_decimal_point(column, table.separator):
            mark = "point"
        if mark is None or mark not in ways:
            raise _ambiguous(table, column, ways)
        numbers[column.name] = ways[mark]
    return numbers, settled


def _has_decimal_point(column: pl.Series, separator: str | None) -> bool:
    """Whether 1.234 can be taken as programs write it, with nothing else to go by."""
    if separator == ";" or column.str.contains(",").any():
        return False
    # Beside 987, it may well be a count with a thousands point.
    return separator in (",", None) or not column.str.contains(r"^[-+]?[1-9]\d*$").any()


def is_plainly_numbers(column: pl.Series) -> bool:
    """A quick test that most columns pass: each cell is null, or a finite number as it stands."""
    return column.cast(pl.Float64, strict=False).is_finite().sum() == column.count()


def _readings(table: Table, column: pl.Series, given: str | None) -> dict[str, pl.Series]:
    """The values under each mark that suits the whole column; under `_EITHER` if it has none."""
    if column.dtype != pl.String:
        return {_EITHER: parse(column, "point")}
    values = column.cast(pl.Float64, strict=False)
    if values.null_count() > column.null_count():
        _check_units(table, column)
    elif given != "comma":
        # The usual case, in which the patterns need not be tried on every cell.
        pointed = column.filter(column.str.contains(".", literal=True))
        if not all(cells.str.contains(_THOUSANDS_POINT).all() for cells in (pointed[:9], pointed)):
            return {"point": values}
    if not column.str.contains("[.,\uff0e\uff0c]").any():
        return {_EITHER: parse(column, "point")}
    tried = {mark: parse(column, mark) for mark in ([given] if given else MARKS)}
    if ways := {mark: way for mark, way in tried.items() if way.count() == column.count()}:
        return ways
    mark = max(tried, key=lambda each: tried[each].count())
    cell = table.cell(column, first(tried[mark].is_null() & column.is_not_null()))
    reason = f"--decimal is {mark}" if given else f"its other numbers have a decimal {mark}"
    raise ValueError(f"{cell}, but {reason}; write them all in one way")


def _check_units(table: Table, column: pl.Series) -> None:
    """5% beside 5, or $5 beside €5, are not on one scale."""
    units = column.str.replace("[\uff05\ufe6a]", "%").str.extract(f"({_UNIT})", 0)
    if (kinds := units.drop_nulls().unique(maintain_order=True)).is_empty():
        return
    odd = units != kinds[0]
    if kinds[0] == "%":
        odd = odd.fill_null(True) & (column != "0")
    if odd.any():
        raise ValueError(
            f"{table.cell(column, first(odd))}, but {table.place(first(units == kinds[0]))} is in "
            f"{kinds[0]}; write them all in one unit"
        )


def _ambiguous(table: Table, column: pl.Series, ways: dict[str, pl.Series]) -> ValueError:
    row = first(ways["point"] != ways["comma"])
    return ValueError(
        f"{table.cell(column, row)}, which is {ways['point'][row]:.15g} with --decimal point and "
        f"{ways['comma'][row]:.15g} with --decimal comma; pass one of them"
    )
