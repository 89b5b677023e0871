"""A fit with the rows split over workers. The core's loop runs here, and asks them for sums."""

from collections.abc import Callable, Mapping
from typing import Any

import distributed
import numpy as np

from .. import _core
from .._checks import Floats
from .._plan import Plan
from .._progress import reporting
from . import _blocks, _census, _shard

_FAN_IN = 8
# A longer question goes straight to a worker, so that the scheduler neither relays nor keeps it.
_LONGEST_RELAYED = 2**16
_MOST_TRIES = 5


def fit(
    client: distributed.Client, columns: Mapping[str, Any], plan: Plan, ridge: float, start: Any
) -> dict[str, Any]:
    """The core's result. `plan` is given the form of the data."""
    blocks = _blocks.persist(client, columns)
    censuses = client.gather(client.map(_census.take, blocks, family=plan.family, pure=False))
    _census.describe(plan, censuses, columns["X"], start)
    theirs = plan.copy(progress=None, start=None, ridge_factors=None)
    shards = [
        client.submit(_shard.Shard, block, theirs, ridge, **_on(worker))
        for block, worker in zip(blocks, _balanced(client, blocks, censuses), strict=True)
    ]
    del blocks
    surveys, conditioned = _survey(client, shards)
    extents = None
    if conditioned:
        widest = _reduced(client, _shard.widest, client.map(_shard.extents, shards, pure=False), 1)[
            0
        ]
        shards = client.map(_shard.conditioned, shards, extents=widest, pure=False)
        surveys, extents = _survey(client, shards)[0], widest.result().flatten()
    with reporting(plan.progress) as report:
        return _core.fit_cluster(surveys, plan, ridge, extents, _Rounds(client, shards), report)


def _on(worker: str | None) -> dict[str, Any]:
    """A task's placement. Any worker will do if that one is lost."""
    return {"pure": False} | ({"workers": [worker], "allow_other_workers": True} if worker else {})


def _holders(client: distributed.Client, futures: list[Any]) -> list[str | None]:
    distributed.wait(futures)
    holders = client.who_has(futures)
    return [min(holders.get(future.key, ()), default=None) for future in futures]


def _balanced(
    client: distributed.Client, blocks: list[Any], censuses: list[_census.Census]
) -> list[str | None]:
    """A worker for each block: its own, unless that would leave it with more than its share."""
    threads, sizes = client.nthreads(), [census.counted for census in censuses]
    room = {worker: sum(sizes) * own / sum(threads.values()) for worker, own in threads.items()}
    places, moved = _holders(client, blocks), []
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


def _reduced(
    client: distributed.Client, combine: Callable[..., Floats], futures: list[Any], most: int
) -> list[Any]:
    """Combines futures in a tree, in order, until there are at `most` so many."""
    while len(futures) > most:
        futures = [
            client.submit(combine, *futures[at : at + _FAN_IN], pure=False)
            for at in range(0, len(futures), _FAN_IN)
        ]
    return futures


class _Rounds:
    """Puts each question to all the shards, as one task for each worker."""

    def __init__(self, client: distributed.Client, shards: list[Any]) -> None:
        self._client, self._shards = client, shards
        self._groups: dict[str | None, list[Any]] = {}

    def __call__(self, question: bytes) -> Floats:
        for _ in range(_MOST_TRIES - 1):
            try:
                return self._ask(question)
            except (distributed.client.FutureCancelledError, distributed.KilledWorker, OSError):
                # The question went to a worker that has died.
                self._groups = {}
        return self._ask(question)

    def _ask(self, question: Any) -> Floats:
        client = self._client
        if not self._groups:
            for shard, worker in zip(self._shards, _holders(client, self._shards), strict=True):
                self._groups.setdefault(worker, []).append(shard)
        if len(question) > _LONGEST_RELAYED:
            question = client.scatter(np.frombuffer(question, np.uint8), direct=True, hash=False)
        answers = [
            client.submit(_shard.answer, group, question, **_on(worker))
            for worker, group in self._groups.items()
        ]
        answers = client.gather(_reduced(client, _shard.total, answers, _FAN_IN))
        if min(map(len, answers)) == 1 < max(map(len, answers)):
            # Some shards had to be made again, and are now on other workers.
            self._groups = {}
        return _shard.total(*answers)
