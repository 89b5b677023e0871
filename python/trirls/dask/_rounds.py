"""Puts the core's questions to the shards, and sums their answers."""

from collections.abc import Callable
from functools import partial
from typing import Any

import distributed
import numpy as np

from .._base.checks import Floats
from . import _shard

_FAN_IN = 8
# Past this many bytes for all the workers, a question is sent to one, and the rest fetch it.
_MOST_RELAYED = 2**23
_MOST_TRIES = 5
_LOST = (distributed.client.FutureCancelledError, distributed.KilledWorker, OSError, KeyError)


class Rounds:
    """Each worker adds up its own shards' answers, and the workers' are added up in a tree."""

    def __init__(self, client: distributed.Client, shards: list[Any]) -> None:
        self._client, self._shards = client, shards
        self._groups: dict[str | None, list[Any]] = {}

    def __call__(self, question: bytes) -> Floats:
        for tries in range(_MOST_TRIES - 1):
            try:
                return self._ask(question, may_call=tries == 0)
            except _LOST:
                # Dask makes a lost worker's shards again elsewhere.
                self._groups = {}
        return self._ask(question, may_call=False)

    def _ask(self, question: bytes, may_call: bool) -> Floats:
        if not self._groups:
            for shard, worker in zip(
                self._shards, holders(self._client, self._shards), strict=True
            ):
                self._groups.setdefault(worker, []).append(shard)
        is_small = len(question) * len(self._groups) <= _MOST_RELAYED
        if may_call and is_small and len(self._groups) <= _FAN_IN:
            return self._call(question)
        return self._submit(question, is_small)

    def _call(self, question: bytes) -> Floats:
        """Straight to a few workers. A task would wait several times as long in Dask's queues."""
        keys = {worker: [shard.key for shard in own] for worker, own in self._groups.items()}
        answers = self._client.run(_shard.answer_here, keys, question)
        return _shard.total(*(answers[worker] for worker in keys))

    def _submit(self, question: Any, is_small: bool) -> Floats:
        client = self._client
        if not is_small:
            question = client.scatter(np.frombuffer(question, np.uint8), hash=False)
        answers = [
            client.submit(_shard.answer, group, question, **placed(worker))
            for worker, group in self._groups.items()
        ]
        answers = client.gather(reduced(client, _shard.total, answers, _FAN_IN))
        if min(map(len, answers)) == 1 < max(map(len, answers)):
            # Some shards had to be made again, and are now on other workers.
            self._groups = {}
        return _shard.total(*answers)


def placed(worker: str | None) -> dict[str, Any]:
    """A task's placement. Any worker will do if that one is lost."""
    return {"pure": False} | ({"workers": [worker], "allow_other_workers": True} if worker else {})


def shared(client: distributed.Client, function: Callable[..., Any]) -> distributed.Future:
    """A function that holds much, for tasks to call by `operator.call`.

    It is then sent once to each worker, not with every task, and what it caches serves them all.
    """
    # Dask would take a dataclass apart to look for futures, but leaves a partial whole.
    return client.submit(partial(_itself, function), pure=False)


def _itself(value: Any) -> Any:
    return value


def holders(client: distributed.Client, futures: list[Any]) -> list[str | None]:
    distributed.wait(futures)
    holders = client.who_has(futures)
    return [min(holders.get(future.key, ()), default=None) for future in futures]


def reduced(
    client: distributed.Client, combine: Callable[..., Floats], futures: list[Any], most: int
) -> list[Any]:
    """Combines futures in a tree, in order, until there are at `most` so many."""
    while len(futures) > most:
        futures = [
            client.submit(combine, *futures[at : at + _FAN_IN], pure=False)
            for at in range(0, len(futures), _FAN_IN)
        ]
    return futures
