"""The warnings, and what they say."""

import sys
import warnings
from collections.abc import Iterable, Sequence

from .errors import Message, literal

_MOST_NAMED = 10

_CAUSES = {
    "max_iter": "`max_iter` was reached before the optimum; raise `max_iter`, or the ridge",
    "stalled": "no step lowers the objective, though the optimum has not been reached; "
    "raise the ridge or tol, or drop nearly collinear columns",
    "overflow": "the objective overflowed; rescale X, y or the offset",
    "gave_up": "a rule in the solver's settings ended it: a step jumped, the error kept rising, "
    "or the Hessian was singular",
    "one_class": "the training rows are all events or all non-events, so no optimum exists",
    "separated": "some rows are predicted perfectly by {features}, so no finite optimum exists and "
    "the coefficients are arbitrary; use a ridge above 0{firth}, or drop or merge those features",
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


def warn_of(
    failures: Sequence[tuple[str, str]],
    separating: Iterable[str],
    can_use_firth: bool,
    stacklevel: int,
) -> None:
    """One warning for all the fits of a call that stopped short, given as (name, cause)."""
    causes = dict.fromkeys(cause for _, cause in failures)
    sentences = []
    for cause in causes:
        names = literal(listing(name for name, own in failures if own == cause and name))
        why = _CAUSES[cause].format(
            features=literal(listing(separating)), firth=" or `bias='firth'`" * can_use_firth
        )
        sentences.append(f"The fit did not converge{f' for {names}' * bool(names)}: {why}.")
    if sentences:
        category = SeparationWarning if "separated" in causes else ConvergenceWarning
        warnings.warn(Message(" ".join(sentences)), category, stacklevel=stacklevel + 1)


def warn_undetermined(terms: Iterable[str], stacklevel: int = 3) -> None:
    if names := listing(terms):
        warnings.warn(
            f"The standard errors of {names} are NaN: the data do not determine them, because "
            "columns are collinear or empty, or rows are too few. "
            "Drop columns, or use a ridge above 0.",
            RuntimeWarning,
            stacklevel=stacklevel,
        )


def warn_at_caller(message: str, category: type[Warning]) -> None:
    """Warns at the caller's line, however many of this package's calls lie between."""
    depth, caller = 1, sys._getframe()
    while (
        caller.f_back is not None
        and str(caller.f_globals.get("__package__")).split(".")[0] == "trirls"
    ):
        depth, caller = depth + 1, caller.f_back
    warnings.warn(message, category, stacklevel=depth)
