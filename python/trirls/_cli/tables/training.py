"""Reads a table to fit: gives each column its part, and records how it was read."""

from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ..._base.errors import InputValueError
from ..._base.families import FAMILIES
from ..._features.formula.mentions import Mentions
from ..._features.levels import fillers_of
from ..._inputs.frames import Frame
from ..dataset import TARGET_NAMES, Dataset, Reading, whole_if_possible
from ..messages import UsageError, counted, note, option, quoted, some
from ..pandas_metadata import is_unnamed_index
from . import formulas, kinds, missing
from .levels import as_text, merged, respelled
from .loading import load
from .numbers import read_numbers
from .table import Table

# The argument of the library that each option's column becomes.
_ROLES = {
    "target": "y",
    "weights": "weights",
    "offset": "offset",
    "groups": "groups",
    "fold_column": "folds",
}


def read(data: Any, format: str, reading: Reading, family: str) -> Dataset:
    named = [getattr(reading, role) for role in _ROLES] + [*reading.ignore, *reading.categorical]
    usual = TARGET_NAMES if reading.formula is None else formulas.likely_names(reading.formula)
    expected = [name for name in [*named, *reading.clusters] if name]
    table = load(data, format, reading, expected + [*usual] * (reading.target is None))
    formula = None if reading.formula is None else formulas.mentioned(table, reading)
    roles = _roles(table, reading, formula)
    clusters = [column.name for column in table.find_all(reading.clusters, "--clusters")]
    forced = {column.name for column in table.find_all(reading.categorical, "--categorical")}
    forced |= reading.known_levels.keys() & set(table.names) - {*reading.ignore, roles.get("y")}
    features = _features(
        table, reading, roles.get("y"), {*roles.values(), *clusters}, forced, formula
    )
    numeric = {name for name, kind in features.items() if kind == "numbers"}
    numeric |= {roles[role] for role in ("weights", "offset") if role in roles}
    if "y" in roles and _has_numbers(table, roles["y"], reading, family, forced):
        numeric.add(roles["y"])
    columns = {
        name: _nulled(table, table.find(name, "in the file"), reading, name in numeric)
        for name in [*features, *roles.values(), *clusters]
    }
    numbers = [column for name, column in columns.items() if name in numeric]
    kinds.check_numbers(table, numbers, features)
    values, decimal = read_numbers(table, numbers, reading.decimal)
    columns |= values
    needed = [*roles.values(), *clusters, *([*formula.left, *formula.offsets] if formula else ())]
    kept = _kept_rows(table, columns, list(dict.fromkeys(needed)), reading.missing)
    columns = {name: column.filter(pl.Series(kept)) for name, column in columns.items()}
    # A hash must not depend on which spelling happens to be the commonest.
    exact = {*table.levels, *(formula.hashed if formula else ())}
    for name in [name for name in columns if name not in numeric]:
        columns[name] = merged(columns[name], is_exact := reading.exact_text or name in exact)
        if known := reading.known_levels.get(name):
            columns[name] = respelled(columns[name], known, is_exact)
    arguments: dict[str, Any] = {role: _array(columns[name]) for role, name in roles.items()}
    X = pl.DataFrame([_feature(columns[name], table.levels.get(name, [])) for name in features])
    for feature in X:
        if formula is None or feature.name not in formula.names:
            kinds.remark_on(feature.drop_nulls())
    places = Table([], table.lines[kept], table.separator)
    recipe = {
        **{role: roles.get(_ROLES[role]) for role in ("target", "weights", "offset")},
        "missing": reading.missing or "error",
        "fillers": {} if formula else _fillers(X, arguments.get("weights")),
        "na": None if reading.na is None else list(reading.na),
        "exact_text": reading.exact_text,
        "header": reading.header,
        "no_header": reading.no_header,
        "width": len(table.columns),
        "encoding": reading.encoding,
        "separator": table.separator,
        "decimal": decimal,
    }
    arguments["clusters"] = [_array(columns[name]) for name in clusters] or None
    if "y" in roles:
        arguments["y"] = whole_if_possible(arguments["y"])
        if FAMILIES[family].is_ordinal and (order := table.levels.get(roles["y"])):
            arguments["y"] = _feature(columns[roles["y"]], order)
    if formula is not None:
        # The model has no levels for text that it only compares, but new files need its spellings.
        recipe["levels"] = {
            column.name: column.dtype.categories.to_list()
            for column in X
            if column.name in formula.in_expressions and isinstance(column.dtype, pl.Enum)
        }
        X = pl.DataFrame([_whole(column) for column in X])
        own = {roles[role]: arguments[role] for role in ("y", "weights", "offset") if role in roles}
        # A column that the formula subtracts need only be there.
        own |= {name: np.zeros(kept.sum()) for name in {*formula.subtracted} - {*own, *X.columns}}
        X = pl.DataFrame(X.to_dict() | {name: pl.Series(name, each) for name, each in own.items()})
    return Dataset(X=X, place=places.place, names=roles, recipe=recipe, **arguments)


