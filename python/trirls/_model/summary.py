"""A model as a table, for a terminal or a notebook."""

import dataclasses
import html
import textwrap
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base.checks import is_sparse
from .._base.errors import Message
from .._base.families import FAMILIES

if TYPE_CHECKING:
    from .model import Model

_BIASES = {"firth": "Firth's penalty", "king-zeng": "King and Zeng's correction"}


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


def summarise(model: "Model", top: int, level: float) -> Summary:
    classes, features, estimates = _largest_terms(model, top)
    names = ["(intercept)" if feature < 0 else model._feature_name(feature) for feature in features]
    table = {"term": list(map(_printable, names))}
    if not model._is_single:
        table = {"class": [_printable(str(label)) for label in model._labels[classes]]} | table
    labels = len(table)
    table["coef"] = _numbers(estimates)
    shown = [estimates]
    if model.covariance is not None:
        place = (
            (features + model.has_intercept,)
            if model._is_single
            else (classes, features + model.has_intercept)
        )
        errors, p_values = np.asarray(model.std_error)[place], np.asarray(model.p_value)[place]
        table["std error"] = _numbers(errors)
        with np.errstate(all="ignore"):
            table["z" if model.dispersion is None else "t"] = _numbers(estimates / errors, ".2f")
        table["p-value"] = [
            "<0.0001" if p < 1e-4 else text
            for p, text in zip(p_values, _numbers(p_values, ".4f"), strict=True)
        ]
        shown += list(model.interval(level)[place].T)
    if (ratio := FAMILIES[model.family].ratio) and not model._kernel_facts:
        with np.errstate(over="ignore"):
            shown = [np.exp(values) for values in shown]
        table[ratio] = _numbers(shown[0])
    if len(shown) > 1:
        bounds = zip(_numbers(shown[1]), _numbers(shown[2]), strict=True)
        table[f"{100 * level:g}% interval"] = [
            f"{low} to {high}" if low != "-" else low for low, high in bounds
        ]
    rows = [list(cells) for cells in zip(*table.values(), strict=True)]
    notes = _notes(model, int(np.sum(features >= 0)))
    return Summary(_heading(model), list(table), rows, labels, list(map(Message, notes)))


def _printable(name: str) -> str:
    return name if name.isprintable() else repr(name)


def _numbers(values: Any, style: str = ".4g") -> list[str]:
    return ["-" if np.isnan(value) else format(value, style) for value in values]


def _largest_terms(model: "Model", top: int) -> tuple[Any, Any, Any]:
    """The class, feature and value of each term to show. An intercept's feature is -1."""
    coef, width = model.coef, model.coef.shape[-1]
    if is_sparse(coef):
        values = coef.data
        places = np.repeat(np.arange(coef.shape[0]), np.diff(coef.indptr)) * width + coef.indices
    else:
        values, places = coef.ravel(), None
    chosen = np.arange(len(values))
    if len(values) > top:
        chosen = np.argpartition(-np.abs(values), top)[:top]
        chosen = chosen[np.argsort(-np.abs(values[chosen]), kind="stable")]
    classes, features = np.divmod(chosen if places is None else places[chosen], max(width, 1))
    values = values[chosen]
    if model.has_intercept:
        owners = np.unique(classes) if len(classes) else np.arange(np.size(model.intercept))
        classes, features = (
            np.append(owners, classes),
            np.append(np.full(len(owners), -1), features),
        )
        values = np.append(np.atleast_1d(model.intercept)[owners], values)
    order = np.argsort(classes, kind="stable")
    return classes[order], features[order], values[order]


def describe(model: "Model") -> str:
    """The model in one line."""
    facts = [
        model.family,
        *_facts(model),
        f"deviance {model.deviance:.6g} (null {model.null_deviance:.6g})",
    ]
    if not model._is_single:
        facts.insert(1, f"{len(model._labels):,} {'labels' if model.multilabel else 'classes'}")
    return ", ".join(facts)


def _facts(model: "Model") -> list[str]:
    features = model._n_features
    outcome = "converged in" if model.converged else "NOT converged after"
    return [
        f"{features:,} feature{'s' * (features != 1)}",
        *model._kernel_facts,
        "ridge per feature" if np.ndim(model.ridge) else f"ridge {model.ridge:g}",
        f"{outcome} {model.n_iter} step{'s' * (model.n_iter != 1)}",
    ]


def _heading(model: "Model") -> list[str]:
    title = FAMILIES[model.family].title
    if model._kernel_facts:
        title += " (kernel)"
    if model._is_single and model.classes is not None:
        title += f" of {model.classes[-1].item()!r} against {model.classes[0].item()!r}"
    elif not model._is_single:
        kind = (
            "labels"
            if model.multilabel
            else "classes"
            if model.family == "multinomial"
            else "classes, each against the rest"
        )
        title += f", {len(model._labels):,} {kind}"
    facts = [f"{model.n_rows:,} rows", *_facts(model)]
    if model.bias:
        facts.append(_BIASES[model.bias])
    if model.prevalence:
        how = "prior correction" if model.sampling == "prior" else "weighted"
        facts.append(f"{how} to prevalence {model.prevalence:g}")
    fit = (
        f"Deviance {model.deviance:.6g} (null {model.null_deviance:.6g}), "
        f"log-likelihood {model.log_likelihood:.6g}"
    )
    # A kernel fit has a coefficient for each row, so their count says nothing of its size.
    if not model._kernel_facts:
        fit += f", AIC {model.aic:.6g}"
    if model.dispersion is not None:
        fit += f", dispersion {model.dispersion:.4g}"
    return [title, ", ".join(facts), fit]


def _notes(model: "Model", shown: int) -> Iterator[str]:
    if shown < (total := np.prod(model.coef.shape)):
        yield f"Showing the {shown:,} largest of {total:,} coefficients. Pass `top=` for more."
    if not model.converged:
        yield "The fit did not converge, so these figures are not to be trusted."
    if model._kernel_facts:
        yield "Each coefficient weighs the kernel at one row of the basis. None is an effect."
        return
    if model.family == "multinomial":
        yield "Coefficients are centred: each feature's sum to 0 over the classes."
    if (errors := model.std_error) is None:
        if model._is_single:
            yield (
                "For standard errors, fit with `covariance='model'`"
                "`python:, or call trirls.std_errors`."
            )
        return
    if model.covariance_kind == "sandwich":
        yield "Standard errors are from the sandwich estimate (HC0)."
    elif model.sampling == "weighting":
        yield (
            "Weighting makes the model's standard errors wrong. Fit with `covariance='sandwich'`."
        )
    if np.any(model.ridge):
        yield (
            "The ridge shrinks the coefficients, so p-values and intervals are unsuitable as "
            "tests. Fit with `ridge=0` for those."
        )
    if np.isnan(errors).any():
        yield "Terms marked - are not determined by the data."
