"""The form of the training data, without its rows."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from .._base.checks import Floats
from .._base.errors import Message, literal
from .._base.families import FAMILIES
from .._base.warnings import UsageWarning, listing, warn_at_caller
from .._features.contrasts import Contrasts
from .._features.encoding import Encoding
from .._features.filling import means_of
from .._features.layout import Term, by_position
from .._features.levels import Levels
from .._features.new_rows import features_of
from .._inputs import labels
from .._inputs.labels import ClassRows
from .._inputs.matrix import Matrix, widened
from . import inheritance
from .block import Block
from .coding import coded, coded_formula
from .options import Options

if TYPE_CHECKING:
    from .._features.formula.drafts import Learned
    from .._features.formula.formula import Formula


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Schema:
    """The features and classes that a fit learns from its data.

    Attributes:
        features: How many are fitted.
        rows: How many have a weight that is not 0.
        classes: The labels, or None if y is numbers.
        is_single: Whether there is one vector of coefficients, rather than one for each class.
        multilabel: Whether a row may have any number of the classes.
        encoding: How a frame's columns become the features, or None if they have no names.
        coding: As given, or else the default.
        contrasts: How the model's features follow from the fitted ones, if they differ.
        means: What fills a gap in each feature, if anything does.
        has_offset: Whether any row has an offset that is not 0.
        has_weights: Whether any row that was kept has a weight that is not 1.
        formula: What makes the features in place of an encoding, if there is a formula.
        doubt: Why y may not be read as the caller meant it.
        columns: How many X has.
        lacking: How many more the prior has. They come last, and are empty in every row.
    """

    features: int
    rows: int
    classes: NDArray[Any] | None
    is_single: bool
    multilabel: bool
    encoding: Encoding | None
    coding: str | None
    contrasts: Contrasts | None
    means: Floats | None
    has_offset: bool
    doubt: str | None
    has_weights: bool = False
    formula: "Formula | None" = None
    columns: int = 0
    lacking: int = 0

    @classmethod
    def of(
        cls,
        options: Options,
        *,
        rows: int,
        columns: int,
        is_sparse: bool = False,
        levels: Mapping[str, Levels | None] | None,
        sums: Floats | None,
        y: Any,
        repeats: NDArray[Any] | None = None,
        is_column: bool,
        order: list[Any] | None,
        has_offset: bool,
        has_weights: bool = False,
        learned: "Learned | None" = None,
    ) -> Self:
        """`y` is of the rows that count, or stands for them with each label so many `repeats`."""
        family, prior, width = options.family, options.given_prior, columns
        if prior is not None and learned is None:
            width = (
                inheritance.width_for(columns, is_sparse, prior) if levels is None else len(levels)
            )
            options = inheritance.padded(options, columns, width - columns)
            if sums is not None:
                sums = inheritance.sums_for(
                    sums, None if levels is None else list(levels), width, prior
                )
        coding, encoding, contrasts = (
            (options.coding, None, None) if levels is None else coded(levels, options)
        )
        formula = None
        if learned is not None:
            coding, formula = coded_formula(learned, options)
            columns = width = formula.width
        if is_column and not options.needs_one_model and labels.are_flags(y):
            y = y[:, None]
        classes = labels.find_classes(y, family)
        if formula is not None and order and classes is not None:
            # As in R, the dtype orders a formula's classes, and so decides which is the event.
            classes = labels.in_order(classes, order)
        classes = labels.arranged(classes, order, options.event, y, family)
        classes = inheritance.classes_for(classes, y.ndim == 2, options)
        sample = labels.encode(y[:0], classes, family)
        is_meant = options.event is not None or options.keep is not None or y.ndim == 2
        is_meant |= prior is not None and not prior._is_single
        return cls(
            features=width if encoding is None else encoding.width,
            rows=rows,
            classes=classes,
            is_single=not isinstance(sample.y, ClassRows),
            multilabel=sample.multilabel,
            encoding=encoding,
            coding=coding,
            contrasts=contrasts,
            means=None if sums is None else means_of(sums, encoding),
            has_offset=has_offset,
            has_weights=has_weights,
            formula=formula,
            columns=columns,
            lacking=width - columns,
            doubt=None if is_meant else labels.doubt(y, repeats, classes, order, family),
        )

    @property
    def naming(self) -> "Encoding | Formula | None":
        """Whatever gives the features their names."""
        return self.formula or self.encoding

    @property
    def feature_names(self) -> Sequence[str] | None:
        return None if self.naming is None else self.naming.feature_names

    @property
    def terms(self) -> tuple[Term, ...]:
        """Of the features that are fitted."""
        return by_position(self.features) if self.naming is None else self.naming.layout

    def is_one_model(self, family: str) -> bool:
        """False if each class is fitted by itself, against the rest."""
        return self.is_single or FAMILIES[family].is_joint

    def x_of(self, block: Block) -> Matrix:
        if block.learned is not None and self.formula is not None:
            return block.learned.matrix(self.formula)
        encoding, width, means = self.encoding, self.features, self.means
        if self.lacking:
            encoding = encoding and Encoding(encoding.terms[: self.columns])
            width = self.columns if encoding is None else encoding.width
            means = None if means is None else means[:width]
        # Only a row of weight 0 can have an unseen level, so none is warned of.
        x = features_of(block.source, encoding, width, block.missing, means, counted=False)
        return widened(x, self.features) if self.lacking else x

    def y_of(self, block: Block, family: str) -> Floats | ClassRows:
        y = np.reshape(block.y, (-1, 1)) if self.multilabel and block.is_column else block.y
        return labels.encode(y, self.classes, family).y

    def warn(self) -> None:
        if self.lacking and self.encoding is not None:
            names = listing(repr(term.column) for term in self.encoding.terms[self.columns :])
            message = Message(
                f"`X` lacks columns that `prior` has: {literal(names)}. They have no effect on "
                "these rows, but keep their coefficients, so new rows will need them."
            )
            warn_at_caller(message, UsageWarning)
        if self.doubt is not None:
            warn_at_caller(self.doubt, UsageWarning)
