"""The transforms that learn from the training rows: splines, polynomials and scaling.

Each has a function that learns its state, which is plain data, and one that applies that state.
Their arguments and their columns are those of formulaic's transforms of the same names.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._base.checks import Floats

State = dict[str, Any]
MOST_COLUMNS = 1000
_BEYOND = ("raise", "clip", "na", "zero", "extend")


class Basis(NamedTuple):
    learn: Callable[..., State]
    apply: Callable[[Floats, State], Floats]
    fields: tuple[str, ...]


def _whole(name: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or value not in range(least, MOST_COLUMNS + 1):
        raise ValueError(f"{name} must be a whole number from {least} to {MOST_COLUMNS}")
    return int(value)


def _span(x: Floats, lower: Any, upper: Any, df: Any, knots: Any) -> tuple[float, float, Floats]:
    """A spline's bounds, and any knots that were given between them."""
    if df is not None and knots is not None:
        raise ValueError("give df or knots, not both")
    low = float(x.min() if lower is None else lower)
    high = float(x.max() if upper is None else upper)
    if not -np.inf < low < high < np.inf:
        raise ValueError(f"a spline needs a range of values, not {low:g} to {high:g}")
    inner = np.sort(np.asarray([] if knots is None else knots, np.float64).ravel())
    if not np.all((low <= inner) & (inner <= high)):
        raise ValueError(f"the knots must lie between {low:g} and {high:g}")
    _whole("the number of knots", len(inner), 0)
    return low, high, inner


def _rule(extrapolation: Any) -> str:
    if extrapolation not in _BEYOND:
        raise ValueError(f"extrapolation must be one of {', '.join(map(repr, _BEYOND))}")
    return str(extrapolation)


def _quantiles(x: Floats, count: int) -> Floats:
    if not len(x):
        raise ValueError("no value lies between the bounds")
    return np.asarray(np.quantile(x, np.linspace(0, 1, count + 2))[1:-1])


def _learn_bs(
    x: Floats,
    df: Any = None,
    knots: Any = None,
    degree: Any = 3,
    include_intercept: Any = False,
    lower_bound: Any = None,
    upper_bound: Any = None,
    extrapolation: Any = None,
) -> State:
    low, high, inner = _span(x, lower_bound, upper_bound, df, knots)
    degree, has_first = _whole("degree", degree, 0), bool(include_intercept)
    if df is not None:
        count = _whole("df", df, max(degree + has_first, 1)) - degree - has_first
        inner = _quantiles(x if extrapolation == "extend" else x[(low <= x) & (x <= high)], count)
    if not np.all((low <= inner) & (inner < high)):
        raise ValueError("a knot falls on the upper bound or outside the bounds; use fewer knots")
    return {
        "knots": [low, *inner.tolist(), high],
        "degree": degree,
        "has_first": has_first,
        # Where formulaic would raise an error, this extends the spline and warns, as R does.
        "beyond": "warn" if extrapolation is None else _rule(extrapolation),
    }


def _apply_bs(x: Floats, state: State) -> Floats:
    from scipy.interpolate import BSpline

    degree = _whole("degree", state["degree"], 0)
    knots = np.pad(_knots(state), degree, "edge")
    columns = np.eye(len(knots) - degree - 1)[:, int(not state["has_first"]) :]
    return _bounded(BSpline(knots, columns, degree), x, state)


def _learn_cubic(
    is_cyclic: bool,
    x: Floats,
    df: Any = None,
    knots: Any = None,
    lower_bound: Any = None,
    upper_bound: Any = None,
    constraints: Any = None,
    extrapolation: Any = "extend",
) -> State:
    if df is None and knots is None:
        raise ValueError("give df or knots")
    low, high, inner = _span(x, lower_bound, upper_bound, df, knots)
    is_centred = isinstance(constraints, str)
    if is_centred and constraints != "center":
        raise ValueError("constraints must be 'center' or an array")
    count = 0 if constraints is None else 1 if is_centred else len(np.atleast_2d(constraints))
    if df is not None:
        df = _whole("df", df, 1 if is_cyclic or count else 2)
        inner = _quantiles(np.unique(x[(low <= x) & (x <= high)]), df - 2 + count + is_cyclic)
    every = np.unique([low, *inner, high]).tolist()
    if len(every) < len(inner) + 2:
        raise ValueError("the knots and the bounds must all differ")
    state = {"knots": every, "beyond": _rule(extrapolation), "mixing": None}
    if count:
        rows = _apply_cubic(is_cyclic, x, state).mean(axis=0) if is_centred else constraints
        rotation = np.linalg.qr(np.atleast_2d(rows).T.astype(np.float64), mode="complete")[0]
        state["mixing"] = rotation[:, count:].tolist()
    return state


