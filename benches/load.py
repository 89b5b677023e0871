"""A fit on many cores, beside another process, and as the rows grow. Linux only."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import trirls
from contest import best_times, report
from trirls._core import parallel_seconds
from trirls.datasets import komarek_moore, sparse_binary


def extra_memory(call: Callable[[], Any]) -> float:
    """The megabytes by which a call raises the resident memory at its peak."""

    def status(name: str) -> float:
        return int(Path("/proc/self/status").read_text().split(f"{name}:")[1].split()[0]) / 1e3

    Path("/proc/self/clear_refs").write_text("5")
    before = status("VmRSS")
    call()
    return status("VmHWM") - before


def cores() -> None:
    """The serial share is the time outside every parallel pass, over the work of one thread."""
    fit = partial(trirls.fit, *komarek_moore("ds2"), ridge=1)
    memory = {threads: extra_memory(partial(fit, threads=threads)) for threads in (2, 64)}
    print(f"ds2: {memory[2]:.0f} MB extra on 2 threads, {memory[64]:.0f} MB on 64")
    shares = []
    for _ in range(5):
        began, before = time.perf_counter(), parallel_seconds()
        fit(threads=2)
        seconds, parallel = time.perf_counter() - began, parallel_seconds() - before
        shares.append((seconds - parallel) / (seconds + parallel))
    share = float(np.median(shares))
    print(f"serial share {share:.1%} ({min(shares):.1%} to {max(shares):.1%})")


def crowded() -> None:
    """On two cores, one of which another process holds."""
    allowed = os.sched_getaffinity(0)
    pair = sorted(allowed)[:2]
    os.sched_setaffinity(0, pair)
    with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as other:
        try:
            os.sched_setaffinity(other.pid, pair[1:])
            for name in ("modapte.sub", "citeseer", "imdb", "ds1", "ds1.100"):
                run = partial(trirls.fit, *komarek_moore(name), ridge=1)
                calls = {"two threads": partial(run, threads=2), "one": partial(run, threads=1)}
                report(name, best_times(calls, 7), "one")
        finally:
            other.kill()
            os.sched_setaffinity(0, allowed)


def growth() -> None:
    figures = []
    for rows in (100_000, 1_000_000):
        fit = partial(trirls.fit, *sparse_binary(rows, 50_000, 40 * rows, rows // 10))
        memory, histories = extra_memory(fit), [fit().history for _ in range(5)]
        per_pass = min(sum(s.seconds for s in h) / sum(s.passes for s in h) for h in histories)
        figures.append((per_pass, memory))
        print(f"{rows:,} rows: {1e3 * per_pass:.2f} ms a pass, {memory:.0f} MB extra")
    print("ratios {:.1f} and {:.1f}".format(*np.divide(*figures[::-1])))
