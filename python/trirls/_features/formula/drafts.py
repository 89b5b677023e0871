"""From a formula's text to its features: a draft, what it learns, and a choice of terms."""

import ast
import dataclasses
import math
from collections.abc import Collection, Sequence
from numbers import Integral
from typing import Any, Self

from numpy.typing import NDArray

from ..._base.checks import Floats
from ..._base.errors import shown
from ..._inputs.frames import Frame
from ..._inputs.gaps import Mask
from ..._inputs.matrix import Matrix
from ..filling import usable
from ..layout import CheckedFormula
from . import crosses, own_code
from .assembly import width_of
from .compiling import Compiler
from .factors import MOST_BITS, Factor
from .formula import Formula, response_of, total_offset
from .learning import AsLevels, Learner, Planned, Tallies, is_always_reduced
from .mentions import names_in
from .nodes import Node, columns_of, is_text, without_fills
from .parsing import Written, bad, hashed_arguments, plain_column, right_side, sides
from .ranks import parts_of
from .reading import Reader

# Past this, the names alone would take gigabytes.
_MOST_FEATURES = 2**25
# Each further factor makes the choice of a term's features take several times as long.
_MOST_INTERACTING = 12


class Draft:
    """A formula that has been parsed, and checked against a frame's columns."""

    def __init__(
        self,
        text: str,
        frame: Frame,
        taken: Collection[str],
        intercept: bool,
        prior: Formula | None = None,
    ) -> None:
        """A dot stands for neither the response's columns nor those that are `taken`.

        A factor that the `prior` has too starts from what it learned there.
        """
        self.text, self.frame, self.reader = str(text), frame, Reader(frame)
        self.left, right = sides(text)
        names = None if isinstance(text, CheckedFormula) else own_code.callers_names()
        compiler = Compiler(frame, names)
        self.response = _planned(self.left, compiler, is_response=True)
        taken = {*taken, *columns_of(self.response.expression)}
        self.right = right_side(right, [name for name in frame.names if name not in taken])
        for name in self.right.subtracted:
            if name not in frame.names:
                raise compiler.unknown(name)
        if (self.left,) in self.right.terms:
            raise bad(f"has the response {shown(self.left.name)} as a term too")
        self.intercept = intercept and self.right.intercept
        written = list(dict.fromkeys(factor for term in self.right.terms for factor in term))
        numbers = {factor: at for at, factor in enumerate(written)}
        self.products = [[numbers[factor] for factor in term] for term in self.right.terms]
        self.factors = [_planned(factor, compiler) for factor in written]
        self.offsets = [_planned(factor, compiler) for factor in self.right.offsets]
        self.prior = prior
        if prior is not None:
            self.response = _inheriting(self.response, [prior.response])._replace(prior=None)
            self.factors = [_inheriting(each, prior.factors) for each in self.factors]
            self.offsets = [_inheriting(each, prior.offsets) for each in self.offsets]

    def crossable(self, term: int) -> list[int]:
        """A term's factors that have plain levels, if there are several."""
        own = [
            at
            for at in self.products[term]
            if (each := self.factors[at]).bits is None
            and (
                is_text(each.expression)
                if each.as_levels is None
                else each.as_levels.contrasts is None
            )
        ]
        return own if len(own) > 1 else []

    def _crosses(self) -> list[tuple[Planned, list[int]]]:
        """Each cross that a term could have, with the numbers of its operands."""
        found: dict[frozenset[int], tuple[Planned, list[int]]] = {}
        earlier = [] if self.prior is None else self.prior.factors
        for own in filter(None, map(self.crossable, range(len(self.products)))):
            operands = {self.factors[at].name: self.factors[at].expression for at in own}
            prior = None if (at := crosses.find(earlier, operands)) is None else earlier[at]
            names = list(operands) if prior is None else prior.crossed
            node = crosses.cross(names, [operands[name] for name in names])
            planned = Planned(":".join(names), node, None, set(), prior=prior)
            found.setdefault(frozenset(own), (planned, own))
        return list(found.values())

    def _learn_crosses(
        self, learner: Learner, factors: list[Factor]
    ) -> list[tuple[Factor, NDArray[Any]]]:
        """An interaction that the prior has keeps its form, whatever its size has become."""
        found, earlier = [], () if self.prior is None else self.prior.layout
        known = {frozenset(term.factors) for term in earlier}
        # Such a term may have other factors too, as x:site:device has.
        settled = {
            frozenset(self.crossable(term))
            for term, product in enumerate(self.products)
            if frozenset(factors[at].name for at in product) in known
        }
        for planned, own in self._crosses():
            cells = math.prod(factors[at].width(False) for at in own)
            if planned.prior is not None:
                found.append(learner.cross(planned, math.inf))
            elif cells > crosses.MOST_CELLS and frozenset(own) not in settled:
                found.append(learner.cross(planned, cells))
        return list(filter(None, found))

    @property
    def has_plain_response(self) -> bool:
        return self.response.expression["op"] == "column" and self.response.as_levels is None

    @property
    def column(self) -> Any:
        """The response, if it is just a column."""
        if not self.has_plain_response:
            return None
        return self.frame.native(*self.frame.find([self.response.expression["name"]]))

    def dropped(self, missing: str) -> Mask:
        """The rows that the rule leaves out, apart from those that lack the `column`."""
        needed = [*self.offsets, *[self.response] * (not self.has_plain_response)]
        needed += self.factors if missing == "drop" else []
        return self.reader.gaps(each.expression for each in needed)

    def check_no_leak(self) -> None:
        """For a cross-validation, whose folds share the transforms."""
        labels = set(columns_of(self.response.expression))
        for each in self.planned:
            if each.learns_from and (each is self.response or each.learns_from >= labels):
                raise bad(
                    f"has {shown(each.name)}, which learns from the response of every row, so the "
                    "folds would see held-out labels; use a transform with fixed values"
                )

    @property
    def planned(self) -> list[Planned]:
        return [self.response, *self.factors, *self.offsets]

    def tallies(self, weights: Floats | None) -> Tallies:
        """For a formula whose transforms learn nothing, and whose gaps are not filled in."""
        learner = self._learner(weights, "error")
        every = [*self.planned, *(planned for planned, _ in self._crosses())]
        return {
            name: learner.tally(self.reader.levels(node, name), as_levels)
            for name, node, as_levels, _, bits, _ in every
            if bits is None and (as_levels is not None or is_text(node))
        }

    def _learner(
        self, weights: Floats | None, missing: str, tallies: Tallies | None = None
    ) -> Learner:
        counted = usable(weights, self.frame.rows) > 0
        self.reader.counted = None if counted.all() else counted
        return Learner(self.reader, weights, missing, tallies)

    def learn(
        self,
        weights: Floats | None,
        missing: str,
        given: dict[str, Any],
        tallies: Tallies | None = None,
    ) -> "Learned":
        """`given` has the fit's `weights` and `offset` as the caller passed them."""
        learner = self._learner(weights, missing, tallies)
        response = Factor(name=self.response.name, expression=self.response.expression)
        if not self.has_plain_response:
            response = learner.factor(self.response, fills=False)[0]
        pairs = [learner.factor(each) for each in self.factors]
        pairs += self._learn_crosses(learner, [factor for factor, _ in pairs])
        formula = Formula(
            response=response,
            factors=[factor for factor, _ in pairs],
            products=self.products,
            parts=[],
            offsets=[learner.factor(each, fills=False)[0] for each in self.offsets],
            required=[],
            **{
                name: value if isinstance(value, str) else value is not None
                for name, value in given.items()
            },
        )
        every = tuple(range(len(self.products)))
        return Learned(self, formula, [values for _, values in pairs], every)


