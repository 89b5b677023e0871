"""A call's rows and options, checked and in the form that the core borrows."""

import dataclasses
from typing import Any, NamedTuple, Self

import numpy as np

from .. import _core
from .._base.checks import Floats
from .._base.errors import InputValueError
from .._base.families import FAMILIES
from .._inputs.clusters import Clusters
from .._inputs.labels import ClassRows, counted_rows
from .._inputs.matrix import Matrix
from .block import Block, check_no_y, no_rows
from .inheritance import levels_for
from .matching import matched
from .options import Keywords, Options
from .penalty import Penalty, Strength
from .schema import Schema


class Data(NamedTuple):
    x: Matrix
    y: Floats | ClassRows
    weights: Floats | None
    offset: Floats | None
    clusters: Clusters | None = None

    @classmethod
    def of(cls, block: Block, schema: Schema, family: str) -> Self:
        x, y = schema.x_of(block), schema.y_of(block, family)
        return cls(x, y, block.weights, block.offset, block.clusters)


@dataclasses.dataclass(frozen=True, eq=False)
class Training:
    """All that a fit needs but the strength of its penalty."""

    data: Data
    schema: Schema
    options: Options

    @classmethod
    def of(cls, X: Any, y: Any, keywords: Keywords, **settings: Any) -> Self:
        """`settings` are as for `Options.of`."""
        options = Options.of(keywords, **settings)
        return cls.of_block(read(X, y, keywords, options), options, keywords.get("start"))

    @classmethod
    def of_block(cls, block: Block, options: Options, start: Any) -> Self:
        if block.learned is not None:
            options = dataclasses.replace(options, intercept=block.learned.draft.intercept)
            if FAMILIES[options.family].is_ordinal and not options.intercept:
                raise InputValueError(
                    "`formula` cannot leave out the intercept for the ordinal family, whose "
                    "thresholds stand in for it"
                )
        weights = block.weights
        rows = block.rows if weights is None else int(np.count_nonzero(weights))
        if block.missing != "error" and not rows:
            raise no_rows(has_gaps=True)
        # A row of weight 0 is left out, and so is a label that only such rows have.
        counted = counted_rows(block.rows, weights) if block.y.ndim == 1 else None
        inherits = options.given_prior is not None and block.tallies is not None
        levels = levels_for(block.tallies or {}, block.sums, options) if inherits else block.levels
        schema = Schema.of(
            options,
            rows=rows,
            columns=block.columns,
            is_sparse=block.is_sparse,
            levels=levels,
            sums=block.sums,
            y=block.y if counted is None else block.y[counted],
            is_column=block.is_column,
            order=block.order,
            has_offset=block.has_offset,
            has_weights=block.has_weights,
            learned=block.learned,
        )
        return cls(Data.of(block, schema, options.family), schema, matched(options, schema, start))

    def with_grid(self, penalty: Penalty) -> Penalty:
        """With the automatic lassos in place of their count, if it has one."""
        if not isinstance(penalty.lassos, int):
            return penalty
        # The first lasso, which is to drop every coefficient, goes with the first ridge.
        ridge = (penalty.ridges or [0.0])[0]
        lassos = _core.lasso_grid(self.data, self.options, ridge, penalty.lassos)
        return dataclasses.replace(penalty, lassos=lassos)


def read(X: Any, y: Any, keywords: Keywords, options: Options, groups: Any = None) -> Block:
    weights, offset = keywords.get("weights"), keywords.get("offset")
    rest = (weights, offset, options.family, options.missing, keywords.get("clusters"))
    if options.formula is None:
        return Block.of(X, y, *rest)
    check_no_y(y)
    return Block.of_formula(
        X,
        options.formula,
        *rest,
        intercept=options.intercept,
        groups=groups,
        prior=options.prior_formula,
    )


def for_penalty(
    block: Block, options: Options, start: Any, penalty: Penalty
) -> tuple[list[Strength], list[tuple[Training, list[int]]]]:
    """The strengths to fit, and each training with the places of those that it serves.

    An indicator for every level is collinear without a ridge, so a ridge of 0 may need its own.
    """
    training = Training.of_block(block, options, start)
    strengths = [] if penalty.ridges is None else training.with_grid(penalty).strengths()
    free = [at for at, strength in enumerate(strengths) if strength.ridge == 0]
    if training.schema.contrasts is None or not free:
        return strengths, [(training, list(range(len(strengths))))]
    others = [at for at, strength in enumerate(strengths) if strength.ridge != 0]
    plain = Training.of_block(block, dataclasses.replace(options, is_penalised=False), start)
    return strengths, [(training, others), (plain, free)]
