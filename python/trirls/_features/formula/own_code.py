"""The parts of a formula that are the caller's own Python. A pickle can hold them, but no file."""

import ast
import builtins
import importlib
from collections import ChainMap
from collections.abc import Callable, Mapping
from types import ModuleType
from typing import Any

import numpy as np

from ..._base.errors import literal, shown
from ..._base.extras import require
from ..._base.warnings import UsageWarning, outside_caller, warn_at_caller
from ..._inputs.frames import Frame, level_names
from .nodes import Node
from .parsing import bad

# So many rows show whether the code treats each row by itself.
_SAMPLE = 500


def callers_names() -> ChainMap[str, Any]:
    """The locals, and then the globals, of whatever called into this package."""
    caller = outside_caller()[0]
    return ChainMap(dict(caller.f_locals), caller.f_globals)


def is_callers(function: Any, names: ChainMap[str, Any] | None) -> bool:
    """Only a function that the caller wrote, and not one imported, hides a built-in one."""
    return names is not None and getattr(function, "__globals__", 0) is names.maps[-1]


def transforms() -> dict[str, Any]:
    require("formulaic", "formula", "A formula with the caller's own code")
    return dict(importlib.import_module("formulaic.transforms").TRANSFORMS)


def captured(
    tree: ast.expr,
    column_of: Callable[[ast.AST], str | None],
    lookup: Callable[[str], Any],
    unknown: Callable[[str, bool], Exception],
) -> Node:
    """The code, with the columns and the values that its names stand for.

    `lookup` gives one of the caller's values, or raises KeyError.
    """
    node: Node = {"op": "python", "text": ast.unparse(tree), "holds": "numbers", "fill": None}
    node |= {"columns": {}, "values": {}, "modules": {}}
    provided = transforms()
    bound = {each.arg for each in ast.walk(tree) if isinstance(each, ast.arg)} | {
        each.id
        for each in ast.walk(tree)
        if isinstance(each, ast.Name) and isinstance(each.ctx, ast.Store)
    }

    def take(name: str, is_called: bool) -> Any:
        try:
            value = lookup(name)
        except KeyError:
            if name not in provided and not hasattr(builtins, name):
                raise unknown(name, is_called) from None
            return provided.get(name)
        if isinstance(value, ModuleType):
            node["modules"][name] = value.__name__
        else:
            node["values"][name] = value
        return value

    class Rewriter(ast.NodeTransformer):
        def visit(self, part: ast.AST) -> Any:
            if isinstance(part, ast.Name) and part.id in bound:
                return part
            if (column := column_of(part)) is not None:
                node["columns"][alias := f"_column_{len(node['columns'])}"] = column
                return ast.Name(alias)
            if isinstance(part, ast.Name):
                take(part.id, is_called=False)
            if not (isinstance(part, ast.Call) and isinstance(part.func, ast.Name)):
                return self.generic_visit(part)
            function = None if part.func.id in bound else take(part.func.id, is_called=True)
            keywords = list(map(self.visit, part.keywords))
            if getattr(function, "__is_stateful_transform__", False):
                # formulaic's transforms keep what they learn in a dict that they are handed.
                node["values"][alias := f"_state_{len(node['values'])}"] = {}
                keywords.append(ast.keyword("_state", ast.Name(alias)))
            return ast.Call(part.func, list(map(self.visit, part.args)), keywords)

    rewritten = Rewriter().visit(ast.parse(node["text"], mode="eval"))
    return node | {"code": ast.unparse(rewritten)}


def run(node: Node, frame: Frame, rows: slice = slice(None)) -> Any:
    """The code sees each column as a pandas Series, whatever kind of frame holds it."""
    places = frame.find(list(node["columns"].values()))
    names = transforms() | node["values"]
    names |= {alias: importlib.import_module(name) for alias, name in node["modules"].items()}
    for alias, at in zip(node["columns"], places, strict=True):
        names[alias] = frame.in_pandas(at).iloc[rows].reset_index(drop=True)
    try:
        with np.errstate(all="ignore"):
            return eval(node["code"], names)
    except Exception as error:  # The caller's code may raise anything.
        cause = literal(f"{type(error).__name__}: {error}")
        raise bad(f"could not evaluate {shown(node['text'])}: {cause}") from error


def as_table(node: Node, result: Any) -> tuple[Frame, list[str] | None]:
    """The result as a frame, with the labels of its columns unless it is just a vector."""
    pandas = importlib.import_module("pandas")
    notes = getattr(result, "__formulaic_metadata__", None)
    if getattr(notes, "encoder", None) is not None:
        raise bad(f"has {shown(node['text'])}, which gives one of formulaic's own encodings")
    result = getattr(result, "__wrapped__", result)
    try:
        if not isinstance(result, Mapping) and np.ndim(result) == 1:
            return Frame(pandas.DataFrame({node["text"]: result}), allows_gaps=True), None
        table = pandas.DataFrame(result)
    except (ValueError, TypeError):
        raise bad(f"has {shown(node['text'])}, which gives neither a column nor a table") from None
    labels = list(map(str, getattr(notes, "column_names", None) or table.columns))
    table.columns = [f"{node['text']}[{label}]" for label in labels]
    return Frame(table, allows_gaps=True), labels


def has_state(node: Node) -> bool:
    return any(name.startswith("_state_") for name in node["values"])


def is_by_row(node: Node, frame: Frame, whole: Frame) -> bool:
    """Whether some rows alone get the values that they have in the `whole`. It warns if not."""
    count = min(frame.rows // 2, _SAMPLE)
    rows = slice(frame.rows - count, frame.rows)
    if not count or whole.rows != frame.rows:
        return True
    try:
        part = as_table(node, run(node, frame, rows))[0]
        if part.names == whole.names and all(
            _agree(whole, part, at, rows) for at in range(len(part.names))
        ):
            return True
    except (ValueError, TypeError):
        pass
    warn_at_caller(
        f"In the formula, {node['text']} gives a row a value that depends on the other rows, so "
        "new rows will not be treated as these were. Compute it as a column first.",
        UsageWarning,
    )
    return False


def _agree(whole: Frame, part: Frame, at: int, rows: slice) -> bool:
    if not whole.holds_levels(at):
        wanted = whole.numbers(at)[rows].astype(np.float64)
        least = 1e-9 * np.nanmax(np.abs(wanted), initial=0)
        return bool(np.allclose(part.numbers(at), wanted, atol=least, equal_nan=True))
    one, other = (
        np.array([*level_names(coded.values), None], object)[coded.codes]
        for coded in (whole.levels(at), part.levels(at))
    )
    return bool(np.array_equal(one[rows], other))
