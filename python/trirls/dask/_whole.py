"""A fit that is not split: one worker gathers the rows, and fits them as `trirls.fit` would."""

import dataclasses
import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import distributed
from dask.sizeof import sizeof
from dask.utils import format_bytes

from .. import _core
from .._base.errors import InputValueError
from .._base.families import FAMILIES
from .._inputs.frames import is_frame
from .._run.options import Options
from .._run.penalty import Strength
from .._run.progress import reporting
from .._run.results import FitResult
from .._run.training import Training
from ._blocks import aligned

_POLL_SECONDS = 0.05
# The chunks, the whole that is made of them, and its features are all held at once.
_COPIES = 3
# A frame's cell may be a code of one byte, but reading and fitting it takes up to so many.
_BYTES_A_CELL = 32
# Dask starts to spill to disk when a worker has used this share of its limit.
_USABLE_SHARE = 0.6


class Obstacle(NamedTuple):
    """Something that needs all the rows in one place, and what could replace it."""

    what: str
    instead: str

    def refusal(self, why: str) -> InputValueError:
        return InputValueError(
            f"{self.what} needs all the rows on one worker, {why}; "
            f"{self.instead}`python:, or pass split='none' to gather them`"
        )


def obstacle(options: Options) -> Obstacle | None:
    if options.covariance in ("HC3", "cluster"):
        return Obstacle(f"`covariance={options.covariance!r}`", "fit to a sample of the data")
    if FAMILIES[options.family].is_ordinal:
        return Obstacle("`family='ordinal'`", "use `family='multinomial'`")
    if options.family == "negative_binomial" and options.theta is None:
        return Obstacle("estimating `theta`", "give `theta`, which a fit to a sample can estimate")
    return None


def check_room(
    client: distributed.Client, obstacle: Obstacle, chunks: list[distributed.Future]
) -> None:
    """That any worker could hold these chunks, since one that runs out of memory is killed."""
    size = sum(client.gather(client.map(_size, chunks, pure=False)))
    if _COPIES * size > (limit := _least_memory(client)):
        raise obstacle.refusal(
            f"but that takes about {format_bytes(_COPIES * size)} and a worker has "
            f"{format_bytes(int(limit))}"
        )


def fits_on_one(client: distributed.Client, X: Any) -> bool:
    """Whether a worker has ample room to gather a Dask collection that has been loaded."""
    needed = sum(client.gather(client.map(_needed, distributed.futures_of(X), pure=False)))
    return bool(needed <= _USABLE_SHARE * _least_memory(client))


def _needed(chunk: Any) -> int:
    return _COPIES * _size(chunk) + (_BYTES_A_CELL * int(chunk.size) if is_frame(chunk) else 0)


def _size(chunk: Any) -> int:
    return int(sizeof(chunk))


def _least_memory(client: distributed.Client) -> float:
    return min(filter(None, client.run(_memory_limit).values()), default=math.inf)


def _memory_limit(dask_worker: Any) -> int | None:
    return dask_worker.memory_manager.memory_limit  # type: ignore[no-any-return]


def fit(
    client: distributed.Client, training: distributed.Future, options: Options, strength: Strength
) -> FitResult:
    with reporting(options.progress) as report:
        if report is None:
            return FitResult(**client.submit(_fit, training, strength, pure=False).result())
        steps, stop = distributed.Queue(client=client), distributed.Event(client=client)
        task = client.submit(_fit, training, strength, (steps.name, stop.name), pure=False)
        try:
            while not task.done() or steps.qsize():
                for record, done, total in steps.get(batch=True):
                    report(tuple(record), done, total)
                with suppress(TimeoutError):
                    distributed.wait(task, _POLL_SECONDS)
        finally:
            if not task.done():
                stop.set()
            steps.close()
        return FitResult(**task.result())


def _fit(training: Training, strength: Strength, channel: tuple[str, str] | None = None) -> Any:
    threads = training.options.threads or distributed.get_worker().state.nthreads
    options = aligned(dataclasses.replace(training.options, threads=threads))
    report = None if channel is None else _relay(*channel)
    [found] = _core.path(aligned(training.data), options, [strength], report)
    return found


def _relay(queue: str, event: str) -> Callable[..., None]:
    """Sends each step to the client, and ends the fit once the client has stopped waiting."""
    client = distributed.get_client()
    steps, stop = distributed.Queue(queue, client), distributed.Event(event, client)

    def report(*step: Any) -> None:
        if stop.is_set():
            raise InterruptedError("the fit was stopped")
        steps.put(step)

    return report
