"""Fast logistic regression for large sparse and dense data, with no tuning."""

from . import datasets, metrics, plot, solvers
from ._core import __version__
from ._cross_validation import CrossValidation, cross_validate
from ._encoding import UnseenLevelWarning
from ._fit import fit, path
from ._kernel import fit_kernel
from ._kernel_model import KernelModel
from ._libsvm import read_libsvm
from ._model import Model, load, predict
from ._std_errors import std_errors
from ._step import Step
from ._stepwise import Stepwise, StepwiseStep, stepwise
from ._warnings import ConvergenceWarning, SeparationWarning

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
