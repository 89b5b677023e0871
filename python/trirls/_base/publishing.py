"""Gives exported objects the name of their public module, which never moves."""

import sys
from types import FunctionType


def publish(module: str) -> None:
    """Sets `__module__`, which a pickle records, on the functions and classes in `__all__`."""
    namespace = vars(sys.modules[module])
    for value in map(namespace.get, namespace["__all__"]):
        if isinstance(value, type | FunctionType):
            for member in (value, *vars(value).values()):
                if member is value or _is_method_of(value, member):
                    member.__module__ = module


def _is_method_of(owner: type | FunctionType, member: object) -> bool:
    prefix = f"{owner.__qualname__}."
    return isinstance(member, FunctionType) and member.__qualname__.startswith(prefix)
