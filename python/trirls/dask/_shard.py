"""What runs on the workers when the rows are split."""

import asyncio
import dataclasses
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import distributed
import numpy as np
from dask.sizeof import sizeof

from .. import _core
from .._base.checks import Floats
from .._run.block import Block
from .._run.options import Options
from .._run.penalty import Strength
from .._run.results import FitResult
from .._run.schema import Schema
from .._run.training import Data
from ._blocks import Rows, aligned, numbered_from


class Shard:
    """A block of rows that is ready to fit. If it is moved or spilled, it prepares anew."""

    def __init__(self, rows: Rows, schema: Schema, options: Options, strength: Strength) -> None:
        with numbered_from(rows.first):
            family = options.family
            block = Block.of(rows.X, rows.y, rows.weights, rows.offset, family, options.missing)
            self.data = Data.of(block, schema, family)
        threads = options.threads or distributed.get_worker().state.nthreads
        self.options = dataclasses.replace(options, threads=threads)
        self.first, self.all_rows, self.strength = rows.first, schema.rows, strength
        self.extents: Floats | None = None

    @cached_property
    def core(self) -> _core.Shard:
        with numbered_from(self.first):
            return _core.Shard(
                aligned(self.data), aligned(self.options), self.strength, aligned(self.extents)
            )

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "core"}

    def __sizeof__(self) -> int:
        x = self.data.x
        return int(sizeof([x.values, *(x.pattern or ()), *self.data[1:]]))


def survey(shard: Shard) -> tuple[bytes, bool]:
    return shard.core.survey()


def extents(shard: Shard) -> Floats:
    """Each column's least and greatest value."""
    data = aligned(shard.data)
    return np.reshape(_core.extents(data.x, data.weights), (-1, 2))


def widest(*extents: Floats) -> Floats:
    return np.column_stack([np.min(extents, axis=0)[:, 0], np.max(extents, axis=0)[:, 1]])


def conditioned(shard: Shard, extents: Floats) -> Shard:
    """The same rows, with their columns shifted and scaled as every other shard's are."""
    changed = Shard.__new__(Shard)
    vars(changed).update(shard.__getstate__(), extents=extents.ravel())
    return changed


def answer(shards: Sequence[Shard], question: Any) -> Floats:
    return _core.answer([shard.core for shard in shards], bytes(question))


async def answer_here(
    keys: Mapping[Any, list[Any]], question: bytes, dask_worker: Any
) -> Floats | None:
    """For those of the shards with these keys that should be on this worker."""
    if dask_worker.address not in keys:
        return None
    shards = [dask_worker.data[key] for key in keys[dask_worker.address]]
    sums: Floats = await asyncio.wrap_future(dask_worker.executor.submit(answer, shards, question))
    return sums


def total(*answers: Floats) -> Floats:
    """A shorter answer, from shards that were not ready, ends in zeros."""
    sums = np.zeros(max(map(len, answers)))
    for answer in answers:
        sums[: len(answer)] += answer
    return sums


def pilot(shard: Shard, ridge: float) -> Floats:
    """The rows, and their multiples of the intercept and of the coefficients of a rough fit."""
    rows = shard.data.x.shape[0]
    options = dataclasses.replace(shard.options, tol=0.3, covariance=None)
    try:
        [found] = _core.path(aligned(shard.data), options, [ridge * rows / shard.all_rows], None)
    except ValueError:
        # These rows may hold one class. Any other fault is for the real fit to name.
        return np.zeros(1)
    fit = FitResult(**found)
    return np.asarray(rows * np.concatenate([[1], fit.intercept, fit.coef]))