def _apply_cubic(is_cyclic: bool, x: Floats, state: State) -> Floats:
    """A column is the spline that is 1 at one knot and 0 at the others."""
    from scipy.interpolate import CubicSpline

    knots = _knots(state)
    heights = np.eye(len(knots) - is_cyclic)
    if state["mixing"] is not None:
        heights = heights @ np.asarray(state["mixing"], np.float64)
    if is_cyclic:
        heights = np.vstack([heights, heights[:1]])
        return _bounded(CubicSpline(knots, heights, bc_type="periodic"), x, state)
    spline = CubicSpline(knots, heights, bc_type="natural")

    def straight_beyond(x: Floats) -> Floats:
        near = np.clip(x, knots[0], knots[-1])
        table, far = spline(near), x != near
        table[far] += spline(near[far], 1) * (x - near)[far, None]
        return np.asarray(table)

    return _bounded(straight_beyond, x, state)


def _knots(state: State) -> Floats:
    _whole("the number of knots", len(state["knots"]) - 2, 0)
    return np.asarray(state["knots"], np.float64)


def beyond(x: Floats, state: State) -> Any:
    """Which values lie outside a spline's bounds."""
    return (x < state["knots"][0]) | (x > state["knots"][-1])


def _bounded(spline: Callable[[Floats], Any], x: Floats, state: State) -> Floats:
    rule = "warn" if state["beyond"] == "warn" else _rule(state["beyond"])
    table = spline(np.clip(x, state["knots"][0], state["knots"][-1]) if rule == "clip" else x)
    if rule in ("zero", "na"):
        table[beyond(x, state)] = 0 if rule == "zero" else np.nan
    return np.asarray(table)


def _learn_poly(x: Floats, degree: Any = 1, raw: Any = False) -> State:
    degree = _whole("degree", degree, 1)
    if raw:
        return {"degree": degree, "centres": None, "norms": None}
    if len(np.unique(x[:4096])) <= degree and len(np.unique(x)) <= degree:
        raise ValueError("the degree must be less than the number of different values")
    centres: list[float] = []
    norms, before, last = [float(len(x))], np.zeros(len(x)), np.ones(len(x))
    for at in range(degree):
        centres.append(float(np.sum(x * last**2) / norms[at]))
        before, last = last, (x - centres[at]) * last - norms[at] / norms[at - 1] * before
        norms.append(float(np.sum(last**2)))
    return {"degree": degree, "centres": centres, "norms": norms}


def _apply_poly(x: Floats, state: State) -> Floats:
    """Orthogonal polynomials follow from their three-term recurrence."""
    degree, centres, norms = _whole("degree", state["degree"], 1), state["centres"], state["norms"]
    table = np.empty((len(x), degree), order="F")
    before, last = np.zeros(len(x)), np.ones(len(x))
    for at in range(degree):
        if centres is None:
            table[:, at] = last = last * x
        else:
            before, last = last, (x - centres[at]) * last - norms[at] / norms[at - 1] * before
            table[:, at] = last / np.sqrt(norms[at + 1])
    return table


def _learn_scale(x: Floats, center: Any = True, scale: Any = True, ddof: Any = 1) -> State:
    centre = float(x.mean() if center is True else center)
    if scale is True:
        scale = np.sqrt(np.sum((x - centre) ** 2) / (len(x) - ddof)) * (np.ptp(x) > 0 or not center)
    divisor = 1.0 if scale is False else float(scale)
    if not divisor:
        raise ValueError("the values do not vary, so they cannot be scaled")
    return {"centre": centre, "scale": divisor}


def _learn_center(x: Floats) -> State:
    return _learn_scale(x, scale=False)


def _learn_standardize(x: Floats, center: Any = True, rescale: Any = True, ddof: Any = 0) -> State:
    return _learn_scale(x, center, rescale, ddof)


def _apply_scale(x: Floats, state: State) -> Floats:
    return (x - float(state["centre"])) / float(state["scale"])


def _cubic(is_cyclic: bool) -> Basis:
    learn, apply = partial(_learn_cubic, is_cyclic), partial(_apply_cubic, is_cyclic)
    return Basis(learn, apply, ("knots", "beyond", "mixing"))


BASES = {
    "bs": Basis(_learn_bs, _apply_bs, ("knots", "degree", "has_first", "beyond")),
    "cr": _cubic(False),
    "cs": _cubic(False),
    "cc": _cubic(True),
    "poly": Basis(_learn_poly, _apply_poly, ("degree", "centres", "norms")),
    "scale": Basis(_learn_scale, _apply_scale, ("centre", "scale")),
    "center": Basis(_learn_center, _apply_scale, ("centre", "scale")),
    "standardize": Basis(_learn_standardize, _apply_scale, ("centre", "scale")),
}
WIDE = ("bs", "cr", "cs", "cc", "poly")
"""Those that give several columns."""


def first_label(state: State) -> int:
    """The number in the name of the first column."""
    return int(not (state.get("has_first") or state.get("centres", ()) is None))
