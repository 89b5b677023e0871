"""Checks a formula that comes from a file, which may have been damaged or written by hand."""

import dataclasses
import math
from typing import Any

import numpy as np

from .._features.formula.bases import BASES, WIDE
from .._features.formula.factors import MOST_BITS, Factor
from .._features.formula.formula import Formula
from .._features.formula.nodes import COMPARE_TEXT, FUNCTIONS, columns_of, is_text, leaves
from .value_checks import need

_DEEPEST = 200


def check_saved(saved: Any, width: int, fills: bool) -> Formula:
    """That it is a formula of so many features, and holds no code. It raises ValueError if not."""
    try:
        _check(saved, width)
        own = (leaf for each in saved["factors"] for leaf in leaves(each["expression"]))
        need(all((leaf["fill"] is not None) == fills for leaf in own), "fills and missing disagree")
    except (TypeError, LookupError, AttributeError, ArithmeticError, ValueError) as error:
        raise ValueError(f"its formula is not sound: {error}") from None
    return Formula.from_saved(saved)


def _has_fields(plain: Any, kind: Any) -> bool:
    return isinstance(plain, dict) and set(plain) == {
        each.name for each in dataclasses.fields(kind)
    }


def _is_list(value: Any, kinds: tuple[type, ...]) -> bool:
    return isinstance(value, list) and all(type(item) in kinds for item in value)


def _are_places(value: Any, count: int) -> bool:
    return _is_list(value, (int,)) and all(0 <= at < count for at in value)


def _check(saved: Any, width: int) -> None:
    need(_has_fields(saved, Formula), "it has the wrong fields")
    for plain in (saved["response"], *saved["factors"], *saved["offsets"]):
        need(_has_fields(plain, Factor), "a factor has the wrong fields")
        _check_factor(Factor(**plain))
    formula = Formula.from_saved(saved)
    for single in (formula.response, *formula.offsets):
        need(single.levels is not None or single.labels is None, "y and an offset are one column")
    need(not any(each.has_levels for each in formula.offsets), "an offset must be numbers")
    need(formula.response.bits is None, "y cannot be hashed")
    need(_is_list(formula.required, (str,)), "required must be a list of columns")
    need({type(formula.weights), type(formula.offset)} <= {str, bool}, "a column's name is text")
    for product, parts in zip(formula.products, formula.parts, strict=True):
        need(product and _are_places(product, len(formula.factors)), "a term lacks its factors")
        names = {formula.factors[at].name for at in product}
        crosses = [
            at for at, each in enumerate(formula.factors) if set() < {*each.crossed} <= names
        ]
        for part in parts:
            numbers = [at for at, _ in part]
            need(
                numbers
                and _is_list(numbers, (int,))
                and len(set(numbers) & {*product, *crosses}) == len(part),
                "a part must have factors of its term",
            )
            for at, is_reduced in part:
                can_reduce = formula.factors[at].reference is not None
                need(is_reduced is False or (is_reduced is True and can_reduce), "no reference")
    need(formula.width == width, f"it gives {formula.width} features, but there are {width}")


def _check_factor(factor: Factor) -> None:
    node, levels, labels = factor.expression, factor.levels, factor.labels
    columns = _check_node(node, 0)
    need(columns_of(node), "a factor must read a column")
    need({type(factor.name), type(factor.prefix)} == {str}, "a factor's name must be text")
    need(type(factor.shrunk) is bool, "shrunk must be true or false")
    for names in (levels, labels):
        need(names is None or (names and _is_list(names, (str,))), "levels and labels are text")
    if factor.bits is not None:
        need(type(factor.bits) is int and 0 < factor.bits <= MOST_BITS, "bits is out of range")
        absent = (columns, levels, labels, factor.reference, factor.contrasts)
        need(all(each is None for each in absent), "a hashed factor has no levels")
    elif levels is None:
        need(not is_text(node) and factor.contrasts is None, "a factor of text needs levels")
        need(columns == (labels and len(labels)), "a factor needs a label for each column")
        need(factor.reference is None or (labels and factor.reference == 0), "a wrong reference")
    else:
        need(columns is None and len(set(levels)) == len(labels or levels) == len(levels), "levels")
        need(_are_places([factor.reference], len(levels)), "the reference must be a level")
    if (contrasts := factor.contrasts) is not None:
        need(
            set(contrasts) == {"labels", "rows", "columns", "values"}
            and _is_list(contrasts["labels"], (str,))
            and _are_places(contrasts["rows"], factor.width(False))
            and _are_places(contrasts["columns"], factor.width(True))
            and _is_list(contrasts["values"], (float,))
            and np.isfinite(factor.matrix.data).all(),
            "contrasts must be a sparse matrix with a row for each level",
        )


def _check_node(node: Any, depth: int, is_list: bool = False) -> int | None:
    """Gives the number of its columns, or None if it is one value for each row."""
    need(isinstance(node, dict) and depth <= _DEEPEST, "an expression must be a shallow tree")
    op, fields = node["op"], set(node) - {"op"}
    need(op == "constant" or not is_list, "isin needs a list")
    if op == "constant":
        items = node["value"] if is_list else [node["value"]]
        need(fields == {"value"} and _is_list(items, (bool, int, float, str)), "a bad constant")
        need(all(isinstance(each, str) or math.isfinite(each) for each in items), "a bad constant")
        return None
    if op == "column":
        kind = {"numbers": float, "levels": str}[node["holds"]]
        need(fields == {"name", "holds", "fill"} and type(node["name"]) is str, "a bad column")
        fill = node["fill"]
        is_sound = type(fill) is kind and (kind is str or math.isfinite(node["fill"]))
        need(fill is None or is_sound, "a column has a bad fill")
        return None
    if op == "cross":
        need(fields == {"of", "names"} and _is_list(node["names"], (str,)), "a bad cross")
        need(len(node["of"]) == len(node["names"]) > 1, "a cross needs a name for each operand")
        for operand in node["of"]:
            need(not _check_node(operand, depth + 1) and columns_of(operand), "a bad cross")
        return None
    need(op in FUNCTIONS or op in BASES, f"{op!r} is not a transform")
    operands = node["of"]
    count, wanted = (1, {"of", "state"}) if op in BASES else (FUNCTIONS[op][1], {"of"})
    need(fields == wanted and len(operands) == count, f"{op} has the wrong operands")
    for at, operand in enumerate(operands):
        need(not _check_node(operand, depth + 1, (op, at) == ("isin", 1)), "a nested basis")
        takes_text = op in COMPARE_TEXT or (op == "where" and at)
        need(takes_text or not is_text(operand), f"{op} needs numbers")
    if op not in BASES:
        return None
    need(set(node["state"]) == set(BASES[op].fields), f"{op} has the wrong state")
    need(columns_of(node), f"{op} must read a column")
    with np.errstate(all="ignore"):
        sample = BASES[op].apply(np.zeros(1), node["state"])
    return sample.shape[1] if op in WIDE else None
