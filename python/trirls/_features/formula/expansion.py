"""formulaic's parser, kept from expanding a short formula without end."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

from formulaic.parser import DefaultFormulaParser
from formulaic.parser.types import ASTNode, Operator, OrderedSet

from ..._base.errors import InputValueError

MOST_TERMS = 1_000_000


def parser_for(others: Sequence[str], intercept: bool) -> Any:
    """`others` are the columns that a dot stands for."""
    parser: Any = DefaultFormulaParser(include_intercept=intercept)
    tree_of = parser.get_ast_from_tokens
    parser.get_ast_from_tokens = lambda *given, **named: _checked(tree_of(*given, **named), others)
    return parser


def _checked(tree: Any, others: Sequence[str]) -> Any:
    """A long sum is too deep a tree for recursion."""
    nodes = [tree] * isinstance(tree, ASTNode)
    for node in nodes:
        nodes += [each for each in node.args if isinstance(each, ASTNode)]
    counts: dict[Any, int] = {}
    for node in reversed(nodes):
        own = [counts[each] if isinstance(each, ASTNode) else 1 for each in node.args]
        match node.operator.symbol, own:
            case ".", []:
                count = len(others)
            case "*", [left, right]:
                count = left + right + left * right
            case ":", [left, right]:
                count = left * right
            case "**" | "^", [base, _]:
                sizes = range(1, min(_exponent(node.args[1]), MOST_TERMS.bit_length()) + 1)
                count = sum(math.comb(base, size) for size in sizes)
                node.operator = Operator("**", arity=2, precedence=0, to_terms=_power)
            case _:
                count = sum(own)
        if count > MOST_TERMS:
            raise InputValueError(
                f"`formula` expands to over {MOST_TERMS:,} terms; cross fewer of them"
            )
        counts[node] = count
    return tree


def _exponent(given: Any) -> int:
    """Of a sum, formulaic would take just the first number."""
    if (
        isinstance(given, ASTNode)
        or given.kind is not given.Kind.VALUE
        or not given.token.isdecimal()
    ):
        raise InputValueError(
            "`formula` raises terms to a power that is not one whole number; write it as in "
            "(a + b)**2, and put arithmetic inside I()"
        )
    return int(given.token)


def _power(terms: Any, exponent: Any) -> Any:
    """In formulaic's order. Repeats go at each step, where formulaic would first form them all."""
    [term] = exponent
    found = terms
    for _ in range(min(int(term.factors[0].expr), len(terms)) - 1):
        found = OrderedSet(left * right for left, right in itertools.product(found, terms))
    return found
