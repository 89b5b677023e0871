"""Cuts X, and everything that has a value for each row, into the same blocks of rows."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import dask
import distributed
import numpy as np
import scipy.sparse as sp

from .._base.checks import as_array, is_sparse
from .._base.errors import InputError, InputValueError
from .._inputs.frames import is_frame
from .._inputs.matrix import check_structure
from .._run.options import Options

# A block, its length, and the first and last of its rows that are wanted.
_Piece = tuple[Any, int, int, int]


class Rows(NamedTuple):
    """One block, as the caller gave it."""

    first: int
    X: Any
    y: Any = None
    weights: Any = None
    offset: Any = None


def persist(client: distributed.Client, columns: Mapping[str, Any]) -> list[distributed.Future]:
    """A future `Rows` for each chunk of X that has any."""
    spans = _spans(client, columns, max(len(client.nthreads()), 1))
    return [client.submit(_rows, first, pieces, pure=False) for first, pieces in spans]


def gather(
    client: distributed.Client,
    columns: Mapping[str, Any],
    check: Callable[[list[distributed.Future]], None] | None,
) -> distributed.Future:
    """A future dict of the columns, each whole. `check` is first given the chunks of X."""
    [(_, pieces)] = _spans(client, columns, 1, whole=True)
    if check is not None:
        check([piece[0] for piece in pieces["X"]])
    return client.submit(_joined, pieces, pure=False)


def loaded(client: distributed.Client, columns: Mapping[str, Any]) -> dict[str, Any]:
    """With each Dask collection on its way into the workers' memory."""
    lazy = {name: value for name, value in columns.items() if dask.is_dask_collection(value)}
    # Dask would find a sorted frame's divisions while the scheduler reads the graph. On Python
    # 3.11 both take one lock, so with a scheduler in this process each would wait for the other.
    for value in lazy.values():
        getattr(value, "divisions", None)
    # Together, so that X and y come from one run of whatever they share.
    held = client.persist(list(lazy.values())) if lazy else []
    return {**columns, **dict(zip(lazy, held, strict=True))}


def _spans(
    client: distributed.Client, columns: Mapping[str, Any], parts: int, whole: bool = False
) -> list[tuple[int, dict[str, list[_Piece]]]]:
    """The first row of each chunk of X, or of the `whole`, and each column's pieces of it."""
    given = {name: value for name, value in loaded(client, columns).items() if value is not None}
    pieces = {
        name: client.compute(delayed_blocks(name, value, parts), optimize_graph=False)
        for name, value in given.items()
    }
    lengths = {name: _lengths(client, given[name], futures) for name, futures in pieces.items()}
    ends = {name: [0, *accumulate(own)] for name, own in lengths.items()}
    if not (rows := ends["X"][-1]):
        raise InputValueError("`X` has no rows")
    for name in given:
        if ends[name][-1] != rows:
            raise InputValueError(f"`{name}` has {ends[name][-1]} rows, but X has {rows}")

    def overlaps(name: str, first: int, last: int) -> list[_Piece]:
        starts = ends[name]
        reach = range(bisect_right(starts, first) - 1, bisect_left(starts, last))
        return [
            (pieces[name][at], lengths[name][at], first - starts[at], last - starts[at])
            for at in reach
        ]

    return [
        (first, {name: overlaps(name, first, last) for name in given})
        for first, last in pairwise([0, rows] if whole else ends["X"])
        if first < last
    ]


def delayed_blocks(name: str, value: Any, parts: int) -> list[Any]:
    """A Dask collection's own blocks of rows, or a local one cut into so many."""
    if hasattr(value, "npartitions") and not hasattr(value, "chunks"):
        return list(value.to_delayed())
    if dask.is_dask_collection(value):
        if not hasattr(value, "chunks") or value.ndim not in ((2,) if name == "X" else (1, 2)):
            raise InputValueError(
                f"`{name}` must be a Dask array or data frame with a row for each row"
            )
        readable(name, value._meta)
        blocks = value.to_delayed(optimize_graph=False).reshape(value.numblocks[0], -1)
        joined = dask.delayed(partial(_side_by_side, name))
        return [row[0] if len(row) == 1 else joined(*row) for row in blocks]
    if is_sparse(value := readable(name, value)):
        check_structure(name, value)
        value = value.tocsr()
    elif not is_frame(value) and not hasattr(value, "iloc"):
        value = as_array(name, value)
    if not np.ndim(value):
        raise InputValueError(f"`{name}` must have a value for each row")
    ends = np.linspace(0, length(value), parts + 1).astype(int)
    return [dask.delayed(cut(value, *span), traverse=False) for span in pairwise(ends)]


