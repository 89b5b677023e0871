"""Plots of the tables that `trirls.inference` returns."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._base import checks
from .._base.checks import Floats
from .._base.errors import InputTypeError, InputValueError
from ._axes import GUIDE, PLAIN, dot_chart, plain_legend, prepare, short, widen_for_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# With more rows, the dots are drawn as one image.
_MOST_DOTS = 5000
_MOST_BINS = 20


def marginal_effects(
    effects: Mapping[str, Any], *, top: int = 30, level: float = 0.95, ax: "Axes | None" = None
) -> "Axes":
    """Each effect with its normal interval, in the table's order. Classes share an effect's row.

    Args:
        effects: From `trirls.inference.marginal_effects`.
        top: The most rows to draw. Past that, the largest effects are chosen.
        level: Of the intervals.
        ax: Where to draw. The default is a new figure.
    """
    from scipy.special import ndtri

    wanted = ("variable", "level", "estimate", "std_error")
    variables, levels, values, errors = _columns("effects", effects, "marginal_effects", wanted)
    reach, top = -ndtri((1 - checks.level(level)) / 2), checks.count("top", top)
    classes = list(dict.fromkeys(np.asarray(effects["class"]) if "class" in effects else [""]))
    names = [
        short(name if own is None else f"{name}={own}")
        for name, own in zip(variables[:: len(classes)], levels[:: len(classes)], strict=True)
    ]
    values, errors = values.reshape(len(names), -1), errors.reshape(len(names), -1)
    shown = np.sort(np.argsort(-np.abs(values).max(axis=1), kind="stable")[:top])
    is_new, ends = ax is None, values[..., None] + errors[..., None] * [-reach, reach]
    ax, dots = dot_chart(
        ax, [names[at] for at in shown], values[shown].T, ends[shown].swapaxes(0, 1)
    )
    if len(classes) > 1:
        labels = list(map(short, classes))
        plain_legend(ax, dots, labels, title="class", loc="upper left", bbox_to_anchor=(1, 1))
    scale = "probability" if len(classes) > 1 else "mean"
    ax.set_xlabel(f"average effect on the {scale}, with {100 * level:g}% interval")
    title = [f"The {len(shown):,} largest of {len(names):,}"] * (len(shown) < len(names))
    title += ["Dotted: not determined"] * bool(np.isnan(errors[shown]).any())
    ax.set_title("\n".join(title))
    if is_new:
        widen_for_text(ax)
    return ax


def residuals(
    diagnostics: Mapping[str, Any],
    against: ArrayLike | None = None,
    *,
    kind: str = "pearson",
    top: int = 3,
    ax: "Axes | None" = None,
) -> "Axes":
    """Each row's residual against its leverage, or against any other number.

    Args:
        diagnostics: From `trirls.inference.diagnostics`.
        against: A number for each row of the data, such as its prediction or one of its columns.
            A line then joins the mean residuals of bins, and should stay near 0.
        kind: `"pearson"` or `"deviance"`. Only Pearson's residuals have a mean of 0.
        top: How many rows to number: those with the largest Cook's distance.
        ax: Where to draw. The default is a new figure.
    """
    kind, top = checks.choice("kind", kind, ("pearson", "deviance")), checks.count("top", top, 0)
    wanted = ("row", "hat", f"{kind}_residual", "cooks_distance")
    rows, places, values, distances = _columns("diagnostics", diagnostics, "diagnostics", wanted)
    if against is not None:
        places = _at_rows(against, rows)
    ax = prepare(ax)
    ax.axhline(0, **GUIDE)
    is_crowded = len(rows) > _MOST_DOTS
    size, alpha = (1.5, 0.15) if is_crowded else (4, 0.5)
    ax.plot(places, values, "o", ms=size, alpha=alpha, mew=0, rasterized=is_crowded)
    if against is not None:
        line = ax.plot(*_bin_means(places, values), marker="s", ms=4)
        plain_legend(ax, line, ["mean in each bin"])
    for at in np.argsort(-distances, kind="stable")[:top]:
        point = (places[at], values[at])
        ax.annotate(f"row {rows[at]}", point, (3, 3), textcoords="offset points", size="small")
    name = "leverage (hat)" if against is None else getattr(against, "name", None) or ""
    ax.set_xlabel(short(name), **PLAIN)
    ax.set_ylabel("Pearson residual" if kind == "pearson" else "deviance residual")
    return ax


def _columns(argument: str, table: Any, source: str, names: tuple[str, ...]) -> list[NDArray[Any]]:
    if not isinstance(table, Mapping) or not all(name in table for name in names):
        raise InputTypeError(
            f"`{argument}` must be the table that trirls.inference.{source} returns, "
            f"with the columns {', '.join(names)}"
        )
    if not len(table[names[0]]):
        raise InputValueError(f"`{argument}` has no rows to plot")
    return [np.asarray(table[name]) for name in names]


def _at_rows(against: ArrayLike, rows: NDArray[Any]) -> Floats:
    values = checks.vector("against", against)
    if len(values) <= rows.max():
        raise InputValueError(
            f"`against` has {len(values):,} values, but the diagnostics reach `row`; "
            "give one for every row of the data, even those that the fit left out",
            rows.max(),
        )
    return np.asarray(values[rows])


def _bin_means(places: Floats, values: Floats) -> tuple[Floats, Floats]:
    """In bins of about equal counts. Rows that tie share a bin."""
    places, values = places[np.isfinite(places)], values[np.isfinite(places)]
    if not len(places):
        raise InputValueError("`against` has no finite value in the rows of the fit")
    count = min(_MOST_BINS, int(np.sqrt(len(places))))
    edges = np.quantile(places, np.arange(1, count) / count)
    _, bins, sizes = np.unique(
        np.searchsorted(edges, places), return_inverse=True, return_counts=True
    )
    return np.bincount(bins, places) / sizes, np.bincount(bins, values) / sizes
