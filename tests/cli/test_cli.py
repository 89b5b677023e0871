"""The commands: their flags, their output, and how they fail."""

import csv
import gzip
import io
import json
import os
import signal
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose

import trirls
from problems import ROW, T2, T2_RIDGE_1, Y, random_classes
from trirls._cli import arguments, commands, main

COMMAND = [sys.executable, "-m", "trirls"]
T2_CSV = "y,x,z\n" + "".join(f"{y},{x:g},{z:g}\n" for y, (x, z) in zip(Y, T2, strict=True))


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=pytest.fail)

    @property
    def columns(self):
        assert self.status == 0, self.err
        names, *rows = csv.reader(io.StringIO(self.out))
        return dict(zip(names, map(list, zip(*rows, strict=True)), strict=True))

    def numbers(self, name="probability"):
        return np.array([float(cell or "nan") for cell in self.columns[name]])

    def assert_fails(self, *words, status=1):
        assert (self.status, self.out) == (status, ""), self.err
        assert "unexpected" not in self.err
        for word in words:
            assert word in self.err


@pytest.fixture(name="run")
def run_in_folder(tmp_path, monkeypatch, capsys):
    """Runs a command line in a folder that holds t2.csv. Other modules borrow this."""
    monkeypatch.chdir(tmp_path)
    write("t2.csv", T2_CSV)

    def run(line, *more):
        return Outcome(main([*line.split(), *map(str, more)]), *capsys.readouterr())

    return run


def write(name, contents):
    Path(name).write_bytes(contents.encode() if isinstance(contents, str) else contents)


def write_classes():
    X, y = random_classes(90, 3, 4)
    frame = pl.DataFrame(X, ["a", "b", "c"])
    labels = np.array(["ant", "bee", "cat", "dog"])[y]
    frame.with_columns(y=labels).write_csv("classes.csv")
    return frame, labels


@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        ("", {}),
        ("--ridge 0 --covariance sandwich", {"ridge": 0, "covariance": "sandwich"}),
        ("--family probit --no-intercept", {"family": "probit", "intercept": False}),
        ("--family poisson --standardize --threads 1", {"family": "poisson", "standardize": True}),
        ("--ridge 0 --bias firth", {"ridge": 0, "bias": "firth"}),
        ("--prevalence 0.1 --sampling weighting", {"prevalence": 0.1, "sampling": "weighting"}),
        ("--solver tr-irls-2005", {"solver": "tr-irls-2005"}),
        ("--tol 0.1 --max-iter 50", {"tol": 0.1, "max_iter": 50}),
    ],
)
def test_flags_are_the_keywords_of_fit(run, flags, keywords):
    got, expected = run(f"fit t2.csv -o m --json {flags}").json, trirls.fit(T2, Y, **keywords)
    assert_allclose(got["coef"], expected.coef, rtol=1e-9)
    assert got["intercept"] == pytest.approx(expected.intercept)
    assert got["feature_names"] == ["x", "z"]
    assert (got["std_error"] is None) == (expected.std_error is None)
    assert trirls.load("m").coef.tolist() == got["coef"]
    assert run("summary m --json").json == got


def test_every_keyword_of_fit_has_a_flag():
    options = vars(arguments.parser().parse_args(["fit", "FILE", "-o", "MODEL"]))
    assert set(trirls.fit.__kwdefaults__) <= set(options)


def test_weights_and_offset_are_columns(run):
    weights, offset = 1.0 + ROW % 2, ROW % 3 / 2
    pl.DataFrame({"y": Y, "x": T2[:, 0], "w": weights, "o": offset}).write_csv("d.csv")
    expected = trirls.fit(T2[:, :1], Y, weights=weights, offset=offset)
    assert_allclose(run("fit d.csv -o m --weights w --offset o --json").json["coef"], expected.coef)
    write("new.csv", "o,x\n2,1\n")
    assert_allclose(run("predict m new.csv").numbers(), expected.predict([[1]], offset=[2]))
    write("new.csv", "x\n1\n")
    run("predict m new.csv").assert_fails("'o'", "offset")


