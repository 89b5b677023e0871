"""Which columns a formula reads, and how. A file's reader needs this before it has a frame."""

import ast
from collections.abc import Container, Iterable, Iterator
from typing import NamedTuple

from .compiling import CONTRASTS
from .parsing import Written, hashed_arguments, plain_column, right_side, sides

# No file has a column of this name, so it shows whether the formula has a dot.
_OTHER = "\0"


class Mentions(NamedTuple):
    target: str | None
    """The response, if it is just a column."""
    left: list[str]
    offsets: list[str]
    terms: list[str]
    """Those that the terms name, rather than reach through a dot."""
    as_levels: set[str]
    """Those that are only ever by themselves inside C() or hashed()."""
    hashed: set[str]
    in_expressions: set[str]
    has_dot: bool
    subtracted: list[str]

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys([*self.left, *self.terms, *self.offsets]))


def mentions(text: str, columns: Container[str] = ()) -> Mentions:
    """A name with dots in it is taken whole only if it is among `columns`."""
    left, rest = sides(text)
    right = right_side(rest, [_OTHER])
    factors = [factor for term in right.terms for factor in term]
    named = [factor for factor in factors if factor.name != _OTHER]

    def names(written: Iterable[Written]) -> list[str]:
        return [name for each in written for name in names_in(each.tree(), columns)]

    coded = {each: own for each in [left, *named] if (own := _as_levels(each.tree(), columns))}
    others = [each for each in [left, *named, *right.offsets] if each not in coded]
    return Mentions(
        target=plain_column(left.tree()),
        left=names([left]),
        offsets=names(right.offsets),
        terms=names(named),
        as_levels={name for own in coded.values() for name in own} - set(names(others)),
        hashed=set(names(each for each in named if each.name.startswith("hashed("))),
        in_expressions=set(names(each for each in others if not each.is_column)),
        has_dot=len(named) < len(factors),
        subtracted=right.subtracted,
    )


def through_dot(text: str, others: list[str]) -> set[str]:
    """Those of `others` that are terms, once any have been subtracted."""
    terms = right_side(sides(text)[1], others).terms
    return {factor.name for term in terms for factor in term if factor.is_column} & set(others)


def _column(tree: ast.AST, columns: Container[str]) -> str | None:
    match tree:
        case ast.Call(ast.Name("Q"), [ast.Constant(name)], []):
            return str(name)
        case ast.Name() | ast.Attribute() if ast.unparse(tree) in columns:
            return ast.unparse(tree)
        case ast.Name(name) if name not in ("np", "contr", *CONTRASTS):
            return name
    return None


def _as_levels(tree: ast.AST, columns: Container[str]) -> list[str]:
    """The columns that a factor takes as levels, if it reads nothing else."""
    match tree:
        case ast.Call(ast.Name("C"), [first, *_]):
            operands = [first]
        case ast.Call(ast.Name("hashed")):
            operands = hashed_arguments(tree)[0]
        case _:
            operands = []
    names = [name for each in operands if (name := _column(each, columns))]
    return names if len(names) == len(operands) else []


def names_in(tree: ast.AST, columns: Container[str]) -> Iterator[str]:
    """Every name that stands where a column could."""
    if (name := _column(tree, columns)) is not None:
        yield name
        return
    for child in ast.iter_child_nodes(tree):
        if not (isinstance(tree, ast.Call) and child is tree.func and isinstance(child, ast.Name)):
            yield from names_in(child, columns)
