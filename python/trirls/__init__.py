"""Fast logistic regression for large sparse and dense data, with no tuning."""

from . import datasets, metrics, plot, solvers
from ._base.warnings import ConvergenceWarning, SeparationWarning
from ._core import __version__
from ._features.encoding import UnseenLevelWarning
from ._inputs.libsvm import read_libsvm
from ._model.kernel_model import KernelModel
from ._model.model import Model, load, predict
from ._model.step import Step
from ._run.cross_validation import CrossValidation, cross_validate
from ._run.fit import fit, path
from ._run.kernel import fit_kernel
from ._run.std_errors import std_errors
from ._run.stepwise import Stepwise, StepwiseStep, stepwise

__all__ = [
    "ConvergenceWarning",
    "CrossValidation",
    "KernelModel",
    "Model",
    "SeparationWarning",
    "Step",
    "Stepwise",
    "StepwiseStep",
    "UnseenLevelWarning",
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