@dataclasses.dataclass(frozen=True, eq=False)
class Learned:
    """A formula's factors, with their values in the training rows. Its coding is still open.

    Attributes:
        whole: With every term, but no parts.
        values: What each of its factors read.
        chosen: The numbers of the terms to fit.
    """

    draft: Draft
    whole: Formula
    values: list[NDArray[Any]]
    chosen: tuple[int, ...]

    def y(self) -> Any:
        return response_of(self.whole.response, self.draft.reader)

    def offset(self, given: Floats | None) -> Floats | None:
        return total_offset(self.whole.offsets, self.draft.reader, given)

    def with_terms(self, chosen: Sequence[int]) -> Self:
        return dataclasses.replace(self, chosen=tuple(chosen))

    @property
    def text(self) -> str:
        draft = self.draft
        if len(self.chosen) == len(draft.products):
            return draft.text
        terms = [":".join(factor.text for factor in draft.right.terms[at]) for at in self.chosen]
        terms += [factor.text for factor in draft.right.offsets]
        first = ["0"] if not draft.intercept else [] if self.chosen else ["1"]
        return f"{draft.left.text} ~ {' + '.join(first + terms)}"

    @property
    def _used(self) -> list[int]:
        used = {at for term in self.chosen for at in self.whole.products[term]}
        return sorted(used | {at for at in map(self._cross, self.chosen) if at is not None})

    def _cross(self, term: int) -> int | None:
        names = (self.draft.factors[at].name for at in self.draft.crossable(term))
        return crosses.find(self.whole.factors, names)

    def formula(self, is_full: bool) -> Formula:
        """With `is_full`, a factor that was given no contrasts has a column for every level."""
        factors, reducible, always = [], set(), set()
        for number, at in enumerate(self._used):
            if (factor := self.whole.factors[at]).crossed:
                factors.append(factor)
                continue
            planned = self.draft.factors[at]
            given = planned.as_levels or AsLevels()
            if is_full and factor.levels is not None and given.contrasts is None:
                factor = dataclasses.replace(factor, shrunk=True)
            elif factor.reference is not None and given.spans_intercept:
                reducible.add(number)
            if factor.contrasts is not None and is_always_reduced(planned):
                always.add(number)
            factors.append(factor)
        numbers = {at: number for number, at in enumerate(self._used)}
        products = [[numbers[at] for at in self.whole.products[term]] for term in self.chosen]
        if (
            most := max((len(reducible.intersection(own)) for own in products), default=0)
        ) > _MOST_INTERACTING:
            raise bad(
                f"has an interaction of {most} factors with levels, but the limit is "
                f"{_MOST_INTERACTING}; put their columns inside one hashed()"
            )
        parts = [
            [tuple((at, is_reduced or at in always) for at, is_reduced in part) for part in own]
            for own in parts_of(products, reducible, self.draft.intercept)
        ]
        for own, term in zip(parts, self.chosen, strict=True):
            if (cross := self._cross(term)) is not None:
                crossed = self.draft.crossable(term)
                rest = [numbers[at] for at in self.whole.products[term] if at not in crossed]
                own[:] = [tuple((at, at in always) for at in [numbers[cross], *rest])]
        for part in (part for own in parts for part in own):
            if (width := width_of(factors, part)) > _MOST_FEATURES:
                name = ":".join(factors[at].name for at, _ in part)
                raise bad(
                    f"has {shown(name)}, which gives {width:,} features; "
                    "put its columns inside one hashed(), or use fewer bits"
                )
        left_out = (each for at, each in enumerate(self.whole.factors) if at not in numbers)
        required = sorted({column for factor in left_out for column in factor.columns})
        return dataclasses.replace(
            self.whole, factors=factors, products=products, parts=parts, required=required
        )

    def matrix(self, formula: Formula) -> Matrix:
        reader, values = self.draft.reader, [self.values[at] for at in self._used]
        # A row of weight 0 may have an unseen level, whose features depend on the coding.
        for number, (at, factor) in enumerate(zip(self._used, formula.factors, strict=True)):
            if reader.counted is not None and factor.shrunk != self.whole.factors[at].shrunk:
                text = reader.levels(factor.expression, factor.name)
                values[number] = factor.places(text, counted=False)
        return formula.matrix(values, self.draft.frame.rows)


