"""LIBSVM files on the command line."""

import bz2
import subprocess
import sys

import pytest
from numpy.testing import assert_allclose
from test_cli import run_in_folder, write  # noqa: F401

import trirls
from problems import T2, T2_RIDGE_1, Y


def t2(base):
    pairs = [" ".join(f"{at}:{x:g}" for at, x in enumerate(row, base) if x) for row in T2]
    return "".join(f"{2 * y - 1:+} {row}\n" for y, row in zip(Y, pairs, strict=True))


@pytest.mark.parametrize("base", [0, 1])
def test_predict_keeps_the_base_and_width_of_training(run, base):
    write("train", bz2.compress(t2(base).encode()))
    got = run("fit train -o m --ridge 1 --json").json
    assert_allclose([*got["coef"], got["intercept"]], T2_RIDGE_1)
    model = trirls.load("m")
    for line, row in [("1 1:2", [0, 2] if base == 0 else [2, 0]), ("1", [0, 0]), ("9:1", [0, 0])]:
        write("new", line)
        outcome = run("predict m new")
        assert_allclose(outcome.numbers(), model.predict([row]))
        assert outcome.columns["label"] == [str(model.classify([row])[0])]
    assert "left out 1 value" in outcome.err


def test_another_base_must_be_declared(run):
    write("one", t2(1))
    write("zero", t2(0))
    run("fit one -o m")
    run("predict m zero").assert_fails("line 11", "--index-base 0")
    assert run("predict m zero --index-base 0").out == run("predict m one").out


def test_a_model_from_python_has_no_base(run):
    trirls.fit(T2, Y).save("m")
    for base in (0, 1):
        write("new", t2(base))
        assert_allclose(run("predict m new").numbers(), trirls.load("m").predict(T2))
    write("new", "1 1:1\n")
    run("predict m new").assert_fails("--index-base")


@pytest.mark.parametrize("ending", ["\n", "\r"])
def test_multilabel(run, ending):
    write("d", ending.join(["# labels", "0,1 1:1", "1 2:1", " 3:1", "0,1 1:1"]))
    assert run("fit d -o m --ridge 0.01 --json").json["multilabel"]
    assert run("predict m d").columns["labels"] == ["0 1", "1", "", "0 1"]


@pytest.mark.parametrize("labels", ["0,1", "0"])
def test_a_line_of_counts(run, labels):
    write("d", f"4 5 2\n{labels} 1:1\n1 2:1\n 3:1\n{labels} 1:1\n")
    got = run("fit d -o m --ridge 0.01 --json").json
    X, y = trirls.read_libsvm("d", multilabel=True)
    assert X.shape == (4, 5)
    assert_allclose(got["coef"], trirls.fit(X, y, ridge=0.01).coef)
    both = labels.replace(",", " ")
    assert run("predict m d").columns["labels"] == [both, "1", "", both]
    write("new", "2:1\n")
    assert run("predict m new").columns["labels"] == ["1"]


def test_lines_keep_their_numbers_under_counts_and_skips(run):
    write("d", "3 2\n1 0:1\n2 1:1\n-1 1:2\n")
    run("fit d -o m --family poisson").assert_fails("line 4")
    run("fit d -o m --family poisson --skip 1 2").assert_fails("line 4")
    assert run("fit d -o m --family poisson --skip 1 4 --json").json["n_rows"] == 2


def test_errors(run):
    write("d", "# a comment\n1 1:1\n\n-1 1:2\n")
    run("fit d -o m --family poisson").assert_fails("line 4")
    run("fit d -o m --target y").assert_fails("--target", "LIBSVM", status=2)
    run("fit t2.csv -o m")
    run("predict m d").assert_fails("table")
    write("d", "1 1:1\n0 2:abc\n")
    run("fit d -o m").assert_fails("d: ", "line 2")


def test_no_extra_is_imported(run):
    write("d", t2(1))
    script = """
import sys
sys.modules.update(dict.fromkeys(["polars", "pandas", "matplotlib", "sklearn"]))
from trirls._cli import main
sys.exit(main(["fit", "d", "-o", "m"]) or main(["predict", "m", "d"]) or main(["summary", "m"]))
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True).returncode == 0
