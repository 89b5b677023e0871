"""Learns y's classes and a frame's levels from blocks of rows that never meet."""

from collections.abc import Collection, Sequence
from itertools import chain
from typing import Any, NamedTuple

import distributed
import numpy as np

from .._base import checks
from .._base.errors import InputTypeError, InputValueError
from .._base.families import FAMILIES
from .._features.encoding import Encoding
from .._features.levels import Tally, check_not_identifiers, learn_levels, tally
from .._inputs.frames import Frame, is_frame
from .._inputs.labels import checked_y, encode, find_classes
from .._inputs.matrix import check_aligned
from .._run.options import Options
from .._run.schema import Schema
from ._blocks import Rows, length, numbered_from

# A block with more levels is judged alone, before the client is sent them all.
_MOST_UNCHECKED_LEVELS = 100_000


class Census(NamedTuple):
    """Of one block. It does not grow with the rows."""

    first: int
    counted: int
    columns: int
    labels: Any
    """A few rows of y, from which the same classes would be found."""
    tallies: dict[str, Tally | None] | None
    is_named: bool
    categories: dict[str, list[Any]]
    """Those of each categorical column's dtype, in order, whether or not a row has them."""


def learn(
    client: distributed.Client, blocks: list[Any], X: Any, options: Options
) -> tuple[Schema, list[Census]]:
    """The form of the whole of the data, and each block's census."""
    censuses = client.gather(client.map(take, blocks, family=options.family, pure=False))
    return _schema(censuses, X, options), censuses


def take(rows: Rows, family: str) -> Census:
    with numbered_from(rows.first):
        check_aligned(rows.X, y=rows.y, weights=rows.weights, offset=rows.offset)
        weights = checks.optional_vector("weights", rows.weights)
        # A bad weight is for the core to name.
        counts = np.ones(length(rows.X), bool) if weights is None else weights != 0
        y, counted = checked_y(rows.y, len(counts), family), int(counts.sum())
        labels = np.empty((0, y.shape[1])) if y.ndim == 2 else _typical(y[counts], family)
        if not is_frame(rows.X):
            return Census(rows.first, counted, rows.X.shape[-1], labels, None, False, {})
        frame = Frame(rows.X)
        tallies = tally(frame, weights)
        for name, one in tallies.items():
            if one and not one.declared and len(one.values) > _MOST_UNCHECKED_LEVELS:
                check_not_identifiers(name, one)
        return Census(
            rows.first,
            counted,
            len(frame.names),
            labels,
            tallies,
            frame.is_named,
            _categories(rows.X),
        )


def _categories(X: Any) -> dict[str, list[Any]]:
    # Polars' Categorical has categories too, but no order of its own.
    return {
        str(key): list(dtype.categories)
        for key, dtype in zip(X.columns, getattr(X, "dtypes", ()), strict=False)
        if str(dtype) == "category" or type(dtype).__name__ == "Enum"
    }


def _typical(y: Any, family: str) -> Any:
    if not FAMILIES[family].has_classes:
        return y[:1]
    values = np.unique(y)
    is_whole = values.dtype.kind != "f" or np.all(values == np.round(values))
    return values if is_whole or len(values) < 3 else values[[0, 1, -1]]


def _schema(censuses: Sequence[Census], X: Any, options: Options) -> Schema:
    head, counted = censuses[0], [census for census in censuses if census.counted]
    if not counted:
        raise InputValueError("`weights` are all 0")
    for census in censuses:
        if census.columns != head.columns:
            raise InputValueError(
                f"`X` has {census.columns} columns from `row`, but {head.columns} before",
                census.first,
            )
    if len({census.labels.dtype.kind in "US" for census in counted}) > 1:
        raise InputValueError("`y` has text in some blocks and numbers in others")
    encoding = None
    if head.tallies is not None and (head.is_named or any(head.tallies.values())):
        tallies = {name: _merged(name, counted, X) for name in head.tallies}
        encoding = Encoding.build(learn_levels(tallies), options.intercept)
    y = np.concatenate([census.labels for census in counted])
    return Schema.of(
        head.columns if encoding is None else encoding.width,
        sum(census.counted for census in counted),
        encode(y[:0], find_classes(y, options.family), options.family),
        encoding,
    )


def _merged(name: str, censuses: Sequence[Census], X: Any) -> Tally | None:
    parts = [(census.first, (census.tallies or {}).get(name)) for census in censuses]
    if not any(part for _, part in parts):
        return None
    firsts: dict[Any, int] = {}
    counts: dict[Any, int] = {}
    for first, part in parts:
        if part is None:
            raise InputTypeError(
                "`X` has numbers in `column` from `row`, but text elsewhere", first, name
            )
        for value, row, count in zip(part.values, part.firsts, part.counts, strict=True):
            firsts.setdefault(value, first + row)
            counts[value] = counts.get(value, 0) + count
    orders = [census.categories.get(name, []) for census in censuses]
    values = _in_order(counts, _categories(X).get(name, []), orders)
    tallies = (np.array([table[value] for value in values]) for table in (firsts, counts))
    return Tally(
        values, next(tallies), next(tallies), all(part and part.declared for _, part in parts)
    )


def _in_order(values: Collection[Any], known: list[Any], orders: list[list[Any]]) -> list[Any]:
    """By the categories that Dask knows of, or else by those of the blocks, or else sorted."""
    candidates = [known]
    # Blocks that were each made categorical alone are each sorted, and so would the whole be.
    if not all(map(_is_sorted, orders)):
        candidates += [max(orders, key=len), list(dict.fromkeys(chain(*orders)))]
    for categories in candidates:
        if len(order := [value for value in categories if value in values]) == len(values):
            return order
    return sorted(values)


def _is_sorted(values: list[Any]) -> bool:
    try:
        return values == sorted(values)
    except TypeError:
        return False
