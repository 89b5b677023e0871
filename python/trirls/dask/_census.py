"""Learns y's classes and a frame's levels from blocks of rows that never meet."""

from collections.abc import Collection, Mapping, Sequence
from functools import partial
from itertools import chain
from typing import TYPE_CHECKING, Any, NamedTuple

import distributed
import numpy as np

from .._base.checks import Floats
from .._base.errors import InputTypeError, InputValueError
from .._base.families import FAMILIES
from .._features.levels import Tally, check_not_identifiers, tally
from .._inputs.frames import Frame
from .._run.block import Block, no_rows
from .._run.inheritance import levels_for
from .._run.options import Options
from .._run.schema import Schema
from ._blocks import Rows, is_sorted, numbered_from

if TYPE_CHECKING:
    from .._features.formula.drafts import Learned

# A block with more levels is judged alone, before the client is sent them all.
_MOST_UNCHECKED_LEVELS = 100_000


class Census(NamedTuple):
    """Of one block. It does not grow with the rows."""

    first: int
    counted: int
    columns: int
    is_sparse: bool
    labels: Any
    """A few rows of y, from which the same classes would be found."""
    repeats: Any
    """How many rows have each of `labels`, if those are whole numbers or text."""
    is_column: bool
    order: list[Any] | None
    has_offset: bool
    has_weights: bool
    sums: Floats | None
    tallies: dict[str, Tally | None] | None
    is_named: bool
    categories: dict[str, list[Any]]
    """Those of each categorical column's dtype, in order, whether or not a row has them."""


def learn(
    client: distributed.Client,
    blocks: list[Any],
    X: Any,
    options: Options,
    learned: "Learned | None",
) -> tuple[Schema, list[Census]]:
    """The form of the whole of the data, and each block's census."""
    meant = () if options.given_prior is None else tuple(options.given_prior.levels)
    count = partial(take, family=options.family, missing=options.missing, meant=meant)
    censuses = client.gather(client.map(count, blocks, pure=False))
    return _schema(censuses, X, options, learned), censuses


def take(rows: Rows, family: str, missing: str, meant: Collection[str] = ()) -> Census:
    with numbered_from(rows.first):
        block = Block.of(rows.X, rows.y, rows.weights, rows.offset, family, missing)
        y, frame = block.y, block.source if isinstance(block.source, Frame) else None
        # A bad weight is for the core to name.
        counts = np.ones(block.rows, bool) if block.weights is None else block.weights != 0
        labels, repeats = (
            (np.empty((0, y.shape[1])), np.empty(0)) if y.ndim == 2 else _typical(y[counts], family)
        )
        tallies = None if frame is None else tally(frame, block.weights)
        check_sendable(tallies or {}, meant)
        return Census(
            first=rows.first,
            counted=int(counts.sum()),
            columns=block.columns,
            is_sparse=block.is_sparse,
            labels=labels,
            repeats=repeats,
            is_column=block.is_column,
            order=block.order,
            has_offset=block.has_offset,
            has_weights=block.has_weights,
            sums=block.sums,
            tallies=tallies,
            is_named=frame is not None and frame.is_named,
            categories={} if frame is None else categories_of(rows.X),
        )


def check_sendable(tallies: Mapping[str, Tally | None], meant: Collection[str]) -> None:
    """The columns that were factors of the prior are `meant`, however many levels they have."""
    for name, one in tallies.items():
        if one and not (one.declared or name in meant) and len(one.values) > _MOST_UNCHECKED_LEVELS:
            check_not_identifiers(name, one)


def categories_of(X: Any) -> dict[str, list[Any]]:
    # Polars' Categorical has categories too, but no order of its own.
    return {
        str(key): list(dtype.categories)
        for key, dtype in zip(X.columns, getattr(X, "dtypes", ()), strict=False)
        if str(dtype) == "category" or type(dtype).__name__ == "Enum"
    }


