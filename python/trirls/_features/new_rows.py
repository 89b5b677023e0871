"""Reads X as the features of a fit or of a fitted model."""

from typing import Any

import numpy as np

from .._base.checks import Floats
from .._base.errors import InputValueError, literal
from .._base.warnings import listing
from .._inputs import gaps
from .._inputs.frames import Frame, is_frame
from .._inputs.gaps import Mask
from .._inputs.matrix import Matrix, as_matrix
from .encoding import Encoding


def opened(X: Any, missing: str) -> Frame | Matrix:
    if is_frame(X):
        return Frame(X, allows_gaps=missing != "error")
    return as_matrix(X) if missing == "error" else gaps.matrix_with_gaps(X)


def rows_of(source: Frame | Matrix) -> int:
    return source.rows if isinstance(source, Frame) else source.shape[0]


def incomplete(source: Frame | Matrix, encoding: Encoding | None = None) -> Mask:
    """The rows with a gap in any column, or in any that the encoding reads."""
    if isinstance(source, Matrix):
        return gaps.rows_with_gaps(source)
    found = np.zeros(source.rows, bool)
    for at in range(len(source.names)) if encoding is None else source.find(encoding.columns):
        found |= source.gaps(at)
    return found


def features_of(
    source: Frame | Matrix,
    encoding: Encoding | None,
    width: int,
    missing: str,
    means: Floats | None,
    counted: Mask | bool = True,
) -> Matrix:
    """A frame goes by name if there is an encoding, and may then have its spare features too.

    A gap gets its feature's mean, or 0. Only a `counted` row is warned of for an unseen level.
    """
    if isinstance(source, Frame) and encoding is not None:
        x = as_matrix(encoding.apply(source, counted))
    else:
        x = as_matrix(source.table()) if isinstance(source, Frame) else source
        if encoding is not None and not encoding.is_numeric:
            _check_expanded(x, encoding)
        if x.shape[1] != width:
            raise InputValueError(f"`X` has {x.shape[1]} columns, but the model has {width}")
        if means is not None and encoding is not None:
            _check_indicators_complete(x, encoding)
    return x if missing == "error" else gaps.filled(x, means)


def _indicators(encoding: Encoding) -> list[int]:
    return [at for column in encoding.categoricals for at in column.features if at >= 0]


def _check_expanded(x: Matrix, encoding: Encoding) -> None:
    """An array must hold the features. One that holds a frame's columns may be just as wide."""
    if x.shape[1] != len(encoding.columns) or x.pattern is not None:
        return
    if (
        x.shape[1] != encoding.width
        or not np.isin(np.nan_to_num(x.by_columns()[:, _indicators(encoding)]), (0, 1)).all()
    ):
        names = listing(repr(column.name) for column in encoding.categoricals)
        raise InputValueError(
            f"`X` must be a data frame, or else hold the model's {encoding.width} features, "
            f"with 0 or 1 for the levels of {literal(names)}"
        )


def _check_indicators_complete(x: Matrix, encoding: Encoding) -> None:
    _, rows, columns = gaps.empty_cells(x)
    if len(rows) and (bad := np.isin(columns, _indicators(encoding))).any():
        raise InputValueError(
            "`X` has a missing value at `row`, `column`, which indicates a level; "
            "pass a data frame, so that the level can be filled in",
            rows[bad][0],
            columns[bad][0],
        )
