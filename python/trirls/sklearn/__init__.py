"""Estimators for scikit-learn, from the extra `sklearn`."""

from .._base.extras import require as _require
from .._base.publishing import publish as _publish

_require("sklearn", "sklearn", "trirls.sklearn")

from ._glm import GLMRegressor, TweedieRegressor  # noqa: E402
from ._kernel import KernelLogisticRegression  # noqa: E402
from ._logistic import LogisticRegression  # noqa: E402
from ._logistic_cv import LogisticRegressionCV  # noqa: E402
from ._registration import register_with_skl2onnx as _register  # noqa: E402

__all__ = [
    "GLMRegressor",
    "KernelLogisticRegression",
    "LogisticRegression",
    "LogisticRegressionCV",
    "TweedieRegressor",
]

_publish(__name__)
_register()
