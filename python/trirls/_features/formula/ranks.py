"""Decides which factors of each term are reduced, so that no feature repeats others.

The rule is formulaic's. A full factor spans what its reduced columns do, and also the constant.
So a term spans one product for each way to leave such factors out. It is given the products that no
earlier term spans, and those are merged again wherever they can be.
"""

from collections.abc import Collection, Iterable, Sequence
from itertools import product

Part = tuple[tuple[int, bool], ...]
"""A product of factors: each one's number, and whether it is reduced."""


def parts_of(
    terms: Iterable[Sequence[int]], reducible: Collection[int], intercept: bool
) -> list[list[Part]]:
    """For each term, which is given as the numbers of its factors."""
    spanned: set[frozenset[tuple[int, bool]]] = {frozenset()} if intercept else set()
    found = []
    for term in terms:
        choices = [((at, True), None) if at in reducible else ((at, False),) for at in term]
        products = (tuple(filter(None, choice)) for choice in product(*choices))
        new = [part for part in products if frozenset(part) not in spanned]
        spanned.update(map(frozenset, new))
        found.append(_merged(new))
    return found


def _merged(parts: Iterable[Part]) -> list[Part]:
    """A product with and without a reduced factor is the product with that factor in full."""
    done: list[Part] = []
    for part in sorted(parts, key=len):
        for lower in done:
            extra = set(part) - set(lower)
            if len(part) == len(lower) + 1 and len(extra) == 1 and min(extra)[1]:
                full = tuple((at, reduced and (at, reduced) not in extra) for at, reduced in part)
                done = _merged([*(other for other in done if other != lower), full])
                break
        else:
            done.append(part)
    return done
