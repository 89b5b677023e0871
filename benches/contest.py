"""Times contenders at equal accuracy: each at the loosest tolerance that is accurate enough."""

import time
from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

THREADS = 2
TOLERANCES = np.logspace(-1, -12, 23).tolist()
# A run of more seconds than this is timed only once.
LONG_RUN = 60

Contender = Callable[[float], Any]
Times = dict[str, float]


def timed(call: Callable[..., Any], *arguments: Any, threads: int = THREADS) -> tuple[float, Any]:
    with threadpool_limits(threads):
        # OpenMP and BLAS threads spin for a while after their last job.
        time.sleep(0.1)
        began = time.perf_counter()
        answer = call(*arguments)
        return time.perf_counter() - began, answer


def best_times(
    calls: Mapping[str, Callable[[], Any]], rounds: int = 3, on_one_thread: Collection[str] = ()
) -> Times:
    """Taken in turns, so that a busy spell slows every contender alike."""
    threads = {name: 1 if name in on_one_thread else THREADS for name in calls}
    times = [
        [timed(calls[name], threads=threads[name])[0] for name in calls] for _ in range(rounds)
    ]
    return dict(zip(calls, np.min(times, axis=0).tolist(), strict=True))


def fastest_peer(times: Times, ours: str = "trirls") -> str:
    return min(times.keys() - {ours}, key=times.__getitem__)


def report(title: str, times: Times, ours: str = "trirls") -> None:
    ratio = times[fastest_peer(times, ours)] / times[ours]
    cells = ", ".join(f"{name} {1e3 * seconds:,.2f} ms" for name, seconds in times.items())
    print(f"{title}: {cells}; ratio {ratio:.2f}", flush=True)


def times_to_accuracy(
    ours: Contender,
    peers: Mapping[str, Contender],
    is_accurate: Callable[[Any], bool],
    patience: float = np.inf,
) -> Times:
    """Each contender's time to an accurate answer. A peer gets the better of one thread and all.

    A peer drops out once an inaccurate run takes twice as long as another peer's accurate one. One
    that is still inaccurate after `patience` times our time is listed with that lower bound.
    """
    finalists: dict[str, Callable[[], Any]] = {}
    heats: Times = {}
    for name, run in {"trirls": ours, **peers}.items():
        to_beat = min((heats[peer] for peer in finalists if peer in peers), default=np.inf)
        for tol in TOLERANCES:
            seconds, answer = timed(run, tol)
            if is_accurate(answer):
                finalists[name], heats[name] = partial(run, tol), seconds
                break
            if seconds > patience * heats.get("trirls", np.inf):
                heats[f"{name}, unfinished at"] = seconds
                break
            # The first run also pays for starting up.
            if seconds > 2 * to_beat and tol != TOLERANCES[0]:
                break
        if "trirls" not in heats:
            raise RuntimeError("trirls was not accurate at any tolerance")
    if len(heats) == 1:
        raise RuntimeError("no peer was accurate at any tolerance")
    finalists = {name: run for name, run in finalists.items() if heats[name] < LONG_RUN}
    on_one_thread = [
        name
        for name, run in finalists.items()
        if name in peers and timed(run, threads=1)[0] < heats[name]
    ]
    return heats | best_times(finalists, on_one_thread=on_one_thread)


def times_to_optimum(
    ours: Contender,
    peers: Mapping[str, Contender],
    objective: Callable[[Any], Any],
    gap: float = 1e-6,
    patience: float = np.inf,
) -> Times:
    """Each contender's time to come within `gap` of the least objective, relatively.

    That is found by a tight run of trirls, and any contender that beats it is an error. With many
    models, `objective` gives a value for each.
    """
    least = objective(ours(1e-3 * gap))

    def is_accurate(answer: Any) -> bool:
        excess = (objective(answer) - least) / abs(least)
        if np.any(excess < -2e-3 * gap):
            raise RuntimeError("a contender beat the least objective")
        return bool(np.all(excess <= gap))

    return times_to_accuracy(ours, peers, is_accurate, patience)
