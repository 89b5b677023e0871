"""Turns `progress=` into the callback that the core calls after each step."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from .._base.errors import InputTypeError, shown
from .._model.step import Step

Report = Callable[[tuple[Any, ...], int, int], object]

_BAR_WIDTH = 24
_SECONDS_BETWEEN_DRAWS = 0.1


def checked_progress(name: str, value: Any) -> Any:
    if not (value is None or isinstance(value, bool) or callable(value)):
        raise InputTypeError(f"`{name}` must be True, False or a callable, not {shown(value)}")
    return value


@contextmanager
def reporting(progress: bool | Callable[[Step], object] | None) -> Iterator[Report | None]:
    if progress is None or progress is False:
        yield None
    elif callable(progress):
        yield lambda record, done, total: progress(Step(*record))
    else:
        bar = _Bar()
        try:
            yield bar.update
            bar.finish()
        finally:
            print(file=sys.stderr)


class _Bar:
    """A bar on stderr. It is our own because only NumPy and SciPy are required."""

    def __init__(self) -> None:
        self._began = time.monotonic()
        self._drawn = -_SECONDS_BETWEEN_DRAWS
        self._width = 0
        self._steps = 0
        self._done = 0
        self._total = 1
        self._left: float | None = None
        self._measured = 0.0

    def update(self, record: tuple[Any, ...], done: int, total: int) -> None:
        elapsed = time.monotonic() - self._began
        self._steps += 1
        if done > self._done:
            self._left, self._measured = elapsed * (total - done) / done, elapsed
        self._done, self._total = max(done, self._done), total
        if elapsed - self._drawn < _SECONDS_BETWEEN_DRAWS:
            return
        self._drawn = elapsed
        if self._left is None:
            # Until a model finishes, guess from the dozen or so steps that a fit takes.
            share = self._steps / (max(self._steps + 2, 12) * -(-total // 16))
            left = elapsed * (1 - share) / share
        else:
            share, left = self._done / total, max(self._left - (elapsed - self._measured), 0)
        self._draw(share, f"objective {Step(*record).objective:.6g}, about {_clock(left)} left")

    def finish(self) -> None:
        self._done = self._total
        self._draw(1, f"done in {_clock(time.monotonic() - self._began)}")

    def _draw(self, share: float, note: str) -> None:
        count = (
            f"{self._done:,}/{self._total:,} models" if self._total > 1 else f"step {self._steps}"
        )
        line = f"[{'#' * int(share * _BAR_WIDTH):-<{_BAR_WIDTH}}] {count}, {note}"
        print(f"\r{line:<{self._width}}", end="", file=sys.stderr, flush=True)
        self._width = len(line)


def _clock(seconds: float) -> str:
    minutes, seconds = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours}:{minutes:02}:{seconds:02}" if hours else f"{minutes}:{seconds:02}"
