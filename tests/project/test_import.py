"""`import trirls` is cheap, and exports only what it means to."""

import subprocess
import sys

import trirls

ADDED = """
import sys, numpy, scipy.sparse
before = set(sys.modules)
import trirls
print(*set(sys.modules) - before)
assert trirls.inference.Table and not hasattr(trirls, "inferences")
"""


def test_imports_no_extra_and_nothing_slow():
    run = subprocess.run([sys.executable, "-c", ADDED], capture_output=True, text=True, check=True)
    added = set(run.stdout.split())
    packages = {name.partition(".")[0] for name in added}
    assert packages - sys.stdlib_module_names - {"numpy"} == {"trirls"}
    assert not added & {"zipfile", "argparse", "trirls._storage.model_file", "trirls._cli"}
    assert not added & {"trirls.inference"}


def test_every_public_name_is_declared():
    public = {name for name in vars(trirls) if not name.startswith("_")}
    # These appear once something has imported them.
    assert public - {"dask", "inference", "sklearn"} == set(trirls.__all__) - {"__version__"}
