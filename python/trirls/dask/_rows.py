"""A fit with the rows split over workers. The core's loop runs here, and asks them for sums."""

from collections.abc import Mapping
from typing import Any

import distributed

from .. import _core
from .._model.predictor import Predictor
from .._run.options import Plan
from .._run.progress import reporting
from . import _blocks, _census, _shard
from ._rounds import Rounds, holders, placed, reduced

# With more features, each step takes many rounds of conjugate gradient.
_WIDE = 2000


def fit(
    client: distributed.Client, columns: Mapping[str, Any], plan: Plan, ridge: float, start: Any
) -> dict[str, Any]:
    """The core's result. `plan` is given the form of the data."""
    blocks = _blocks.persist(client, columns)
    censuses = client.gather(client.map(_census.take, blocks, family=plan.family, pure=False))
    _census.describe(plan, censuses, columns["X"], start)
    theirs = plan.copy(progress=None, start=None, ridge_factors=None)
    shards = [
        client.submit(_shard.Shard, block, theirs, ridge, **placed(worker))
        for block, worker in zip(blocks, _balanced(client, blocks, censuses), strict=True)
    ]
    del blocks
    surveys, conditioned = _survey(client, shards)
    extents = None
    if conditioned:
        widest = reduced(client, _shard.widest, client.map(_shard.extents, shards, pure=False), 1)[
            0
        ]
        shards = client.map(_shard.conditioned, shards, extents=widest, pure=False)
        surveys, extents = _survey(client, shards)[0], widest.result().flatten()
    if plan.start is None and plan.is_single and plan.features > _WIDE:
        plan.start = _pilot(client, shards, plan, ridge)
    with reporting(plan.progress) as report:
        return _core.fit_cluster(surveys, plan, ridge, extents, Rounds(client, shards), report)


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
    client: distributed.Client, shards: list[Any], plan: Plan, ridge: float
) -> Predictor | None:
    """The mean of rough fits to one shard on each worker: one round in place of the first steps."""
    chosen = list(dict(zip(holders(client, shards), shards, strict=True)).values())
    # It repays its own passes only if it reads a small part of the rows.
    if len(shards) < 3 * len(chosen) or plan.ridge_factors is not None:
        return None
    fits = client.map(_shard.pilot, chosen, ridge=ridge, pure=False)
    total = reduced(client, _shard.total, fits, 1)[0].result()
    return (
        Predictor.of(plan.family, total[2:] / total[0], total[1] / total[0]) if total[0] else None
    )
