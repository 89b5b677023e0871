"""Turns a factor's Python into a tree of plain data. What has no such form is the caller's code."""

import ast
import contextlib
import difflib
import math
from collections import ChainMap
from typing import Any

import numpy as np

from ..._base.errors import literal, shown
from ..._base.warnings import listing
from ..._inputs.frames import Frame
from . import own_code
from .bases import BASES, WIDE
from .nodes import COMPARE_TEXT, FUNCTIONS, Node, call, columns_of, constant, is_test, is_text
from .parsing import bad
from .reading import Reader

_OPERATORS: dict[type, str] = {
    ast.Add: "add",
    ast.Sub: "subtract",
    ast.Mult: "multiply",
    ast.Div: "divide",
    ast.FloorDiv: "floor_divide",
    ast.Mod: "remainder",
    ast.Pow: "power",
    ast.USub: "negative",
    ast.UAdd: "positive",
    ast.Eq: "equal",
    ast.NotEq: "not_equal",
    ast.Lt: "less",
    ast.LtE: "less_equal",
    ast.Gt: "greater",
    ast.GtE: "greater_equal",
}
_LOGICAL: dict[type, str] = {
    ast.BitAnd: "logical_and",
    ast.BitOr: "logical_or",
    ast.BitXor: "logical_xor",
    ast.Invert: "logical_not",
}
_ALIASES = {"abs": "absolute", "mod": "remainder", "true_divide": "divide", "around": "round"}
_CONSTANTS = {"np.pi": math.pi, "np.e": math.e, "np.inf": math.inf}
CONTRASTS = (
    *("Treatment", "Sum", "Helmert", "Diff", "Poly", "contr.treatment", "contr.SAS", "contr.sum"),
    *("contr.helmert", "contr.diff", "contr.poly", "contr.custom"),
)
_BUILT_IN = (*FUNCTIONS, *_ALIASES, *BASES, "C", "I", "Q", "exp10", "offset", "hashed")
# What to write for a function that R has.
_ADVICE = {
    "factor": "write C()",
    "as.factor": "write C()",
    "relevel": "write C(name, contr.treatment('level'))",
    "ns": "cr() is a natural spline",
    "ifelse": "write np.where()",
    "cbind": "for successes in trials, write I(successes / trials) and give the trials as weights",
}


