"""The transforms that learned from the training rows: splines, polynomials and scaling."""

import math
from collections.abc import Callable

import numpy as np

from .._base.errors import shown
from .._features.formula.bases import BASES, State
from .functions import remainder
from .graph import INT64, Value, refusal
from .inputs import Inputs

# Past this, the powers of a piece's polynomial lose the digits that are needed.
_MOST_DEGREE = 15


def applied(
    op: str, x: Value, state: State, name: str, inputs: Inputs, as_x: Callable[[float], float]
) -> Value:
    """The columns of a basis. `as_x` rounds a number as x was rounded."""
    if op in ("scale", "center", "standardize"):
        return (x - float(state["centre"])) / float(state["scale"])
    if op == "poly":
        return _poly(x, state)
    if op not in ("bs", "cr", "cs", "cc"):
        raise refusal(f"there is no graph for {shown(name)}")
    low, high, rule = float(state["knots"][0]), float(state["knots"][-1]), state["beyond"]
    # A row at a bound stays within it, although its input was rounded.
    is_beyond = (x < min(low, as_x(low))) | (x > max(high, as_x(high)))
    if rule in ("raise", "na"):
        inputs.void(is_beyond)
    if rule not in ("warn", "extend"):
        x = x.clip(low, high)
    elif op == "cc":
        x = remainder(x - low, x.graph.value(high - low)) + low
    columns = _spline(op, x, state, name)
    return is_beyond.choose(0.0, columns) if rule == "zero" else columns


def _poly(x: Value, state: State) -> Value:
    centres, norms = state["centres"], state["norms"]
    columns, before, last = [], x.graph.value(0.0), x.graph.value(1.0)
    for at in range(state["degree"]):
        if centres is None:
            columns.append(last := last * x)
        else:
            ratio = float(norms[at] / norms[at - 1])
            before, last = last, (x - float(centres[at])) * last - before * ratio
            columns.append(last / math.sqrt(norms[at + 1]))
    return x.graph.join(columns)


def _spline(op: str, x: Value, state: State, name: str) -> Value:
    """A polynomial between each two knots, and one past each bound.

    Each is found from the basis's own values, in a variable that runs from -1 to 1.
    """
    knots, degree = np.unique(np.array(state["knots"], np.float64)), state.get("degree", 3)
    if degree > _MOST_DEGREE:
        raise refusal(f"{shown(name)} has a degree above {_MOST_DEGREE}")
    span = knots[-1] - knots[0]
    edges = np.array([knots[0] - span, *knots, knots[-1] + span])
    middles, halves = (edges[1:] + edges[:-1]) / 2, np.diff(edges) / 2
    pieces = []
    for at, (middle, half) in enumerate(zip(middles, halves, strict=True)):
        # A natural spline goes on straight, where a trace of a cube would grow without bound.
        size = 2 if op != "bs" and at in (0, len(knots)) else degree + 1
        points = middle + half * np.cos(np.pi * (np.arange(size) + 0.5) / size)
        heights = BASES[op].apply(points, state | {"beyond": "extend"})
        powers = np.vander((points - middle) / half, size, increasing=True)
        pieces.append(np.pad(np.linalg.solve(powers, heights), [(0, degree + 1 - size), (0, 0)]))
    # The upper bound belongs to the piece below it.
    starts = np.append(knots[:-1], np.nextafter(knots[-1], np.inf))
    piece = (x >= starts).cast(INT64).sum()
    t, flat = (x - piece.pick(middles)) / piece.pick(halves), piece.reshape()
    top, *lower = np.stack(pieces, axis=1)[::-1]
    total = flat.pick(top)
    for table in lower:
        total = total * t + flat.pick(table)
    return total
