"""Turns text into categories, with the spellings of one word as one level."""

import re
from collections.abc import Sequence

import polars as pl

from ..messages import note, quoted
from .spelling import folded, tidy

_MOST_SHOWN = 3
_MOMENT = re.compile(r"(\d{4}-\d\d-\d\d)[ t](\d\d:\d\d)(:\d\d)?(\.\d+)?")


def as_text(column: pl.Series) -> pl.Series:
    """A number becomes the text that it would have in a CSV file, so 3.0 is 3."""
    if column.dtype == pl.String:
        return column
    return column.cast(pl.String).str.strip_suffix(".0")


def merged(column: pl.Series, exact: bool) -> pl.Series:
    """Each word in its commonest spelling."""
    column = as_text(column)
    if exact or not column.count():
        return column
    counts = column.drop_nulls().alias("cell").value_counts()
    cells = counts.sort(["count", "cell"], descending=True)["cell"].to_list()
    words = [word_of(cell) for cell in cells]
    spelling: dict[str, str] = {}
    for cell, word in zip(cells, words, strict=True):
        spelling.setdefault(word, tidy(cell))
    changed = [at for at, cell in enumerate(cells) if tidy(cell) != spelling[words[at]]]
    # The order picks the event and the reference level. "Yes" must not come before "no" just
    # because it was the commoner way to type "yes".
    if changed and sorted(spelling) != sorted(spelling, key=spelling.__getitem__):
        spelling = {word: word for word in spelling}
        changed = [at for at, cell in enumerate(cells) if tidy(cell) != words[at]]
    if changed:
        pairs = [f"{quoted(cells[at])} as {quoted(spelling[words[at]])}" for at in changed]
        more = f" and {len(pairs) - _MOST_SHOWN:,} more" * (len(pairs) > _MOST_SHOWN)
        note(
            f"in column {quoted(column.name)}, read {', '.join(pairs[:_MOST_SHOWN])}{more}; "
            "--exact-text keeps them apart"
        )
    return column.replace_strict(cells, [spelling[word] for word in words], default=None)


def respelled(column: pl.Series, levels: Sequence[str], exact: bool) -> pl.Series:
    """Each word as the model spells it. One that the model has not seen stays as it is."""
    column = as_text(column)
    known, spelling = set(levels), {word_of(level): level for level in levels}
    # Where two levels are one word, the model tells spellings apart.
    if exact or len(spelling) < len(known) or not column.count():
        return column
    cells = column.drop_nulls().unique().to_list()
    spelled = [cell if cell in known else spelling.get(word_of(cell), cell) for cell in cells]
    return column.replace_strict(cells, spelled, default=None)


def word_of(cell: str) -> str:
    """pandas writes the code 3 as 3.0 once its column has a gap, and a time with no idle zeros."""
    word = folded(cell)
    if moment := _MOMENT.fullmatch(word):
        day, minute, second, fraction = moment.groups()
        time = minute + (second or ":00") + (fraction or "").rstrip("0").removesuffix(".")
        return day if time == "00:00:00" else f"{day} {time}"
    whole = word.removesuffix(".0")
    return whole if whole.removeprefix("-").isdigit() else word
