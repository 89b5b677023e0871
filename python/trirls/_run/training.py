"""A call's rows and options, checked and in the form that the core borrows."""

import dataclasses
from typing import Any, NamedTuple, Self

import numpy as np

from .._base import checks
from .._base.checks import Floats
from .._base.errors import InputValueError
from .._features.encoding import Encoding
from .._features.levels import learn_levels, tally
from .._inputs.frames import Frame, is_frame
from .._inputs.labels import ClassRows, as_labels
from .._inputs.matrix import Matrix, as_matrix, check_aligned
from .options import Keywords, Options
from .schema import Schema


class Data(NamedTuple):
    x: Matrix
    y: Floats | ClassRows
    weights: Floats | None
    offset: Floats | None


@dataclasses.dataclass(frozen=True, eq=False)
class Training:
    """All that a fit needs but its ridge."""

    data: Data
    schema: Schema
    options: Options

    @classmethod
    def of(cls, X: Any, y: Any, keywords: Keywords, ridge_factors: Floats | None = None) -> Self:
        options = Options.of(keywords, ridge_factors)
        weights, offset = keywords.get("weights"), keywords.get("offset")
        check_aligned(X, y=y, weights=weights, offset=offset)
        weights, encoding = checks.optional_vector("weights", weights), None
        if is_frame(X):
            X, encoding = _encoded(Frame(X), weights, options.intercept)
        x = as_matrix(X)
        if x.shape[0] == 0:
            raise InputValueError("`X` has no rows")
        labels = as_labels(y, x.shape[0], weights, options.family)
        data = Data(x, labels.y, weights, checks.optional_vector("offset", offset))
        rows = x.shape[0] if weights is None else int(np.count_nonzero(weights))
        schema = Schema.of(x.shape[1], rows, labels, encoding)
        return cls(data, schema, options.matched(schema, keywords.get("start")))


def _encoded(frame: Frame, weights: Floats | None, intercept: bool) -> tuple[Any, Encoding | None]:
    """A frame's features, and how they were made. Unnamed numbers go by position."""
    if frame.rows == 0:
        raise InputValueError("`X` has no rows")
    if not frame.is_named and not any(map(frame.holds_levels, range(len(frame.names)))):
        return frame.table(), None
    encoding = Encoding.build(learn_levels(tally(frame, weights)), intercept)
    return encoding.apply(frame, weights), encoding
