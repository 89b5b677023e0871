"""The forms that `clusters` takes, and its errors."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import trirls
from problems import random_problem

X, Y = random_problem(60, 2)
A, B = np.arange(60) % 10, np.arange(60) // 5
WORDS = np.array([f"firm {code}" for code in A])


def fit(clusters, rows=X, **options):
    return trirls.fit(rows, Y, ridge=0, **{"covariance": "cluster", "clusters": clusters} | options)


def with_one(labels, label):
    return [*labels[:7], label, *labels[8:]]


@pytest.mark.parametrize(
    "labels",
    [
        A.tolist(),
        A - 5,
        A / 4,
        A.astype(np.uint64) + np.uint64(2**63),
        A[:, None],
        [A],
        WORDS,
        WORDS.tolist(),
        WORDS.astype(object),
        WORDS.astype("S"),
        A.astype("datetime64[D]"),
    ],
)
def test_labels_of_any_type(labels):
    assert_allclose(fit(labels).covariance, fit(A).covariance)


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_columns_and_frames(library):
    frame = pytest.importorskip(library).DataFrame({"a": WORDS, "b": B})
    want = fit((A, B)).covariance
    for clusters in (frame, [frame["a"], frame["b"]], np.column_stack([A, B])):
        assert_allclose(fit(clusters).covariance, want)
    gapped = type(frame)({"a": with_one(WORDS.tolist(), None)})
    with pytest.raises(ValueError, match="missing or empty label at row 7"):
        fit(gapped["a"])


def test_a_row_of_weight_zero_needs_no_label():
    weights = 1.0 * (np.arange(60) != 7)
    want = fit(A, weights=weights).covariance
    assert_allclose(fit(with_one(A, np.nan), weights=weights).covariance, want)


@pytest.mark.parametrize(
    ("clusters", "options", "message"),
    [
        (with_one(A, np.nan), {}, "missing or empty label at row 7"),
        (with_one(A, None), {}, "missing or empty label at row 7"),
        (with_one(A, None), {"missing": "mean"}, "missing or empty label at row 7"),
        (with_one(WORDS, np.nan), {}, "missing or empty label at row 7"),
        (with_one(WORDS, ""), {}, "missing or empty label at row 7"),
        (np.array(with_one(WORDS, " ")), {}, "missing or empty label at row 7"),
        (np.array(with_one(A.tolist(), "NaT"), "M8[D]"), {}, "missing or empty label at row 7"),
        ([], {}, "clusters is empty"),
        (np.empty(0), {}, "0 labels, but X has 60 rows"),
        (A[1:], {}, "59 labels, but X has 60 rows"),
        (3, {}, "a label for each row"),
        (np.ones(60), {}, "only one cluster"),
        ([A, np.ones(60)], {}, "only one cluster"),
        (A, {"weights": A == 3}, "only one cluster"),
        ([A, B, A], {}, "3 clusterings"),
        ("firm", {}, "'firm', but X is not a frame"),
        (A, {"covariance": "HC1"}, "clusters applies only with covariance='cluster'"),
        (None, {}, "needs clusters"),
    ],
)
def test_errors_name_the_cause(clusters, options, message):
    with pytest.raises(ValueError, match=message):
        fit(clusters, **options)


def test_a_misspelt_column_and_a_shuffled_index():
    frame = pytest.importorskip("pandas").DataFrame({"x": X[:, 0], "firm": A})
    with pytest.raises(ValueError, match="'frim'"):
        fit("frim", frame)
    with pytest.raises(ValueError, match="different indexes"):
        fit(frame["firm"][::-1], frame)
