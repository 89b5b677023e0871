"""Any file is refused with a cause, or is fitted and predicted with every row accounted for.

This reaches the guess at the format, the encodings, LIBSVM's line of counts and the columns' kinds.
The file is also packed in two streams, which must unpack whole, or be refused once damaged.
"""

import bz2
import dataclasses
import gzip
import io
import lzma
import random
from functools import partial

import arff
import delimited
import number_cells
from harness import Outcome, fuzz, scratch_file

import trirls
from trirls._cli.dataset import Reading
from trirls._cli.reading import RECIPE_KEY, read_new, read_training
from trirls._inputs.packed import contents

PACKERS = [partial(gzip.compress, mtime=0), partial(bz2.compress, compresslevel=1)]
PACKERS += [partial(lzma.compress, preset=0)]
WORDS = ["a", "A.", "b", "", "NA", "2024-01-02", "Total", "true", "007", "3", "y"]
# A sound LIBSVM file can be billions of columns wide.
WIDEST = 1000


def draw(rng):
    match rng.randrange(5):
        case 0:
            text = delimited.draw(rng)[1:].decode()
        case 1:
            text = arff.draw(rng).decode()
        case 2:
            text = rng.choice(["", "2 3\n", "# a\n2 3 2\n"]) + "1 1:0.5 2:1\n0 qid:1 2:3\n"
        case _:
            cells = number_cells.draw(rng)[1:].decode().split("\n") * 2
            rows = [f"{at % 2};{cell};{rng.choice(WORDS)}\n" for at, cell in enumerate(cells)]
            text = "y;x;t\n" + "".join(rows)
    return rng.randbytes(1) + text.encode(rng.choice(["utf-8"] * 6 + ["utf-16", "utf-32"]))


def options(flags):
    rng = random.Random(flags)
    choices = [{}, {}, {"missing": "drop"}, {"missing": "mean"}, {"missing": "level"}]
    reading = rng.choice(choices) | rng.choice([{}, {}, {}, {"skip": [rng.randint(1, 4)]}])
    return reading | rng.choice([{}, {}, {}, {"no_header": True, "target": "1"}, {"na": ["0"]}])


def check_reading(path, given):
    with Outcome() as fitting:
        data = read_training(path, Reading(**given), "binomial")
        rows = data.X.shape[0]
        assert data.y.shape[0] == rows
        assert len({data.place(row) for row in range(rows)}) == rows
        if max(data.X.shape[1], data.y.shape[-1]) > WIDEST:
            return
        model = trirls.fit(
            data.X, data.y, missing=given.get("missing", "error"), max_iter=1, threads=1
        )
    if fitting.error:
        return
    model = dataclasses.replace(model, metadata={RECIPE_KEY: data.recipe})
    with Outcome() as predicting:
        new = read_new(path, Reading(skip=given.get("skip", ())), model)
    if predicting.error:
        # Only what the fit left out, and told of, can be wrong with its own file.
        assert "left out" in fitting.notes, predicting.error
        return
    places = {new.place(row) for row in range(new.X.shape[0])}
    assert places >= {data.place(row) for row in range(rows)}
    assert len(places) == rows or "left out" in fitting.notes


def check_packing(data, rng):
    pack, cut = rng.choice(PACKERS), rng.randint(0, len(data))
    first = pack(data[:cut])
    packed = bytearray(first + pack(data[cut:]))
    assert contents(io.BytesIO(packed)) == data
    # The first bytes name the codec, and a file that ends between two streams is sound.
    at = rng.choice([at for at in range(6, len(packed)) if at != len(first)])
    packed[at:] = rng.choice([b"", bytes([packed[at] ^ rng.randint(1, 255)]) + packed[at + 1 :]])
    with Outcome():
        assert contents(io.BytesIO(packed)) == data


def check(data):
    if data:
        with scratch_file(data[1:]) as path:
            check_reading(path, options(data[0]))
        check_packing(data[1:], random.Random(data))


if __name__ == "__main__":
    fuzz(check, 400, draw)