def _roles(table: Table, reading: Reading, formula: Mentions | None) -> dict[str, str]:
    """The name of the column for y, and for each other argument that has one."""
    roles = {
        argument: table.find(name, f"for --{role.replace('_', '-')}").name
        for role, argument in _ROLES.items()
        if (name := getattr(reading, role)) is not None
    }
    if formula is not None and formula.target is not None:
        roles["y"] = formula.target
    if "y" not in roles and formula is None:
        likely = [column.name for name in TARGET_NAMES for column in table.matching(name)]
        if not likely and "target" in table.roles:
            likely = [table.roles["target"]]
        if len(likely) != 1:
            raise UsageError(f"name the column to predict with --target: {some(table.names)}")
        note(f"predicting column {quoted(likely[0])}; --target names another")
        roles["y"] = likely[0]
    if "weights" in table.roles and table.roles["weights"] not in reading.ignore:
        weights = roles.setdefault("weights", table.roles["weights"])
        note(f"the rows are weighted by column {quoted(weights)}")
    if len(set(roles.values())) < len(roles):
        raise UsageError("the target, weights, offset, groups and folds must be different columns")
    return roles


def _features(
    table: Table,
    reading: Reading,
    target: str | None,
    taken: set[str],
    forced: set[str],
    formula: Mentions | None,
) -> dict[str, kinds.Kind]:
    """`taken` are the columns that have another part, which only a formula can make features."""
    ignored = {column.name for column in table.find_all(reading.ignore, "--ignore")}
    if both := ignored & {*forced, target}:
        raise UsageError(f"--ignore names column {quoted(min(both))}, which another option uses")
    features: dict[str, kinds.Kind] = {}
    if formula is not None:
        ignored |= set(table.names) - formulas.reached_by_dot(table, str(reading.formula), formula)
    for at, column in enumerate(table.columns, 1):
        name = column.name
        if formula is not None and name in formula.names and name != target:
            is_forced = name in forced or name in formula.as_levels or name in table.levels
            features[name] = _named_kind(_nulled(table, column, reading), is_forced)
        if not name and column.count() and name not in table.aside and formula is None:
            note(f"left out column {at}, which has no name")
        if not name or name in ignored or name in taken:
            continue
        if name in table.aside and name not in forced:
            if not is_unnamed_index(name):
                note(f"left out column {quoted(name)}, which {table.aside[name]}")
            continue
        column = _nulled(table, column, reading)
        kind = kinds.kind_of(column)
        can_force = kind not in ("nothing", "lists")
        if (name in forced or name in table.levels) and can_force:
            features[name] = "categories"
        elif kind in ("numbers", "categories"):
            features[name] = kind
        else:
            way = f". {option('--categorical', name)} keeps it as categories" * can_force
            note(f"left out column {quoted(name)}, which {kinds.describe(column, kind)}{way}")
    if not features and formula is None:
        hint = "; if the cells were split wrongly, pass --separator" * (len(table.columns) == 1)
        raise ValueError(f"no column is left to predict {quoted(target)} from{hint}")
    return features


def _named_kind(column: pl.Series, is_forced: bool) -> kinds.Kind:
    """A column that a formula names is never left out."""
    kind = kinds.kind_of(column)
    can_force = kind not in ("nothing", "lists")
    if is_forced and can_force:
        return "categories"
    if kind in ("numbers", "categories"):
        return kind
    way = "; put it inside C() to fit it as categories" * can_force
    raise ValueError(f"column {quoted(column.name)} {kinds.describe(column, kind)}{way}")


