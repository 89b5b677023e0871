"""Cuts X, and everything that has a value for each row, into the same blocks of rows."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import dask
import distributed
import numpy as np
import scipy.sparse as sp

from .._checks import as_array, is_sparse
from .._frames import is_frame
from .._matrix import check_structure


class Rows(NamedTuple):
    """One block, as the caller gave it."""

    first: int
    X: Any
    y: Any = None
    weights: Any = None
    offset: Any = None


def persist(
    client: distributed.Client, columns: Mapping[str, Any], whole: bool = False
) -> list[distributed.Future]:
    """A future `Rows` for each chunk of X that has any, or one for the `whole`."""
    given = {name: value for name, value in columns.items() if value is not None}
    lazy = {name: value for name, value in given.items() if dask.is_dask_collection(value)}
    # Together, so that X and y come from one run of whatever they share.
    given |= dict(zip(lazy, client.persist(list(lazy.values())) if lazy else [], strict=True))
    parts = max(len(client.nthreads()), 1)
    pieces = {
        name: client.compute(delayed_blocks(name, value, parts), optimize_graph=False)
        for name, value in given.items()
    }
    lengths = {name: client.map(length, futures, pure=False) for name, futures in pieces.items()}
    ends = {name: [0, *accumulate(own)] for name, own in client.gather(lengths).items()}
    if not (rows := ends["X"][-1]):
        raise ValueError("X has no rows")
    for name in given:
        if ends[name][-1] != rows:
            raise ValueError(f"{name} has {ends[name][-1]} rows, but X has {rows}")

    def overlaps(name: str, first: int, last: int) -> list[tuple[Any, int, int]]:
        reach = range(
            np.searchsorted(ends[name], first, "right") - 1, np.searchsorted(ends[name], last)
        )
        return [(pieces[name][at], first - ends[name][at], last - ends[name][at]) for at in reach]

    return [
        client.submit(
            _rows, first, {name: overlaps(name, first, last) for name in given}, pure=False
        )
        for first, last in pairwise([0, rows] if whole else ends["X"])
        if first < last
    ]


def delayed_blocks(name: str, value: Any, parts: int) -> list[Any]:
    """A Dask collection's own blocks of rows, or a local one cut into so many."""
    if hasattr(value, "npartitions") and not hasattr(value, "chunks"):
        return list(value.to_delayed())
    if dask.is_dask_collection(value):
        if not hasattr(value, "chunks") or value.ndim not in ((2,) if name == "X" else (1, 2)):
            raise ValueError(f"{name} must be a Dask array or data frame with a row for each row")
        blocks = value.to_delayed(optimize_graph=False).reshape(value.numblocks[0], -1)
        return [row[0] if len(row) == 1 else dask.delayed(_side_by_side)(*row) for row in blocks]
    if is_sparse(value):
        check_structure(name, value)
        value = value.tocsr()
    elif not is_frame(value) and not hasattr(value, "iloc"):
        value = as_array(name, value)
    if not np.ndim(value):
        raise ValueError(f"{name} must have a value for each row")
    ends = np.linspace(0, length(value), parts + 1).astype(int)
    return [dask.delayed(cut(value, *span), traverse=False) for span in pairwise(ends)]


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
    except (ValueError, TypeError) as error:
        message = re.sub(
            r"\b(at|in|from) row (\d+)", lambda m: f"{m[1]} row {first + int(m[2])}", str(error)
        )
        raise (TypeError if isinstance(error, TypeError) else ValueError)(message) from None


def aligned(value: Any) -> Any:
    """Tuples of arrays, copied where a journey has left one at an address that is not aligned."""
    if isinstance(value, np.ndarray):
        return value if value.flags.aligned else value.copy()
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(map(aligned, value))
    return value


def _rows(first: int, pieces: Mapping[str, Sequence[tuple[Any, int, int]]]) -> Rows:
    return Rows(
        first, **{name: _stacked([cut(*one) for one in own]) for name, own in pieces.items()}
    )


def _stacked(blocks: list[Any]) -> Any:
    blocks = [block for block in blocks if length(block)]
    if len(blocks) == 1:
        return blocks[0]
    if hasattr(blocks[0], "iloc"):
        from dask.dataframe.dispatch import concat

        return concat(blocks)
    if any(map(is_sparse, blocks)):
        return sp.vstack([sp.csr_array(block) for block in blocks], "csr")
    return np.concatenate(blocks)


def _side_by_side(*blocks: Any) -> Any:
    if any(map(is_sparse, blocks)):
        return sp.hstack([sp.csr_array(block) for block in blocks], "csr")
    return np.hstack(blocks)
