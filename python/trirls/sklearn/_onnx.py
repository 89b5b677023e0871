"""The estimators' converters for skl2onnx. They compute in double, whatever the input's type."""

from typing import Any

import numpy as np
from onnx import numpy_helper
from skl2onnx import update_registered_converter
from skl2onnx.common import data_types
from skl2onnx.common.utils_classifier import get_label_classes
from sklearn.utils.validation import check_is_fitted

from .._base.errors import InputTypeError, InputValueError, literal
from .._export import links
from .._export.graph import DOUBLE, OPSET, Graph, Operation, Value, refusal, zeros
from .._export.products import columns_of, multiplied
from ._glm import GLMRegressor, TweedieRegressor
from ._kernel import KernelLogisticRegression
from ._logistic import LogisticRegression
from ._logistic_cv import LogisticRegressionCV

# Those of scikit-learn's LogisticRegression.
_CLASSIFIER_OPTIONS = {
    "zipmap": [True, False, "columns"],
    "nocl": [True, False],
    "output_class_labels": [False, True],
    "raw_scores": [True, False],
}


def register() -> None:
    for kind in (LogisticRegression, LogisticRegressionCV, KernelLogisticRegression):
        update_registered_converter(
            kind, f"Trirls{kind.__name__}", _shape_classes, _classify, options=_CLASSIFIER_OPTIONS
        )
    for other in (GLMRegressor, TweedieRegressor):
        update_registered_converter(other, f"Trirls{other.__name__}", _shape_mean, _regress)


def _result_type(operator: Any) -> Any:
    is_double = any(isinstance(at.type, data_types.DoubleTensorType) for at in operator.inputs)
    return data_types.DoubleTensorType if is_double else data_types.FloatTensorType


def _labels(scope: Any, estimator: Any) -> Any:
    labels = get_label_classes(scope, estimator)
    if all(isinstance(label, str) for label in labels):
        return np.array(labels, object)
    return np.array(labels, np.int64)


def _shape_classes(operator: Any) -> None:
    check_is_fitted(estimator := operator.raw_operator)
    rows, labels = operator.inputs[0].get_first_dimension(), _labels(operator.scope_inst, estimator)
    kind = data_types.StringTensorType if labels.dtype == object else data_types.Int64TensorType
    operator.outputs[0].set_type(kind([rows]))
    operator.outputs[1].set_type(_result_type(operator)([rows, len(labels)]))


def _shape_mean(operator: Any) -> None:
    check_is_fitted(operator.raw_operator)
    rows = operator.inputs[0].get_first_dimension()
    operator.outputs[0].set_type(_result_type(operator)([rows, 1]))


def _classify(scope: Any, operator: Any, container: Any) -> None:
    estimator = operator.raw_operator
    eta, labels = _linear_predictor(scope, operator, container), _labels(scope, estimator)
    is_binary = len(labels) == 2
    scores = eta * np.array([-1.0, 1.0]) if is_binary else eta
    best = scores.op("ArgMax", axis=1, keepdims=0).pick(labels)
    if not container.get_options(estimator, {"raw_scores": False})["raw_scores"]:
        scores = links.mean(scores, "binomial" if is_binary else "multinomial", is_shared=False)
    _emit(scope, operator, container, best, scores)


def _regress(scope: Any, operator: Any, container: Any) -> None:
    eta, family = _linear_predictor(scope, operator, container), operator.raw_operator.model_.family
    _emit(scope, operator, container, links.mean(eta, family, is_shared=False))


def _linear_predictor(scope: Any, operator: Any, container: Any) -> Value:
    estimator = operator.raw_operator
    if isinstance(estimator, KernelLogisticRegression):
        linear = estimator.model_._linear
        coef, intercept = linear.coef, linear.intercept
    else:
        # The caller may have edited coef_, which predictions then follow.
        by_model, intercept = estimator._terms()
        coef = by_model.T
    graph = Graph(scope.get_unique_variable_name("trirls") + "_")
    x, width = _features(graph, operator), coef.shape[0]
    may_scatter = container.target_opset >= OPSET
    product = multiplied(lambda used: columns_of(x, used, width), coef, may_scatter)
    return (zeros(x, 1) if product is None else product) + np.asarray(intercept, np.float64)


def _features(graph: Graph, operator: Any) -> Value:
    """A frame comes as an input for each column."""
    estimator, inputs = operator.raw_operator, list(operator.inputs)
    if texts := [at.raw_name for at in inputs if isinstance(at.type, data_types.StringTensorType)]:
        raise InputTypeError(f"the input {literal(texts[0])} is text; encode it in a Pipeline")
    shapes = [each.type.shape or () for each in inputs]
    if any(len(shape) not in (0, 2) for shape in shapes):
        raise refusal("its input must have two dimensions")
    widths: list[Any] = [shape[1] if shape else None for shape in shapes]
    if all(isinstance(at, int) and at for at in widths) and sum(widths) != estimator.n_features_in_:
        raise InputValueError(
            f"the inputs have {sum(widths)} columns, but the model has {estimator.n_features_in_}"
        )
    named = {each.raw_name: each for each in inputs}
    if set(names := list(getattr(estimator, "feature_names_in_", ()))) == set(named):
        inputs = [named[name] for name in names]
    return graph.join([Value(graph, each.full_name).cast(DOUBLE) for each in inputs])


def _emit(scope: Any, operator: Any, container: Any, *results: Value) -> None:
    """The last result is in double, and takes the type of its output."""
    *firsts, last = results
    finished = [*firsts, last.cast(data_types.guess_proto_type(operator.outputs[-1].type))]
    for name, array in last.graph.constants.items():
        tensor = numpy_helper.from_array(array, name)
        # skl2onnx copies only a tensor's raw bytes, and text has none.
        content = list(tensor.string_data) or tensor
        container.add_initializer(name, tensor.data_type, list(array.shape), content)
    steps = list(last.graph.operations)
    for result, output in zip(finished, operator.outputs, strict=True):
        steps.append(Operation("Identity", [result.name], output.full_name, {}))
    for kind, inputs, name, attributes in steps:
        own = scope.get_unique_operator_name(kind)
        container.add_node(kind, inputs, [name], name=own, **attributes)
