"""Evaluates expressions on the rows of a frame."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.checks import Floats, contiguous
from ..._base.errors import Message, literal, shown
from ..._base.warnings import UsageWarning, warn_at_caller
from ..._inputs.factorising import Coded
from ..._inputs.frames import Frame, coded_numbers, level_name, level_names
from ..._inputs.gaps import Mask
from . import own_code
from .bases import BASES, beyond
from .nodes import COMPARE_TEXT, FUNCTIONS, SEPARATOR, Node, is_text, leaves
from .parsing import bad


class Text(NamedTuple):
    """The value of an expression that gives levels."""

    coded: Coded
    fill: str | None = None
    is_numbers: bool = False
    """Whether the frame held them as numbers."""

    def names(self) -> NDArray[Any]:
        """Of each code. The last is what the code of a gap finds."""
        return np.array([*level_names(self.coded.values), self.fill or ""], object)


class Reader:
    """Numbers come as arrays, and levels as `Text`. A row that is not `counted` raises nothing."""

    def __init__(self, frame: Frame, counted: Mask | None = None, is_quiet: bool = False) -> None:
        self.frame, self.counted, self.is_quiet = frame, counted, is_quiet
        self._results: dict[int, Frame] = {}

    def gaps(self, expressions: Iterable[Node]) -> Mask:
        """The rows that lack a value at any leaf."""
        found = np.zeros(self.frame.rows, bool)
        for leaf in (leaf for node in expressions for leaf in leaves(node)):
            frame, places = self._source(leaf)
            for at in places:
                found |= frame.gaps(at)
        return found

    def numbers(self, node: Node, name: str) -> NDArray[Any]:
        """Finite values for every row. `name` is what an error calls the expression."""
        values = self.evaluate(node, name)
        if node["op"] == "column" and (node["fill"] is not None or not self.frame.allows_gaps):
            return np.asarray(values)
        return self.finite(np.asarray(values), name)

    def finite(self, values: NDArray[Any], name: str) -> NDArray[Any]:
        with np.errstate(all="ignore"):
            if values.dtype.kind != "f" or np.isfinite(values.sum()):
                return values
        sound = np.isfinite(values)
        unsound = ~sound.reshape(len(values), -1).all(axis=1)
        if len(rows := self._among_counted(unsound)):
            value = np.ravel(values[rows[0]])[np.argmin(sound[rows[0]])]
            raise bad(
                f"has {shown(name)}, which is {value} at `row`"
                + f" and in {len(rows) - 1:,} more" * (len(rows) > 1)
                + "; correct or leave out such rows, or use another transform",
                rows[0],
            )
        return np.where(sound, values, 0.0)

    def levels(self, node: Node, name: str) -> Text:
        if is_text(node):
            text: Text = self.evaluate(node, name)
            return text
        return Text(coded_numbers(self.numbers(node, name)), is_numbers=True)

    def evaluate(self, node: Node, name: str = "") -> Any:
        op = node["op"]
        if op == "constant":
            return node["value"]
        if op in ("column", "python"):
            return self._leaf(node)
        if op == "cross":
            return _crossed([self.levels(operand, name) for operand in node["of"]], name)
        operands = [self.evaluate(operand, name) for operand in node["of"]]
        if op in COMPARE_TEXT and any(map(is_text, node["of"])):
            return _compared(op, *operands)
        if is_text(node):
            return self._chosen(*operands)
        # Integers would wrap around in silence.
        operands = [np.asarray(operand, np.float64) for operand in operands]
        with np.errstate(all="ignore"):
            return (
                self._basis(node, operands[0], name) if op in BASES else FUNCTIONS[op][0](*operands)
            )

    def _among_counted(self, mask: Mask) -> NDArray[np.intp]:
        return np.flatnonzero(mask if self.counted is None else mask & self.counted)

    def _source(self, leaf: Node) -> tuple[Frame, list[int]]:
        if leaf["op"] == "column":
            places = self.frame.find([leaf["name"]])
            if leaf["holds"] == "levels":
                self.frame.admit_dates(*places)
            return self.frame, places
        if id(leaf) not in self._results:
            table, labels = own_code.as_table(leaf, own_code.run(leaf, self.frame))
            if table.rows != self.frame.rows or labels != leaf["labels"]:
                raise bad(
                    f"has {shown(leaf['text'])}, which must give the same columns each time, with "
                    f"a value for each of the {self.frame.rows:,} rows"
                )
            table.allows_gaps = self.frame.allows_gaps
            self._results[id(leaf)] = table
        table = self._results[id(leaf)]
        return table, list(range(len(table.names)))

    def _leaf(self, leaf: Node) -> Any:
        frame, places = self._source(leaf)
        if leaf["holds"] == "levels":
            return Text(frame.levels(places[0]), leaf["fill"], not frame.holds_levels(places[0]))
        values = frame.table(places) if leaf.get("labels") else frame.numbers(places[0])
        if leaf["fill"] is None or values.dtype.kind != "f":
            return values
        return np.where(np.isnan(values), np.asarray(leaf["fill"], np.float64), values)

    def _basis(self, node: Node, x: Floats, name: str) -> Floats:
        x, state = self.finite(x, name), node["state"]
        rule = state.get("beyond")
        checks = rule in ("raise", "warn") and not self.is_quiet
        if checks and len(rows := self._among_counted(beyond(x, state))):
            low, *_, high = state["knots"]
            fault = (
                f"{shown(name)}, whose bounds are {low:g} and {high:g}, but {len(rows):,} of "
                f"{len(x):,} rows lie beyond them, from `row`"
            )
            if rule == "raise":
                raise bad(f"has {fault}", rows[0])
            advice = literal("Its polynomials are extended there, and may stray far.")
            warn_at_caller(
                Message(f"The formula has {fault}. {advice}", int(rows[0])), UsageWarning
            )
        # SciPy's splines refuse a column that is not aligned, as one sent by Dask may be.
        return BASES[node["op"]].apply(contiguous(x, x.dtype), state)

    def _chosen(self, test: Any, *choices: Any) -> Text:
        """`np.where` between levels."""
        texts = [
            each if isinstance(each, Text) else Text(_coded(each), is_numbers=True)
            for each in choices
        ]
        names = [text.names() for text in texts]
        values = sorted({*names[0], *names[1]})
        places = {value: at for at, value in enumerate(values)}
        one, other = (
            np.array([places[name] for name in own])[text.coded.codes]
            for own, text in zip(names, texts, strict=True)
        )
        codes = np.broadcast_to(np.where(test, one, other), self.frame.rows)
        return Text(Coded(values, codes, declared=True))


def _crossed(texts: list[Text], name: str) -> Text:
    """Only the combinations that occur are ever made. A gap in any operand is a gap."""
    codes, joined, gaps = np.zeros(1, np.int64), np.array([""], object), np.zeros(1, bool)
    for at, text in enumerate(texts):
        names, own = text.names(), text.coded.codes
        if SEPARATOR in "".join(names):
            raise bad(f"has {shown(name)}, but a level holds U+001F, which joins those of a cross")
        if text.fill is None:
            gaps = gaps | (own < 0)
        # A gap that is filled in may repeat a level.
        last = int(np.argmax(names == names[-1]))
        pairs = coded_numbers(codes * len(names) + np.where(own < 0, last, own))
        before, after = np.divmod(np.array(pairs.values, np.int64), len(names))
        codes, joined = pairs.codes, joined[before] + SEPARATOR * (at > 0) + names[after]
    return Text(Coded(joined.tolist(), np.where(gaps, -1, codes), declared=True))


def _coded(values: Any) -> Coded:
    if isinstance(values, np.ndarray) and values.ndim:
        return coded_numbers(values)
    return Coded([values], np.zeros(1, np.intp), declared=True)


def _compared(op: str, left: Any, right: Any) -> Any:
    """Levels are equal if their names are."""
    if not isinstance(left, Text):
        left, right = right, left
    if not isinstance(left, Text):
        raise bad("compares text that comes from no column")
    if isinstance(right, Text):
        same = left.names()[left.coded.codes] == right.names()[right.coded.codes]
    else:
        wanted = set(map(level_name, right if op == "isin" else [np.asarray(right).item()]))
        same = np.array([name in wanted for name in left.names()])[left.coded.codes]
    return ~same if op == "not_equal" else same
