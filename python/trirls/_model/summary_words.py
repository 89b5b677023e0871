"""What a summary says above and below its table."""

import math
from collections.abc import Iterator

import numpy as np

from .._base.errors import literal
from .._base.families import FAMILIES
from .._base.warnings import listing
from . import wald
from .fields import Fields
from .summary_rows import Selection

_ROBUST = {
    "sandwich": "the sandwich estimate (HC0)",
    "HC1": "the sandwich estimate, scaled by the degrees of freedom (HC1)",
    "HC3": "the sandwich estimate, corrected for leverage (HC3)",
}
_FEW_CLUSTERS = 30
_FAR_ABOVE_1 = 1.5
_BIASES = {"firth": "Firth's penalty", "king-zeng": "King and Zeng's correction"}
_MISSING = {
    "drop": "Rows with a missing value were left out, and predict NaN.",
    "mean": "A missing value is filled in with its column's mean or commonest level.",
    "level": "A missing number is filled in with its column's mean, and missing text is a level.",
}


def describe(model: Fields) -> str:
    """The model in one line."""
    phrases = [
        model.family,
        *_phrases(model),
        f"deviance {model.deviance:.6g} (null {model.null_deviance:.6g})",
    ]
    if not model._is_single:
        phrases.insert(1, f"{len(model._labels):,} {'labels' if model.multilabel else 'classes'}")
    return ", ".join(phrases)


def _phrases(model: Fields) -> list[str]:
    features = model._n_features
    outcome = "converged in" if model.converged else "NOT converged after"
    return [
        f"{features:,} feature{'s' * (features != 1)}",
        *model._kernel_facts,
        *_penalties(model),
        f"{outcome} {model.n_iter} step{'s' * (model.n_iter != 1)}",
    ]


def _penalties(model: Fields) -> Iterator[str]:
    scale, factors = model._lasso_parts
    sizes = {"ridge": model.ridge, "lasso": scale if factors is None else factors}
    has_lasso = bool(np.any(sizes["lasso"]))
    for name, size in sizes.items():
        if np.any(size) or (name == "ridge" and not has_lasso):
            towards = " towards a prior" * (model.has_prior and name == "ridge")
            yield (f"{name} per feature" if np.ndim(size) else f"{name} {size:g}") + towards
    for name, side in zip(("lower", "upper"), model.bounds or (), strict=False):
        if side is not None:
            yield f"{name} bounds per feature" if np.ndim(side) else f"{name} bound {side:g}"
    if not model._is_smooth:
        yield f"{model.n_nonzero:,} nonzero"


def _title(model: Fields) -> str:
    title = FAMILIES[model.family].title
    if model._kernel_facts:
        title += " (kernel)"
    if model.power is not None:
        title += f", power {model.power:g}"
    if model.thresholds is not None:
        title += f" of {len(model._labels):,} classes: {_in_order(model)}"
    elif model._is_single and model.classes is not None:
        title += f" of {model._labels[-1].item()!r} against {model._labels[0].item()!r}"
    elif not model._is_single:
        kind = (
            "labels"
            if model.multilabel
            else "classes"
            if FAMILIES[model.family].is_joint
            else "classes, each against the rest"
        )
        title += f", {len(model._labels):,} {kind}"
    return title


def _in_order(model: Fields) -> str:
    labels = list(map(repr, model._labels.tolist()))
    return " < ".join(labels if len(labels) <= 6 else [*labels[:3], "...", *labels[-2:]])


def heading(model: Fields) -> list[str]:
    phrases = [f"{model.n_rows:,} rows", *_phrases(model)]
    if model.bias:
        phrases.append(_BIASES[model.bias])
    if model.prevalence:
        how = "prior correction" if model.sampling == "prior" else "weighted"
        phrases.append(f"{how} to prevalence {model.prevalence:g}")
    formula = "" if model.formula is None else printable(" ".join(model.formula.split()))
    lines = [_title(model), formula, ", ".join(phrases), _fit(model), ", ".join(_residuals(model))]
    return list(filter(None, lines))


def _fit(model: Fields) -> str:
    fit = f"Deviance {model.deviance:.6g} (null {model.null_deviance:.6g})"
    if FAMILIES[model.family].has_likelihood:
        fit += f", log-likelihood {model.log_likelihood:.6g}"
        # A kernel fit has a coefficient for each row, so their count says nothing of its size.
        if not model._kernel_facts:
            fit += f", AIC {model.aic:.6g}"
    if model.dispersion is not None:
        fit += f", dispersion {model.dispersion:.4g}"
    return fit


def _residuals(model: Fields) -> Iterator[str]:
    if model._is_single and not model._kernel_facts and (freedom := model._freedom) >= 0:
        yield f"{freedom:,} residual degree{'s' * (freedom != 1)} of freedom"
    if (ratio := _pearson_ratio(model)) is not None:
        yield f"Pearson's ratio {ratio:.4g}"
    if model.theta is not None:
        error = model.theta_std_error
        how = (
            "given"
            if error is None
            else "estimated"
            if math.isnan(error)
            else f"std error {error:.4g}"
        )
        yield f"theta {model.theta:.4g} ({how})"


