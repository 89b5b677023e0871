"""Runs a peer in a process of its own, which can be stopped in the middle of a fit.

The process is forked, so it inherits the data. OpenMP hangs after a fork if the parent has used it,
so the parent must never run a peer that does.
"""

import multiprocessing
import os
import time
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

import psutil
from threadpoolctl import ThreadpoolController

from contest import REST, THREADS

# A new process's first run may take so many seconds more, and is repeated if it takes under twice
# as many, since it also pays for starting up.
START_UP = 1.0
# Importing adelie ties this process to one core, which would slow every peer that it forks.
CORES = os.sched_getaffinity(0)

Judge = Callable[[Any], float]
"""An answer's error over the error that is allowed, so that 1 or less is accurate."""


class Peer(NamedTuple):
    """Another library's way to do a job.

    Attributes:
        fit: Takes a tolerance and a number of threads, and gives an answer.
        threads: The numbers of threads that may be its best, the likeliest first.
        screen: Takes the same, does part of the job, and gives an error that the whole would reach.
        is_biased: Whether it minimises a slightly different objective, and may never be accurate.
        warm_up: Is called once in its process, off the clock.
    """

    fit: Callable[[float, int], Any]
    threads: tuple[int, ...] = (THREADS, 1)
    screen: Callable[[float, int], float] | None = None
    is_biased: bool = False
    warm_up: Callable[[], Any] | None = None


class Run(NamedTuple):
    seconds: float
    error: float


def _serve(peer: Peer, judge: Judge, pipe: Connection, parent: Connection) -> None:
    parent.close()
    os.sched_setaffinity(0, CORES)
    if peer.warm_up:
        peer.warm_up()
    pools = ThreadpoolController()
    with suppress(EOFError, KeyboardInterrupt):
        while True:
            tol, threads, screening = pipe.recv()
            call = peer.screen if screening and peer.screen else peer.fit
            with pools.limit(limits=threads):
                pipe.send("began")
                began = time.perf_counter()
                answer = call(tol, threads)
                pipe.send(time.perf_counter() - began)
            with pools.limit(limits=1):
                pipe.send(answer if screening else judge(answer))


class Worker:
    def __init__(self, name: str, peer: Peer, judge: Judge) -> None:
        self.name, self.peer, self._judge = name, peer, judge
        self._process: Any = None

    def run(self, tol: float, threads: int, limit: float, screening: bool = False) -> Run | None:
        """None if it was stopped after `limit` seconds."""
        request = tol, threads, screening
        if self._process is None:
            self._start()
            first = self._ask(request, limit + START_UP)
            if first is None or first.seconds > 2 * START_UP:
                return first
        return self._ask(request, limit)

    def stop(self) -> None:
        if self._process is None:
            return
        with suppress(psutil.NoSuchProcess):
            own = psutil.Process(self._process.pid)
            own.suspend()  # Otherwise it could replace its own workers as they end.
            for helper in own.children(recursive=True):
                with suppress(psutil.NoSuchProcess):
                    helper.kill()
        self._process.kill()
        self._process.join()
        self._pipe.close()
        self._process = None

    def _start(self) -> None:
        context = multiprocessing.get_context("fork")
        self._pipe, theirs = context.Pipe()
        process = context.Process(target=_serve, args=(self.peer, self._judge, theirs, self._pipe))
        process.start()
        self._process = process
        theirs.close()
        time.sleep(REST)

    def _ask(self, request: tuple[float, int, bool], limit: float) -> Run | None:
        try:
            self._pipe.send(request)
            self._pipe.recv()
            if self._pipe.poll(limit):
                return Run(self._pipe.recv(), self._pipe.recv())
        except (EOFError, ConnectionError):
            raise RuntimeError(f"{self.name} failed at a tolerance of {request[0]:.0e}") from None
        self.stop()
        return None
