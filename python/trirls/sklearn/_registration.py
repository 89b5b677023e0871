"""Tells skl2onnx of the estimators as soon as it has been imported, without importing it.

It finds a converter by an estimator's class, and has no entry points or other way to ask for one.
"""

import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_PACKAGE = "skl2onnx"


def register_with_skl2onnx() -> None:
    if sys.modules.get(_PACKAGE) is not None:
        _register()
    else:
        sys.meta_path.insert(0, _Finder())


def _register() -> None:
    from ._onnx import register

    register()


class _Finder:
    """Finds skl2onnx as the other finders do, and nothing else."""

    def __init__(self) -> None:
        self._is_searching = False

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        # Another finder may ask all the others too, and so come back here.
        if name != _PACKAGE or self._is_searching:
            return None
        self._is_searching = True
        try:
            finders = (each for each in sys.meta_path if hasattr(each, "find_spec"))
            spec = next(filter(None, (at.find_spec(name, path, target) for at in finders)), None)
        finally:
            self._is_searching = False
        if spec is not None and spec.loader is not None:
            loader: Any = _Loader(spec.loader)
            spec.loader = loader
        return spec


class _Loader:
    """Stands in for skl2onnx's own loader until the package runs."""

    def __init__(self, loader: Any) -> None:
        self._loader = loader

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: Any) -> None:
        module.__loader__ = module.__spec__.loader = self._loader
        self._loader.exec_module(module)
        _register()
