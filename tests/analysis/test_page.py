"""The manual's whole analysis prints what it shows."""

import re
from pathlib import Path

import matplotlib.pyplot as plt

PAGE = Path(__file__).parents[2] / "docs" / "analysis.md"


def test_the_output_is_real(capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    text = PAGE.read_text(encoding="utf-8")
    code, shown = (
        re.findall(rf"^```{kind}\n(.*?)^```", text, re.S | re.M) for kind in ("python", "output")
    )
    exec("".join(code), {})
    plt.close("all")
    assert capsys.readouterr().out == "".join(shown)
