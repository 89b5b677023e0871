"""A plan with its rows, checked and in the form that the core borrows."""

from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._base import checks
from .._base.checks import Floats
from .._features.encoding import Encoding
from .._features.levels import learn_levels, tally
from .._inputs.frames import Frame, is_frame
from .._inputs.labels import ClassRows, as_labels
from .._inputs.matrix import Matrix, as_matrix, check_aligned
from .options import Keywords, Plan
from .progress import reporting


class Data(NamedTuple):
    x: Matrix
    y: Floats | ClassRows
    weights: Floats | None
    offset: Floats | None


class Job(Plan):
    def __init__(
        self, X: Any, y: Any, keywords: Keywords, ridge_factors: Floats | None = None
    ) -> None:
        super().__init__(keywords, ridge_factors)
        weights, offset = keywords.get("weights"), keywords.get("offset")
        check_aligned(X, y=y, weights=weights, offset=offset)
        weights = checks.optional_vector("weights", weights)
        x = as_matrix(self._encode(Frame(X), weights) if is_frame(X) else X)
        if x.shape[0] == 0:
            raise ValueError("X has no rows")
        self.labels = as_labels(y, x.shape[0], weights, self.family)
        self.data = Data(x, self.labels.y, weights, checks.optional_vector("offset", offset))
        n_rows = x.shape[0] if weights is None else int(np.count_nonzero(weights))
        self.describe(x.shape[1], n_rows, self.labels, keywords.get("start"))

    def _encode(self, frame: Frame, weights: Floats | None) -> Any:
        """Learns how a frame becomes features, and gives them. Unnamed numbers go by position."""
        if frame.rows == 0:
            raise ValueError("X has no rows")
        if not frame.is_named and not any(map(frame.holds_levels, range(len(frame.names)))):
            return frame.table()
        encoding = Encoding.build(learn_levels(tally(frame, weights)), self.intercept)
        self.use_encoding(encoding, frame.names)
        return encoding.apply(frame, weights)

    def run(self, ridges: list[float]) -> list[dict[str, Any]]:
        with reporting(self.progress) as report:
            return _core.path(self.data, self, ridges, report)


def ridge_list(name: str, ridges: Any) -> list[float]:
    return [
        float(ridge)
        for ridge in checks.vector(
            name, ridges if np.ndim(ridges) else [checks.number(name, ridges)]
        )
    ]
