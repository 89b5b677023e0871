"""Published files, byte for byte, are fitted or refused with their reason."""

import pytest
from test_cli import run_in_folder  # noqa: F401

import shared_data

# The flags, the rows and features that are fitted, and the rows that are predicted.
FITTED = [
    ("heart_scale", "", 270, 13, 270),
    ("agaricus_one_based.txt", "", 1611, 126, 1611),
    ("agaricus_zero_based.txt", "", 1611, 126, 1611),
    ("yeast_train.svm", "", 1500, 103, 1500),
    ("trec_news_2018.train", "", 782, 5, 782),
    ("svmlight_classification.txt", "", 6, 21, 6),
    ("svmlight_multilabel.txt", "", 4, 20, 4),
    ("apt.subset.dat", "--target y.subset --missing mean", 1551, 6, 1748),
    ("diabetes.arff", "", 768, 8, 768),
    ("titanic.csv", "--target survived --missing drop", 712, 8, 891),
    ("titanic.csv", "--target survived --missing mean --ridge 0 --covariance model", 891, 8, 891),
    ("penguins_raw.csv", "--target Sex --missing mean --ignore Comments", 333, 14, 344),
    ("penguins_raw.csv", "--target Species --missing drop --ignore Comments", 324, 13, 344),
    ("mpg.csv", "--target origin --family multinomial --missing mean", 398, 7, 398),
    ("mpg.csv", "--target mpg --family gamma --missing drop", 392, 8, 398),
    ("planets.csv", "--target method --missing mean", 1035, 5, 1035),
    ("planets.csv", "--target number --family poisson --missing mean", 1035, 13, 1035),
    (
        "veterans_lung_cancer.csv",
        "--target Survival_label_lower_bound --family gamma --ignore Survival_label_upper_bound",
        137,
        11,
        137,
    ),
]
REFUSED = [
    ("svmlight_invalid.txt", "", ["line 1", "python"]),
    ("svmlight_invalid_order.txt", "", ["only one class"]),
    ("titanic.csv", "--target survived", ["line 7", "'age'", "--missing", "'name'", "'ticket'"]),
    ("mpg.csv", "--target mpg --missing drop", ["column 'mpg'", "--family"]),
    ("veterans_lung_cancer.csv", "--target Treatment=test", ["'inf'", "--ignore Survival_label"]),
]


@pytest.mark.parametrize(("name", "flags", "rows", "features", "predicted"), FITTED)
def test_fitted(run, name, flags, rows, features, predicted):
    path = shared_data.find(f"data/files/{name}")
    got = run("fit -o m --json", path, *flags.split()).json
    coef = got["coef"][0] if isinstance(got["intercept"], list) else got["coef"]
    assert (got["converged"], got["n_rows"], len(coef)) == (True, rows, features)
    assert run("predict m", path).out.count("\n") == 1 + predicted
    assert "(intercept)" in run("summary m").out


@pytest.mark.parametrize(("name", "flags", "words"), REFUSED)
def test_refused(run, name, flags, words):
    run("fit -o m", shared_data.find(f"data/files/{name}"), *flags.split()).assert_fails(*words)
