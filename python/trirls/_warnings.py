"""The warnings, and what they say."""

import warnings
from collections.abc import Iterable, Sequence

_MOST_NAMED = 10

_CAUSES = {
    "max_iter": "max_iter was reached before the optimum; raise max_iter, or the ridge",
    "stalled": "no step lowers the objective, though the optimum has not been reached; "
    "raise the ridge or tol, or drop nearly collinear columns",
    "overflow": "the objective overflowed; rescale X, y or the offset",
    "one_class": "the training rows are all events or all non-events, so no optimum exists",
}


class ConvergenceWarning(UserWarning):
    """A fit stopped short of the optimum. The message says why."""


class SeparationWarning(ConvergenceWarning):
    """No finite optimum exists, because some features predict some rows perfectly."""


def listing(names: Iterable[object]) -> str:
    """The first few names, and how many more there are."""
    distinct = list(dict.fromkeys(map(str, names)))
    more = len(distinct) - _MOST_NAMED
    return ", ".join(distinct[:_MOST_NAMED]) + f" and {more:,} more" * (more > 0)


def warn_of(failures: Sequence[tuple[str, str]]) -> None:
    """One warning for all the fits of a call that stopped short, given as (name, cause)."""
    if not failures:
        return
    sentences = []
    for cause in dict.fromkeys(cause for _, cause in failures):
        names = listing(name for name, own in failures if own == cause and name)
        sentences.append(
            f"The fit did not converge{f' for {names}' * bool(names)}: {_CAUSES[cause]}."
        )
    warnings.warn(" ".join(sentences), ConvergenceWarning, stacklevel=3)