def _nulled(
    table: Table, column: pl.Series, reading: Reading, among_numbers: bool = False
) -> pl.Series:
    """A level that the file declares, such as NA, is missing only if `--na` says so."""
    words = (reading.na or ()) if column.name in table.levels else reading.na
    return missing.nulled(column, words, among_numbers)


def _has_numbers(table: Table, name: str, reading: Reading, family: str, forced: set[str]) -> bool:
    """Whether the target is to be read as numbers rather than as labels."""
    column = _nulled(table, table.find(name, "for --target"), reading)
    kind = kinds.kind_of(column)
    if kind in ("nothing", "lists"):
        raise ValueError(f"the target, {quoted(name)}, {kinds.describe(column, kind)}")
    if not FAMILIES[family].has_classes:
        return True
    if name in forced:
        return False
    if name in table.levels and not as_text(column).str.contains(r"^-?\d+$").all():
        return False
    if kind in ("dates", "identifiers"):
        raise ValueError(
            f"the target, {quoted(name)}, {kinds.describe(column, kind)}. "
            f"If those are its classes, pass {option('--categorical', name)}"
        )
    # These labels would come back in another form if they went through numbers.
    text = as_text(column).drop_nulls().unique()
    codes = text.str.contains(r"^0\d+$|^\d{16,}$").any() and text.str.contains(r"^\d+$").all()
    truths = text.str.contains("(?i)^(true|false)$").all()
    return kind == "numbers" and not codes and not truths


def _kept_rows(
    table: Table, columns: dict[str, pl.Series], never_filled: list[str], rule: str | None
) -> NDArray[np.bool_]:
    every = list(columns.values())
    if rule in (None, "error"):
        advice = (
            "--missing drop leaves such rows out, --missing mean fills their features in, and "
            "--ignore leaves columns out"
        )
        missing.check_complete(table, every, advice)
    # A made-up target or weight would be made-up evidence.
    needed = every if rule == "drop" else [columns[name] for name in never_filled]
    gaps = missing.rows_with_gaps(needed, len(table.lines))
    if gaps.all():
        raise ValueError(
            f"every row has a missing value: {missing.tally(needed)}. --ignore leaves columns out"
        )
    if gaps.any():
        note(
            f"left out {gaps.sum():,} of {counted(len(gaps), 'row')} for missing values: "
            f"{missing.tally(needed)}"
        )
    if filled := missing.tally(each.filter(pl.Series(~gaps)) for each in every if each.has_nulls()):
        text = "a level of their own" if rule == "level" else "the commonest level"
        note(f"filled in missing values, by the mean or {text}: {filled}")
    return ~gaps


def _feature(column: pl.Series, declared: list[str]) -> pl.Series:
    if column.dtype != pl.String:
        return column
    # The first level is the reference. Codes go by value, so that 9 comes before 10.
    levels = column.drop_nulls().unique().sort()
    if not (codes := levels.cast(pl.Float64, strict=False)).has_nulls():
        levels = levels.gather(np.argsort(codes.to_numpy(), kind="stable"))
    present = dict.fromkeys(levels)
    ordered = dict.fromkeys(level for level in declared if level in present) | present
    return column.cast(pl.Enum(list(ordered)))


def _whole(column: pl.Series) -> pl.Series:
    """Numbers inside C() name their levels, which should be 2 rather than 2.0."""
    if not column.dtype.is_float():
        return column
    is_whole = whole_if_possible(column.drop_nulls().to_numpy()).dtype.kind == "i"
    return column.cast(pl.Int64) if is_whole else column


def _array(column: pl.Series) -> NDArray[Any]:
    return column.to_numpy().astype(str) if column.dtype == pl.String else column.to_numpy()


def _fillers(X: pl.DataFrame, weights: NDArray[Any] | None) -> dict[str, Any]:
    """For `predict --missing mean`, whatever the rule of the fit."""
    for column in X:
        if not column.count():
            raise ValueError(
                f"column {quoted(column.name)} has no values in the rows that are kept"
            )
    frame = Frame(X, allows_gaps=True)
    try:
        return fillers_of(frame, None if weights is None else weights.astype(np.float64))
    except InputValueError:
        # The fit reports what is wrong with the weights.
        return fillers_of(frame, None)
