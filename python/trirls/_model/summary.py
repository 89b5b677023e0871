"""A model as a table, for a terminal or a notebook."""

import dataclasses
import html
import math
import textwrap
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.checks import Floats, is_sparse
from .._base.errors import Message
from .._base.families import FAMILIES
from . import wald
from .fields import Fields

_BIASES = {"firth": "Firth's penalty", "king-zeng": "King and Zeng's correction"}
_MISSING = {
    "drop": "Rows with a missing value were left out, and predict NaN.",
    "mean": "A missing value is filled in with its column's mean or commonest level.",
    "level": "A missing number is filled in with its column's mean, and missing text is a level.",
}


class Facts(NamedTuple):
    """What a summary says of a model as a whole. Most are attributes of `Model`."""

    family: str
    classes: Any
    is_single: bool
    multilabel: bool
    rows: int
    features: int
    coefficients: int
    nonzeros: int | None
    """None without a lasso or bounds."""
    kernel: list[str]
    """Phrases that describe the kernel. Empty for a linear model."""
    ridge: float | Floats
    lasso: float | Floats
    """One value, or the factors of one."""
    bounds: tuple[Any, Any] | None
    converged: bool
    steps: int
    coding: str | None
    """None without text columns."""
    has_contrasts: bool
    missing: str
    bias: str | None
    prevalence: float | None
    sampling: str | None
    deviance: float
    null_deviance: float
    log_likelihood: float
    aic: float
    dispersion: float | None
    covariance_kind: str | None
    is_determined: bool
    """False if any standard error is NaN."""


class Estimates(NamedTuple):
    """The rows of a summary. The last three need a covariance."""

    classes: NDArray[Any] | None
    names: list[str | None]
    """None for an intercept."""
    values: Floats
    errors: Floats | None = None
    p_values: Floats | None = None
    intervals: Floats | None = None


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


def summarise(facts: Facts, estimates: Estimates, level: float) -> Summary:
    classes, names, values, errors, p_values, intervals = estimates
    table = {"term": ["(intercept)" if name is None else _printable(name) for name in names]}
    if classes is not None:
        table = {"class": [_printable(str(label)) for label in classes]} | table
    labels = len(table)
    table["coef"] = _numbers(values)
    if errors is not None and p_values is not None:
        table["std error"] = _numbers(errors)
        with np.errstate(all="ignore"):
            table["z" if facts.dispersion is None else "t"] = _numbers(values / errors, ".2f")
        table["p-value"] = [
            "<0.0001" if p < 1e-4 else text
            for p, text in zip(p_values, _numbers(p_values, ".4f"), strict=True)
        ]
    shown = [values] if intervals is None else [values, *intervals.T]
    if (ratio := FAMILIES[facts.family].ratio) and not facts.kernel:
        with np.errstate(over="ignore"):
            shown = [np.exp(values) for values in shown]
        table[ratio] = _numbers(shown[0])
    if len(shown) > 1:
        bounds = zip(_numbers(shown[1]), _numbers(shown[2]), strict=True)
        table[f"{100 * level:g}% interval"] = [
            f"{low} to {high}" if low != "-" else low for low, high in bounds
        ]
    rows = [list(cells) for cells in zip(*table.values(), strict=True)]
    notes = _notes(facts, len(names) - names.count(None))
    return Summary(_heading(facts), list(table), rows, labels, list(map(Message, notes)))


def _printable(name: str) -> str:
    return name if name.isprintable() else repr(name)


def _numbers(values: Any, style: str = ".4g") -> list[str]:
    return ["-" if np.isnan(value) else format(value, style) for value in values]


def largest_terms(coef: Any, intercept: Any, top: int) -> tuple[Any, Any, Any]:
    """The class, feature and value of each term to show. An intercept's feature is -1.

    `intercept` is None if none was fitted.
    """
    width = coef.shape[-1]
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
    if intercept is not None:
        owners = np.unique(classes) if len(classes) else np.arange(np.size(intercept))
        classes, features = (
            np.append(owners, classes),
            np.append(np.full(len(owners), -1), features),
        )
        values = np.append(np.atleast_1d(intercept)[owners], values)
    order = np.argsort(classes, kind="stable")
    return classes[order], features[order], values[order]


def describe(facts: Facts) -> str:
    """The model in one line."""
    phrases = [
        facts.family,
        *_phrases(facts),
        f"deviance {facts.deviance:.6g} (null {facts.null_deviance:.6g})",
    ]
    if not facts.is_single:
        phrases.insert(1, f"{len(facts.classes):,} {'labels' if facts.multilabel else 'classes'}")
    return ", ".join(phrases)


def _phrases(facts: Facts) -> list[str]:
    features = facts.features
    outcome = "converged in" if facts.converged else "NOT converged after"
    return [
        f"{features:,} feature{'s' * (features != 1)}",
        *facts.kernel,
        *_penalties(facts),
        f"{outcome} {facts.steps} step{'s' * (facts.steps != 1)}",
    ]


def _penalties(facts: Facts) -> Iterator[str]:
    has_lasso = bool(np.any(facts.lasso))
    sizes = {"ridge": facts.ridge, "lasso": facts.lasso}
    for name, size in sizes.items():
        if np.any(size) or (name == "ridge" and not has_lasso):
            yield f"{name} per feature" if np.ndim(size) else f"{name} {size:g}"
    for name, side in zip(("lower", "upper"), facts.bounds or (), strict=False):
        if side is not None:
            yield f"{name} bounds per feature" if np.ndim(side) else f"{name} bound {side:g}"
    if facts.nonzeros is not None:
        yield f"{facts.nonzeros:,} nonzero"


