"""A formula's expressions, as values of a graph."""

from collections.abc import Collection, Mapping
from functools import reduce
from typing import Any

import numpy as np

from .._base.errors import shown
from .._features.formula.bases import BASES
from .._features.formula.nodes import COMPARE_TEXT, FUNCTIONS, SEPARATOR, Node, columns_of, is_text
from .._inputs.frames import level_name
from . import bases
from .functions import COMPARISONS, LOGICAL, NUMERIC, is_true, rounded
from .graph import DOUBLE, Value, refusal, zeros
from .inputs import Inputs


class Expressions:
    """Each method takes a `name`, which is what a refusal calls the expression."""

    def __init__(self, inputs: Inputs, levels: Mapping[str, Collection[str]], fills: bool) -> None:
        """`levels` has those that are known, by column. Gaps are filled only if it `fills`."""
        self._inputs, self._levels, self._fills = inputs, levels, fills

    def column(self, node: Node, name: str) -> Value:
        """Finite numbers for every row: one column, or those of a wide basis."""
        x = self._numbers(node, name)
        if not columns_of(node):
            return zeros(Value(x.graph, next(iter(self._inputs.forms))), 1) + x
        if node["op"] != "column":
            self._inputs.finite((x - x).sum())
        return x

    def codes(
        self, node: Node, name: str, levels: Collection[str], codes: Mapping[str, int], default: int
    ) -> Value:
        """The code of each row's level, as for `Inputs.text_codes`."""
        inputs, op = self._inputs, node["op"]
        if op == "constant" and is_text(node):
            return inputs.graph.value(codes.get(node["value"], default))
        if not is_text(node):
            return inputs.number_codes(name, self.column(node, name), levels, codes, default)
        if op == "where":
            test, *choices = node["of"]
            picked = (self.codes(each, name, levels, codes, default) for each in choices)
            return is_true(self.column(test, name)).choose(*picked)
        if op == "cross":
            return self._crossed(node, name, levels, codes, default)
        known = self._levels.get(node["name"], levels)
        return inputs.text_codes(node["name"], known, self._fill(node), codes, default)

    def _crossed(
        self, node: Node, name: str, levels: Collection[str], codes: Mapping[str, int], default: int
    ) -> Value:
        """A number for each combination of the operands' levels stands in for their joined text."""
        split = {level: level.split(SEPARATOR) for level in levels}
        wanted = [level for level, code in codes.items() if code != default]
        key, keys, size = self._inputs.graph.value(0), [0] * len(wanted), 1
        for at, operand in enumerate(node["of"]):
            names = [split[level][at] for level in wanted]
            own = {level: code for code, level in enumerate(dict.fromkeys(names), 1)}
            known, radix = {each[at] for each in split.values()}, len(own) + 1
            if (size := size * radix) >= 2**63:
                raise refusal(f"{shown(name)} has more than 2**63 combinations of levels")
            key = key * radix + self.codes(operand, name, known, own, 0)
            keys = [before * radix + own[level] for before, level in zip(keys, names, strict=True)]
        table = dict(zip(keys, map(codes.__getitem__, wanted), strict=True))
        return key.encode(table or {0: default}, default)

    def _fill(self, leaf: Node) -> Any:
        return leaf["fill"] if self._fills else None

    def _numbers(self, node: Node, name: str) -> Value:
        inputs, op = self._inputs, node["op"]
        if op == "column":
            return inputs.number(node["name"], self._fill(node))
        if op in BASES:
            [operand] = node["of"]
            as_x = inputs.as_given if operand["op"] == "column" else float
            return bases.applied(op, self.column(operand, name), node["state"], name, inputs, as_x)
        if not columns_of(node):
            return inputs.graph.value(float(_constant(node)))
        if op in COMPARE_TEXT and any(map(is_text, node["of"])):
            return self._text_test(node, name).cast(DOUBLE)
        if op in COMPARISONS or op == "isin":
            return self._number_test(node, name).cast(DOUBLE)
        operands = [self._numbers(each, name) for each in node["of"]]
        if op in LOGICAL:
            return inputs.graph.op(LOGICAL[op], *map(is_true, operands)).cast(DOUBLE)
        if op == "round" and not columns_of(node["of"][1]):
            return rounded(operands[0], int(_constant(node["of"][1])))
        if op not in NUMERIC:
            raise refusal(f"there is no graph for {shown(name)}")
        return NUMERIC[op](*operands)

    def _number_test(self, node: Node, name: str) -> Value:
        """A constant is rounded as the column beside it is, so that 0.1 still equals 0.1."""
        op, sides = node["op"], node["of"]
        as_x = self._inputs.as_given if any(at["op"] == "column" for at in sides) else float
        if op == "isin":
            x, listed = self._numbers(sides[0], name), sides[1]["value"]
            return reduce(Value.__or__, [x.equals(as_x(each)) for each in listed], x < x)
        left, right = (
            self._numbers(each, name)
            if columns_of(each)
            else self._inputs.graph.value(as_x(_constant(each)))
            for each in sides
        )
        return COMPARISONS[op](left, right)

    def _text_test(self, node: Node, name: str) -> Value:
        text, other = sorted(node["of"], key=lambda side: not columns_of(side))
        if columns_of(other):
            raise refusal(f"{shown(name)} compares two columns of text; compute it as a column")
        given = other["value"] if other["op"] == "constant" else _constant(other).item()
        wanted = dict.fromkeys(map(level_name, given if node["op"] == "isin" else [given]), 1)
        return self.codes(text, name, (), wanted, 0).equals(int(node["op"] != "not_equal"))


def _constant(node: Node) -> Any:
    """The value of an expression of numbers that reads no column."""
    if node["op"] == "constant":
        return np.asarray(node["value"], np.float64)
    with np.errstate(all="ignore"):
        return np.asarray(FUNCTIONS[node["op"]][0](*map(_constant, node["of"])), np.float64)
