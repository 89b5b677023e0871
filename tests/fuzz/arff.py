"""Any text is refused with a cause, or gives a row for each line of data.

The text's pieces are also written out as a sound file, which must come back as it was.
"""

import random
import re

import polars as pl
from harness import Outcome, fuzz

from trirls._cli.dataset import Reading
from trirls._cli.tables import arff

ESCAPES = {"\\": "\\\\", "'": "\\'", '"': '\\"', "%": "\\%", "\n": "\\n", "\r": "\\r", "\t": "\\t"}


def spelled(word, rng):
    """As Weka writes it, but with either quote."""
    if re.fullmatch(r"\w+", word) and rng.random() < 0.7:
        return word
    quote = rng.choice("'\"")
    return quote + word.translate(str.maketrans(ESCAPES)) + quote


def sound_file(words, rng):
    """The text, and the rows that it holds, each with its weight."""
    levels = list(dict.fromkeys(words))
    listed = rng.choice([",", ", ", ",\n"]).join(spelled(level, rng) for level in levels)
    lines = ["@relation r", "@attribute x numeric", f"@attribute c {{{listed}}}"]
    lines += ["@ATTRIBUTE 's t' string", "@data"]
    rows = []
    for word in words:
        row = (rng.choice([0, 2, -0.5, None]), rng.choice([*levels, None]), word)
        cells = ["?" if row[0] is None else str(row[0])]
        cells += ["?" if each is None else spelled(each, rng) for each in row[1:]]
        if rng.random() < 0.4:
            kept = [at for at in range(3) if row[at] != (0, levels[0], None)[at]]
            line = "{" + ", ".join(f"{at} {cells[at]}" for at in kept) + "}"
        else:
            line = rng.choice([",", " , ", "\t"]).join(cells)
        weight = rng.choice([1, 1, 2.5])
        lines.append(
            line + f", {{{weight}}}" * (weight != 1) + rng.choice(["", " % it's so", "\n"])
        )
        rows.append((*row, weight))
    return "\n".join(lines), rows


def draw(rng):
    return sound_file(rng.choices(["a", "b c", "d,e", "O'N", "5%", "{f}"], k=3), rng)[0].encode()


def check_any(text):
    with Outcome() as outcome:
        table = arff.read(text, Reading())
    if outcome.error:
        assert "line" in outcome.error, outcome.error
        return
    lines = [line.strip() for line in text.split("\n")]
    start = next(at for at, line in enumerate(lines, 1) if re.match(r"(?i)@data(\s|%|$)", line))
    # Nothing that could be a row shares the line that ends the header.
    assert not lines[start - 1][5:].partition("%")[0].strip()
    filled = [at for at, line in enumerate(lines, 1) if at > start and line[:1] not in ("", "%")]
    assert table.lines.tolist() == filled
    assert {len(column) for column in table.columns} == {len(filled)}
    for column in table.columns:
        if column.name in table.levels and table.names.count(column.name) == 1:
            assert set(column.drop_nulls()) <= set(table.levels[column.name])


def check_sound(text, rng):
    if not (words := [word.strip() for word in text.split("a") if word.strip()]):
        return
    contents, rows = sound_file(words, rng)
    with Outcome() as outcome:
        table = arff.read(contents, Reading())
    assert not outcome.error, (outcome.error, contents)
    got = [(*row, 1)[:4] for row in pl.DataFrame(table.columns).rows()]
    assert got == rows, (contents, got, rows)


def check(data):
    text = str(data, "utf-8", "ignore")
    check_any(text)
    check_sound(text[-40:], random.Random(data))


if __name__ == "__main__":
    fuzz(check, 400, draw)
