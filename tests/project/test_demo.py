"""The demo needs no extra, and its figures show what it sets out to show."""

import re
import subprocess
import sys

DEMO = """
import sys
from trirls._cli import main
status = main()
extras = "pandas polars pyarrow formulaic sklearn onnx matplotlib dask".split()
sys.exit(status or " ".join(name for name in extras if name in sys.modules) or 0)
"""


def test_the_demo_makes_its_points():
    command = [sys.executable, "-c", DEMO, "demo"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    shown = {
        label: [float(each) for each in re.findall(r"-?\d+\.?\d*", result.replace(",", ""))]
        for label, result in re.findall(r"^  (.+?)  +(.*)", done.stdout, re.MULTILINE)
    }

    _, auc, columns = shown["the default ridge"]
    _, lasso_auc, lasso_columns = shown["lasso=5"]
    assert min(auc, lasso_auc, shown["ten folds"][1]) > 0.85
    assert lasso_columns < columns / 5
    assert shown["a model for each"][1] > 90

    *_, lower, upper = shown["independent patients"]
    *_, clustered_lower, clustered_upper = shown["clustered by clinic"]
    assert clustered_lower < lower < -0.3 < upper < clustered_upper

    assert shown["prior=yesterday"] < shown["the last day alone"]
    assert 0 < shown["saved and loaded"][0] < 1
