"""Fast logistic regression for large sparse and dense data."""

import importlib as _importlib
import typing as _typing

from . import _old_paths, datasets, metrics, plot, solvers
from ._base.errors import InputTypeError, InputValueError
from ._base.publishing import publish as _publish
from ._base.warnings import ConvergenceWarning, SeparationWarning, UnseenLevelWarning, UsageWarning
from ._core import __version__
from ._inputs.libsvm import read_libsvm
from ._model.cross_validation import CrossValidation
from ._model.kernel_model import KernelModel
from ._model.loading import load
from ._model.model import Model, predict
from ._model.step import Step
from ._model.stepwise import Stepwise, StepwiseStep
from ._run.cross_validation import cross_validate
from ._run.fit import fit, path
from ._run.kernel import fit_kernel
from ._run.std_errors import std_errors
from ._run.stepwise import stepwise

__all__ = [
    "ConvergenceWarning",
    "CrossValidation",
    "InputTypeError",
    "InputValueError",
    "KernelModel",
    "Model",
    "SeparationWarning",
    "Step",
    "Stepwise",
    "StepwiseStep",
    "UnseenLevelWarning",
    "UsageWarning",
    "__version__",
    "cross_validate",
    "datasets",
    "fit",
    "fit_kernel",
    "load",
    "metrics",
    "path",
    "plot",
    "predict",
    "read_libsvm",
    "solvers",
    "std_errors",
    "stepwise",
]

if _typing.TYPE_CHECKING:
    from . import inference as inference
else:

    def __getattr__(name: str) -> object:
        """`trirls.inference` is loaded when it is first used."""
        if name == "inference":
            return _importlib.import_module(".inference", __name__)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


_old_paths.install()
_publish(__name__)
