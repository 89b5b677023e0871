"""A fit with the rows split over workers. The core's loop runs here, and asks them for sums."""

import dataclasses
import operator
from functools import partial
from typing import Any

import distributed

from .. import _core
from .._model.predictor import CoreModel
from .._run.options import Options
from .._run.penalty import Strength
from .._run.progress import reporting
from .._run.results import FitResult
from .._run.schema import Schema
from . import _census, _shard
from ._rounds import Rounds, holders, placed, reduced, shared

# With more features, each step takes many rounds of conjugate gradient.
_WIDE = 2000


def place(
    client: distributed.Client,
    blocks: list[Any],
    censuses: list[_census.Census],
    schema: Schema,
    options: Options,
    strength: Strength,
) -> list[Any]:
    """A future `Shard` for each block of rows, spread evenly over the workers."""
    # A shard only sums over its rows, so it is spared what has a value for each feature.
    theirs = dataclasses.replace(
        options,
        progress=None,
        start=None,
        prior=None,
        absent_classes=None,
        ridge_factors=None,
        lasso_factors=None,
        given_lasso_factors=None,
        bounds=None,
    )
    shard = shared(client, partial(_shard.Shard, schema=schema, options=theirs, strength=strength))
    return [
        client.submit(operator.call, shard, block, **placed(worker))
        for block, worker in zip(blocks, _balanced(client, blocks, censuses), strict=True)
    ]


def fit(
    client: distributed.Client,
    shards: list[Any],
    schema: Schema,
    options: Options,
    strength: Strength,
) -> FitResult:
    surveys, conditioned = _survey(client, shards)
    extents = None
    if conditioned:
        each = client.map(_shard.extents, shards, pure=False)
        [widest] = reduced(client, _shard.widest, each, 1)
        # In place, so that the caller's list does not keep the old shards on the workers.
        shards[:] = client.map(_shard.conditioned, shards, extents=widest, pure=False)
        surveys, extents = _survey(client, shards)[0], widest.result().flatten()
    is_cold = options.start is None and options.prior is None
    if is_cold and schema.is_single and schema.features > _WIDE:
        options = dataclasses.replace(options, start=_pilot(client, shards, options, strength))
    with reporting(options.progress) as report:
        rounds = Rounds(client, shards)
        return FitResult(**_core.fit_cluster(surveys, options, strength, extents, rounds, report))


def _balanced(
    client: distributed.Client, blocks: list[Any], censuses: list[_census.Census]
) -> list[str | None]:
    """A worker for each block: its own, unless that would leave it with more than its share."""
    threads, sizes = client.nthreads(), [census.counted for census in censuses]
    room = {worker: sum(sizes) * own / sum(threads.values()) for worker, own in threads.items()}
    places, moved = holders(client, blocks), []
    for at, (worker, size) in enumerate(zip(places, sizes, strict=True)):
        if worker in room and room[worker] >= size / 2:
            room[worker] -= size
        else:
            moved.append(at)
    for at in moved:
        if worker := max(room, key=room.__getitem__, default=None):
            places[at], room[worker] = worker, room[worker] - sizes[at]
    return places


def _survey(client: distributed.Client, shards: list[Any]) -> tuple[list[bytes], bool]:
    surveys = client.gather(client.map(_shard.survey, shards, pure=False))
    return [survey for survey, _ in surveys], any(conditioned for _, conditioned in surveys)


def _pilot(
    client: distributed.Client, shards: list[Any], options: Options, strength: Strength
) -> CoreModel | None:
    """The mean of rough fits to one shard on each worker: one round in place of the first steps."""
    chosen = list(dict(zip(holders(client, shards), shards, strict=True)).values())
    # It repays its own passes only if it reads a small part of the rows.
    if len(shards) < 3 * len(chosen) or options.ridge_factors is not None:
        return None
    # A mean of sparse fits is less sparse than any of them, and so a poor start.
    if strength.lasso or options.bounds is not None:
        return None
    fits = client.map(_shard.pilot, chosen, ridge=strength.ridge, pure=False)
    total = reduced(client, _shard.total, fits, 1)[0].result()
    return (
        CoreModel.of(options.family, total[2:] / total[0], total[1] / total[0])
        if total[0]
        else None
    )
