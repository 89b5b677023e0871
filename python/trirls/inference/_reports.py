"""The labels, notes and warnings that the tables share."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._base.errors import Message, literal
from .._base.families import FAMILIES
from .._base.warnings import UsageWarning, listing, warn_at_caller
from .._model import wald
from .._model.model import Model
from ._table import Table

UNKNOWN_VARIANCE = (
    "the covariance does not determine them. Columns may be collinear or empty, which can make the "
    "estimates arbitrary too, or far from centred. Two-way clusters can give a negative variance, "
    "and a multinomial has none for an unseen level"
)


def table(model: Model, title: str, columns: Mapping[str, ArrayLike], *notes: str) -> Table:
    doubts = ["The fit did NOT converge."] * (not model.converged)
    return Table(columns, title, [*notes, *doubts])


def covariance_note(model: Model) -> str:
    counts = " and ".join(f"{count:,}" for count in model.n_clusters or ())
    kinds = {"model": "the model's", "sandwich": "HC0", "cluster": f"by {counts} clusters"}
    kind = str(model.covariance_kind)
    doubts = (str(Message(note)) for note in wald.cluster_effect_notes(model))
    return " ".join([f"The covariance is {kinds.get(kind, kind)}.", *doubts])


def estimate_names(model: Model) -> list[str]:
    """For one linear predictor."""
    return [*model._leading_names, *map(model._feature_name, range(model._n_features))]


def by_class(model: Model, labels: Mapping[str, NDArray[Any]]) -> dict[str, NDArray[Any]]:
    """If a row has a probability for each class, each label once for each class, and `class`."""
    if not (FAMILIES[model.family].is_joint or FAMILIES[model.family].is_ordinal):
        return dict(labels)
    classes, count = model._labels, len(next(iter(labels.values())))
    repeated = {name: np.repeat(values, len(classes)) for name, values in labels.items()}
    return repeated | {"class": np.tile(classes, count)}


def warn_nan(what: str, names: Iterable[object], cause: str) -> None:
    """`cause` is a template."""
    if listed := listing(names):
        warn_at_caller(Message(f"The {what} {literal(listed)} are NaN: {cause}."), RuntimeWarning)


def warn_if_robust(model: Model, what: str, instead: str) -> None:
    if model.covariance_kind not in (None, "model"):
        message = Message(
            f"{what} trusts the likelihood, so it makes no use of the model's "
            f"`covariance={model.covariance_kind!r}`. To allow for that, use {instead}."
        )
        warn_at_caller(message, UsageWarning)
