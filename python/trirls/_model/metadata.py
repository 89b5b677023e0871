"""The caller's own notes on a model."""

import copy
from collections.abc import Iterator, Mapping
from typing import Any

from .._base.errors import InputTypeError
from .._storage.state import as_json


class Metadata(Mapping[str, Any]):
    """A read-only mapping of JSON values. A look-up gives a copy, so nothing inside can change."""

    def __init__(self, items: Mapping[str, Any]) -> None:
        if not isinstance(items, Mapping):
            raise InputTypeError(f"`metadata` must be a mapping, not {type(items).__name__}")
        self._items: dict[str, Any] = as_json(items)

    def __getitem__(self, key: str) -> Any:
        return copy.deepcopy(self._items[key])

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __repr__(self) -> str:
        return repr(self._items)