def readable(name: str, block: Any) -> Any:
    """An array of the package `sparse` as one of SciPy's or NumPy's. Any other is unchanged."""
    if type(block).__module__.partition(".")[0] != "sparse":
        return block
    # Dask resets any other to 0 when it moves a chunk between workers.
    if block.fill_value != 0:
        raise InputValueError(
            f"`{name}` has a fill value of {block.fill_value}, but it must be 0; "
            "make it a NumPy or SciPy array"
        )
    if block.ndim != 2:
        return block.todense()
    entries = block.asformat("coo")
    return sp.csr_array((entries.data, tuple(entries.coords)), entries.shape)


def length(block: Any) -> int:
    return int(block.shape[0])


def cut(block: Any, first: int, last: int) -> Any:
    if first <= 0 and last >= length(block):
        return block
    block = block.tocsr() if is_sparse(block) else block
    return getattr(block, "iloc", block)[max(first, 0) : last]


@contextmanager
def numbered_from(first: int) -> Iterator[None]:
    """Makes an error about one block name its row in the whole."""
    try:
        yield
    except InputError as error:
        raise error.renumbered(first) from None


def aligned(value: Any) -> Any:
    """Arrays, or tuples or options of them, copied where a journey has left one unaligned."""
    if isinstance(value, np.ndarray):
        return value if value.flags.aligned else value.copy()
    if isinstance(value, Options):
        return Options(**{name: aligned(part) for name, part in vars(value).items()})
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(map(aligned, value))
    return value


def _lengths(client: distributed.Client, value: Any, blocks: list[Any]) -> list[int]:
    """Asking the workers takes a round trip, and an array mostly knows."""
    known = getattr(value, "chunks", None) if dask.is_dask_collection(value) else None
    if known and min(known[0]) > 0 and not np.isnan(sum(known[0])):
        return list(known[0])
    return list(client.gather(client.map(length, blocks, pure=False)))


def _rows(first: int, pieces: Mapping[str, Sequence[_Piece]]) -> Rows:
    return Rows(first, **_joined(pieces))


def _joined(pieces: Mapping[str, Sequence[_Piece]]) -> dict[str, Any]:
    def part(name: str, block: Any, rows: int, start: int, end: int) -> Any:
        if length(block) != rows:
            raise InputValueError(
                f"`{name}` has a chunk of {length(block)} rows that Dask takes for {rows}; "
                "call compute_chunk_sizes on it"
            )
        return cut(readable(name, block), start, end)

    parts = {name: [part(name, *piece) for piece in own] for name, own in pieces.items()}
    return {name: _stacked(own) for name, own in parts.items()}


def _stacked(blocks: list[Any]) -> Any:
    blocks = [block for block in blocks if length(block)]
    if len(blocks) == 1:
        return blocks[0]
    if hasattr(blocks[0], "iloc"):
        from dask.dataframe.dispatch import concat

        return _in_sorted_order(concat(blocks), blocks)
    if any(map(is_sparse, blocks)):
        return sp.vstack([sp.csr_array(block) for block in blocks], "csr")
    return np.concatenate(blocks)


def _in_sorted_order(whole: Any, blocks: list[Any]) -> Any:
    """Blocks that were each made categorical alone are each sorted, and so must the whole be."""
    if whole.ndim == 2:
        for at in np.flatnonzero(whole.dtypes == "category").tolist():
            whole.isetitem(at, _in_sorted_order(whole.iloc[:, at], [b.iloc[:, at] for b in blocks]))
    elif all(each.dtype == "category" for each in [whole, *blocks]):
        orders = [each.cat.categories.tolist() for each in blocks]
        if any(order != orders[0] for order in orders) and all(map(is_sorted, orders)):
            with suppress(TypeError):
                return whole.cat.reorder_categories(whole.cat.categories.sort_values())
    return whole


def is_sorted(values: list[Any]) -> bool:
    try:
        return values == sorted(values)
    except TypeError:
        return False


def _side_by_side(name: str, *blocks: Any) -> Any:
    blocks = tuple(readable(name, block) for block in blocks)
    if any(map(is_sparse, blocks)):
        return sp.hstack([sp.csr_array(block) for block in blocks], "csr")
    return np.hstack(blocks)