def test_start_saves_steps(run):
    cold = run("fit t2.csv -o m --json").json
    assert run("fit t2.csv -o n --start m --json").json["n_iter"] < cold["n_iter"]


def test_kernel(run):
    model = trirls.fit_kernel(T2, Y, kernel="poly", degree=2, ridge=1)
    assert run("fit t2.csv -o m --kernel poly --degree 2 --ridge 1 --json").json["degree"] == 2
    assert_allclose(run("predict m t2.csv").numbers(), model.predict(T2))
    assert "kernel" in run("summary m").out.lower()


def test_predictions_keep_every_bit(run):
    run("fit t2.csv -o m --ridge 1 --covariance model")
    model = trirls.load("m")
    assert_allclose([*model.coef, model.intercept], T2_RIDGE_1)
    printed = run("predict m t2.csv")
    assert printed.numbers().tolist() == model.predict(T2).tolist()
    assert printed.columns["label"] == list(map(str, model.classify(T2)))
    lowered = run("predict m t2.csv --threshold 0.3").numbers("label")
    assert lowered.tolist() == model.classify(T2, 0.3).tolist()
    assert_allclose(
        run("predict m t2.csv --posterior").numbers(), model.predict(T2, posterior=True)
    )
    assert run("predict m t2.csv -o out.csv") == (0, "", "")
    assert Path("out.csv").read_text() == printed.out


@pytest.mark.parametrize("flags", ["", "--family multinomial", "--keep 2"])
def test_many_classes(run, flags, monkeypatch):
    frame, _ = write_classes()
    assert run(f"fit classes.csv -o m --json {flags}").json["classes"][0] == "ant"
    model = trirls.load("m")
    monkeypatch.setattr("trirls._cli.predictions._BLOCK_CELLS", 50)
    every, best = run("predict m classes.csv"), run("predict m classes.csv --top 2")
    assert every.columns["label"] == best.columns["label_1"] == model.classify(frame).tolist()
    assert_allclose(every.numbers("probability_cat"), model.predict(frame)[:, 2])
    assert_allclose(best.numbers("probability_2"), model.rank(frame, 2)[1][:, 1])
    run("predict m classes.csv --top 5").assert_fails("4 labels", status=2)
    run("predict m classes.csv --threshold 0.2").assert_fails("--threshold", status=2)


def test_formulas_are_written_as_text(run):
    write("d.csv", "y,x,=id\n=1+1,0,@a\n-2+3,1,-5\n=1+1,0,+b\n-2+3,1,c\n")
    run("fit d.csv -o m --ignore =id")
    columns = run("predict m d.csv --id =id").columns
    assert columns["'=id"] == ["'@a", "-5", "'+b", "c"]
    assert columns["label"] == ["'=1+1", "'-2+3"] * 2


def test_cv(run):
    expected = trirls.cross_validate(T2, Y, ridge=[0.1, 1, 10], folds=4, seed=3)
    got = run("cv t2.csv --ridge 0.1 1 10 --folds 4 --seed 3 -o m --json").json
    assert (got["auc"], got["log_loss"]) == pytest.approx((expected.auc, expected.log_loss))
    assert got["best_ridge"] == trirls.load("m").ridge == expected.best_ridge
    assert len(run("predict m t2.csv").numbers()) == 20
    assert "best" in run("cv t2.csv --ridge auto --folds 4").out
    assert run("cv t2.csv --family gaussian --json").json["auc"] is None


def test_cv_takes_folds_and_groups_from_columns(run):
    pl.DataFrame({"y": Y, "x": T2[:, 0], "f": ROW % 5}).write_csv("d.csv")
    got = run("cv d.csv --fold-column f --ridge 1 --json").json
    assert got["log_loss"] == pytest.approx(0.6668473497)
    grouped = trirls.cross_validate(T2[:, :1], Y, groups=ROW % 5, folds=3)
    got = run("cv d.csv --groups f --folds 3 --json").json
    assert got["log_loss"] == pytest.approx(grouped.log_loss)


def test_advice_names_flags(run):
    assert "raise --max-iter" in run("fit t2.csv -o m --max-iter 1").err
    text = run("summary m --top 1").out
    assert "fit with --covariance model." in text
    assert "--top for more" in text


