"""A call's rows and options, checked and in the form that the core borrows."""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from .._base.checks import Floats
from .._inputs.labels import ClassRows, counted_rows
from .._inputs.matrix import Matrix
from .block import Block, all_dropped
from .matching import matched
from .options import Keywords, Options
from .schema import Schema


class Data(NamedTuple):
    x: Matrix
    y: Floats | ClassRows
    weights: Floats | None
    offset: Floats | None

    @classmethod
    def of(cls, block: Block, schema: Schema, family: str) -> Self:
        return cls(schema.x_of(block), schema.y_of(block, family), block.weights, block.offset)


@dataclasses.dataclass(frozen=True, eq=False)
class Training:
    """All that a fit needs but its ridge."""

    data: Data
    schema: Schema
    options: Options

    @classmethod
    def of(
        cls,
        X: Any,
        y: Any,
        keywords: Keywords,
        ridge_factors: Floats | None = None,
        **flags: bool,
    ) -> Self:
        """`flags` are as for `Options.of`."""
        options = Options.of(keywords, ridge_factors, **flags)
        return cls.of_block(read(X, y, keywords, options), options, keywords.get("start"))

    @classmethod
    def of_block(cls, block: Block, options: Options, start: Any) -> Self:
        weights = block.weights
        rows = block.rows if weights is None else int(np.count_nonzero(weights))
        if block.missing != "error" and not rows:
            raise all_dropped()
        # A row of weight 0 is left out, and so is a label that only such rows have.
        counted = counted_rows(block.rows, weights) if block.y.ndim == 1 else None
        schema = Schema.of(
            options,
            rows=rows,
            columns=block.columns,
            levels=block.levels,
            sums=block.sums,
            y=block.y if counted is None else block.y[counted],
            is_column=block.is_column,
            order=block.order,
            has_offset=block.has_offset,
        )
        return cls(Data.of(block, schema, options.family), schema, matched(options, schema, start))


def read(X: Any, y: Any, keywords: Keywords, options: Options) -> Block:
    weights, offset = keywords.get("weights"), keywords.get("offset")
    return Block.of(X, y, weights, offset, options.family, options.missing)


def for_ridges(
    block: Block, options: Options, start: Any, ridges: Sequence[float]
) -> list[tuple[Training, list[int]]]:
    """Each training, and which of the ridges it serves.

    An indicator for every level is collinear without a ridge, so a ridge of 0 may need its own.
    """
    free = [at for at, ridge in enumerate(ridges) if ridge == 0]
    others = [at for at, ridge in enumerate(ridges) if ridge != 0]
    training = Training.of_block(
        block, dataclasses.replace(options, is_penalised=bool(others)), start
    )
    if training.schema.contrasts is None or not free:
        return [(training, list(range(len(ridges))))]
    plain = Training.of_block(block, dataclasses.replace(options, is_penalised=False), start)
    return [(training, others), (plain, free)]
