"""Times trirls and its peers at equal accuracy: each at the loosest tolerance that is accurate.

A heat finds that tolerance for one peer. It relies on a tighter tolerance taking no less time.
"""

import math
import time
from collections.abc import Callable, Mapping, MutableMapping
from contextlib import ExitStack
from typing import Any, NamedTuple

import numpy as np

from contest import REST, Times, timed
from worker import Judge, Peer, Run, Worker

TOLERANCES = np.logspace(-1, -12, 23).tolist()
# A run of more seconds than this is not repeated, and one of over a fifth of it is repeated once.
LONG_RUN = 5.0
# The seconds after which a peer is stopped even if it has no rival.
LONGEST_RUN = 600.0
# A run of so many seconds is enough to tell a peer's better number of threads.
TELLING_RUN = 2.0

Contender = Callable[[float], Any]


class NoPeerError(RuntimeError):
    """There is no peer's time, nor a bound on one, to compare with."""


class Result(NamedTuple):
    """Seconds. A peer in `stopped` needs more than that, and one in neither is never accurate."""

    ours: float
    finished: Times
    stopped: Times

    @property
    def fastest(self) -> tuple[str, float]:
        return min((self.finished or self.stopped).items(), key=lambda peer: peer[1])

    @property
    def ratio(self) -> float:
        """Only a lower bound if no peer finished."""
        return self.fastest[1] / self.ours

    def __str__(self) -> str:
        cells = [f"{name} {1e3 * seconds:,.1f} ms" for name, seconds in self.finished.items()]
        cells += [f"{name} over {1e3 * seconds:,.0f} ms" for name, seconds in self.stopped.items()]
        ratio = f"{'over ' * (not self.finished)}{self.ratio:.2f}"
        return f"trirls {1e3 * self.ours:,.1f} ms, {', '.join(cells)}; ratio {ratio}"


class _Finish(NamedTuple):
    seconds: float
    tol: float
    threads: int


def _to_beat(best: float) -> float:
    """The time past which a peer has lost. Short runs are noisy, so they get a second chance."""
    return best if best > LONG_RUN else 1.5 * best + 0.05


def _has_settled(errors: list[float], tol: float) -> bool:
    """Whether the error has stayed the same over a tenfold tightening, to a fine tolerance."""
    last = errors[-3:]
    return tol < 5e-4 and len(last) == 3 and max(last) < 1.05 * min(last)


def _heat(worker: Worker, limit: float, failed: MutableMapping[str, int]) -> _Finish | float:
    """A peer's quickest accurate run, or else a time that it cannot beat, which may be infinite."""
    peer, counts, errors = worker.peer, list(worker.peer.threads), []

    def attempt(tol: float) -> Run | None:
        if peer.screen:
            part = worker.run(tol, counts[0], limit, screening=True)
            if part is None or part.error > 1:
                return part
        return worker.run(tol, counts[0], limit)

    def try_other_counts(tol: float, run: Run, allowed: float) -> Run:
        for threads in counts[1:]:
            other = worker.run(tol, threads, allowed)
            if other and other.seconds < run.seconds and (other.error <= 1 or run.error > 1):
                run, counts[0] = other, threads
        del counts[1:]
        return run

    for step, tol in enumerate(TOLERANCES):
        is_choosing_threads = len(counts) > 1 and limit > LONG_RUN
        if step < failed.get(worker.name, 0) and not is_choosing_threads:
            continue
        while (run := attempt(tol)) is None:
            del counts[0]
            if not counts:
                return limit
        if run.error <= 1 or run.seconds > TELLING_RUN:
            run = try_other_counts(tol, run, run.seconds)
        if run.error <= 1:
            return _Finish(run.seconds, tol, counts[0])
        errors.append(run.error)
        if peer.is_biased and _has_settled(errors, tol):
            break
        failed[worker.name] = max(step + 1, failed.get(worker.name, 0))
    failed[worker.name] = len(TOLERANCES)
    return math.inf


def _our_heat(ours: Contender, judge: Judge) -> tuple[float, float]:
    for tol in TOLERANCES:
        seconds, answer = timed(ours, tol)
        if judge(answer) <= 1:
            return tol, seconds
    raise RuntimeError("trirls was not accurate at any tolerance")


def race(
    ours: Contender,
    peers: Mapping[str, Peer],
    judge: Judge,
    patience: float = math.inf,
    failed: MutableMapping[str, int] | None = None,
) -> Result:
    """Each contender's time to an accurate answer.

    Args:
        ours: Takes a tolerance, and gives an answer.
        peers: The likeliest winners should come first, so that the others are stopped sooner.
        judge: Gives an answer's error over the error that is allowed.
        patience: A peer is stopped after so many times our time, or `LONG_RUN` if that is more.
        failed: For each peer, how many of the loosest tolerances are known not to be accurate.
            Those are skipped, and the counts are raised by what this race finds.
    """
    our_tol, our_time = _our_heat(ours, judge)
    longest = min(max(patience * our_time, LONG_RUN), LONGEST_RUN)
    finishes: dict[Worker, _Finish] = {}
    stopped: Times = {}
    best = math.inf
    with ExitStack() as stack:
        for name, peer in peers.items():
            worker = Worker(name, peer, judge)
            stack.callback(worker.stop)
            outcome = _heat(worker, min(longest, _to_beat(best)), {} if failed is None else failed)
            if isinstance(outcome, _Finish):
                finishes[worker], best = outcome, min(best, outcome.seconds)
                continue
            worker.stop()
            if outcome < math.inf:
                stopped[name] = outcome
        if not finishes and not stopped:
            raise NoPeerError("no peer was accurate at any tolerance")

        pace = best if finishes else our_time
        rounds = 0 if pace > LONG_RUN else 1 if pace > LONG_RUN / 5 else 3
        times = {worker.name: finish.seconds for worker, finish in finishes.items()}
        finalists = [worker for worker in finishes if times[worker.name] <= _to_beat(best)]
        if rounds == 3:
            # A peer's heat has no rests, and warm caches would flatter so short a run.
            times |= {worker.name: longest for worker in finalists}
            our_time = math.inf
        # The final is in turns, so that a busy spell slows all alike.
        for _ in range(rounds):
            for worker in finalists:
                time.sleep(REST)
                if run := worker.run(finishes[worker].tol, finishes[worker].threads, longest):
                    times[worker.name] = min(times[worker.name], run.seconds)
            our_time = min(our_time, timed(ours, our_tol)[0])
    return Result(our_time, times, stopped)


def excess(values: Any, least: Any, gap: float) -> float:
    """The worst relative excess of objectives over the least ones, as a multiple of `gap`."""
    excesses = (np.asarray(values) - least) / np.abs(least) / gap
    if np.any(excesses < -2e-3):
        raise RuntimeError("a contender beat the least objective")
    return float(np.max(np.where(np.isnan(excesses), np.inf, excesses)))


def near_optimum(ours: Contender, objective: Callable[[Any], Any], gap: float = 1e-6) -> Judge:
    """Allows `gap` above the least objective, relatively, or above each if there are many.

    The least comes from a tight run of trirls, so a contender that beats it is an error.
    """
    least = objective(ours(1e-3 * gap))
    return lambda answer: excess(objective(answer), least, gap)