def test_plots(run):
    for line in (
        "fit t2.csv -o m --plot a.png",
        "summary m --plot b.svg",
        "cv t2.csv --plot c.PDF",
    ):
        assert run(line).status == 0
    starts = [Path(name).read_bytes()[:4] for name in ("a.png", "b.svg", "c.PDF")]
    assert starts == [b"\x89PNG", b"<?xm", b"%PDF"]


def test_standard_input_may_be_packed(run, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(T2_CSV.encode()))))
    assert_allclose(run("fit - -o m --ridge 1 --json").json["coef"], T2_RIDGE_1[:2])


def test_progress_is_shown_on_a_terminal_only(run, monkeypatch):
    assert "\r" not in run("fit t2.csv -o m").err
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert "\r" in run("fit t2.csv -o m").err
    assert "\r" not in run("fit t2.csv -o m --no-progress").err


@pytest.mark.parametrize("command", ["", *commands.COMMANDS])
def test_help(run, command):
    outcome = run(f"{command} --help")
    assert outcome.status == 0
    assert outcome.out.startswith(f"usage: trirls {command}")


@pytest.mark.parametrize(
    ("line", "word"),
    [
        ("", "COMMAND"),
        ("fit t2.csv", "--output"),
        ("fit t2.csv -o m --ridge -1", "at least 0"),
        ("fit t2.csv -o m --ridge nan", "at least 0"),
        ("fit t2.csv -o m --solver best", "tr-irls"),
        ("fit t2.csv -o m --encoding hex", "encoding"),
        ("fit t2.csv -o m --gamma 1", "--kernel"),
        ("fit t2.csv -o m --kernel rbf --standardize", "--standardize"),
        ("fit t2.csv -o m --sampling prior", "--prevalence"),
        ("fit t2.csv -o m --index-base 0", "--index-base"),
        ("fit t2.csv -o m --weights y", "different columns"),
        ("fit t2.csv -o m --plot m.txt", ".png"),
        ("fit t2.csv -o m.png --plot ./m.png", "both"),
        ("fit t2.csv -o ./t2.csv", "overwritten"),
        ("fit t2.csv -o -", "file name"),
        ("cv t2.csv --ridge auto 1", "auto"),
        ("cv t2.csv --fold-column z --folds 3", "--folds"),
    ],
)
def test_bad_usage(run, line, word):
    run(line).assert_fails(word, status=2)
    assert os.listdir() == ["t2.csv"]
    assert Path("t2.csv").read_text() == T2_CSV


def test_no_name_of_an_input_is_overwritten(run, monkeypatch):
    run("fit t2.csv -o m")
    os.link("t2.csv", "link.csv")
    for line in (
        "predict m t2.csv -o link.csv",
        "predict m t2.csv -o m",
        "fit t2.csv -o m --start m",
    ):
        run(line).assert_fails("overwritten", status=2)
    with open("t2.csv") as file:
        monkeypatch.setattr("sys.stdin", file)
        run("predict m - -o t2.csv").assert_fails("overwritten", status=2)


@pytest.mark.parametrize(
    ("line", "word"),
    [
        ("fit absent.csv -o m", "absent.csv"),
        ("fit . -o m", "."),
        ("fit t2.csv -o absent/m", "folder"),
        ("fit t2.csv -o m --target Yy", "no column 'Yy'"),
        ("fit t2.csv -o m --ignore zz", "Is it 'z'?"),
        ("summary t2.csv", "t2.csv"),
        ("predict absent t2.csv", "absent"),
    ],
)
def test_bad_files(run, line, word):
    run(line).assert_fails(word)


def test_errors_of_the_fit_name_the_column_and_line(run):
    write("d.csv", "y,x,w\n\n1,0,1\n0,,1\n0,1,-1\n")
    run("fit d.csv -o m --weights w --missing drop").assert_fails("column 'w'", "line 5")


def test_names_from_a_file_are_not_taken_for_keywords(run):
    write("d.csv", "y,ridge=1 at row 0 `max_iter`\n0,0\n0,1\n1,2\n1,3\n")
    assert "ridge=1 at row 0 `max_iter`" in run("fit d.csv -o m --ridge 0").err


