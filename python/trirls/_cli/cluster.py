"""`fit --scheduler`: the workers read the files, and this process sees none of their rows."""

import os
from collections.abc import Sequence
from typing import Any

from .._base.extras import require
from .._inputs.libsvm import Parsed, as_utf8
from .._inputs.packed import contents
from . import pandas_metadata
from .dataset import Dataset, Reading, whole_if_possible
from .libsvm import counted_from, has_index_0, parse_from
from .messages import UsageError, note, quoted, some

_OPTIONS = {
    "parquet": {
        *("format", "target", "formula", "weights", "offset", "clusters"),
        *("ignore", "categorical", "missing"),
    },
    "libsvm": {"format", "index_base", "multilabel"},
}


def connect(address: str) -> Any:
    return require("distributed", "dask", "--scheduler").Client(address)


def read(client: Any, files: Sequence[str], reading: Reading) -> Dataset:
    """Lazy collections. The workers must see the files at the same paths."""
    if "-" in files:
        raise UsageError("the workers cannot read standard input")
    paths = [os.path.abspath(file) for file in files]
    formats = (
        {reading.format}
        if reading.format
        else set(client.gather(client.map(_format, paths, pure=False)))
    )
    if formats not in ({"parquet"}, {"libsvm"}):
        raise UsageError("with --scheduler, the files must be all Parquet or all LIBSVM")
    [format] = formats
    if unused := set(reading.given()) - _OPTIONS[format]:
        raise UsageError(
            f"--{min(unused).replace('_', '-')} does not apply to these files with --scheduler"
        )
    return (_parquet if format == "parquet" else _libsvm)(client, paths, reading)


def _format(path: str) -> str:
    if os.path.isdir(path):
        return "parquet"
    with open(path, "rb") as file:
        return "parquet" if file.read(4) == b"PAR1" else "csv" if path.endswith("sv") else "libsvm"


def _place(row: int) -> str:
    return f"row {row + 1:,} of all the files"


def _parquet(client: Any, paths: list[str], reading: Reading) -> Dataset:
    frames = require("dask.dataframe", "dask", "--scheduler")
    table = frames.read_parquet(paths[0] if len(paths) == 1 else paths)
    if reading.target is None and reading.formula is None:
        raise UsageError(f"name the column to predict with --target: {some(table.columns)}")
    roles = {"y": reading.target, "weights": reading.weights, "offset": reading.offset}
    names = {role: name for role, name in roles.items() if name is not None}
    for name in [*names.values(), *reading.clusters, *reading.ignore, *reading.categorical]:
        if name not in table.columns:
            raise ValueError(f"there is no column {quoted(name)} among {some(table.columns)}")
    index = pandas_metadata.index_columns(None, table.columns)
    taken = [*names.values(), *reading.clusters]
    # A formula picks its own columns from the table.
    left_out = {*reading.ignore, *index, *(taken if reading.formula is None else ())}
    features = [name for name in table.columns if name not in left_out]
    declared = client.submit(_categorical_columns, paths[0], pure=False).result()
    # Dask keeps categories of text, with their order, but reads the others as numbers.
    declared |= dict.fromkeys(reading.known_levels, False)
    lost = [name for name in features if name in declared and table[name].dtype != "category"]
    table = table[list(dict.fromkeys([*features, *taken]))]
    note(
        "with --scheduler, the columns are fitted as they are stored: spellings are not merged, "
        "words such as NA are not missing, and no column is left out or read as numbers. "
        "The model may differ from one fitted without it"
    )
    recipe = {
        "target": reading.target,
        "offset": reading.offset,
        "missing": reading.missing or "error",
    }
    return Dataset(
        X=table[features].astype(dict.fromkeys([*reading.categorical, *lost], "category")),
        place=_place,
        names=names,
        # No spellings have been merged.
        recipe=recipe | {"exact_text": True},
        clusters=[name if reading.formula else table[name] for name in reading.clusters] or None,
        **{role: table[name] for role, name in names.items()},
    )


def _categorical_columns(path: str) -> dict[str, bool]:
    schema = require("pyarrow.dataset", "dask", "--scheduler").dataset(path).schema
    return pandas_metadata.categorical_columns((schema.metadata or {}).get(b"pandas"))


def _libsvm(client: Any, paths: list[str], reading: Reading) -> Dataset:
    import dask
    import dask.array as da

    files = client.map(_parse, paths, reading=reading, pure=False)
    rows, widths, labels, zeros = zip(
        *client.gather(client.map(_measure, files, pure=False)), strict=True
    )
    # One file that has no index 0 must still be read as the others are.
    base = int(not any(zeros)) if reading.index_base is None else reading.index_base
    shift = base if reading.index_base is None else 0
    shapes = [(max(max(widths) - shift, 0),), (max(labels),) if reading.multilabel else ()]
    X, y = (
        da.concatenate(
            [
                da.from_delayed(
                    dask.delayed(_part)(file, at, shift, (count, *shape)), (count, *shape), float
                )
                for file, count in zip(files, rows, strict=True)
            ]
        )
        for at, shape in enumerate(shapes)
    )
    return Dataset(X=X, y=y, place=_place, recipe={"index_base": base})


def _parse(path: str, reading: Reading) -> Parsed:
    """With no `--index-base`, X has the indices as they are written."""
    try:
        with open(path, "rb") as file:
            data = as_utf8(contents(file))
        parsed = parse_from(data, reading.index_base, reading.multilabel, threads=1)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    if reading.index_base is None and parsed.zero_based is False:
        return parsed._replace(X=counted_from(parsed.X, -1))
    return parsed


def _measure(file: Parsed) -> tuple[int, int, int, bool]:
    X, y, zero_based = file
    return X.shape[0], X.shape[1], y.shape[-1], bool(zero_based) or has_index_0(X)


def _part(file: tuple[Any, ...], at: int, shift: int, shape: tuple[int, ...]) -> Any:
    """X or y, as wide as in every other file."""
    if file[at].ndim == 1:
        return whole_if_possible(file[at])
    return counted_from(file[at], shift if at == 0 else 0, shape[1])