def _heading(facts: Facts) -> list[str]:
    title = FAMILIES[facts.family].title
    if facts.kernel:
        title += " (kernel)"
    if facts.is_single and facts.classes is not None:
        title += f" of {facts.classes[-1].item()!r} against {facts.classes[0].item()!r}"
    elif not facts.is_single:
        kind = (
            "labels"
            if facts.multilabel
            else "classes"
            if FAMILIES[facts.family].is_joint
            else "classes, each against the rest"
        )
        title += f", {len(facts.classes):,} {kind}"
    phrases = [f"{facts.rows:,} rows", *_phrases(facts)]
    if facts.bias:
        phrases.append(_BIASES[facts.bias])
    if facts.prevalence:
        how = "prior correction" if facts.sampling == "prior" else "weighted"
        phrases.append(f"{how} to prevalence {facts.prevalence:g}")
    fit = (
        f"Deviance {facts.deviance:.6g} (null {facts.null_deviance:.6g}), "
        f"log-likelihood {facts.log_likelihood:.6g}"
    )
    # A kernel fit has a coefficient for each row, so their count says nothing of its size.
    if not facts.kernel:
        fit += f", AIC {facts.aic:.6g}"
    if facts.dispersion is not None:
        fit += f", dispersion {facts.dispersion:.4g}"
    return [title, ", ".join(phrases), fit]


def _notes(facts: Facts, shown: int) -> Iterator[str]:
    total = facts.coefficients if facts.nonzeros is None else facts.nonzeros
    if shown < total:
        kind = "coefficients" if facts.nonzeros is None else "nonzero coefficients"
        yield f"Showing the {shown:,} largest of {total:,} {kind}. Pass `top=` for more."
    if zeros := facts.coefficients - total:
        yield f"Not shown, as they are exactly 0: {zeros:,} of {facts.coefficients:,} coefficients."
    if not facts.converged:
        yield "The fit did not converge, so these figures are not to be trusted."
    if facts.missing in _MISSING:
        yield _MISSING[facts.missing]
    if facts.kernel:
        yield "Each coefficient weighs the kernel at one row of the basis. None is an effect."
        return
    if facts.has_contrasts:
        yield "Levels are shown as differences from the first. The ridge treats them all alike."
    elif facts.coding == "full":
        yield "Every level has a coefficient of its own."
    elif facts.coding == "reference" and np.any(facts.ridge):
        yield "The ridge shrinks each level towards the first, which is the reference."
    if facts.nonzeros is not None:
        yield "There are no standard errors with a lasso or bounds."
        return
    if FAMILIES[facts.family].is_joint:
        yield "Coefficients are centred: each feature's sum to 0 over the classes."
    if facts.covariance_kind is None:
        if facts.is_single:
            yield (
                "For standard errors, fit with `covariance='model'`"
                "`python:, or call trirls.std_errors`."
            )
        return
    if facts.covariance_kind == "sandwich":
        yield "Standard errors are from the sandwich estimate (HC0)."
    elif facts.sampling == "weighting":
        yield (
            "Weighting makes the model's standard errors wrong. Fit with `covariance='sandwich'`."
        )
    if np.any(facts.ridge):
        yield (
            "The ridge shrinks the coefficients, so p-values and intervals are unsuitable as "
            "tests. Fit with `ridge=0` for those."
        )
    if not facts.is_determined:
        yield "Terms marked - are not determined by the data."


def facts_of(model: Fields) -> Facts:
    errors, (lasso, factors) = wald.std_errors(model), model._lasso_parts
    return Facts(
        family=model.family,
        classes=model.classes,
        is_single=model._is_single,
        multilabel=model.multilabel,
        rows=model.n_rows,
        features=model._n_features,
        coefficients=math.prod(model._held_coef.shape),
        nonzeros=None if model._is_smooth else model.n_nonzero,
        kernel=model._kernel_facts,
        ridge=model.ridge,
        lasso=lasso if factors is None else factors,
        bounds=model.bounds,
        converged=model.converged,
        steps=model.n_iter,
        coding=model.coding if model._categoricals else None,
        has_contrasts=model._contrasts is not None,
        missing=model.missing,
        bias=model.bias,
        prevalence=model.prevalence,
        sampling=model.sampling,
        deviance=model.deviance,
        null_deviance=model.null_deviance,
        log_likelihood=model.log_likelihood,
        aic=model.aic,
        dispersion=model.dispersion,
        covariance_kind=model.covariance_kind,
        is_determined=errors is None or not np.isnan(errors).any(),
    )


def largest(model: Fields, top: int, level: float) -> Estimates:
    """The rows of a summary."""
    classes, features, values = largest_terms(
        model.coef if model._is_smooth else model._sparse_coef,
        model.intercept if model.has_intercept else None,
        top,
    )
    estimates = Estimates(
        classes=None if model._is_single else model._labels[classes],
        names=[None if feature < 0 else model._feature_name(feature) for feature in features],
        values=values,
    )
    if model.covariance is None:
        return estimates
    terms = features + model.has_intercept
    place = (terms,) if model._is_single else (classes, terms)
    return estimates._replace(
        errors=np.asarray(wald.std_errors(model))[place],
        p_values=np.asarray(wald.p_values(model))[place],
        intervals=wald.intervals(model, level)[place],
    )