@pytest.mark.parametrize("family", ["binomial", "multinomial", "poisson"])
def test_amounts_are_sent_to_another_family(run, family):
    write("d.csv", "y,x\n1,0\n-2.5,1\n3,1\n")
    outcome = run(f"fit d.csv -o m --family {family}")
    outcome.assert_fails("d.csv: column 'y'", "line 3")
    assert ("for amounts, pass --family" in outcome.err) == (family != "poisson")


def test_a_failed_run_leaves_the_old_outputs(run, monkeypatch):
    def full(self, path):
        raise OSError(28, "No space left on device", path)

    write("p.png", "old")
    monkeypatch.setattr(trirls.Model, "save", full)
    run("fit t2.csv -o m --plot p.png").assert_fails("m: No space")
    assert sorted(os.listdir()) == ["p.png", "t2.csv"]
    assert Path("p.png").read_text() == "old"


@pytest.mark.parametrize(("module", "extra"), [("polars", "tables"), ("matplotlib", "plot")])
def test_a_missing_extra_is_named(run, monkeypatch, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    run("fit t2.csv -o m --plot p.png").assert_fails(f'".[{extra}]"')


def test_a_closed_pipe_is_quiet(run):
    run("fit t2.csv -o m")
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "wb") as pipe:
        done = subprocess.run([*COMMAND, "summary", "m"], stdout=pipe, stderr=subprocess.PIPE)
    assert (done.returncode, done.stderr) == (141, b"")


def test_ctrl_c_is_quiet(run, monkeypatch):
    monkeypatch.setattr(commands, "fit", lambda *_, **__: signal.raise_signal(signal.SIGINT))
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        assert run("fit t2.csv -o m --target y") == (130, "", "")
    finally:
        signal.signal(signal.SIGINT, before)
    assert os.listdir() == ["t2.csv"]


TOWNS = np.array(["Ayr", "Bath", "Bath", "Cork"])[ROW % 4]
GAPPY = pl.DataFrame({"y": Y, "x": ROW % 5 + 0.5, "town": TOWNS}).with_columns(
    pl.when(pl.Series(ROW != 3)).then("x"), pl.when(pl.Series(ROW % 9 != 4)).then("town")
)


@pytest.mark.parametrize(
    "keywords",
    [
        {"missing": "mean"},
        {"missing": "level", "coding": "full"},
        {"missing": "drop", "coding": "reference", "event": 0},
    ],
)
def test_coding_missing_and_event_are_the_librarys(run, keywords):
    GAPPY.write_csv("gappy.csv")
    (new := GAPPY.with_columns(pl.col("town").replace("Cork", "Hull"))).write_csv("new.csv")
    flags = " ".join(f"--{name} {value}" for name, value in keywords.items())
    model = trirls.fit(GAPPY.drop("y"), Y, **keywords)
    assert_allclose(run(f"fit gappy.csv -o m --json {flags}").json["coef"], model.coef, atol=1e-7)
    with pytest.warns(trirls.UnseenLevelWarning):
        expected = model.predict(new)
    outcome = run("predict m new.csv")
    assert_allclose(outcome.numbers(), expected, atol=1e-7)
    assert outcome.err.count("did not see") == 1
    cv = trirls.cross_validate(GAPPY.drop("y"), Y, folds=2, **keywords)
    found = run(f"cv gappy.csv --folds 2 --json {flags}").json
    assert found["log_loss"] == pytest.approx(cv.log_loss, rel=1e-5)


def test_a_model_of_format_2_fills_gaps_from_its_recipe(run):
    old = trirls.load(Path(__file__).parents[1] / "models" / "format-2-command-line.npz")
    old.save("m")
    write("new.csv", "x,town\n,Cork\n1,\n")
    filled = pl.DataFrame({"x": [GAPPY["x"].mean(), 1], "town": ["Cork", "Bath"]})
    assert_allclose(run("predict m new.csv").numbers(), old.predict(filled))
    run("predict m new.csv --missing level").assert_fails("fitted with it", status=2)
