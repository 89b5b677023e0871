"""The variances that give no usable standard error, and the warnings that say why."""

from collections.abc import Iterable
from typing import Literal

import numpy as np

from .._base.checks import Floats
from .._base.errors import Message, literal
from .._base.warnings import listing, warn_at_caller
from .._inputs.gaps import Mask

Fault = Literal["undetermined", "leveraged", "negative", "vanished"]

_REASONS: dict[Fault, str] = {
    "undetermined": "NaN: the data do not determine them, because columns are collinear or empty, "
    "or rows are too few. Drop columns, or use a ridge above 0.",
    "leveraged": "NaN: either they rest on a row of leverage 1, such as the only row of a level, "
    "for which HC3 divides by 0, or their columns are collinear or empty. "
    "Drop such rows or columns, or use `covariance='HC1'`.",
    "negative": "NaN: their two-way clustered variances are negative, as can happen with few "
    "clusters, or with fixed effects for the clusters. Cluster one way to test them.",
    "vanished": "0, and are of no use as tests: their scores cancel within every cluster, as those "
    "of a fixed effect for a cluster do. Use another `covariance` to test them.",
}


def faults_in(variances: Floats, estimates: Floats, kind: str | None) -> list[tuple[int, Fault]]:
    """The place of each such variance, and its fault."""
    masks: dict[Fault, Mask] = {
        "leveraged" if kind == "HC3" else "undetermined": np.isnan(variances)
    }
    if kind == "cluster":
        # A ridge holds an empty column's coefficient at 0, which truly has no variance.
        masks |= {"negative": variances < 0, "vanished": (variances == 0) & (estimates != 0)}
    return [(int(at), fault) for fault, mask in masks.items() for at in np.flatnonzero(mask)]


def warn_of(faults: Iterable[tuple[str, Fault]]) -> None:
    """One warning for each kind of fault, from the terms' names and their faults."""
    faults = list(faults)
    for kind, reason in _REASONS.items():
        if names := listing(name for name, fault in faults if fault == kind):
            message = Message(f"The standard errors of {literal(names)} are {reason}")
            warn_at_caller(message, RuntimeWarning)
