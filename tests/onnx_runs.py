"""Runs an ONNX graph on the rows that `predict` takes."""

import sys

import numpy as np
import onnx
import pytest
import scipy.sparse as sp

DTYPES = {"tensor(float)": np.float32, "tensor(double)": np.float64, "tensor(string)": object}


def runtime():
    if sys.version_info >= (3, 15):
        return pytest.importorskip("onnxruntime", reason="it has no wheel for this Python")
    import onnxruntime

    return onnxruntime


def converter():
    try:
        from skl2onnx import to_onnx
    except ImportError as error:
        if "from 'sklearn." not in str(error):
            raise
        pytest.skip("skl2onnx cannot be imported beside this scikit-learn", allow_module_level=True)
    return to_onnx


def session_of(graph):
    onnx.checker.check_model(graph, full_check=True)
    assert {node.domain for node in graph.graph.node} <= {"", "ai.onnx.ml"}
    options = runtime().SessionOptions()
    options.intra_op_num_threads = 1
    return runtime().InferenceSession(graph.SerializeToString(), options)


def run(graph, X, **others):
    """The first output. `others` are inputs that X lacks."""
    session, feed = session_of(graph), {}
    for each in session.get_inputs():
        dtype = DTYPES[each.type]
        if each.name in others or hasattr(X, "columns"):
            column = others[each.name] if each.name in others else X[each.name]
            feed[each.name] = np.asarray(column, dtype).reshape(-1, 1)
        else:
            feed[each.name] = np.asarray(X.toarray() if sp.issparse(X) else X, dtype)
    return session.run(None, feed)[0]
