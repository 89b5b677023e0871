"""Times contenders at equal accuracy: each at the loosest tolerance that is accurate enough."""

import os
import time
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
from threadpoolctl import threadpool_limits

THREADS = 2
TOLERANCES = np.logspace(-2, -10, 17).tolist()
DATA = (
    Path(__file__).resolve().parent.parent
    / os.environ.get("TRIRLS_TEST_DATA", "../shared")
    / "data"
)

Contender = Callable[[float], Any]


def real_or(name: str, generate: Callable[[], tuple[Any, Any]]) -> tuple[str, Any, Any]:
    """A real data set if it is at hand, or else a generated one."""
    if not (DATA / f"{name}.npz").exists():
        return f"generated, in place of {name}", *generate()
    with np.load(DATA / f"{name}.npz") as file:
        if "X" in file:
            return name, file["X"], file["y"]
        parts = (np.ones(len(file["indices"])), file["indices"], file["indptr"])
        return name, sp.csr_array(parts, tuple(file["shape"])), file["y"]


def timed(call: Callable[..., Any], *arguments: Any) -> tuple[float, Any]:
    with threadpool_limits(THREADS):
        # OpenMP and BLAS threads spin for a while after their last job.
        time.sleep(0.1)
        began = time.perf_counter()
        answer = call(*arguments)
        return time.perf_counter() - began, answer


def best_times(calls: Mapping[str, Callable[[], Any]], rounds: int = 3) -> dict[str, float]:
    """Taken in turns, so that a busy spell slows every contender alike."""
    times = [[timed(call)[0] for call in calls.values()] for _ in range(rounds)]
    return dict(zip(calls, np.min(times, axis=0).tolist(), strict=True))


def report(title: str, times: dict[str, float], ours: str = "trirls") -> None:
    ratio = min(seconds for name, seconds in times.items() if name != ours) / times[ours]
    cells = ", ".join(f"{name} {1e3 * seconds:,.2f} ms" for name, seconds in times.items())
    print(f"{title}: {cells}; ratio {ratio:.2f}", flush=True)


def race(
    title: str,
    contenders: Mapping[str, Contender],
    objective: Callable[[Any], Any],
    gap: float = 1e-6,
    patience: float = np.inf,
) -> None:
    """Reports each contender's time to come within `gap` of the least objective, relatively.

    That is found by a tight run of trirls, and any contender that beats it is an error. A peer
    drops out once an inaccurate run takes longer than another peer's accurate one. One that is
    still inaccurate after `patience` times our time is listed with that time, a lower bound.
    """
    least = objective(contenders["trirls"](1e-3 * gap))
    finalists: dict[str, Callable[[], Any]] = {}
    heats: dict[str, float] = {}
    for name, run in contenders.items():
        to_beat = min((heats[peer] for peer in finalists if peer != "trirls"), default=np.inf)
        # Long runs are too dear to repeat at every half power of ten.
        for tol in TOLERANCES[4::2] if name == "trirls" or heats["trirls"] > 5 else TOLERANCES:
            seconds, answer = timed(run, tol)
            excess = (objective(answer) - least) / abs(least)
            assert excess > -2e-3 * gap, f"{name} beat the least objective"
            if excess <= gap:
                finalists[name], heats[name] = partial(run, tol), seconds
                break
            if seconds > patience * heats.get("trirls", np.inf):
                heats[f"{name}, unfinished at"] = seconds
                break
            if seconds > to_beat and tol != TOLERANCES[0]:
                break
    report(
        title,
        heats | best_times({name: run for name, run in finalists.items() if heats[name] < 20}),
    )
