"""Imports the libraries that only some features need."""

import importlib
from types import ModuleType


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """The module, or an error that says how to install it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(
            f"{purpose} needs {error.name}, from the extra '{extra}'. "
            f'In a clone of trirls, run: pip install ".[{extra}]"',
            name=error.name,
        ) from error
