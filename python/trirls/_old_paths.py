"""Keeps the private module paths that released pickles name.

A pickle finds a class or a function by its module's path. When a module that a released pickle can
name moves, it gets a line here. `tests/model/test_old_pickles.py` fails if one is forgotten.
"""

import sys
from types import ModuleType
from typing import Any

from ._base.warnings import ConvergenceWarning, SeparationWarning
from ._inputs.libsvm import read_libsvm
from ._model.cross_validation import CrossValidation
from ._model.loading import load
from ._model.metadata import Metadata
from ._model.model import Model, predict
from ._model.summary import Summary
from ._run.cross_validation import cross_validate
from ._run.fit import fit, path
from ._run.kernel import fit_kernel
from ._run.std_errors import std_errors
from ._run.stepwise import stepwise

# A class that already had a public path is listed if it has methods, which named the private one.
_OLD_PATHS: dict[str, list[Any]] = {
    "trirls._cross_validation": [CrossValidation, cross_validate],
    "trirls._fit": [fit, path],
    "trirls._kernel": [fit_kernel],
    "trirls._libsvm": [read_libsvm],
    "trirls._metadata": [Metadata],
    "trirls._model": [Model, load, predict],
    "trirls._std_errors": [std_errors],
    "trirls._stepwise": [stepwise],
    "trirls._summary": [Summary],
    "trirls._warnings": [ConvergenceWarning, SeparationWarning],
}


def install() -> None:
    """Makes each old path importable, with no file to read."""
    for old_path, members in _OLD_PATHS.items():
        module = sys.modules.setdefault(old_path, ModuleType(old_path))
        for member in members:
            setattr(module, member.__name__, member)
            # `publish` renames what is exported. The rest keeps this path in new pickles too.
            member.__module__ = old_path