def _typical(y: Any, family: str) -> tuple[Any, Any]:
    if not FAMILIES[family].has_classes:
        return y[:1], np.ones(len(y[:1]))
    values, repeats = np.unique(y, return_counts=True)
    is_whole = values.dtype.kind != "f" or np.all(values == np.round(values))
    chosen = slice(None) if is_whole or len(values) < 3 else [0, 1, -1]
    return values[chosen], repeats[chosen]


def _schema(
    censuses: Sequence[Census], X: Any, options: Options, learned: "Learned | None"
) -> Schema:
    head, counted = censuses[0], [census for census in censuses if census.counted]
    if not counted:
        raise no_rows(has_gaps=options.missing != "error")
    for census in censuses:
        if census.columns != head.columns:
            raise InputValueError(
                f"`X` has {census.columns} columns from `row`, but {head.columns} before",
                census.first,
            )
    if len({census.labels.dtype.kind in "US" for census in counted}) > 1:
        raise InputValueError("`y` has text in some blocks and numbers in others")
    parts = [census.sums for census in counted if census.sums is not None]
    levels, sums = None, np.sum(parts, axis=0) if parts else None
    if head.tallies is not None:
        known = categories_of(X)
        tallies = {name: merged(name, counted, known.get(name, [])) for name in head.tallies}
        if head.is_named or any(tallies.values()):
            levels = levels_for(tallies, sums, options)
    orders = [census.order for census in counted if census.order is not None]
    order = _in_order(dict.fromkeys(chain(*orders)), [], orders) if orders else None
    if learned is not None and learned.whole.response.levels is not None:
        order = learned.whole.response.levels
    return Schema.of(
        options,
        rows=sum(census.counted for census in counted),
        columns=head.columns,
        is_sparse=head.is_sparse,
        levels=levels,
        sums=sums,
        y=np.concatenate([census.labels for census in counted]),
        repeats=np.concatenate([census.repeats for census in counted]),
        is_column=head.is_column,
        order=order,
        has_offset=any(census.has_offset for census in counted),
        has_weights=any(census.has_weights for census in censuses),
        learned=learned,
    )


def merged(name: str, censuses: Sequence[Any], known: list[Any]) -> Tally | None:
    """One column's tally over all the blocks. `known` are the categories that Dask knows of."""
    parts = [(census.first, (census.tallies or {}).get(name)) for census in censuses]
    # A block with nothing but gaps in a column does not show whether it is numbers or text.
    if not all(part for _, part in parts) and not any(part and part.values for _, part in parts):
        return None
    for first, part in parts:
        if part is None:
            raise InputTypeError(
                "`X` has numbers in `column` from `row`, but text elsewhere", first, name
            )
    tallies = [part for _, part in parts if part]
    every = list(chain.from_iterable(part.values for part in tallies))
    orders = [census.categories.get(name, []) for census in censuses]
    values = _in_order(dict.fromkeys(every), known, orders)
    places = dict(zip(values, range(len(values)), strict=True))
    codes = np.fromiter(map(places.__getitem__, every), np.intp, len(every))
    firsts = np.full(len(values), np.iinfo(np.intp).max)
    np.minimum.at(firsts, codes, np.concatenate([at + part.firsts for at, part in parts if part]))
    counts, totals = (
        np.bincount(codes, np.concatenate([getattr(part, field) for part in tallies]), len(values))
        for field in ("counts", "totals")
    )
    return Tally(
        values=values,
        firsts=firsts,
        counts=counts.astype(np.intp),
        declared=all(part.declared for part in tallies if part.values),
        totals=totals.astype(np.float64),
        gaps=sum(part.gaps for part in tallies),
    )


def _in_order(values: Collection[Any], known: list[Any], orders: list[list[Any]]) -> list[Any]:
    """By the categories that Dask knows of, or else by those of the blocks, or else sorted."""
    candidates = [known]
    # Blocks that were each made categorical alone are each sorted, and so would the whole be.
    if not all(map(is_sorted, orders)):
        candidates += [max(orders, key=len), list(dict.fromkeys(chain(*orders)))]
    for categories in candidates:
        if len(order := [value for value in categories if value in values]) == len(values):
            return order
    return sorted(values)
