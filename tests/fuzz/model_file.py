"""Any file fails to load with a ValueError, or gives a model that can be used.

Most mutations change one value in the header or one array, and write a sound archive around it.
Otherwise its checksums would keep nearly every input from the checks on the model.
"""

import contextlib
import io
import json
import pickle
import random
import sys
import warnings
import zipfile
from pathlib import Path

import atheris
import numpy as np
import pandas as pd
import scipy.sparse as sp
from harness import scratch_file

import trirls

SEEDS = Path(__file__).parent.parent / "models"
HEADER = "header.json"
COUNTS = [-1, 0, 1, 2, 3, 100, 101, 2**31, 2**32 - 2, 2**32, 2**63 - 1, 2**63, 10**400]
VALUES = [*COUNTS, None, True, False, 0.5, 1e308, "", "\0", "\ud800", "x" * 300, [], {}, [[]]]
# The words of a saved formula, so that one transform can become another.
VALUES += ["round", "where", "isin", "equal", "cross", "python", "bs", "cc", "levels", "numbers"]
NUMBERS = [0, 1, -1, 2, 0.5, 5e-324, 2**31 - 1, 1e200, -1e308, 1e308, np.inf, -np.inf, np.nan]
DTYPES = ["<f8", ">f8", "f2", "f4", "g", "i1", "<i4", ">i4", "i8", "u8", "?", "S2", "U3", "c16"]
# A sparse model can be sound and yet billions of columns wide.
WIDEST = 10_000


def unpack(data):
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def pack(members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content)
    return file.getvalue()


def places(value):
    """Each container inside a JSON value, with each of its keys."""
    keys = value if isinstance(value, dict) else range(len(value) if type(value) is list else 0)
    for key in keys:
        yield value, key
        yield from places(value[key])


def change_header(members, donor, rng):
    header, other = json.loads(members[HEADER]), json.loads(donor[HEADER])
    container, key = rng.choice(list(places(header)))
    namesakes = [source[at] for source, at in places(other) if at == key]
    if rng.random() < 0.15:
        del container[key]
    elif isinstance(container, list) and rng.random() < 0.3:
        container.append(container[key])
    else:
        container[key] = rng.choice(namesakes if namesakes and rng.random() < 0.5 else VALUES)
    members[HEADER] = json.dumps(header).encode()


def change_array(members, _, rng):
    name = rng.choice([name for name in members if name != HEADER])
    array = np.load(io.BytesIO(members[name]))
    with np.errstate(all="ignore"):
        match rng.randrange(6):
            case 0:
                array = array.astype(rng.choice(DTYPES))
            case 1:
                array = np.resize(array, [rng.randrange(5) for _ in range(rng.randrange(3))])
            case 2:
                array = np.array(array, order="F")
            case 3:
                array[...] = rng.choice(NUMBERS)
            case _:
                array.flat[rng.randrange(array.size)] = rng.choice(NUMBERS)
    np.save(file := io.BytesIO(), array)
    members[name] = file.getvalue()
    list_arrays(members)


def borrow_field(members, donor, rng):
    """Takes a field from another kind of model, whether it is in the header or in arrays."""
    header, fields = json.loads(members[HEADER]), json.loads(donor[HEADER])["model"]
    field = rng.choice([*fields, *(name.removesuffix(".npy") for name in donor if name != HEADER)])
    header["model"].pop(field, None)
    header["model"] |= {field: fields[field]} if field in fields else {}
    for part in ("", "_data", "_indices", "_indptr"):
        members.pop(name := f"{field}{part}.npy", None)
        members |= {name: donor[name]} if name in donor else {}
    members[HEADER] = json.dumps(header).encode()
    list_arrays(members)


def change_bytes(members, _, rng):
    name = rng.choice(list(members))
    members[name] = atheris.Mutate(members[name], len(members[name]) + 16)


def list_arrays(members):
    """Makes the header agree with the arrays."""
    names = [name.removesuffix(".npy") for name in members if name != HEADER]
    arrays = {name: np.load(io.BytesIO(members[f"{name}.npy"])) for name in names}
    odd = [name for name, a in arrays.items() if a.dtype.kind == "f" and not np.isfinite(a).all()]
    header = json.loads(members[HEADER]) | {"arrays": names, "not_finite": odd}
    members[HEADER] = json.dumps(header).encode()


DONORS = [unpack(path.read_bytes()) for path in sorted(SEEDS.glob("*.npz"))]
CHANGES = [change_header, change_header, change_array, change_array, borrow_field, change_bytes]


def mutate(data, longest, seed):
    rng = random.Random(seed)
    if rng.random() < 0.85:
        # An input that is too damaged to take apart has its bytes changed instead.
        with contextlib.suppress(Exception):
            members = unpack(data)
            rng.choice(CHANGES)(members, rng.choice(DONORS), rng)
            return pack(members)[:longest]
    return atheris.Mutate(data, longest)


def rows_for(model, width):
    yield sp.csr_array(([1.0], ([0], [width - 1])), (2, width)) if width else np.ones((2, 0))
    yield np.ones((2, width))
    if model.source_columns is not None:
        values = {name: model.levels.get(name, [1.0])[-1] for name in model.source_columns}
        yield [values]
        # Arrow's strings cannot hold a lone surrogate, though a name can.
        with contextlib.suppress(UnicodeEncodeError):
            yield pd.DataFrame([values])


def use(model):
    width = getattr(model, "basis", model.coef).shape[-1]
    if width > WIDEST:
        return
    outputs = np.shape(model.classes if model.family == "ordinal" else model.intercept)
    for X in rows_for(model, width):
        with contextlib.suppress(ValueError, trirls.InputTypeError):
            assert model.predict(X).shape == (np.shape(X)[0], *outputs)
    X = np.ones((2, width))
    for call in (
        lambda: model.classify(X),
        lambda: model.rank(X, 1),
        lambda: model.predict(X, posterior=True),
        lambda: model.predict(X, king_zeng=True),
        model.interval,
    ):
        with contextlib.suppress(ValueError, trirls.InputTypeError):
            call()
    assert str(model.summary())
    assert repr(pickle.loads(pickle.dumps(model))) == repr(model)


def check(data):
    with scratch_file(data) as path:
        try:
            model = trirls.load(path)
        except ValueError:
            return
    with np.errstate(all="ignore"):
        use(model)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    seeds = ",".join(str(path) for path in SEEDS.glob("*.npz"))
    atheris.Setup(
        [*sys.argv, f"-seed_inputs={seeds}", "-max_len=16384"], check, custom_mutator=mutate
    )
    atheris.Fuzz()
