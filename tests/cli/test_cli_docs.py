"""The shell examples of the command line's page run, in order."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

PAGE = Path(__file__).parents[2] / "docs" / "command-line.md"


@pytest.mark.skipif(sys.platform == "win32" or not shutil.which("bash"), reason="needs bash")
def test_examples_run(tmp_path):
    (tmp_path / "docs").mkdir()
    shutil.copy(PAGE.with_name("loans.csv"), tmp_path / "docs")
    examples = re.findall(r"```sh\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL)
    script = "\n".join(['python=$1; trirls() { "$python" -m trirls "$@"; }', *examples])
    done = subprocess.run(
        ["bash", "-e", "-o", "pipefail", "-c", script, "examples", sys.executable],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert "warning" not in done.stderr
    assert len((tmp_path / "predictions.csv").read_text().splitlines()) == 201
    assert {path.name for path in tmp_path.glob("*.png")} == {"coefficients.png", "ridges.png"}
