"""A graph under construction, and its ONNX form."""

from collections.abc import Mapping
from itertools import count
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.errors import InputValueError, literal
from .._base.extras import require
from .._core import __version__

if TYPE_CHECKING:
    from onnx import ModelProto

ML_DOMAIN = "ai.onnx.ml"
# The oldest that have every operator used here, so that old runtimes can serve the graph.
OPSET, _ML_OPSET, _IR_VERSION = 16, 2, 8
# ONNX's numbers for the types of a tensor.
FLOAT, INT64, STRING, DOUBLE = 1, 7, 8, 11
_MOST_BYTES = 2**31 - 2**20

Shape = list[int | str]


def refusal(cause: str) -> InputValueError:
    return InputValueError(f"the model cannot be exported to ONNX, as {cause}")


class Operation(NamedTuple):
    kind: str
    inputs: list[str]
    output: str
    attributes: dict[str, Any]


class Value:
    """A tensor of a graph. Arithmetic on it adds operations to that graph."""

    # NumPy then leaves `array * value` to this class.
    __array_ufunc__ = None

    def __init__(self, graph: "Graph", name: str) -> None:
        self.graph, self.name = graph, name

    def op(self, kind: str, *others: Any, **attributes: Any) -> "Value":
        """The operator with this as its first input."""
        return self.graph.op(kind, self, *others, **attributes)

    def cast(self, to: int) -> "Value":
        return self.op("Cast", to=to)

    def equals(self, other: Any) -> "Value":
        return self.op("Equal", other)

    def choose(self, if_true: Any, if_false: Any) -> "Value":
        return self.op("Where", if_true, if_false)

    def pick(self, table: NDArray[Any]) -> "Value":
        """The rows of the table that these integers number."""
        return self.graph.op("Gather", table, self)

    def reshape(self, *shape: int) -> "Value":
        """`shape` is that of one row."""
        return self.op("Reshape", np.array([-1, *shape], np.int64))

    def sum(self, keepdims: bool = True) -> "Value":
        """Over the second axis."""
        return self.op("ReduceSum", np.array([1], np.int64), keepdims=int(keepdims))

    def clip(self, low: Any, high: Any) -> "Value":
        """NaN stays NaN, which runtimes do not agree on for their own Clip."""
        raised = (self < low).choose(low, self)
        return self.graph.op("Where", raised > high, high, raised)

    def encode(self, codes: Mapping[Any, int], default: int) -> "Value":
        """Looks up text or integers in a hash table, which must not be empty."""
        keys = "keys_strings" if isinstance(next(iter(codes)), str) else "keys_int64s"
        table = {keys: list(codes), "values_int64s": list(codes.values())}
        return self.op("LabelEncoder", default_int64=default, **table)

    def __add__(self, other: Any) -> "Value":
        return self.op("Add", other)

    def __sub__(self, other: Any) -> "Value":
        return self.op("Sub", other)

    def __mul__(self, other: Any) -> "Value":
        return self.op("Mul", other)

    def __truediv__(self, other: Any) -> "Value":
        return self.op("Div", other)

    __radd__, __rmul__ = __add__, __mul__

    def __rsub__(self, other: Any) -> "Value":
        return self.graph.op("Sub", other, self)

    def __rtruediv__(self, other: Any) -> "Value":
        return self.graph.op("Div", other, self)

    def __neg__(self) -> "Value":
        return self.op("Neg")

    def __abs__(self) -> "Value":
        return self.op("Abs")

    def __lt__(self, other: Any) -> "Value":
        return self.op("Less", other)

    def __gt__(self, other: Any) -> "Value":
        return self.op("Greater", other)

    def __le__(self, other: Any) -> "Value":
        return self.op("LessOrEqual", other)

    def __ge__(self, other: Any) -> "Value":
        return self.op("GreaterOrEqual", other)

    def __and__(self, other: "Value") -> "Value":
        return self.op("And", other)

    def __or__(self, other: "Value") -> "Value":
        return self.op("Or", other)

    def __invert__(self) -> "Value":
        return self.op("Not")


class Graph:
    """Its operations and constants, in order. Each of their names starts with `prefix`."""

    def __init__(self, prefix: str) -> None:
        self.operations: list[Operation] = []
        self.constants: dict[str, NDArray[Any]] = {}
        self._names = (f"{prefix}{number}" for number in count())
        self._scalars: dict[str, Value] = {}

    def value(self, given: Any) -> Value:
        """An array or a number becomes a constant: a double from a float, an int64 from an int."""
        if isinstance(given, Value):
            return given
        if isinstance(given, np.ndarray):
            self.constants[name := next(self._names)] = given
            return Value(self, name)
        if repr(given) not in self._scalars:
            kind = np.int64 if isinstance(given, int) else None
            self._scalars[repr(given)] = self.value(np.array(given, kind))
        return self._scalars[repr(given)]

    def op(self, kind: str, *inputs: Any, **attributes: Any) -> Value:
        names = [self.value(each).name for each in inputs]
        self.operations.append(Operation(kind, names, next(self._names), attributes))
        return Value(self, self.operations[-1].output)

    def join(self, columns: list[Value]) -> Value:
        return columns[0] if len(columns) == 1 else self.op("Concat", *columns, axis=1)


def zeros(like: Value, width: int) -> Value:
    """Doubles, with as many rows as `like` has."""
    rows = like.op("Shape").op("Gather", np.zeros(1, np.int64))
    return like.graph.op("Expand", 0.0, rows.op("Concat", np.array([width], np.int64), axis=0))


def as_model(
    result: Value,
    inputs: Mapping[str, tuple[int, Shape]],
    output: tuple[str, Shape],
    notes: Mapping[str, str],
) -> "ModelProto":
    """The operations that `result` needs. Each input has a type and a shape."""
    onnx = require("onnx", "onnx", "Export to ONNX")
    helper, graph = onnx.helper, result.graph
    needed, nodes = {result.name}, [helper.make_node("Identity", [result.name], [output[0]])]
    for kind, operands, name, attributes in reversed(graph.operations):
        if name in needed:
            needed.update(operands)
            domain = ML_DOMAIN if kind == "LabelEncoder" else None
            nodes.append(helper.make_node(kind, operands, [name], domain=domain, **attributes))
    constants = {name: each for name, each in graph.constants.items() if name in needed}
    size = sum(each.nbytes for each in constants.values()) + sum(at.ByteSize() for at in nodes)
    if size > _MOST_BYTES:
        raise refusal(
            literal(f"it takes {size / 2**30:.1f} GiB, and an ONNX file holds at most 2")
            + "; refit it with `keep` or a `lasso`"
        )
    body = helper.make_graph(
        nodes[::-1],
        "trirls",
        [helper.make_tensor_value_info(name, *form) for name, form in inputs.items()],
        [helper.make_tensor_value_info(output[0], DOUBLE, output[1])],
        [onnx.numpy_helper.from_array(each, name) for name, each in constants.items()],
    )
    opsets = [helper.make_opsetid("", OPSET)]
    if any(node.domain for node in nodes):
        opsets.append(helper.make_opsetid(ML_DOMAIN, _ML_OPSET))
    model: ModelProto = helper.make_model(
        body,
        opset_imports=opsets,
        ir_version=_IR_VERSION,
        producer_name="trirls",
        producer_version=__version__,
    )
    helper.set_model_props(model, dict(notes))
    return model