def _inheriting(planned: Planned, earlier: Sequence[Factor]) -> Planned:
    """The same coefficients mean the same only with the same knots, centres and scales."""
    prior = next((factor for factor in earlier if factor.name == planned.name), None)
    if prior is None or not planned.learns_from:
        return planned._replace(prior=prior)
    node = without_fills(prior.expression)
    return planned._replace(expression=node, learns_from=set(), prior=prior)


def _as_levels(tree: ast.expr, compiler: Compiler) -> Node:
    if (column := compiler.column(tree)) is not None:
        compiler.frame.admit_dates(*compiler.frame.find([column]))
    node = compiler.expression(tree)
    if not columns_of(node) or node.get("labels"):
        raise bad(f"hashes {shown(ast.unparse(tree))}, which must be one value for each row")
    return node | ({"holds": "levels"} if "holds" in node else {})


def _hashed(name: str, tree: ast.Call, compiler: Compiler) -> Planned:
    operands, given = hashed_arguments(tree)
    bits = None if compiler.column(given) else compiler.value(given)
    if isinstance(bits, bool) or not isinstance(bits, Integral) or not 0 < int(bits) <= MOST_BITS:
        raise bad(f"has {shown(name)}, which must end with a number of bits from 1 to {MOST_BITS}")
    nodes = [_as_levels(each, compiler) for each in operands]
    node = nodes[0] if len(nodes) == 1 else crosses.cross([*map(ast.unparse, operands)], nodes)
    return Planned(name, node, None, compiler.learned, int(bits))


