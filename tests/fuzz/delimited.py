"""Any text is refused with a cause, or split into rows that lose nothing.

The text's pieces are also written out as a sound table, which must come back as it was.
"""

import csv
import io
import random
import re

from harness import Outcome, fuzz

from trirls._cli.dataset import Reading
from trirls._cli.tables import decoding, delimited, layout

SEPARATORS = ",;\t| "
CELLS = ["1", "0", "2.5", "1,5", "a", "b c", "", "NA", "'d'", '"e"', '"f""g"', '"h\ni"', "5'", '6"']
ABOVE = ["", "", "", "Title\n\n", "# a, b\n", "sep=;\n", "```csv\n", "\ufeff"]


def draw(rng):
    separator, width = rng.choice(SEPARATORS), rng.randint(1, 4)
    rows = [rng.choices(CELLS, k=width) for _ in range(rng.randint(1, 6))]
    if rng.random() < 0.3:
        rows = [[rng.choice(["{}", '"{}"']).format(at), *row] for at, row in enumerate(rows, 1)]
    lines = [separator.join(row) + "\n" for row in [["y", "x", "z", "t"][:width], *rows]]
    return rng.randbytes(1) + (rng.choice(ABOVE) + "".join(lines)).encode()


def bare(text, separator):
    """Without the characters that quoting, padding and splitting may use up."""
    return re.sub(rf"""[\s\ufeff"'\\{re.escape(separator)}]""", "", text)


def check_any(data, flags):
    reading = Reading(
        separator=SEPARATORS[flags % 5] if flags & 8 else None,
        header=flags & 48 == 16,
        no_header=flags & 48 == 32,
    )
    expected = ["y"] if flags & 64 else []
    with Outcome() as outcome:
        text = decoding.decode(data, None, None)
        table = delimited.split(text, reading, expected, keep_empty=bool(flags & 128))
    if outcome.error:
        return
    text = delimited._blanked(text, ())
    found, lines = layout.find_layout(text, expected, reading), text.split("\n")
    starts = [line - 1 for line in table.lines]
    assert not bare("".join(lines[found.start : min(starts, default=None)]), table.separator)
    assert bool(found.titles) == ("passed over" in outcome.notes)
    # Each row holds the text from its own line to the next row's, and nothing else.
    for row, (start, end) in enumerate(zip(starts, [*starts[1:], None], strict=False)):
        cells = [column[row] or "" for column in table.columns]
        written = "".join(lines[start:end])
        assert bare("".join(cells), table.separator) == bare(written, table.separator), cells
        if not re.search("[\"']", text) and table.separator != " " and any(cells):
            plain = lines[start].split(table.separator)
            assert [bare(cell, " ") for cell in cells] == [bare(cell, " ") for cell in plain]
    if not re.search("[\"']", text):
        filled = {at for at, line in enumerate(lines) if bare(line, table.separator)}
        assert filled - set(range(found.start)) <= set(starts)


def check_sound(data, flags):
    """As the `csv` module writes a table, whose separator need not be named."""
    rng = random.Random(flags)
    separator, width = rng.choice(",;\t|"), rng.randint(2, 4)
    # A column's name in a cell, or a single quote at its start, allows a second reading.
    text = re.sub(r"[\0\r\x1c-\x1fyxztYXZT]", "", str(data, "utf-8", "ignore"))
    cells = [re.sub(r"^[\s']*'", "", cell) for cell in re.split("[01]", text)]
    rows = [["1", *cells[at : at + width - 1]] for at in range(0, len(cells), width - 1)][:-1]
    quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    writer = csv.writer(
        out := io.StringIO(), delimiter=separator, quoting=quoting, lineterminator="\n"
    )
    writer.writerows([names := ["y", "x", "z", "t"][:width], *rows])
    with Outcome() as outcome:
        table = delimited.split(out.getvalue(), Reading(), names)
    assert not outcome.error, (outcome.error, out.getvalue())
    got = [[cell or "" for cell in row] for row in zip(*table.columns, strict=True)]
    wanted = [[cell.strip() for cell in row] for row in rows]
    assert (table.names, got) == (names, wanted), (out.getvalue(), table.names, got)


def check(data):
    if data:
        check_any(data[1:], data[0])
        check_sound(data[1:], data[0])


if __name__ == "__main__":
    fuzz(check, 400, draw)
