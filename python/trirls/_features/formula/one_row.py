"""Evaluates an expression of numbers on one row, without a data frame."""

from collections.abc import Callable, Iterator
from typing import Any

from .nodes import Node
from .reading import Reader


class _RowReader(Reader):
    def __init__(self, values: Iterator[float]) -> None:
        self._values = values

    def _leaf(self, leaf: Node) -> Any:
        return next(self._values)


def function_of(node: Node) -> Callable[..., float]:
    """It takes a number for each of the node's `leaves`, in their order."""
    return lambda *values: float(_RowReader(iter(values)).evaluate(node))