def _pearson_ratio(model: Fields) -> float | None:
    """Pearson's statistic over its degrees of freedom, for counts."""
    is_count = FAMILIES[model.family].outcome == "count" and model.power is None
    if model.pearson is None or not is_count or model._freedom <= 0:
        return None
    return model.pearson / model._freedom


def notes(model: Fields, selection: Selection) -> Iterator[str]:
    yield from _left_out(model, selection)
    if model._separated:
        yield (
            f"Some levels of {literal(listing(map(repr, model._separated)))} predict their rows "
            "perfectly, so the coefficients of levels there, and the intercept, may be arbitrary. "
            "The other coefficients stand."
        )
    elif not model.converged:
        yield "The fit did not converge, so these figures are not to be trusted."
    yield from _overdispersion(model)
    if model.missing in _MISSING:
        yield _MISSING[model.missing]
    if model._kernel_facts:
        yield "Each coefficient weighs the kernel at one row of the basis. None is an effect."
        return
    if model.thresholds is not None:
        yield (
            "The log odds of a class or any lower one are its threshold less the linear predictor, "
            "so a positive coefficient favours the higher classes."
        )
    if model.has_prior:
        yield "The ridge shrinks towards an earlier model. What the rows lacked comes from there."
    coding = model.coding if model._categoricals else None
    if model._contrasts is not None:
        yield "Levels are shown as differences from the first. The ridge treats them all alike."
    elif coding == "full":
        yield "Every level has a coefficient of its own."
    elif coding == "reference" and np.any(model.ridge) and not model.has_prior:
        yield "The ridge shrinks each level towards the first, which is the reference."
    if not model._is_smooth:
        yield "There are no standard errors with a lasso or bounds."
        return
    if FAMILIES[model.family].is_joint and not model.has_prior:
        yield "Coefficients are centred: each feature's sum to 0 over the classes."
    yield from _errors(model)


def _left_out(model: Fields, selection: Selection) -> Iterator[str]:
    coefficients = math.prod(model._held_coef.shape)
    total = coefficients if model._is_smooth else model.n_nonzero
    kind = "coefficients" if model._is_smooth else "nonzero coefficients"
    shown, slopes = int(np.sum(selection.features >= 0)), selection.slopes
    if folded := sum(len(fold.values) for fold in selection.folds):
        names = literal(listing(repr(fold.term.name) for fold in selection.folds))
        yield f"The {folded:,} {kind} of {names} are shown as a range. Pass `top=` for more."
    if shown < total - folded:
        rest = f"{'other ' * bool(slopes or folded)}{kind}"
        yield (
            f"Showing {'every slope, and ' * bool(slopes)}the {shown - slopes:,} largest of "
            f"{total - folded - slopes:,} {rest}. Pass `top=` for more."
        )
    if zeros := coefficients - total:
        yield f"Not shown, as they are exactly 0: {zeros:,} of {coefficients:,} coefficients."


def _overdispersion(model: Fields) -> Iterator[str]:
    if model.dispersion is not None or (ratio := _pearson_ratio(model)) is None:
        return
    # With few degrees of freedom, chance alone can take the ratio far from 1.
    if not ratio > max(_FAR_ABOVE_1, 1 + 3 * math.sqrt(2 / model._freedom)):
        return
    fact = "Pearson's ratio is far above 1, so the counts are overdispersed"
    if model.covariance_kind not in (None, "model"):
        yield f"{fact}. These standard errors allow for that, but the AIC does not."
        return
    cure = "Fit with `family='quasipoisson'`, `family='negative_binomial'` or `covariance='HC1'`."
    if model.theta_std_error is not None:
        cure = "Fit with `covariance='HC1'`."
    elif model.theta is not None:
        cure = "Leave out `theta` to estimate it, or fit with `covariance='HC1'`."
    yield (
        f"{fact}: they vary more than this family allows, and the model's standard errors are "
        f"too small by a factor of about {math.sqrt(ratio):.2g}. {cure}"
    )


def _errors(model: Fields) -> Iterator[str]:
    if (errors := wald.std_errors(model)) is None:
        if model._is_single:
            other = "`python:, or call trirls.std_errors`" * (model.thresholds is None)
            yield f"For standard errors, fit with `covariance='model'`{other}."
        return
    if counts := model.n_clusters:
        clusters = " and ".join(f"{count:,}" for count in counts)
        ways = " two ways" * (len(counts) == 2)
        yield f"Standard errors are clustered{ways}, in {clusters} clusters."
        if min(counts) < _FEW_CLUSTERS:
            yield f"With only {min(counts)} clusters, they tend to be too small."
        yield from wald.cluster_effect_notes(model)
    elif model.covariance_kind in _ROBUST:
        yield f"Standard errors are from {_ROBUST[model.covariance_kind]}."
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


def printable(name: str) -> str:
    return name if name.isprintable() else repr(name)
