"""Times calls in turns, and prints how they compare."""

import time
from collections.abc import Callable, Mapping
from typing import Any

from threadpoolctl import threadpool_limits

THREADS = 2
# OpenMP and BLAS threads spin for less than so many seconds after their last job.
REST = 0.1

Times = dict[str, float]


def timed(call: Callable[..., Any], *arguments: Any) -> tuple[float, Any]:
    with threadpool_limits(THREADS):
        time.sleep(REST)
        began = time.perf_counter()
        answer = call(*arguments)
        return time.perf_counter() - began, answer


def best_times(calls: Mapping[str, Callable[[], Any]], rounds: int = 3, enough: float = 5) -> Times:
    """Taken in turns, so that a busy spell slows all alike, until `enough` seconds have passed."""
    times: dict[str, list[float]] = {name: [] for name in calls}
    for _ in range(rounds):
        for name, call in calls.items():
            times[name].append(timed(call)[0])
        if sum(map(sum, times.values())) > enough:
            break
    return {name: min(seconds) for name, seconds in times.items()}


def report(title: str, times: Times, ours: str = "trirls") -> None:
    ratio = min(times[name] for name in times if name != ours) / times[ours]
    cells = ", ".join(f"{name} {1e3 * seconds:,.2f} ms" for name, seconds in times.items())
    print(f"{title}: {cells}; ratio {ratio:.2f}")
