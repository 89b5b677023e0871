"""New rows, read as a model's training rows were."""

from typing import Any

import numpy as np

from .._base import checks
from .._base.checks import Floats
from .._base.errors import InputValueError, Message
from .._base.warnings import UsageWarning, warn_at_caller
from .._features.new_rows import features_of, incomplete, opened, rows_of
from .._inputs.gaps import Mask, patched
from .._inputs.labels import counted_rows
from .._inputs.matrix import check_aligned
from .fields import Fields
from .predictor import Query


def query_of(
    model: Fields, X: Any, offset: Any, threads: Any, weights: Floats | None = None
) -> tuple[Query, Mask | None]:
    """Also the rows that have no prediction, for a missing value, if there are any."""
    check_aligned(X, offset=offset)
    source = opened(X, model.missing)
    counted, dropped = counted_rows(rows_of(source), weights), None
    if model.missing != "error":
        dropped = np.zeros(rows_of(source), bool)
        if model.missing == "drop":
            dropped = incomplete(source, model._encoding)
        offset, lacking = patched("offset", offset)
        # An offset of the wrong length is for the core to refuse.
        if lacking is not None and len(lacking) == len(dropped):
            dropped |= lacking
        counted = ~dropped if counted is None else counted & ~dropped
    x = features_of(
        source,
        model._encoding if model._contrasts is None else model._contrasts.shown,
        model._n_features,
        model.missing,
        model._means,
        True if counted is None else counted,
    )
    query = Query(
        x, checks.optional_vector("offset", offset), checks.optional_count("threads", threads)
    )
    check_offset(model, offset)
    return query, dropped if dropped is not None and dropped.any() else None


def check_offset(model: Fields, offset: Any) -> None:
    if model.has_offset and offset is None:
        message = Message(
            "The model was fitted with an offset, but these rows have none, so theirs counts "
            "as 0. Pass `offset`, with zeros if that is meant."
        )
        warn_at_caller(message, UsageWarning)


def check_none_dropped(dropped: Mask | None) -> None:
    if dropped is not None:
        raise InputValueError(
            "there is a missing value at `row`, and a label cannot be NaN; "
            "leave such rows out, or call predict",
            np.argmax(dropped),
        )
