"""The caller's own notes on a model."""

import copy
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

_DEEPEST = 32


class Metadata(Mapping[str, Any]):
    """A read-only mapping of JSON values. A look-up gives a copy, so nothing inside can change."""

    def __init__(self, items: Mapping[str, Any]) -> None:
        if not isinstance(items, Mapping):
            raise TypeError(f"metadata must be a mapping, not {type(items).__name__}")
        self._items: dict[str, Any] = _as_json(items, 0)

    def __getitem__(self, key: str) -> Any:
        return copy.deepcopy(self._items[key])

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __repr__(self) -> str:
        return repr(self._items)


def _as_json(value: Any, depth: int) -> Any:
    """A copy in the types that JSON gives back, so that saving and loading changes nothing."""
    if depth > _DEEPEST:
        raise ValueError(f"metadata is nested more than {_DEEPEST} deep")
    if isinstance(value, Mapping):
        for key in value:
            if not isinstance(key, str):
                raise TypeError(f"metadata has the key {key!r}, but its keys must be text")
        return {key: _as_json(item, depth + 1) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_as_json(item, depth + 1) for item in value]
    if isinstance(value, np.number | np.bool_ | np.str_):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        raise ValueError(f"metadata has {value}, which JSON cannot hold")
    if value is not None and not isinstance(value, str | int | float):
        raise TypeError(f"metadata has a {type(value).__name__}, which JSON cannot hold")
    return value
