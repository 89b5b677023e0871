"""Splits a formula into its response, terms and offsets. formulaic does the parsing."""

import ast
import keyword
import re
import sys
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from ..._base.errors import InputValueError, literal, shown
from ..._base.extras import require

_TEXT_OR_BACKTICKS = r"""("(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*')|`([^`]*)`"""
_HASHED = rf"""(?:{_TEXT_OR_BACKTICKS})|\bhashed\((?:`[^`]*`|[^()`]|\([^()]*\))*\)"""


class Written(NamedTuple):
    """A factor as formulaic spells it."""

    name: str
    is_column: bool

    @property
    def text(self) -> str:
        """As it can be written in a formula."""
        if self.is_column:
            return self.name if self.name.isidentifier() else f"`{self.name}`"
        tree = self.tree()
        is_call = isinstance(tree, ast.Call) and re.fullmatch(r"[\w.]+", ast.unparse(tree.func))
        return self.name if is_call else f"{{{self.name}}}"

    def tree(self) -> ast.expr:
        """With each name in backticks as a call of Q."""
        if self.is_column:
            return ast.Call(ast.Name("Q"), [ast.Constant(self.name)], [])
        code = re.sub(_TEXT_OR_BACKTICKS, lambda found: found[1] or f"Q({found[2]!r})", self.name)
        try:
            tree = ast.parse(code, mode="eval").body
        except (SyntaxError, ValueError):
            raise bad(f"has {shown(self.name)}, which is not a Python expression") from None
        constants = (each.value for each in ast.walk(tree) if isinstance(each, ast.Constant))
        if any(isinstance(value, int) and value > sys.float_info.max for value in constants):
            raise bad(f"has a number that is too large for a float, in {shown(self.name[:200])}")
        return tree

    @property
    def is_offset(self) -> bool:
        return not self.is_column and self.name.startswith("offset(")


class RightSide(NamedTuple):
    terms: list[tuple[Written, ...]]
    offsets: list[Written]
    intercept: bool
    subtracted: list[str]
    """The columns that it names but has in no term."""


def bad(fault: str, row: Any = None, column: str | None = None) -> InputValueError:
    return InputValueError(f"`formula` {fault}", row, column)


def plain_column(tree: ast.expr) -> str | None:
    """The column that a response is, in any of the ways to write one."""
    match tree:
        case ast.Call(ast.Name("Q"), [ast.Constant(name)], []) | ast.Name(name):
            return str(name)
        case ast.Call(ast.Name("C" | "I"), [inner], []):
            return plain_column(inner)
    return None


def hashed_arguments(tree: ast.Call) -> tuple[list[ast.expr], ast.expr]:
    """What is hashed, and the number of bits."""
    given = [*tree.args, *(each.value for each in tree.keywords)]
    if len(given) < 2 or [each.arg for each in tree.keywords] not in ([], ["bits"]):
        raise bad(f"has {shown(ast.unparse(tree))}; give columns and bits, as in hashed(user, 20)")
    *operands, bits = given
    if len(operands) == 1 and isinstance(operands[0], ast.List | ast.Tuple) and operands[0].elts:
        operands = operands[0].elts
    return operands, bits


def sides(text: str) -> tuple[Written, str]:
    """The response, and the text to the right of the tilde.

    Each side is parsed alone, because formulaic runs code on the left of a whole formula.
    """
    require("formulaic", "formula", "A formula")
    from formulaic.errors import FormulaicError
    from formulaic.parser.algos import tokenize

    text = re.sub(_TEXT_OR_BACKTICKS, _without_needless_backticks, text)
    try:
        operators = [token for token in tokenize(text) if token.kind is token.Kind.OPERATOR]
    except FormulaicError as error:
        raise _unparsed(error) from None
    if any("|" in token.token for token in operators):
        raise bad("has '|', but takes only one part; write a fixed effect as C(name)")
    for token in operators:
        # formulaic would keep one sign and drop the rest, and so read a:--b as a + b.
        if re.search(r"[*:/^][-+]{2}|[-+]{2}[*:/^]", token.token):
            raise bad(f"has the signs {shown(token.token)} in a row; keep one of them")
    tildes = [token for token in operators for _ in range(token.token.count("~"))]
    if len(tildes) != 1:
        raise bad(f"must have one '~', as in 'y ~ a + b', but {shown(text)} has {len(tildes)}")
    at = text.index("~", tildes[0].source_start)
    left, right = text[:at].strip(), text[at + 1 :].strip()
    if not left or not right:
        raise bad("needs a response before '~' and terms after it, as in 'y ~ a + b' or 'y ~ 1'")
    terms = _terms(left, (), intercept=False)
    if len(terms) != 1 or len(terms[0]) != 1 or terms[0][0] is None or terms[0][0].is_offset:
        raise bad(
            f"must have one response, not {shown(left)}; put arithmetic inside I(), as in I(a / b)"
        )
    return terms[0][0], re.sub(_HASHED, _with_commas, right)


