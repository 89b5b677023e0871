"""A model as a table, for a terminal or a notebook."""

import dataclasses
import html
import textwrap
from typing import Any

import numpy as np

from .._base.errors import Message
from .._base.families import FAMILIES
from . import wald
from .fields import Fields
from .summary_rows import Fold, select
from .summary_words import heading, notes, printable


@dataclasses.dataclass(frozen=True, repr=False)
class Summary:
    """Prints as a table, and shows as one in a notebook."""

    _heading: list[str]
    _columns: list[str]
    _rows: list[list[str]]
    _labels: int
    """How many leading columns hold names rather than numbers."""
    _notes: list[str]

    def __repr__(self) -> str:
        widths = [max(map(len, column)) for column in zip(self._columns, *self._rows, strict=True)]

        def line(cells: list[str]) -> str:
            padded = (
                cell.ljust(width) if at < self._labels else cell.rjust(width)
                for at, (cell, width) in enumerate(zip(cells, widths, strict=True))
            )
            return "  ".join(padded).rstrip()

        table = [line(self._columns), "-" * len(line(self._columns)), *map(line, self._rows)]
        notes = [textwrap.fill(note, 88) for note in self._notes]
        return "\n\n".join("\n".join(part) for part in (self._heading, table, notes) if part)

    def _repr_html_(self) -> str:
        def row(tag: str, cells: list[str]) -> str:
            sides = ["left"] * self._labels + ["right"] * (len(cells) - self._labels)
            items = (
                f'<{tag} style="text-align:{side}">{html.escape(cell)}</{tag}>'
                for side, cell in zip(sides, cells, strict=True)
            )
            return f"<tr>{''.join(items)}</tr>"

        title, *facts = map(html.escape, self._heading)
        body = "".join(row("td", cells) for cells in self._rows)
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in self._notes)
        # The classes stop a notebook from reading dollar signs in names as mathematics.
        return (
            '<div class="tex2jax_ignore mathjax_ignore">'
            f"<p><b>{title}</b><br>{'<br>'.join(facts)}</p>"
            f"<table><thead>{row('th', self._columns)}</thead><tbody>{body}</tbody></table>"
            f"{notes}</div>"
        )


def summarise(model: Fields, top: int, level: float) -> Summary:
    selection = select(model, top)
    classes, features, values = selection[:3]
    leading = model._leading_names
    if model.thresholds is not None:
        classes = np.append(classes, np.zeros(len(leading), int))
        features = np.append(features, np.arange(-len(leading), 0))
        values = np.append(values, model.thresholds)
    names = [leading[at] if at < 0 else model._feature_name(at) for at in features]
    table = {"term": list(map(printable, names))}
    if not model._is_single:
        table = {"class": [printable(str(label)) for label in model._labels[classes]]} | table
    labels, places = len(table), features + len(leading)
    is_threshold = (features < 0) & (model.thresholds is not None)
    table |= _figures(
        model, values, (places,) if model._is_single else (classes, places), is_threshold, level
    )
    rows = [list(cells) for cells in zip(*table.values(), strict=True)]
    end = len(rows) - int(is_threshold.sum())
    rows[end:end] = (
        [line.get(column, "") for column in table]
        for line in (_folded(model, fold) for fold in selection.folds)
    )
    remarks: list[str] = list(map(Message, notes(model, selection)))
    return Summary(heading(model), list(table), rows, labels, remarks)


def _figures(
    model: Fields, values: Any, place: Any, is_threshold: Any, level: float
) -> dict[str, list[str]]:
    """The columns of numbers, for the estimates at this place in the layout of `std_error`."""
    table, shown = {"coef": _numbers(values)}, [values]
    if (errors := wald.std_errors(model)) is not None:
        table["std error"] = _numbers(errors[place])
        with np.errstate(all="ignore"):
            table["z" if model.dispersion is None else "t"] = _numbers(
                values / errors[place], ".2f"
            )
        p_values = np.asarray(wald.p_values(model))[place]
        table["p-value"] = [
            "<0.0001" if p < 1e-4 else text
            for p, text in zip(p_values, _numbers(p_values, ".4f"), strict=True)
        ]
        shown += [*wald.intervals(model, level)[place].T]
    figures = {}
    if (ratio := FAMILIES[model.family].ratio) and not model._kernel_facts:
        with np.errstate(over="ignore"):
            shown = [np.exp(values) for values in shown]
        figures[ratio] = _numbers(shown[0])
    if len(shown) > 1:
        bounds = zip(_numbers(shown[1]), _numbers(shown[2]), strict=True)
        figures[f"{100 * level:g}% interval"] = [
            f"{low} to {high}" if low != "-" else low for low, high in bounds
        ]
    # A threshold is no effect, so it has no ratio.
    return table | {
        name: np.where(is_threshold, "", cells).tolist() for name, cells in figures.items()
    }


def _folded(model: Fields, fold: Fold) -> dict[str, str]:
    term, values = fold
    levels = model.levels.get(term.columns[0], ()) if len(term.columns) == 1 else ()
    size = f"{len(levels):,} levels" if levels else f"{len(term.features):,} features"
    return {
        "class": "all",
        "term": f"{printable(term.name)} ({size})",
        "coef": " to ".join(_numbers([values.min(), values.max()])),
    }


def _numbers(values: Any, style: str = ".4g") -> list[str]:
    return ["-" if np.isnan(value) else format(value, style) for value in values]