def _planned(written: Written, compiler: Compiler, is_response: bool = False) -> Planned:
    tree, name, as_levels = written.tree(), written.name, None
    compiler.learned = set()
    if is_response and (column := plain_column(tree)) is not None:
        name = column
        # y has rules of its own, so its dtype is not looked into here.
        if name not in compiler.frame.names:
            raise compiler.unknown(name)
        node = {"op": "column", "name": name, "holds": "numbers", "fill": None}
        return Planned(name, node, None, set())
    if isinstance(tree, ast.Call) and compiler.function(tree) == "hashed" and not is_response:
        return _hashed(name, tree, compiler)
    if isinstance(tree, ast.Call) and (written.is_offset or compiler.function(tree) == "C"):
        given, keywords = compiler.arguments(tree)
        try:
            as_levels = AsLevels(*given, **keywords)
        except TypeError:
            raise bad(f"has the wrong arguments in {shown(name)}") from None
        if written.is_offset and (given or keywords):
            raise bad(f"has {shown(name)}, but an offset takes one argument")
        tree, as_levels = tree.args[0], None if written.is_offset else as_levels
    if as_levels is not None and (column := compiler.column(tree)) is not None:
        compiler.frame.admit_dates(*compiler.frame.find([column]))
    is_plain = not (is_response or written.is_offset or as_levels)
    node = compiler.expression(tree, is_outermost=is_plain)
    if not columns_of(node):
        # A misspelt column may be the name of one of the caller's variables.
        if names := [each for each in names_in(tree, ()) if each not in compiler.frame.names]:
            raise compiler.unknown(names[0])
        raise bad(f"has {shown(name)}, which reads no column")
    if (not is_plain and node.get("labels")) or (written.is_offset and is_text(node)):
        raise bad(f"has {shown(name)}, which needs one column" + " of numbers" * written.is_offset)
    if as_levels is not None and "holds" in node:
        node["holds"] = "levels"
    return Planned(name, node, as_levels, compiler.learned)