def _with_commas(found: re.Match[str]) -> str:
    """hashed(a:b, 20) is not Python, so it is read as hashed(a, b, 20)."""
    kept = rf"{_TEXT_OR_BACKTICKS}|\[[^]]*]|:"
    return re.sub(kept, lambda each: "," if each[0] == ":" else each[0], found[0])


def _without_needless_backticks(found: re.Match[str]) -> str:
    """Inside a call, formulaic would put them back around every occurrence of those letters."""
    name = found[2] or ""
    return f" {name} " if name.isidentifier() and not keyword.iskeyword(name) else found[0]


def right_side(text: str, others: Sequence[str]) -> RightSide:
    """`others` are the columns that a dot stands for."""
    from formulaic.parser.algos import tokenize
    from formulaic.parser.algos.sanitize_tokens import sanitize_tokens

    offsets: list[Written] = []
    terms, intercept = [], False
    for term in _terms(text, others, intercept=True):
        factors = tuple(factor for factor in term if factor is not None)
        if not factors:
            intercept = True
        elif not any(factor.is_offset for factor in factors):
            terms.append(factors)
        elif len(factors) == 1:
            offsets += factors
        else:
            raise bad("has an offset in an interaction; add it as a term of its own")
    used = {factor.name for term in (*terms, offsets) for factor in term}
    tokens = list(sanitize_tokens(tokenize(text)))
    _check_powers(tokens)
    unused = [token for token in tokens if token.token not in used]
    if any(each.kind is each.Kind.PYTHON and each.token.startswith("offset(") for each in unused):
        raise bad("subtracts an offset, which only leaves it out; write + offset(-x) instead")
    subtracted = [token.token for token in unused if token.kind is token.Kind.NAME]
    return RightSide(terms, offsets, intercept, subtracted)


def _check_powers(tokens: Sequence[Any]) -> None:
    """A power crosses terms, so that of one factor would be the factor itself."""
    for base, sign in pairwise(tokens):
        is_factor = base.kind in (base.Kind.NAME, base.Kind.PYTHON)
        if is_factor and sign.kind is sign.Kind.OPERATOR and sign.token in ("**", "^"):
            raise bad(
                f"has {shown(sign.token)} after {shown(base.token)}, where it crosses terms and "
                "so changes nothing; write a power inside I(), as in I(x**2)"
            )


def _terms(text: str, others: Sequence[str], intercept: bool) -> list[list[Written | None]]:
    """Each as its factors, where None is the constant 1."""
    from formulaic import Formula
    from formulaic.errors import FormulaicError

    from .expansion import parser_for

    context = {"__formulaic_variables_available__": others, "__formulaic_variables_used_lhs__": []}
    parser = parser_for(others, intercept)
    try:
        parsed: Any = Formula(text, _parser=parser, _context=context)
        return [[_written(factor) for factor in term.factors] for term in parsed]
    except InputValueError:
        raise
    except (FormulaicError, SyntaxError, ValueError, TypeError, LookupError) as error:
        raise _unparsed(error, text) from None
    except (AttributeError, RecursionError, StopIteration, MemoryError):
        # Python's parser raises MemoryError for code that is nested too deeply.
        raise bad(f"cannot be parsed, in {shown(text[:200])}") from None


def _written(factor: Any) -> Written | None:
    if factor.eval_method.value != "literal":
        return Written(factor.expr, factor.eval_method.value == "lookup")
    if factor.expr != "1":
        raise bad(f"has the number {literal(factor.expr)} as a factor; put arithmetic inside I()")
    return None


def _unparsed(error: Exception, text: str = "") -> InputValueError:
    """formulaic marks the place with colours and brackets that few fonts have."""
    said = error.msg if isinstance(error, SyntaxError) else str(error)
    cause, _, place = re.sub(r"\x1b\[[\d;]*m", "", said).partition("\n\n")
    marked = re.search("⧛(.*)⧚", place, re.DOTALL)
    where = f" at {shown(marked[1])}" if marked else ""
    within = re.sub("[⧛⧚]", "", place) or text
    return bad(f"cannot be parsed{where} in {shown(within)}: {literal(cause.rstrip('.'))}")
