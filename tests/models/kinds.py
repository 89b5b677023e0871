"""A small model of each kind, and the rows to predict with it.

After adding a kind or a format version, run `python -m models.kinds` in tests/ to write the files
that are missing. Files that exist stay as they are: they show that old files still open.
"""

import dataclasses
from pathlib import Path

import numpy as np
import pandas as pd
import scipy.sparse as sp

import trirls
from problems import ROW, T2, Y
from trirls._storage.state import VERSION

FOLDER = Path(__file__).parent
WORDS = np.array(["no", "yes"])[Y]
THREE = np.array(["ash", "elm", "oak"])[(ROW // 3 + Y) % 3]
TAGS = np.column_stack([Y, ROW % 4 == 0, ROW % 5 < 2])
AMOUNTS = 1 + ROW % 4 + 2 * Y
COUNTS = ROW**2 % 7 * (1 + 4 * Y)
GRADES = pd.Categorical.from_codes((ROW // 3 + Y) % 3, ["low", "mid", "high"], ordered=True)
FRAME = pd.DataFrame({"x": T2[:, 0], "town": np.array(["Åre", "Bath", "Cork"])[ROW % 3]})
GAPPY = FRAME.mask(np.column_stack([ROW == 1, ROW % 7 == 4]))
NOTES = {"target": "sold", "means": {"x": 0.5}, "ignore": ["id"]}

# Each is X, y and the keywords.
LINEAR = {
    "binomial": (T2, WORDS, {"covariance": "model"}),
    "probit": (T2, Y.astype(bool), {"family": "probit", "covariance": "sandwich"}),
    "cloglog": (T2, Y, {"family": "cloglog", "intercept": False, "ridge": [1, 2]}),
    "poisson": (T2, AMOUNTS, {"family": "poisson", "standardize": True}),
    "gamma": (T2, AMOUNTS, {"family": "gamma"}),
    "gaussian": (T2, AMOUNTS, {"family": "gaussian", "covariance": "model"}),
    "proportions": (T2, AMOUNTS / 10, {}),
    "rare-events": (T2, Y, {"bias": "firth", "prevalence": 0.01, "ridge": 0}),
    "one-vs-rest": (T2, THREE, {}),
    "multilabel": (T2, TAGS, {}),
    "multinomial": (T2, THREE, {"family": "multinomial", "covariance": "model"}),
    "keep": (T2, THREE, {"keep": 1}),
    "frame": (FRAME, WORDS, {}),
    "frame-mean": (GAPPY, WORDS, {"missing": "mean", "event": "no", "covariance": "model"}),
    "frame-level": (GAPPY, THREE, {"missing": "level", "coding": "full"}),
    "frame-drop": (GAPPY, WORDS, {"missing": "drop", "coding": "reference"}),
    "lasso": (T2, WORDS, {"lasso": 2.0, "ridge": 0}),
    "lasso-by-feature": (T2, THREE, {"lasso": [0.1, 50], "family": "multinomial"}),
    "bounds": (T2, AMOUNTS, {"family": "poisson", "bounds": (0, None)}),
    "frame-lasso-bounds": (FRAME, WORDS, {"lasso": 0.2, "bounds": ({"town": 0}, {"x": 0.1})}),
}
TABLE = FRAME.assign(
    z=np.sqrt(ROW + 1.0), sold=WORDS, count=COUNTS, grade=GRADES, hours=1 + ROW % 2, shop=ROW // 4
)
# Format 4 was the first that could hold these.
ANALYSES = {
    "negative-binomial": (T2, COUNTS, {"family": "negative_binomial", "covariance": "model"}),
    "theta-given": (T2, COUNTS, {"family": "negative_binomial", "theta": 2, "lasso": 0.1}),
    "tweedie": (T2, COUNTS / 3, {"family": "tweedie", "power": 1.5, "covariance": "HC3"}),
    "quasipoisson": (FRAME, COUNTS, {"family": "quasipoisson", "covariance": "HC1"}),
    "quasibinomial": (T2, AMOUNTS / 10, {"family": "quasibinomial", "weights": 10 + ROW}),
    "ordinal": (T2, GRADES, {"family": "ordinal", "covariance": "model"}),
    "ordinal-frame": (FRAME, GRADES, {"family": "ordinal", "covariance": "HC0"}),
    "ordinal-lasso": (T2, GRADES, {"family": "ordinal", "lasso": 0.5}),
    "clusters": (T2, WORDS, {"covariance": "cluster", "clusters": [ROW // 2, ROW % 7]}),
    "formula": (
        TABLE,
        None,
        {"formula": "sold ~ x * town + bs(z, df=4)", "covariance": "cluster", "clusters": "shop"},
    ),
    "formula-offset": (
        TABLE,
        None,
        {"formula": "count ~ scale(z) + C(shop) + offset(log(hours))", "family": "poisson"},
    ),
    "formula-ordinal": (TABLE, None, {"formula": "grade ~ x + log(z)", "family": "ordinal"}),
    "formula-hashed": (
        TABLE,
        None,
        {"formula": "sold ~ x + hashed(town, 3) + hashed(town:shop, 4)"},
    ),
    "formula-cross": (
        pd.concat(
            [TABLE.assign(a=ROW + 40 * at, b=ROW % 13) for at in range(4)], ignore_index=True
        ),
        None,
        {"formula": "sold ~ C(a):C(b)"},
    ),
    "prior": (FRAME, WORDS, {"prior": trirls.fit(FRAME[::2], WORDS[::2], ridge=1)}),
}
LINEAR |= ANALYSES
KERNEL = {
    "kernel-dense": (T2, WORDS, {"kernel": "rbf"}),
    "kernel-sparse": (sp.csr_array(T2), THREE, {"kernel": "poly", "degree": 2, "gamma": 0.5}),
    "kernel-frame": (FRAME, THREE, {"kernel": "linear", "family": "multinomial"}),
    "kernel-frame-rbf": (FRAME, WORDS, {"kernel": "rbf"}),
}
KINDS = LINEAR | KERNEL
SINCE_FORMAT_3 = (
    "frame-mean",
    "frame-level",
    "frame-drop",
    "kernel-frame-rbf",
    "lasso",
    "lasso-by-feature",
    "bounds",
    "frame-lasso-bounds",
)


def fitted(kind, **others):
    X, y, keywords = KINDS[kind]
    model = (trirls.fit if kind in LINEAR else trirls.fit_kernel)(
        X, y, **{"ridge": 1} | keywords | others
    )
    return dataclasses.replace(model, metadata=NOTES) if kind == "frame" else model


def stored(kind, version=VERSION):
    return FOLDER / f"format-{version}-{kind}.npz"


if __name__ == "__main__":
    for kind in KINDS:
        if not stored(kind).exists():
            fitted(kind).save(stored(kind))
