"""A column of any text is refused with a cause, or read as a plain reading of each cell has it.

A number that is written in one of the documented ways must also be accepted.
"""

import math
import random
import re
import unicodedata

import numpy as np
import polars as pl
from harness import Outcome, fuzz

from trirls._cli.tables import kinds, numbers
from trirls._cli.tables.table import Table, trimmed

DRESSES = [
    "{}",
    "-{}",
    "+{}",
    "({})",
    "{}-",
    "${}",
    "-${}",
    "{} €",
    "{}%",
    "({}%)",
    "\N{MINUS SIGN}{}",
]
MARKS = [("", "."), (",", "."), ("'", "."), ("", ","), (".", ","), (" ", ",")]


def written(rng, group, point):
    value = rng.random() * 10 ** rng.randrange(10)
    return f"{value:,.2f}".translate({ord(","): group, ord("."): point})


def draw(rng):
    marks = rng.choice(MARKS)
    cells = [rng.choice(DRESSES).format(written(rng, *marks)) for _ in range(rng.randint(1, 12))]
    return rng.randbytes(1) + "\n".join(cells).encode()


def plainly(cell, point):
    """The value of a cell that is a number: its digits, its mark, its sign and any percent."""
    text = unicodedata.normalize("NFKC", re.sub("[\u20a8\ufdfc]", "", cell)).lower()
    text = text.replace("\N{MINUS SIGN}", "-")
    if text in ("true", "false"):
        return float(text == "true")
    body, _, exponent = text.partition("e")
    power = re.match(r"[-+]?\d*", exponent)[0]
    signs = re.findall("[-+(]", body + exponent.removeprefix(power))
    assert len(signs) <= 1, cell
    whole, _, fraction = (re.sub(r"\D", "", part) for part in body.partition(point))
    size = float(f"0{whole}.{fraction}e{power or 0}") / (100 if "%" in text else 1)
    return -size if signs in (["-"], ["("]) else size


def read(cells, separator, given):
    column = trimmed(pl.Series("x", cells, pl.String))
    table = Table([column], np.arange(len(cells)) + 2, separator)
    kinds.kind_of(column)
    kinds.check_numbers(table, [column], ())
    return column, *numbers.read_numbers(table, [column], given)


def check_any(cells, flags):
    # The reader turns this word into a missing value before it looks for numbers.
    cells = [cell for cell in cells if "nan" not in cell.lower()]
    with Outcome() as outcome:
        column, values, mark = read(
            cells, ",;\t"[flags % 3], [None, "point", "comma"][flags // 3 % 3]
        )
    if outcome.error:
        assert re.match(r"line \d+ has ", outcome.error), outcome.error
        return
    for cell, value in zip(column, values["x"], strict=True):
        assert (cell is None) == (value is None), cell
        if cell is not None:
            assert math.isfinite(value), cell
            assert math.isclose(value, plainly(cell, numbers.MARKS[mark or "point"])), (cell, value)


def check_each(cells, mark):
    """One bad cell ends the reading of a column, so this gets through many more."""
    column = trimmed(pl.Series(cells, dtype=pl.String))
    for cell, value in zip(column, numbers.parse(column, mark), strict=True):
        if value is not None and math.isfinite(value):
            assert math.isclose(value, plainly(cell, numbers.MARKS[mark])), (cell, value)


def check_sound(rng):
    dress, (group, point) = rng.choice(DRESSES), rng.choice(MARKS)
    cells = [dress.format(written(rng, group, point)) for _ in range(20)]
    assert np.allclose(read(cells, ";", None)[1]["x"], [plainly(cell, point) for cell in cells])


def check(data):
    if len(data) < 2:
        return
    cells = str(data[1:], "utf-8", "ignore").split("\n")
    # Polars is slow to compile a pattern, so each input gets just one of the checks.
    if data[0] < 128:
        check_each(cells, "point" if data[0] % 2 else "comma")
    elif data[0] < 240:
        check_any(cells[:3], data[0])
    else:
        check_sound(random.Random(data))


if __name__ == "__main__":
    fuzz(check, 200, draw)
