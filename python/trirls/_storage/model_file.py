"""The model file: a model's state, with its floats in arrays and the rest in a JSON header."""

import os
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base import files
from .._base.arrays import CSR_ARRAYS
from . import archive as _archive
from . import state as _state
from .state import State
from .state_checks import KERNEL_SCALARS, SCALARS, check_fields, check_values

_FORMAT = "trirls-model"
_KINDS = ("linear", "kernel")
_ARRAYS = (
    *("intercept", "ridge", "covariance", "thresholds"),
    *("means", "unseen_coef", "unseen_covariance"),
)
_PENALTIES = ("lasso", "lasso_factors", "lower", "upper")
_FLOATS = (*SCALARS, *KERNEL_SCALARS, *_state.MATRICES, *_ARRAYS, *_PENALTIES)

Arrays = dict[str, NDArray[Any]]


def is_kernel(state: State) -> bool:
    return "kernel" in state


def write(state: State, path: str | os.PathLike[str]) -> None:
    try:
        header, arrays = _split(state)
    except RecursionError:
        raise ValueError("the model cannot be saved, as its formula is nested too deeply") from None
    try:
        _join(header, arrays)
    except ValueError as error:
        raise ValueError(f"the model cannot be saved, as it could not be loaded: {error}") from None
    with files.replacing(path) as file:
        _archive.write(file, header, arrays)


def read(path: str | os.PathLike[str]) -> State:
    """The state in a file, checked and in today's version."""
    try:
        with _archive.reading(path) as archive:
            header = _checked_header(archive.header())
            arrays = archive.arrays(header["arrays"])
        if header["not_finite"] != _not_finite(arrays):
            raise ValueError("its header and its arrays disagree on where NaN or infinity is")
        return _join(header, arrays)
    except ValueError as error:
        raise ValueError(f"cannot load {os.fspath(path)!r}: {error}") from error


def _split(state: State) -> tuple[dict[str, Any], Arrays]:
    """JSON has no NaN or infinity, so even a single float goes in an array."""
    state, fields = dict(state), {}
    version = state.pop("version")
    columns = _state.LAYOUTS[version].step
    steps = [[step[name] for name in columns] for step in state.pop("history")]
    arrays: Arrays = {"history": np.array(steps, np.float64).reshape(-1, len(columns))}
    for name, value in state.items():
        if name in _state.MATRICES and isinstance(value, dict):
            arrays[f"{name}_data"] = np.asarray(value["data"], np.float64)
            arrays |= {f"{name}_{part}": value[part] for part in ("indices", "indptr")}
            fields[name] = {"shape": [int(side) for side in value["shape"]]}
        elif value is not None and name in _FLOATS:
            arrays[name] = np.asarray(value, np.float64)
        elif value is not None and name == "classes":
            arrays[name] = np.asarray(value, np.asarray(value).dtype.newbyteorder("="))
        else:
            fields[name] = _with_lists(value)
    header = {
        "format": _FORMAT,
        "version": version,
        "kind": "kernel" if is_kernel(state) else "linear",
        "arrays": list(arrays),
        "not_finite": _not_finite(arrays),
        "model": fields,
    }
    return header, arrays


def _with_lists(value: Any) -> Any:
    """As it will come back from JSON."""
    if isinstance(value, dict):
        return {key: _with_lists(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_with_lists(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def _not_finite(arrays: Arrays) -> list[str]:
    floats = {name: array for name, array in arrays.items() if array.dtype.kind == "f"}
    return [name for name, array in floats.items() if not np.isfinite(array).all()]


def _checked_header(header: Any) -> dict[str, Any]:
    if not isinstance(header, dict) or header.get("format") != _FORMAT:
        raise ValueError("it is not a trirls model file")
    # The version comes first, since a later one may differ in any other way.
    version = header.get("version")
    if type(version) is not int or _state.check_version(version) not in _state.LAYOUTS:
        raise ValueError("its header has no valid version")
    if not (
        header.keys() == {"format", "version", "kind", "arrays", "not_finite", "model"}
        and header["kind"] in _KINDS
        and isinstance(header["model"], dict)
        and isinstance(header["arrays"], list)
        and all(isinstance(name, str) for name in header["arrays"])
    ):
        raise ValueError("its header does not describe a model")
    return header


def _join(header: dict[str, Any], arrays: Arrays) -> State:
    """The state that `_split` took apart, upgraded and then checked in full."""
    state, arrays = dict(header["model"]), dict(arrays)
    for name in _state.MATRICES:
        if isinstance(state.get(name), dict):
            parts = {part: arrays.pop(f"{name}_{part}", None) for part in CSR_ARRAYS}
            state[name] = state[name] | parts
    if twice := state.keys() & arrays.keys():
        raise ValueError(f"{min(twice)} is both in the header and an array")
    for name, array in arrays.items():
        state[name] = float(array) if array.shape == () and array.dtype == np.float64 else array
    layout, has_kernel = _state.LAYOUTS[header["version"]], header["kind"] == "kernel"
    state["history"] = _steps(state.get("history"), layout.step)
    check_fields(state, layout, has_kernel)
    state = _state.upgraded(state, header["version"])
    check_values(state, has_kernel)
    return {"version": _state.VERSION, **state}


def _steps(table: Any, columns: list[str]) -> list[dict[str, Any]]:
    if not (
        isinstance(table, np.ndarray)
        and table.dtype == np.float64
        and table.shape[1:] == (len(columns),)
    ):
        raise ValueError(f"history must be a float64 array of {len(columns)} columns")
    steps = [dict(zip(columns, row, strict=True)) for row in table.tolist()]
    if not all(step["cg_steps"] >= 0 and step["cg_steps"].is_integer() for step in steps):
        raise ValueError("history must have whole numbers of CG steps")
    return [step | {"cg_steps": int(step["cg_steps"])} for step in steps]
