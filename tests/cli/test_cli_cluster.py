"""`trirls fit --scheduler`."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.datasets import dump_svmlight_file

import trirls
from problems import random_classes, random_problem
from trirls._cli import main


@pytest.fixture
def fit(client, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda *words: main(["fit", *words, "-o", "m", "--scheduler", client.scheduler.address])


@pytest.mark.parametrize("zero_based", [True, False])
@pytest.mark.parametrize("flags", [[], ["--checkpoint", "blocks"]])
def test_libsvm_files_of_different_widths(fit, zero_based, flags):
    X, y = random_classes(200, 5, 3)
    X[:100, 0] = X[100:, 4] = 0
    dump_svmlight_file(X[:100], y[:100], "a", zero_based=zero_based)
    dump_svmlight_file(X[100:], y[100:], "b", zero_based=zero_based)
    assert fit("a", "b", *flags) == 0
    assert_allclose(trirls.load("m").coef, trirls.fit(X, y).coef, atol=1e-7)
    assert main(["predict", "m", "a", "-o", "out.csv"]) == 0
    assert pd.read_csv("out.csv").shape[0] == 100


@pytest.mark.parametrize("flags", [[], ["--checkpoint", "blocks"]])
def test_a_lasso_and_bounds(fit, flags):
    X, y = random_classes(200, 5, 3)
    dump_svmlight_file(X, y, "a")
    assert fit("a", "--lasso", "4", "--bounds", "0", "none", *flags) == 0
    local = trirls.fit(X, y, lasso=4, bounds=(0, None))
    assert_allclose(trirls.load("m").coef, local.coef, atol=1e-6)


def test_parquet_files(fit, capsys):
    X, y = random_problem(200, 2)
    frame = pd.DataFrame({"x": X[:, 0], "town": np.repeat(["b", "a"], 100), "w": X[:, 1] ** 2})
    frame = frame.assign(sold=y, id=range(200), code=np.arange(200) % 3)
    frame.loc[150, "x"] = np.nan
    frame[:100].to_parquet("a.parquet")
    frame[100:].to_parquet("b.parquet")
    flags = ["--target", "sold", "--weights", "w", "--ignore", "id", "--categorical", "code"]
    assert fit("a.parquet", "b.parquet", *flags, "--missing", "drop") == 0
    assert "spellings are not merged" in capsys.readouterr().err
    kept = frame.dropna().astype({"code": "category"})
    local = trirls.fit(kept[["x", "town", "code"]], kept["sold"], weights=kept["w"])
    assert trirls.load("m").feature_names == local.feature_names
    assert_allclose(trirls.load("m").coef, local.coef, atol=1e-7)
    assert main(["predict", "m", "a.parquet", "-o", "out.csv"]) == 0
    assert_allclose(pd.read_csv("out.csv")["probability"], local.predict(kept[:100]), atol=1e-5)


@pytest.mark.parametrize("base", [0, 1])
def test_libsvm_files_under_counts(fit, tmp_path, base):
    (tmp_path / "a").write_text(f"2 3\n1 {base + 1}:1\n0 {base + 2}:1\n")
    (tmp_path / "b").write_text(f"2 3\n1 {base + 1}:2\n0 {base + 2}:3\n")
    assert fit("a", "b") == 0
    X = [[0, 1, 0], [0, 0, 1], [0, 2, 0], [0, 0, 3]]
    assert_allclose(trirls.load("m").coef, trirls.fit(X, [1, 0, 1, 0]).coef, atol=1e-7)


def test_a_saved_index_and_integer_categories(fit):
    at = np.arange(30)
    frame = pd.DataFrame({"zip": pd.Categorical(at % 3 + 9), "y": at % 2}, index=at * at)
    frame.to_parquet("a")
    assert fit("a", "--target", "y") == 0
    assert trirls.load("m").feature_names == ("zip=10", "zip=11")


def test_faults_are_named(fit, tmp_path, capsys):
    (tmp_path / "a").write_text("1 1:1\n0 2:1\n")
    (tmp_path / "b").write_text("1 1:1\n0 2:x\n")
    for words, status, message in [
        (["a", "b"], 1, "b: line 2"),
        (["a", "absent"], 1, "absent"),
        (["a", "--target", "y"], 2, "--target does not apply"),
    ]:
        assert fit(*words) == status
        assert message in capsys.readouterr().err
    assert main(["fit", "a", "a", "-o", "m"]) == 2
    assert not (tmp_path / "m").exists()


def test_a_formula_and_clusters(fit):
    X, y = random_problem(200, 2)
    frame = pd.DataFrame({"x": X[:, 0], "w": X[:, 1] ** 2, "k": np.arange(200) % 5, "sold": y})
    frame.to_parquet("a.parquet")
    keywords = {"formula": "sold ~ x + C(k)", "weights": "w", "covariance": "cluster"}
    flags = [word for name, value in keywords.items() for word in (f"--{name}", value)]
    assert fit("a.parquet", *flags, "--clusters", "k") == 0
    local = trirls.fit(frame, clusters="k", **keywords)
    assert_allclose(trirls.load("m").std_error, local.std_error, atol=1e-7)
    assert fit("a.parquet", "--formula", "sold ~ x.abs()") == 1
