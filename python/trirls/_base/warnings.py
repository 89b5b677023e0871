"""The kinds of warning, and how one is given."""

import sys
import warnings
from collections.abc import Iterable
from types import FrameType

_MOST_NAMED = 10


class ConvergenceWarning(UserWarning):
    """A fit stopped short of the optimum. The message says why."""


class SeparationWarning(ConvergenceWarning):
    """No finite optimum exists, because some features predict some rows perfectly."""


class UnseenLevelWarning(UserWarning):
    """A column has a level that the fit did not see. The message says what its rows get."""


class UsageWarning(UserWarning):
    """A call did as it was told, but that is seldom meant. The message says what to pass."""


def listing(names: Iterable[object]) -> str:
    """The first few names, and how many more there are."""
    distinct = list(dict.fromkeys(map(str, names)))
    more = len(distinct) - _MOST_NAMED
    return ", ".join(distinct[:_MOST_NAMED]) + f" and {more:,} more" * (more > 0)


def outside_caller() -> tuple[FrameType, int]:
    """The nearest frame outside this package, and its `stacklevel` for the function that asks."""
    depth, caller = 0, sys._getframe()
    # A cached property is called through functools.
    while caller.f_back is not None and (
        str(caller.f_globals.get("__package__")).split(".")[0] == "trirls"
        or caller.f_globals.get("__name__") == "functools"
    ):
        depth, caller = depth + 1, caller.f_back
    return caller, depth


def warn_at_caller(message: str, category: type[Warning]) -> None:
    """Warns at the caller's line, however many of this package's calls lie between."""
    warnings.warn(message, category, stacklevel=outside_caller()[1])
