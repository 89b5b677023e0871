"""Bounds the memory that sparse models keep for predicting.

The core looks coefficients up in a table with an entry for every feature. A sparse model keeps its
table only while it is among the latest to have made one, so a whole path never holds them all.
"""

import weakref
from collections import deque
from contextlib import suppress

_MOST_FEATURES = 2**24
"""Over all the tables, at 8 bytes each."""
_NARROW = 2**12
"""A table of fewer features is no larger than the rest of a model, and is not counted."""

_holders: deque[tuple[weakref.ref[object], str, int]] = deque()


def admit(holder: object, attribute: str, features: int) -> None:
    """Makes room for a cached property's table, by dropping the oldest of the others."""
    if features < _NARROW:
        return
    # Each step is atomic. At worst, threads that race drop a table that is then made again.
    with suppress(IndexError):
        while features + sum(size for _, _, size in _holders.copy()) > _MOST_FEATURES:
            oldest, name, _ = _holders.popleft()
            if (other := oldest()) is not None:
                vars(other).pop(name, None)
    _holders.append((weakref.ref(holder), attribute, features))