class Compiler:
    """For the factors of one formula.

    Attributes:
        learned: The columns from which the factors so far take anything that spans rows.
    """

    def __init__(self, frame: Frame, names: ChainMap[str, Any] | None) -> None:
        """Without the caller's `names`, nothing but the built-in transforms is allowed."""
        self.frame, self.names, self.learned = frame, names, set[str]()
        self._columns = set(frame.names)

    def expression(self, tree: ast.expr, is_outermost: bool = False) -> Node:
        if (name := self.column(tree)) is not None:
            [at] = self.frame.find([name])
            holds = "levels" if self.frame.holds_levels(at) else "numbers"
            return {"op": "column", "name": name, "holds": holds, "fill": None}
        if isinstance(tree, ast.Constant | ast.List | ast.Tuple | ast.Name):
            return self._constant(self.value(tree), tree)
        if ast.unparse(tree) in _CONSTANTS:
            return constant(_CONSTANTS[ast.unparse(tree)])
        if isinstance(tree, ast.Call):
            return self._call(tree, is_outermost) or self._own(tree)
        return self._operator(tree) or self._own(tree)

    def value(self, tree: ast.expr) -> Any:
        """An argument that is the same for every row, such as a spline's `df`."""
        with contextlib.suppress(ValueError, TypeError):
            return ast.literal_eval(tree)
        if isinstance(tree, ast.List | ast.Tuple):
            return list(map(self.value, tree.elts))
        if isinstance(tree, ast.Dict) and None not in tree.keys:
            pairs = zip(filter(None, tree.keys), tree.values, strict=True)
            return {str(self.value(key)): self.value(item) for key, item in pairs}
        if ast.unparse(tree.func if isinstance(tree, ast.Call) else tree) in CONTRASTS:
            return self._contrasts(tree)
        if isinstance(tree, ast.Name) and self.column(tree) is None:
            try:
                return self._lookup(tree.id)
            except KeyError:
                raise self.unknown(tree.id) from None
        if self.names is not None:
            node = self._captured(tree)
            self.learned.update(columns_of(node))
            return own_code.run(node, self.frame)
        if columns_of(node := self.expression(tree)) or ("of" in node and is_text(node)):
            raise bad(f"has {shown(ast.unparse(tree))} where it needs a constant")
        return np.asarray(Reader(self.frame).evaluate(node)).tolist()

    def arguments(self, tree: ast.Call, skipped: int = 1) -> tuple[list[Any], dict[str, Any]]:
        """The values of all but the first few."""
        if len(tree.args) < skipped or any(each.arg is None for each in tree.keywords):
            raise bad(f"has {shown(ast.unparse(tree))}, which needs a column as its first argument")
        keywords = {str(each.arg): self.value(each.value) for each in tree.keywords}
        return list(map(self.value, tree.args[skipped:])), keywords

    def function(self, tree: ast.expr) -> str | None:
        """The built-in transform that this calls, if any."""
        if not isinstance(tree, ast.Call):
            return None
        module, _, name = ast.unparse(tree.func).rpartition(".")
        given = None if self.names is None else self.names.get(module or name)
        if module:
            is_known = (module == "np" or given is np) and _ALIASES.get(name, name) in FUNCTIONS
        else:
            is_known = name in _BUILT_IN and not own_code.is_callers(given, self.names)
        return _ALIASES.get(name, name) if is_known else None

    def unknown(self, name: str, is_called: bool = False) -> Exception:
        if not is_called:
            return self.frame.lacks("formula", name)
        near = [f"did you mean {each}?" for each in difflib.get_close_matches(name, _BUILT_IN, 1)]
        advice = _ADVICE.get(name, "".join(near))
        return bad(f"calls {shown(name)}, which is not defined" + f"; {advice}" * bool(advice))

    def _lookup(self, name: str) -> Any:
        if self.names is None:
            raise KeyError(name)
        value = self.names[name]
        if (
            callable(value)
            and name in own_code.transforms()
            and not own_code.is_callers(value, self.names)
        ):
            raise KeyError(name)
        return value

    def column(self, tree: ast.AST) -> str | None:
        """The name of the column that this is. A name may have dots, as in R."""
        match tree:
            case ast.Call(func=ast.Name(id="Q"), args=[ast.Constant(value=name)], keywords=[]):
                if str(name) not in self._columns:
                    raise self.unknown(str(name))
                return str(name)
            case ast.Name() | ast.Attribute() if ast.unparse(tree) in self._columns:
                return ast.unparse(tree)
        return None

    def _constant(self, value: Any, tree: ast.expr) -> Node:
        value = value.tolist() if hasattr(value, "tolist") else value
        if isinstance(value, bool | int | float | str):
            return constant(value)
        if isinstance(tree, ast.Name) and not isinstance(value, list | tuple | set | range):
            raise self.unknown(tree.id)
        if isinstance(value, list | tuple | set | range):
            items = [each.item() if isinstance(each, np.generic) else each for each in value]
            if all(isinstance(each, bool | int | float | str) for each in items):
                return constant(items)
        raise bad(f"has {shown(ast.unparse(tree))}, which is neither a number nor text")

    def _operator(self, tree: ast.expr) -> Node | None:
        kind: type
        match tree:
            case ast.BinOp(left=left, op=sign, right=right):
                kind, parts = type(sign), [left, right]
            case ast.UnaryOp(op=unary, operand=operand):
                kind, parts = type(unary), [operand]
            case ast.Compare(left=left, ops=[test], comparators=[right]):
                kind, parts = type(test), [left, right]
            case _:
                return None
        operands = list(map(self.expression, parts))
        if kind in (ast.In, ast.NotIn):
            node = self._applied("isin", operands, tree)
            return node if kind is ast.In else call("logical_not", node)
        if kind in _LOGICAL and all(map(self._is_boolean, operands)):
            return call(_LOGICAL[kind], *operands)
        if kind is ast.BitXor:
            raise bad(f"has '^' in {shown(ast.unparse(tree))}; write a power as **")
        name = _OPERATORS.get(kind)
        if name is None or (name not in COMPARE_TEXT and any(map(is_text, operands))):
            return None
        return self._applied(name, operands, tree)

    def _is_boolean(self, node: Node) -> bool:
        if node["op"] != "column" or is_text(node):
            return is_test(node)
        return self.frame.kind(*self.frame.find([node["name"]])) == "b"

    def _call(self, tree: ast.Call, is_outermost: bool) -> Node | None:
        name, text = self.function(tree), ast.unparse(tree)
        if name is None:
            match tree:
                case ast.Call(ast.Attribute(column, "isin"), [values], []):
                    return self._applied("isin", [*map(self.expression, (column, values))], tree)
            return None
        if name in WIDE and not is_outermost:
            return None
        if name in ("C", "offset", "hashed"):
            raise bad(f"has {shown(text)} inside an expression, but it must be a whole factor")
        if name in BASES:
            given = self.arguments(tree)
            operand = self._numbers(self.expression(tree.args[0]), tree)
            if not columns_of(operand):
                raise bad(f"has {shown(text)}, which transforms no column")
            self.learned.update(columns_of(operand))
            return call(name, operand) | {"given": given}
        if tree.keywords:
            return None
        if name == "I" and len(tree.args) == 1:
            return self.expression(tree.args[0], is_outermost)
        parts = list(tree.args)
        if name == "exp10":
            name, parts = "power", [ast.Constant(10.0), *parts]
        if name == "round" and len(parts) == 1:
            parts.append(ast.Constant(0))
        if name not in FUNCTIONS or len(parts) != FUNCTIONS[name][1]:
            raise bad(f"has the wrong arguments in {shown(text)}")
        if name == "clip":
            ends = zip(parts[1:], (-math.inf, math.inf), strict=True)
            parts[1:] = [ast.Constant(end) if ast.unparse(at) == "None" else at for at, end in ends]
        if name == "round":
            return self._applied(name, [self.expression(parts[0]), self._digits(parts[1])], tree)
        return self._applied(name, list(map(self.expression, parts)), tree)

    def _digits(self, tree: ast.expr) -> Node:
        if not isinstance(digits := self.value(tree), int) or abs(digits) > 308:
            text = shown(ast.unparse(tree))
            raise bad(f"rounds to {text} digits, which is no whole number from -308 to 308")
        return constant(digits)

    def _applied(self, name: str, operands: list[Node], tree: ast.expr) -> Node:
        text = shown(ast.unparse(tree))
        lists = [isinstance(each.get("value"), list) for each in operands]
        if lists != [name == "isin" and at == 1 for at in range(len(operands))]:
            raise bad(f"has {text}, but only 'in' takes a list; make it a column of the frame")
        if name in COMPARE_TEXT:
            varying = [each for each in operands if columns_of(each)]
            if any(map(is_text, operands)) and not all(map(is_text, varying)):
                raise bad(f"compares numbers with text in {text}")
        else:
            for operand in operands[:1] if name == "where" else operands:
                self._numbers(operand, tree)
        return call(name, *operands)

    def _numbers(self, node: Node, tree: ast.expr) -> Node:
        if is_text(node) or node.get("labels"):
            held = "several columns" if node.get("labels") else "text or categories"
            columns = literal(listing(map(repr, columns_of(node))))
            raise bad(
                f"needs one column of numbers in {shown(ast.unparse(tree))}, but has {held}"
                + f" from {columns}" * bool(columns)
            )
        return node

    def _contrasts(self, tree: ast.expr) -> Any:
        name = ast.unparse(tree.func if isinstance(tree, ast.Call) else tree)
        first, _, rest = name.partition(".")
        kind = own_code.transforms()[first]
        given, keywords = self.arguments(tree, 0) if isinstance(tree, ast.Call) else ([], {})
        try:
            return (getattr(kind, rest) if rest else kind)(*given, **keywords)
        except (TypeError, ValueError, IndexError) as error:
            raise bad(
                f"has bad contrasts in {shown(ast.unparse(tree))}: {literal(error)}"
            ) from None

    def _captured(self, tree: ast.expr) -> Node:
        name = ast.unparse(tree.func) if isinstance(tree, ast.Call) else ""
        if name in _ADVICE and name not in (self.names or ()):
            raise self.unknown(name, is_called=True)
        if self.names is None:
            raise bad(
                f"has {shown(ast.unparse(tree))}, but may use only arithmetic, NumPy's elementwise "
                "functions and the built-in transforms here; compute it as a column first"
            )
        return own_code.captured(tree, self.column, self._lookup, self.unknown)

    def _own(self, tree: ast.expr) -> Node:
        """What gives one value for all rows, such as a mean, is kept as that value."""
        node = self._captured(tree)
        result = own_code.run(node, self.frame)
        if not node["columns"] or not hasattr(result, "__len__") or getattr(result, "ndim", 1) == 0:
            self.learned.update(columns_of(node))
            return self._constant(result, tree)
        table, labels = own_code.as_table(node, result)
        node |= {"labels": labels, "holds": "numbers"}
        if labels is None and table.holds_levels(0):
            node["holds"] = "levels"
        if not own_code.is_by_row(node, self.frame, table) or own_code.has_state(node):
            self.learned.update(columns_of(node))
        return node
