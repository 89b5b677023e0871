"""Lazy predictions, chunk by chunk."""

import dataclasses
from itertools import accumulate, pairwise
from typing import Any

import dask
import dask.array as da
import numpy as np

from .._base import checks
from .._base.checks import Floats
from .._base.errors import InputError, InputTypeError, InputValueError
from .._model.model import Model
from .._model.queries import check_offset
from ._blocks import cut, delayed_blocks, length, readable


def predict(model: Model, X: Any, *, offset: Any = None, threads: int | None = 1) -> da.Array:
    """`model.predict` as a Dask array, with a chunk for each block of X's rows.

    Args:
        model: Any trirls model.
        X: A Dask array with dense or sparse chunks, or a Dask data frame.
        offset: Per row. If the sizes of X's chunks are not known, it must have the same chunks.
            For a model with a formula, it may name a column.
        threads: For each task. A worker runs as many tasks at once as it has threads.
    """
    checks.instance("model", model, Model)
    if not dask.is_dask_collection(X):
        raise InputTypeError(
            "`X` must be a Dask array or data frame; for any other, call model.predict"
        )
    threads, blocks = checks.optional_count("threads", threads), delayed_blocks("X", X, 1)
    sizes = X.chunks[0] if hasattr(X, "chunks") else [np.nan] * len(blocks)
    is_whole = offset is None or (isinstance(offset, str) and model.formula is not None)
    offsets = [offset] * len(blocks) if is_whole else _offsets(offset, sizes)
    # The warning belongs here, once, and not in each worker's log.
    check_offset(model, offset)
    shared = dask.delayed(dataclasses.replace(model, has_offset=False), traverse=False)
    firsts = [0, *accumulate(sizes)]
    chunks = [
        da.from_delayed(
            dask.delayed(_predict)(shared, block, own, threads, at, firsts[at]),
            (size, *model._mean_shape),
            np.float64,
        )
        for at, (block, own, size) in enumerate(zip(blocks, offsets, sizes, strict=True))
    ]
    return da.concatenate(chunks, allow_unknown_chunksizes=True)


def _offsets(offset: Any, sizes: list[Any]) -> list[Any]:
    if not np.isnan(sum(sizes)):
        if not dask.is_dask_collection(offset):
            offset = checks.vector("offset", offset)
            if length(offset) != sum(sizes):
                raise InputValueError(f"`offset` has {length(offset)} values for {sum(sizes)} rows")
            return [cut(offset, *span) for span in pairwise([0, *accumulate(sizes)])]
        if hasattr(offset, "chunks") and offset.shape == (sum(sizes),):
            offset = offset.rechunk((sizes,))
    offsets = delayed_blocks("offset", offset, 1)
    if len(offsets) != len(sizes):
        raise InputValueError("`offset` must be a Dask collection with the same chunks as X")
    return offsets


def _predict(
    model: Model, X: Any, offset: Any, threads: int | None, at: int, first: float
) -> Floats:
    """`first` is the chunk's first row, or NaN if the size of an earlier chunk is unknown."""
    try:
        return model.predict(readable("X", X), offset=readable("offset", offset), threads=threads)
    except InputError as error:
        if error.row is not None and not np.isnan(first):
            raise error.renumbered(int(first)) from None
        raise type(error)(f"in chunk {at}, {error.template}", error.row, error.column) from None
