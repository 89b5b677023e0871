"""Runs code in a fresh interpreter, for what cannot be measured in this one."""

import os
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

PREAMBLE = "import numpy as np, scipy.sparse as sp, trirls\nfrom problems import *\n"

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")


def run(*pieces, **environment):
    inherited = {name: value for name, value in os.environ.items() if "NUM_THREADS" not in name}
    done = subprocess.run(
        [sys.executable, "-c", PREAMBLE + "\n".join(map(textwrap.dedent, pieces))],
        cwd=Path(__file__).parent,
        env=inherited | environment,
        capture_output=True,
        text=True,
        timeout=200,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def peak_growth(setup, work):
    """The bytes by which `work` raises the resident memory at its peak."""
    if sys.platform != "linux":
        pytest.skip("reads /proc")
    reset = """
        def status(name):
            return 1024 * int(open("/proc/self/status").read().split(name + ":")[1].split()[0])
        open("/proc/self/clear_refs", "w").write("5")
        before = status("VmRSS")
    """
    return int(run(setup, reset, work, 'print(status("VmHWM") - before)'))


def under_memory_caps(setup, call, megabytes):
    """How `call` ends under each cap on more memory: "refused" or a code, until it is "done"."""
    loop = f"""
        import os, resource
        size = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        for megabytes in {megabytes}:
            if not (child := os.fork()):
                resource.setrlimit(resource.RLIMIT_AS, (size + (megabytes << 20),) * 2)
                try:
                    {call}
                except MemoryError:
                    os._exit(10)
                except ValueError as error:
                    assert "free memory" in str(error)
                    os._exit(10)
                os._exit(0)
            status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
            print({{0: "done", 10: "refused"}}.get(status, status))
            if status == 0:
                break
    """
    return run(setup, loop, OPENBLAS_NUM_THREADS="1").split()
