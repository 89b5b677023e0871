"""Runs an ONNX graph on the rows that `predict` takes."""

import numpy as np
import onnx
import onnxruntime
import scipy.sparse as sp

DTYPES = {"tensor(float)": np.float32, "tensor(double)": np.float64, "tensor(string)": object}


def session_of(graph):
    onnx.checker.check_model(graph, full_check=True)
    assert {node.domain for node in graph.graph.node} <= {"", "ai.onnx.ml"}
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    return onnxruntime.InferenceSession(graph.SerializeToString(), options)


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
