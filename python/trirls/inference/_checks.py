"""What each result needs of a model and its data, and the way out where that is lacking."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from .._base import checks
from .._base.errors import InputTypeError, InputValueError, literal, shown
from .._base.families import FAMILIES
from .._base.warnings import listing
from .._model.kernel_model import KernelModel
from .._model.model import Model
from .._model.queries import needs_offset, needs_weights
from .._run.model_rows import ModelRows
from .._run.training import Data
from ._estimates import Estimates

# The deviance of the fit's own rows differs from the model's by less than this share, in rounding.
_SAME_DEVIANCE = 1e-7


def check_model(model: Model, what: str) -> None:
    """That it is one linear model, without a lasso or bounds."""
    checks.instance("model", model, Model)
    if isinstance(model, KernelModel):
        raise InputValueError(f"{what} needs a `model` from fit, not one from fit_kernel")
    model._check_smooth(what)
    if not (model._is_single or FAMILIES[model.family].is_joint):
        raise InputValueError(
            f"{what} needs one `model`, but this has one for each label; fit one label at a time, "
            "or exclusive classes with `family='multinomial'`"
        )
    if checks.is_sparse(model.coef):
        raise InputValueError(f"{what} needs every coefficient of `model`; fit without `keep`")


def check_covariance(model: Model, what: str) -> None:
    check_model(model, what)
    if model.covariance is None:
        raise InputValueError(
            f"{what} needs the covariance of `model`; fit with `covariance='model'`, or with "
            "'HC0', 'HC1', 'HC3' or 'cluster'"
        )


def check_likelihood(model: Model, what: str, instead: str) -> None:
    """That the estimates maximise the likelihood, so that deviances can be compared."""
    check_model(model, what)
    if np.any(model.ridge):
        raise InputValueError(
            f"{what} compares likelihoods, but `model` has a ridge; fit with `ridge=0`, or use "
            f"{instead}"
        )
    if model.bias is not None or model.sampling == "weighting":
        option = "`bias`" if model.bias else "`sampling='weighting'`"
        raise InputValueError(
            f"{what} does not allow for {option}; fit without it, or use {instead}"
        )
    if model.dispersion is not None and not model.dispersion > 0:
        raise InputValueError(
            f"{what} divides by the dispersion, which is {model.dispersion:g} in `model`; "
            "fit with fewer terms, or to more rows"
        )


def check_given(model: Model, what: str, weights: Any, offset: Any) -> None:
    """That neither the weights nor the offset of the fit was forgotten."""
    if offset is None and needs_offset(model):
        raise InputValueError(
            f"{what} needs `offset`, as the model was fitted with one; pass it, or zeros for none"
        )
    if weights is None and needs_weights(model):
        raise InputValueError(
            f"{what} needs `weights`, since the model was fitted with them; "
            "pass them, or ones for none"
        )


def training_rows(
    model: Model, what: str, data: Any, y: Any, weights: Any, offset: Any, threads: int | None
) -> tuple[ModelRows, Data]:
    """The rows that the model was fitted to. Any others are known by their deviance."""
    if data is None:
        raise InputTypeError(f"{what} needs `data`, the rows that the model was fitted to")
    check_given(model, what, weights, offset)
    rows = ModelRows.fitted(model, data, y, weights, offset)
    check_seen(model, rows, what)
    assert rows.y is not None
    training = Data(rows.x, rows.y, rows.weights, rows.offset)
    deviance = Estimates.of(model, threads, as_sampled=True).deviance(training)
    slack = _SAME_DEVIANCE * (model.deviance + 1e-3 * np.nan_to_num(model.null_deviance))
    if not abs(deviance - model.deviance) <= slack:
        raise InputValueError(
            f"{what} needs the rows that the model was fitted to, but on `data` its deviance is "
            f"{deviance:.10g}, not {model.deviance:.10g}; pass the same data, `y`, `weights` and "
            "`offset` as to fit"
        )
    return rows, training


def check_seen(model: Model, rows: ModelRows, what: str) -> None:
    if rows.x.shape[1] != model._n_features:
        raise InputValueError(
            f"{what} cannot use a level that the fit did not see; leave its rows out of `data`"
        )


def chosen(argument: str, given: str | Iterable[str] | None, names: Sequence[str]) -> list[int]:
    """The places of the given names, or of all."""
    if given is None:
        return list(range(len(names)))
    places = {name: at for at, name in enumerate(names)}
    wanted = [given] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)
    for name in wanted:
        if not isinstance(name, str) or name not in places:
            raise InputValueError(
                f"`{argument}` has {shown(name)}, which the model lacks; "
                f"choose from {literal(listing(map(repr, names)))}"
            )
    return [places[name] for name in wanted]
