"""New rows, read as a model's training rows were."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._base import checks
from .._base.checks import Floats
from .._base.errors import InputTypeError, InputValueError, Message, literal
from .._base.warnings import UsageWarning, warn_at_caller
from .._features.new_rows import features_of, incomplete, opened, rows_of
from .._inputs.frames import Frame, is_frame, named_columns
from .._inputs.gaps import Mask, patched
from .._inputs.labels import counted_rows
from .._inputs.matrix import Matrix, check_aligned
from .._inputs.records import Records, by_labels, is_records
from .._inputs.small_frames import without_categories
from .fields import Fields
from .predictor import Query

if TYPE_CHECKING:
    from .._features.formula.formula import Formula


def query_of(
    model: Fields, X: Any, offset: Any, threads: Any, weights: Floats | None = None
) -> tuple[Query, Mask | None]:
    """Also the rows that have no prediction, for a missing value, if there are any."""
    threads = checks.optional_count("threads", threads)
    _, x, offset, dropped = read_rows(model, X, offset, weights)
    return Query(x, offset, threads), dropped


def read_rows(
    model: Fields, X: Any, offset: Any, weights: Floats | None = None
) -> tuple[Frame | Matrix, Matrix, Floats | None, Mask | None]:
    """X as it was opened, its features, its whole offset, and any rows that have no prediction."""
    formula, X = model._learned_formula, _as_table(model, X, offset)
    if formula is not None:
        offset = _offset_beside(formula, X, offset)
    elif isinstance(offset, str):
        raise InputValueError(
            "`offset` may name a column only if the model has a formula; pass the values"
        )
    check_aligned(X, offset=offset)
    source, given = opened(X, model.missing), offset
    counted, dropped = counted_rows(rows_of(source), weights), None
    if model.missing != "error":
        dropped = np.zeros(rows_of(source), bool)
        if model.missing == "drop" and formula is None:
            dropped = incomplete(source, model._encoding)
        offset, lacking = patched("offset", offset)
        # An offset of the wrong length is for the core to refuse.
        if lacking is not None and len(lacking) == len(dropped):
            dropped |= lacking
        counted = ~dropped if counted is None else counted & ~dropped
    offset = checks.optional_vector("offset", offset)
    if formula is not None and isinstance(source, Frame):
        x, offset, lacking = formula.new_rows(source, model.missing, counted, offset)
        dropped = lacking if dropped is None or lacking is None else dropped | lacking
    else:
        x = features_of(
            source,
            model._encoding if model._contrasts is None else model._contrasts.shown,
            model._n_features,
            model.missing,
            model._means,
            True if counted is None else counted,
        )
    check_offset(model, given)
    return source, x, offset, dropped if dropped is not None and dropped.any() else None


def _as_table(model: Fields, X: Any, offset: Any) -> Any:
    """Records become a frame, and a small frame loses any long lists of categories."""
    if (names := model.source_columns) is None:
        if is_records(X):
            raise InputValueError(
                "`X` holds records, but the model's features have no names; "
                "pass an array, or fit the model on a data frame"
            )
        return X
    if is_records(X := by_labels(X, names)) or (isinstance(X, list) and not X):
        return Records.of(X, (*names, offset) if isinstance(offset, str) else names)
    # The caller's own code must see each column's own dtype.
    formula = model._learned_formula
    return X if formula is not None and formula.own_code else without_categories(X)


def weights_in(model: Fields, X: Any, weights: Any) -> Floats | None:
    """The weights of the training rows, with 0 for those that lacked a weight or a formula's y."""
    formula = model._learned_formula
    if formula is not None:
        _check_frame(X)
        if weights is None and isinstance(formula.weights, str):
            weights = formula.weights
        weights = named_columns("weights", X, weights)
    check_aligned(X, weights=weights)
    if model.missing == "error":
        return checks.optional_vector("weights", weights)
    weights, lacking = patched("weights", weights)
    shares = checks.optional_vector("weights", weights)
    if formula is not None and (shares is None or len(shares) == len(X)):
        unfitted = formula.unfitted(Frame(X, allows_gaps=True), model.missing)
        lacking = unfitted if lacking is None else lacking | unfitted
    if lacking is None or not lacking.any():
        return shares
    return np.where(lacking, 0.0, 1.0 if shares is None else shares)


def _check_frame(X: Any) -> None:
    if not is_frame(X):
        raise InputTypeError(
            f"`X` must be a data frame, as the model has a formula, not {type(X).__name__}"
        )


def _offset_beside(formula: "Formula", X: Any, offset: Any) -> Any:
    """What is added to the formula's own offset terms."""
    _check_frame(X)
    if offset is not None and not takes_offset(formula):
        raise InputValueError(
            f"`offset` would be added to the formula's {literal(formula.offsets[0].name)}, which "
            "comes from the rows' own columns; leave it out, and change those columns instead"
        )
    if offset is None and isinstance(formula.offset, str):
        frame = Frame(X)
        return frame.native(*frame.find([formula.offset]))
    return named_columns("offset", X, offset)


def needs_offset(model: Fields) -> bool:
    """A formula finds its own offset in the rows, unless the fit was also given values."""
    return model.has_offset and (model._formula is None or model._formula["offset"] is True)


def needs_weights(model: Fields) -> bool:
    """A formula finds its own weights in the rows, if the fit was given their column's name."""
    formula = model._learned_formula
    return model.has_weights and (formula is None or not isinstance(formula.weights, str))


def takes_offset(formula: "Formula") -> bool:
    return not formula.offsets or formula.offset is not False


def check_offset(model: Fields, offset: Any) -> None:
    if offset is None and needs_offset(model):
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
