"""An expression as plain data: a tree of dicts, each with an "op" that says what it is.

    constant    "value": a number, a boolean, text, or a list of those
    column      "name"; "holds": "numbers" or "levels"; "fill": what stands in for a gap, or None
    python      the caller's own code, which no file can hold; "holds" and "fill" as for a column
    a function  "of": its operands. The op is a key of `FUNCTIONS`
    a basis     "of": its one operand; "state": what it learned. The op is a key of `BASES`
    cross       "of": its operands, read as levels and joined by `SEPARATOR`; "names": theirs

The columns and the caller's code are the leaves, where the rows come in.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

Node = dict[str, Any]
SEPARATOR = "\x1f"
"""ASCII's unit separator, which lies between the levels in a level of a cross."""

_UNARY = """
    absolute arccos arccosh arcsin arcsinh arctan arctanh cbrt ceil cos cosh deg2rad exp exp2 expm1
    floor log log10 log1p log2 logical_not negative positive rad2deg reciprocal rint sign sin sinh
    sqrt square tan tanh trunc
""".split()  # noqa: SIM905
_BINARY = """
    add arctan2 divide equal floor_divide fmax fmin fmod greater greater_equal heaviside hypot isin
    less less_equal logaddexp logical_and logical_or logical_xor maximum minimum multiply not_equal
    power remainder subtract
""".split()  # noqa: SIM905

FUNCTIONS: dict[str, tuple[Callable[..., Any], int]] = {
    **{name: (getattr(np, name), 1) for name in _UNARY},
    **{name: (getattr(np, name), 2) for name in _BINARY},
    "round": (lambda x, digits: np.round(x, int(digits)), 2),
    "clip": (np.clip, 3),
    "where": (np.where, 3),
}
"""NumPy's functions that treat each row by itself, each with its number of operands."""
COMPARE_TEXT = ("equal", "not_equal", "isin")
_LOGICAL = ("logical_and", "logical_or", "logical_xor", "logical_not")
_TESTS = (*COMPARE_TEXT, "greater", "greater_equal", "less", "less_equal", *_LOGICAL)


def constant(value: Any) -> Node:
    """JSON has neither infinity nor NaN, so those become a division by 0."""
    if isinstance(value, float) and not np.isfinite(value):
        sign = 0.0 if np.isnan(value) else float(np.sign(value))
        return call("divide", constant(sign), constant(0.0))
    return {"op": "constant", "value": value}


def call(name: str, *operands: Node) -> Node:
    return {"op": name, "of": list(operands)}


def walk(node: Node) -> Iterator[Node]:
    yield node
    for operand in node.get("of", ()):
        yield from walk(operand)


def without_fills(node: Node) -> Node:
    """A copy that keeps what its transforms learned, but not what stands in for its gaps."""
    if "of" in node:
        return node | {"of": list(map(without_fills, node["of"]))}
    return node | ({"fill": None} if "fill" in node else {})


def leaves(node: Node) -> Iterator[Node]:
    return (each for each in walk(node) if each["op"] in ("column", "python"))


def columns_of(node: Node) -> tuple[str, ...]:
    names = (
        name
        for leaf in leaves(node)
        for name in ([leaf["name"]] if leaf["op"] == "column" else leaf["columns"].values())
    )
    return tuple(dict.fromkeys(names))


def is_text(node: Node) -> bool:
    """Whether it gives levels rather than numbers."""
    if node["op"] == "constant":
        value = node["value"]
        return any(
            isinstance(each, str) for each in (value if isinstance(value, list) else [value])
        )
    if node["op"] == "where":
        return any(map(is_text, node["of"][1:]))
    return node["op"] == "cross" or node.get("holds") == "levels"


def is_test(node: Node) -> bool:
    return node["op"] in _TESTS
