"""NumPy's functions of one row, from the operators that ONNX Runtime has in double."""

import math
import operator
from collections.abc import Callable

from .graph import DOUBLE, FLOAT, Value


def exp(x: Value) -> Value:
    return x.op("Exp")


def log(x: Value) -> Value:
    return x.op("Log")


def expm1(x: Value) -> Value:
    return (x * 0.5).op("Tanh") * (exp(x) + 1.0)


def log1p(x: Value) -> Value:
    # The ratio undoes the rounding of the sum.
    total = x + 1.0
    return total.equals(1.0).choose(x, log(total) * (x / (total - 1.0)))


def is_nan(x: Value) -> Value:
    return ~x.equals(x)


def is_finite(x: Value) -> Value:
    return abs(x) < math.inf


def is_true(x: Value) -> Value:
    return ~x.equals(0.0)


def remainder(x: Value, divisor: Value) -> Value:
    rest = x.op("Mod", divisor, fmod=1)
    return (rest.op("Sign") * divisor < 0.0).choose(rest + divisor, rest)


def _floor(x: Value) -> Value:
    near = x.op("Round")
    return (near > x).choose(near - 1.0, near)


def _cos(x: Value) -> Value:
    half = (x * 0.5).op("Sin")
    return 1.0 - half * half * 2.0


def _arctan(x: Value) -> Value:
    """The angle in single precision, and then the tangent of what that missed."""
    x = x.clip(-1e18, 1e18)
    rough = x.cast(FLOAT).op("Atan").cast(DOUBLE)
    sin, cos = rough.op("Sin"), _cos(rough)
    return rough + (x * cos - sin) / (cos + x * sin)


def _arcsin(x: Value) -> Value:
    return _arctan(x / ((1.0 - x) * (x + 1.0)).op("Sqrt"))


def _arcsinh(x: Value) -> Value:
    return x.op("Sign") * log1p(abs(x) + x * x / ((x * x + 1.0).op("Sqrt") + 1.0))


def _maximum(a: Value, b: Value) -> Value:
    return ((a > b) | is_nan(a)).choose(a, b)


def _minimum(a: Value, b: Value) -> Value:
    return ((a < b) | is_nan(a)).choose(a, b)


def _logarithm(x: Value, base: float) -> Value:
    """Exact at the powers of the base, where a floor or a comparison would show any error."""
    rough = log(x) / math.log(base)
    return _snapped(rough, x.graph.op("Pow", base, rough.op("Round")).equals(x))


def _cbrt(x: Value) -> Value:
    rough = x.op("Sign") * abs(x).op("Pow", 1 / 3)
    return _snapped(rough, rough.op("Round").op("Pow", 3.0).equals(x))


def _snapped(rough: Value, is_whole: Value) -> Value:
    return is_whole.choose(rough.op("Round"), rough)


def rounded(x: Value, digits: int) -> Value:
    scale = 10.0 ** abs(digits)
    return (x * scale).op("Round") / scale if digits >= 0 else (x / scale).op("Round") * scale


NUMERIC: dict[str, Callable[..., Value]] = {
    "absolute": abs,
    "add": operator.add,
    "arccos": lambda x: math.pi / 2 - _arcsin(x),
    "arccosh": lambda x: log(x + (x - 1.0).op("Sqrt") * (x + 1.0).op("Sqrt")),
    "arcsin": _arcsin,
    "arcsinh": _arcsinh,
    "arctan": _arctan,
    "arctanh": lambda x: (log1p(x) - log1p(-x)) * 0.5,
    "cbrt": _cbrt,
    "ceil": lambda x: -_floor(-x),
    "clip": lambda x, low, high: _minimum(_maximum(x, low), high),
    "cos": _cos,
    "cosh": lambda x: (exp(x) + exp(-x)) * 0.5,
    "deg2rad": lambda x: x * (math.pi / 180),
    "divide": operator.truediv,
    "exp": exp,
    "exp2": lambda x: x.graph.op("Pow", 2.0, x),
    "expm1": expm1,
    "floor": _floor,
    "floor_divide": lambda a, b: ((a - remainder(a, b)) / b).op("Round"),
    "fmax": lambda a, b: ((a > b) | is_nan(b)).choose(a, b),
    "fmin": lambda a, b: ((a < b) | is_nan(b)).choose(a, b),
    "fmod": lambda a, b: a.op("Mod", b, fmod=1),
    "heaviside": lambda x, at: (x < 0.0).choose(0.0, (x > 0.0).choose(1.0, x + at)),
    "hypot": lambda a, b: (a * a + b * b).op("Sqrt"),
    "log": log,
    "log10": lambda x: _logarithm(x, 10.0),
    "log1p": log1p,
    "log2": lambda x: _logarithm(x, 2.0),
    "logaddexp": lambda a, b: _maximum(a, b) + log1p(exp(-abs(a - b))),
    "maximum": _maximum,
    "minimum": _minimum,
    "multiply": operator.mul,
    "negative": operator.neg,
    "positive": lambda x: x,
    "power": lambda a, b: a.op("Pow", b),
    "rad2deg": lambda x: x * (180 / math.pi),
    "reciprocal": lambda x: 1.0 / x,
    "remainder": remainder,
    "rint": lambda x: x.op("Round"),
    "sign": lambda x: is_nan(x).choose(x, x.op("Sign")),
    "sin": lambda x: x.op("Sin"),
    "sinh": lambda x: (expm1(x) - expm1(-x)) * 0.5,
    "sqrt": lambda x: x.op("Sqrt"),
    "square": lambda x: x * x,
    "subtract": operator.sub,
    "tan": lambda x: x.op("Sin") / _cos(x),
    "tanh": lambda x: x.op("Tanh"),
    "trunc": lambda x: (x < 0.0).choose(-_floor(-x), _floor(x)),
    "where": lambda test, a, b: is_true(test).choose(a, b),
}
COMPARISONS: dict[str, Callable[[Value, Value], Value]] = {
    "equal": Value.equals,
    "not_equal": lambda a, b: ~a.equals(b),
    "greater": operator.gt,
    "greater_equal": operator.ge,
    "less": operator.lt,
    "less_equal": operator.le,
}
LOGICAL = {"logical_and": "And", "logical_or": "Or", "logical_xor": "Xor", "logical_not": "Not"}
