"""The memory that a fit adds, and how it and the time grow with the rows. They need Linux."""

import ctypes
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import trirls
from contest import THREADS, best_times
from sets import load
from trirls.datasets import sparse_binary


def resident(field: str = "VmHWM") -> int:
    """This process's resident bytes, by default at their peak."""
    return 1024 * int(Path("/proc/self/status").read_text().split(f"{field}:")[1].split()[0])


def added(call: Callable[[], Any]) -> float:
    """The megabytes by which a call raises the resident memory at its peak."""
    # The call could otherwise reuse, unseen, what was freed while the data was made.
    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")
    before = resident("VmRSS")
    call()
    return (resident() - before) / 1e6


def _against_x(title: str, X: Any, call: Callable[[], Any]) -> None:
    extra, own = added(call), sum(part.nbytes for part in (X.data, X.indices, X.indptr)) / 1e6
    print(f"{title}: adds {extra:.0f} MB, where X takes {own:.0f} MB; ratio {extra / own:.2f}")


def one_fit() -> None:
    name, X, y = load("ds2")
    _against_x(f"one fit, {name}", X, partial(trirls.fit, X, y, ridge=1, threads=THREADS))


def path() -> None:
    name, X, y = load("imdb_bigrams")
    call = partial(trirls.path, X, y, ridge=0, lassos=100, threads=THREADS)
    _against_x(f"a path of 100 lassos, {name}", X, call)


def growth(rows: int = 100_000) -> None:
    figures = []
    for count in (rows, 10 * rows):
        data = sparse_binary(count, 50_000, 40 * count, count // 10)
        fit = partial(trirls.fit, *data, threads=THREADS)
        extra, passes = added(fit), sum(step.passes for step in fit().history)
        seconds = best_times({"": fit}, 5)[""]
        figures.append((seconds, seconds / passes, extra))
        print(
            f"{count:,} rows: {1e3 * seconds:,.0f} ms in {passes:.0f} passes, {extra:.0f} MB added"
        )
    ratios = (many / few for few, many in zip(*figures, strict=True))
    print("ten times the rows: time {:.1f}, time a pass {:.1f}, memory {:.1f}".format(*ratios))
