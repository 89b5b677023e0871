"""Each page's examples run, in order, and its links lead somewhere."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from onnx_runs import converter, runtime

ROOT = Path(__file__).parents[2]
README = ROOT / "README.md"
PAGES = [README, ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
FENCED = re.compile(r"^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def fenced(page, language):
    blocks = FENCED.findall(page.read_text(encoding="utf-8"))
    return [text for kind, text in blocks if re.fullmatch(language, kind)]


def prose(page):
    return FENCED.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def python_of(page):
    """MLflow is too large to install for the one example that uses it."""
    return "\n".join(text for text in fenced(page, r"py\w*") if "import mlflow" not in text)


@pytest.mark.parametrize("page", list(filter(python_of, PAGES)), ids=lambda page: page.name)
def test_examples_run(page, capsys, monkeypatch, tmp_path):
    if "import onnxruntime" in python_of(page):
        runtime()
    if "import skl2onnx" in python_of(page):
        converter()
    monkeypatch.chdir(tmp_path)
    exec(compile(python_of(page), page.name, "exec"), {})
    plt.close("all")
    assert capsys.readouterr().out


def test_the_readme_prints_what_it_shows(capsys, tmp_path):
    from_python, from_a_shell = fenced(README, "output")
    exec(python_of(README), {})
    assert capsys.readouterr().out == from_python

    (tmp_path / "docs").mkdir()
    shutil.copy(ROOT / "docs" / "loans.csv", tmp_path / "docs")
    for command in re.findall(r"^trirls .*", "".join(fenced(README, "sh")), re.MULTILINE):
        arguments = [sys.executable, "-m", *shlex.split(command)]
        done = subprocess.run(arguments, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
    assert from_a_shell in done.stdout
    assert len((tmp_path / "predictions.csv").read_text().splitlines()) == 201


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", prose(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_readme_leads_to_every_page():
    table = prose(README).partition("## The manual")[2]
    assert {ROOT / path for path in re.findall(r"\]\((\S+\.md)\)", table)} == set(PAGES) - {README}
