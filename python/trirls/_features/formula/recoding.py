"""Writes a model of one formula in the features of another, which may have more levels.

Any function of a factor is a constant, which is its value at a base, plus differences from that
base. The base is the reference level, the mean under contrasts, or an unseen level if every level
is shrunk. So each of the old products falls into pieces, one for each choice of the factors that
give their differences. Each piece goes to the new product that spans it.
"""

from collections.abc import Iterator
from functools import reduce
from itertools import accumulate, chain, combinations, repeat
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from ..._base.checks import Floats
from ..._base.errors import InputValueError, shown
from ..terms import MISSING_LEVEL
from .assembly import width_of
from .factors import Factor
from .formula import Formula


class _Product(NamedTuple):
    """A part, with each factor by its name, and whether it is reduced."""

    factors: dict[str, tuple[Factor, bool]]
    features: slice


def recoded(old: Formula, coef: Floats, new: Formula, intercept: bool) -> tuple[Floats, Floats]:
    """The new coefficients and intercepts. A table has a column for each model.

    The first row of `coef` is the old intercept. A term that `new` lacks is left out.
    """
    ours = {factor.name: factor for factor in new.factors}
    homes, table = list(_products(new)), np.zeros((1 + new.width, coef.shape[1]))
    for source in _products(old):
        if not source.factors.keys() <= ours.keys():
            continue
        split = {name: _split(*each, ours[name]) for name, each in source.factors.items()}
        optional = [name for name, (constant, _) in split.items() if constant.count_nonzero()]
        for left in chain.from_iterable(
            combinations(optional, n) for n in range(len(optional) + 1)
        ):
            piece = split.keys() - set(left)
            if (home := _home(piece, homes, intercept)) is not None:
                table[home.features] += _moved(coef[source.features], split, piece, home)
    return table[1:], table[0]


def _products(formula: Formula) -> Iterator[_Product]:
    """The intercept comes first, as the product of no factors."""
    parts = [(), *chain.from_iterable(formula.parts)]
    ends = [0, *accumulate(width_of(formula.factors, part) for part in parts)]
    for at, part in enumerate(parts):
        factors = {formula.factors[j].name: (formula.factors[j], reduced) for j, reduced in part}
        yield _Product(factors, slice(ends[at], ends[at + 1]))


def _home(piece: set[str], products: list[_Product], intercept: bool) -> _Product | None:
    """The first product whose other factors each add up to a constant.

    Shrunk levels are the last resort, since they give an unseen level nothing.
    """

    def others(product: _Product) -> list[tuple[Factor, bool]]:
        return [each for name, each in product.factors.items() if name not in piece]

    def can_span(factor: Factor, is_reduced: bool) -> bool:
        return not is_reduced and (factor.reference is not None or factor.has_levels)

    able = [
        product
        for product in products[not intercept :]
        if piece <= product.factors.keys() and all(can_span(*each) for each in others(product))
    ]
    return min(able, key=lambda one: sum(factor.shrunk for factor, _ in others(one)), default=None)


def _split(old: Factor, is_reduced: bool, new: Factor) -> tuple[Any, Any]:
    """Sparse maps from the old factor's columns: to its value at the new factor's base, and to
    the difference from that at each of the new factor's full columns."""
    if (old.levels is None) != (new.levels is None) or (
        new.levels is None and (old.labels, old.bits) != (new.labels, new.bits)
    ):
        raise InputValueError(
            f"`prior` has other columns for {shown(new.name)}, as when text has become numbers; "
            "convert the column to the type that it had"
        )
    width = old.width(False)
    columns = sp.csr_array(sp.identity(width, format="csr"))
    if is_reduced:
        kept = np.arange(width) != old.reference
        columns = columns[:, kept] if old.contrasts is None else old.matrix
    nothing = sp.csr_array((1, columns.shape[1]))
    if new.reference is None:
        return nothing, columns
    unseen, places = width if old.shrunk else old.reference or 0, list(range(width))
    if old.levels is not None and new.levels is not None:
        known = {level: at for at, level in enumerate(old.levels)}
        if (fill := old.expression.get("fill")) in known:
            known.setdefault(MISSING_LEVEL, known[fill])
        places = list(map(known.get, new.levels, repeat(unseen)))
    columns = sp.csr_array(sp.vstack([columns, nothing], "csr"))
    values = columns[places]
    if new.shrunk:
        constant = columns[[unseen]]
    elif new.contrasts is None:
        constant = values[[new.reference]]
    else:
        constant = sp.csr_array(_solver(new)[:1]) @ values
    return constant, values - constant[np.zeros(len(places), np.intp)]


def _solver(factor: Factor) -> Floats:
    """From a value at each level, to the constant and the coefficients of the contrasts."""
    contrasts = factor.matrix.toarray()
    return np.linalg.pinv(np.column_stack([np.ones(len(contrasts)), contrasts]))


def _moved(
    coef: Floats, split: dict[str, tuple[Any, Any]], piece: set[str], home: _Product
) -> Floats:
    """One piece of an old product's coefficients, as those of its new product."""
    names = [*split, *(name for name in home.factors if name not in split)]
    # An axis for each factor, of which the first varies fastest, and a last for the models.
    sizes = [split[name][0].shape[1] if name in split else 1 for name in names]
    tensor = coef.reshape((*sizes, coef.shape[1]), order="F")
    for axis, name in enumerate(names):
        steps = [split[name][name in piece]] if name in split else []
        if name in home.factors:
            factor, is_reduced = home.factors[name]
            if name not in piece:
                steps.append(np.ones((factor.width(False), 1)))
            elif is_reduced and factor.contrasts is not None:
                steps.append(_solver(factor)[1:])
            elif is_reduced:
                steps[0] = steps[0][np.arange(factor.width(False)) != factor.reference]
        front = np.moveaxis(tensor, axis, 0)
        flat = front.reshape(len(front), int(np.prod(front.shape[1:])))
        flat = reduce(lambda table, step: step @ table, steps, flat)
        tensor = np.moveaxis(flat.reshape(len(flat), *front.shape[1:]), 0, axis)
    order = [names.index(name) for name in home.factors]
    order += [axis for axis in range(tensor.ndim) if axis not in order]
    return tensor.transpose(order).reshape((-1, coef.shape[1]), order="F")
