"""Reads a table to predict. The model says what each column is, so nothing is guessed again."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import polars as pl

from ..._features.filling import FILLING_RULES
from ..._features.level_rules import are_unseen, describe_unseen
from ..._features.terms import Categorical
from ..._model.model import Model
from ..dataset import Dataset, Reading
from ..messages import UsageError, counted, note, quoted, some
from . import missing
from .kinds import check_numbers
from .levels import respelled
from .loading import load
from .numbers import read_numbers
from .table import Table, first

_INHERITED = {"offset", "missing", "na", "header", "no_header"}


def read(
    data: Any, format: str, reading: Reading, model: Model, recipe: Mapping[str, Any]
) -> Dataset:
    inherited = (_INHERITED & recipe.keys()) - set(reading.given())
    # These formats always name their columns.
    if reading.header or format in ("parquet", "arff"):
        inherited -= {"no_header"}
    if reading.no_header:
        inherited -= {"header"}
    reading = dataclasses.replace(reading, **{key: recipe[key] for key in inherited})
    offset = [] if reading.offset is None else [reading.offset]
    table = load(
        data,
        format,
        reading,
        [*(_sources(model, reading) or ()), *offset, *reading.id, *reading.ignore],
        to_predict=True,
        fallback_encoding=recipe.get("encoding"),
    )
    if recipe.get("no_header"):
        table = _numbered_as_in_training(table, recipe)
    ids = table.find_all(reading.id, "--id")
    offsets = [table.find(name, "for the offset") for name in offset]
    features = _features(table, reading, model, [*ids, *offsets])
    cells = _cells(table, features, offsets, reading, model, recipe)
    columns = {name: cells[column.name] for name, column in features.items()}
    needed = list(cells.values())
    rule = reading.missing or model.missing
    if rule in FILLING_RULES:
        model = _filling(model, rule, columns, recipe.get("fillers", {}))
        needed = [cells[column.name] for column in offsets]
        if (formula := model._learned_formula) is not None:
            needed += [columns[name] for each in formula.offsets for name in each.columns]
    elif rule != "drop":
        advice = "--missing drop leaves their predictions empty, and --missing mean fills them in"
        missing.check_complete(table, needed, advice)
    kept = ~missing.rows_with_gaps(needed, len(table.lines))
    if not kept.all():
        note(
            f"no prediction for {counted(int((~kept).sum()), 'row')} with missing values: "
            f"{missing.tally(needed)}"
        )
    # A formula may read no column, and a frame needs one to have rows.
    X = pl.DataFrame(columns or {"": table.lines}).filter(pl.Series(kept))
    places = Table([], table.lines[kept], table.separator)
    for saved in model._categoricals:
        _note_unseen(X[saved.name], saved, places)
    return Dataset(
        X=X,
        model=model,
        place=places.place,
        offset=cells[offsets[0].name].to_numpy()[kept] if offsets else None,
        kept=kept,
        ids={column.name: column.cast(pl.String).fill_null("").to_list() for column in ids},
    )


def _numbered_as_in_training(table: Table, recipe: Mapping[str, Any]) -> Table:
    """With no header, a file that lacks the target has its later columns one place early."""
    names = [str(at + 1) for at in range(recipe["width"])]
    if len(table.columns) == len(names) - 1:
        names = [name for name in names if name != recipe["target"]]
    if len(table.columns) != len(names):
        raise ValueError(
            f"the table has {counted(len(table.columns), 'column')}, but with no header it needs "
            f"the training file's {len(names)}, or all of those but the target"
        )
    columns = [column.alias(name) for column, name in zip(table.columns, names, strict=True)]
    return dataclasses.replace(table, columns=columns)


def _sources(model: Model, reading: Reading) -> tuple[str, ...] | None:
    """The columns that the model needs, apart from an offset that is read by itself."""
    formula = model._learned_formula
    return (
        model.source_columns if formula is None or reading.offset is None else formula.read_by_terms
    )


def _features(
    table: Table, reading: Reading, model: Model, others: list[pl.Series]
) -> dict[str, pl.Series]:
    """The file's column for each of the model's."""
    ignored = {column.name for column in table.find_all(reading.ignore, "--ignore")}
    if (sources := _sources(model, reading)) is not None:
        found = {name: table.find(name, "for the model") for name in sources}
        if needed := ignored & {column.name for column in found.values()}:
            raise UsageError(f"--ignore names column {quoted(min(needed))}, which the model needs")
        if len({column.name for column in found.values()}) < len(found):
            absent = (name for name, column in found.items() if column.name != name)
            raise ValueError(f"there is no column {some(absent)} for the model")
        return found
    ignored |= {"", *table.aside, *(column.name for column in others)}
    names = [name for name in table.names if name not in ignored]
    if len(names) != model._n_features:
        raise ValueError(
            f"the model has {counted(model._n_features, 'feature')} and no names for them, but "
            f"the table has {counted(len(names), 'column')}: {some(names)}. "
            "--ignore leaves some out"
        )
    note("the model has no column names, so the columns are taken in their order")
    return {name: table.find(name, "for the model") for name in names}


def _cells(
    table: Table,
    features: dict[str, pl.Series],
    offsets: list[pl.Series],
    reading: Reading,
    model: Model,
    recipe: Mapping[str, Any],
) -> dict[str, pl.Series]:
    """Each column as numbers or as levels, with null where missing, by its name in the file."""
    levels = dict(model.levels)
    if (formula := model._learned_formula) is not None:
        numbers = {leaf["name"] for leaf in formula.leaves if leaf["holds"] == "numbers"}
        texts = {leaf["name"] for leaf in formula.leaves} - numbers
        levels = {
            name: levels.get(name) or recipe.get("levels", {}).get(name, ()) for name in texts
        }
    numeric = [column for name, column in features.items() if name not in levels] + offsets
    numeric = [missing.nulled(column, reading.na, among_numbers=True) for column in numeric]
    check_numbers(table, numeric, features=())
    # Another separator suggests another program or country, whose decimal mark may differ.
    usual = recipe.get("decimal") if recipe.get("separator") == table.separator else None
    cells = read_numbers(table, numeric, reading.decimal, usual)[0]
    for name, known in levels.items():
        if (column := features[name]).dtype.is_nested():
            raise ValueError(f"column {quoted(name)} holds lists, not categories")
        text = respelled(column, known, recipe.get("exact_text", False))
        # A model from Python may have a level such as NA.
        cells[column.name] = text.zip_with(
            text.is_in(list(known)).fill_null(False), missing.nulled(text, reading.na)
        )
    return cells


def _filling(
    model: Model, rule: str, columns: dict[str, pl.Series], fillers: Mapping[str, Any]
) -> Model:
    """The model, made to fill in gaps by this rule. `fillers` are those of its training file."""
    gappy = {name: column for name, column in columns.items() if column.has_nulls()}
    if not gappy:
        return model
    if rule != model.missing:
        if rule == "level" or model.formula is not None:
            raise UsageError(f"--missing {rule} needs a model that was fitted with it")
        if columns.keys() - fillers.keys():
            raise ValueError(
                f"the model holds no training mean for {some(sorted(gappy))}, since trirls fit did "
                "not make it from a table; pass --missing drop"
            )
        model = model._filling_with(fillers)
    note(f"filled in missing values as in training: {missing.tally(gappy.values())}")
    return model


def _note_unseen(column: pl.Series, saved: Categorical, places: Table) -> None:
    """The library's rule for an unseen level, told once for the file and with a line number."""
    column = column if saved.filler is None else column.fill_null(saved.filler)
    names = column.unique(maintain_order=True)
    if strangers := names.filter(pl.Series(are_unseen(names, saved.levels))).to_list():
        unseen = column.is_in(strangers)
        reference = None if saved.shrunk else quoted(saved.levels[0])
        note(
            f"column {quoted(column.name)} {describe_unseen(map(quoted, strangers), reference)}, "
            f"in {counted(int(unseen.sum()), 'row')} from {places.place(first(unseen))}"
        )
