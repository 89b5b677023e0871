"""ONNX Runtime agrees with `predict`, and what cannot be exported is refused by name."""

import dataclasses
import json
import sys
import warnings

import numpy as np
import onnx
import pandas as pd
import pytest
import scipy.sparse as sp

import trirls
from models import kinds
from onnx_runs import run, session_of
from trirls._base.families import FAMILIES
from trirls._cli import main
from trirls._features.formula.nodes import FUNCTIONS

N = 400
RANDOM = np.random.default_rng(0)
TABLE = pd.DataFrame(
    {
        "x": RANDOM.normal(size=N),
        "z": RANDOM.uniform(0.1, 0.9, N),
        "town": RANDOM.choice(["Åre", "Bath", "Cork", "None"], N),
        "plan": RANDOM.choice(["free", "pro", "team"], N),
        "code": pd.Categorical(RANDOM.integers(-2, 3, N)),
        "flag": RANDOM.random(N) < 0.4,
        "agreed": pd.Categorical(RANDOM.random(N) < 0.5),
        "shop": RANDOM.integers(0, 40, N),
        "dose": RANDOM.choice([0.1, 0.2, 0.7, 2.0], N),
    }
)
SIGNAL = TABLE.x + TABLE.z + (TABLE.plan == "pro") + RANDOM.logistic(size=N)
EVENTS, COUNTS = (SIGNAL > 1).to_numpy(), RANDOM.poisson(np.exp(SIGNAL.clip(-3, 3) / 2))
CLASSES = np.digitize(SIGNAL, [-0.5, 1, 2.5])
MANY = (TABLE.shop + RANDOM.integers(0, 2, N)).to_numpy()
WIDE = TABLE.assign(shop=TABLE.shop.astype("category"))
ONES = sp.csr_array(np.eye(40)[TABLE.shop])
GAPPY = TABLE.mask(
    (RANDOM.random(TABLE.shape) < 0.05) & TABLE.columns.isin(["x", "plan", "code", "dose"])
)
OFFSET = RANDOM.normal(size=N)
NUMBERS = TABLE[["x", "z"]].to_numpy()

# Each is X, y and the keywords.
CASES = {
    **{
        f"{coding}-{missing}-{name}": (
            TABLE if missing == "error" else GAPPY,
            y,
            {"coding": coding, "missing": missing},
        )
        for coding in (None, "reference", "full")
        for missing in ("error", "drop", "mean", "level")
        for name, y in (("event", EVENTS), ("classes", CLASSES))
    },
    **{
        f"{family}-{name}": (TABLE, y, {"family": family})
        for family in ("probit", "cloglog", "multinomial", "ordinal")
        for name, y in (("event", EVENTS), ("classes", CLASSES))
    },
    "no-intercept": (TABLE, EVENTS, {"intercept": False}),
    "no-ridge": (TABLE, EVENTS, {"ridge": 0}),
    "only-text": (TABLE[["plan"]], EVENTS, {}),
    "tags": (TABLE, np.column_stack([EVENTS, CLASSES == 1]), {"family": "probit"}),
    "prevalence": (TABLE, EVENTS, {"prevalence": 0.01}),
    "keep-frame": (WIDE, MANY, {"keep": 3}),
    "keep-sparse": (ONES, MANY, {"keep": 2}),
    "lasso-frame": (WIDE, MANY, {"lasso": 1.5, "family": "multinomial"}),
    "lasso-all-zero": (GAPPY, CLASSES, {"lasso": 1e4, "missing": "drop"}),
    "array-mean": (GAPPY[["x", "z"]].to_numpy(), EVENTS, {"missing": "mean"}),
    "array-drop": (GAPPY[["x", "z"]].to_numpy(), CLASSES, {"missing": "drop"}),
    "array-offset": (NUMBERS, COUNTS, {"family": "poisson", "offset": OFFSET}),
    "classes-offset": (TABLE, CLASSES, {"offset": OFFSET}),
    "ordinal-offset": (TABLE, CLASSES, {"family": "ordinal", "offset": OFFSET}),
}
FORMULAS = [
    "x * plan * town",
    "0 + plan + plan:x + town:z:x",
    "flag * x + C(flag):z + code + agreed",
    "C(shop) + C(dose) + C(dose * 3) + C(np.round(z, 1)) + C(x > 0)",
    "C(dose) + C(flag) + C(shop):x",
    "C(plan, contr.sum) * C(town, contr.helmert) * x + C(code, contr.poly)",
    "C(plan, contr.treatment('pro')) * z",
    "bs(x, df=6) * plan + cr(z, df=4) + cc(shop, df=5)",
    "bs(x, df=5, include_intercept=True):poly(z, 2) + cr(z, df=3, constraints='center')",
    "0 + bs(x, df=4, degree=1, include_intercept=True) + bs(z, df=3, degree=0)",
    "bs(x, df=4, extrapolation='clip') + cr(z, df=3, extrapolation='zero')",
    "poly(x, 3) + poly(z, 2, raw=True) + scale(shop) + center(log(dose))",
    "I(plan == 'pro') + I(town != 'None'):x + I(code in [1, 2]) + I(dose == 0.1) + I(dose > 0.2)",
    "I(dose in [0.1, 0.7]) + I((x > 0) & ~flag) + np.where(x > 0, plan, 'other') + I(np.pi * z)",
    "x + offset(log(z))",
]
for number, right in enumerate(FORMULAS):
    CASES[f"formula-{number}"] = (TABLE.assign(y=EVENTS), None, {"formula": f"y ~ {right}"})
for missing in ("drop", "mean", "level"):
    CASES[f"formula-{missing}"] = (
        GAPPY.assign(y=CLASSES),
        None,
        {
            "formula": "y ~ bs(x, df=4) + plan * z + code + I(plan == 'pro'):x + C(dose) + dose:z",
            "missing": missing,
        },
    )
CASES |= {
    "formula-lasso": (
        TABLE.assign(y=MANY),
        None,
        {"formula": "y ~ C(shop) * plan + C(shop):poly(x, 2)", "lasso": 0.7},
    ),
    "formula-named-offset": (TABLE.assign(y=EVENTS), None, {"formula": "y ~ x", "offset": "z"}),
    "formula-given-offset": (
        TABLE.assign(y=EVENTS),
        None,
        {"formula": "y ~ x + offset(z)", "offset": OFFSET},
    ),
}
# These have so many combinations that only those with a row are stored.
PAIRS = GAPPY.assign(y=EVENTS, site=pd.Categorical(RANDOM.integers(0, 90, N)))
for name, right, others in [
    ("level", "x + plan:town:site", {"missing": "level"}),
    ("mean", "site * C(shop) + site:C(shop):x", {"missing": "mean"}),
    ("lasso", "site:code:C(dose * 2)", {"missing": "drop", "lasso": 0.45}),
]:
    CASES[f"cross-{name}"] = (PAIRS, None, {"formula": f"y ~ {right}"} | others)
CASES |= {f"stored-{kind}": case for kind, case in kinds.LINEAR.items() if "hashed" not in kind}


def fitted(X, y=None, **keywords):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return trirls.fit(X, y, **{"ridge": 1} | keywords)


def strange(X):
    """With unseen levels, and numbers beyond those of the fit."""
    if not isinstance(X, pd.DataFrame):
        return X * 3
    X, is_changed = X.copy(), np.arange(len(X)) % 3 == 0
    changes = (
        {"town": "Oslo", "plan": "trial", "code": 9, "shop": 77, "dose": 0.5, "x": X.x * 4}
        if "x" in X
        else {"plan": "trial"}
    )
    for name in changes.keys() & set(X.columns):
        is_category = X[name].dtype == "category"
        column = (X[name].astype(object) if is_category else X[name]).mask(
            is_changed, changes[name]
        )
        X[name] = column.astype("category") if is_category else column
        is_changed = np.roll(is_changed, 1)
    return X


def check_agreement(model, X, **offset):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        expected = model.predict(X, **offset)
    for dtype, tolerance in (("float32", 1e-5), ("float64", 1e-10)):
        found = run(model.to_onnx(dtype=dtype), X, **offset)
        assert found.shape == expected.shape
        np.testing.assert_allclose(found, expected, rtol=tolerance, atol=tolerance)


@pytest.mark.parametrize("case", CASES)
def test_every_kind_of_model_agrees(case):
    X, y, keywords = CASES[case]
    model = fitted(X, y, **keywords)
    if case.startswith("cross"):
        assert any(factor.crossed for factor in model._learned_formula.factors)
    offset = {"offset": OFFSET} if keywords.get("offset") is OFFSET else {}
    check_agreement(model, X, **offset)
    check_agreement(model, strange(X), **offset)
    names = [each.name for each in model.to_onnx().graph.input]
    assert names == [*(model.source_columns or ["X"]), *offset]


@pytest.mark.parametrize("case", ["None-level-classes", "formula-0", "cross-level"])
def test_a_retrained_model_agrees(case):
    X, y, keywords = CASES[case]
    today = strange(X)[:100]
    model = fitted(today, y if y is None else y[:100], prior=fitted(X, y, **keywords), **keywords)
    check_agreement(model, X)
    check_agreement(model, today)


def test_the_cases_have_every_family():
    assert {each.get("family", "binomial") for _, _, each in CASES.values()} == set(FAMILIES)


@pytest.mark.parametrize("name", sorted(FUNCTIONS.keys() - {"isin", "arctan2"}))
def test_every_function_agrees(name):
    domains = {"z": "arccos arcsin arctanh log log10 log1p log2 sqrt", "z + 1": "arccosh"}
    first = next((each for each, names in domains.items() if name in names.split()), "x * 3")
    operands = {"power": "z, x", "round": "x * 40, -1", "clip": "x, -z, 1", "where": "flag, x, z"}
    default = first if FUNCTIONS[name][1] == 1 else "rint(x * 2) / 2, dose - 1"
    formula = f"y ~ np.{name}({operands.get(name, default)})"
    model = fitted(TABLE.assign(y=SIGNAL), formula=formula, family="gaussian")
    check_agreement_in_double(dataclasses.replace(model, coef=np.ones(model.coef.shape)), TABLE)


def check_agreement_in_double(model, X):
    found = run(model.to_onnx(dtype="float64"), X)
    np.testing.assert_allclose(found, model.predict(X), rtol=1e-9, atol=1e-9)


def test_a_floor_of_a_logarithm_is_exact_at_the_powers():
    rows = pd.DataFrame({"n": 10.0 ** np.arange(16), "y": np.arange(16.0)})
    formula = "y ~ floor(log10(n)) + floor(cbrt(n))"
    check_agreement_in_double(fitted(rows, formula=formula, family="gaussian"), rows)


@pytest.mark.parametrize("family", ["binomial", "probit", "cloglog", "multinomial"])
def test_the_tails_keep_their_digits(family):
    far = np.linspace(-300, 300, 601)[:, None] * [1, 0]
    model = fitted(NUMBERS, CLASSES, family=family)
    check_agreement_in_double(dataclasses.replace(model, intercept=model.intercept - 800), far)
    check_agreement_in_double(model, far)
    if family != "multinomial":
        model = fitted(NUMBERS, EVENTS, family=family)
        np.testing.assert_allclose(
            run(model.to_onnx(), far[280:321]), model.predict(far[280:321]), rtol=1e-9
        )


def test_years_are_exact_in_float32():
    X = pd.DataFrame({"year": 2015 + np.rint(TABLE.x * 2), "tiny": TABLE.z * 1e-9})
    check_agreement(fitted(X, EVENTS, ridge=0), X)


@pytest.mark.parametrize("term", ["time", "scale(time)", "bs(time, df=5)", "poly(time, 2)"])
def test_time_stamps_need_float64_and_say_so(term):
    X = pd.DataFrame({"time": 1.7e9 + np.rint(TABLE.x * 3600), "y": EVENTS})
    model = fitted(X, formula=f"y ~ {term}", ridge=0)
    check_agreement_in_double(model, X)
    with pytest.warns(UserWarning, match="dtype='float64'"):
        graph = model.to_onnx()
    assert np.abs(run(graph, X) - model.predict(X)).max() > 1e-4


def test_a_row_that_predict_refuses_is_nan():
    formula = "y ~ log(z) + plan + bs(x, df=4, extrapolation='raise')"
    model = fitted(TABLE.assign(y=EVENTS), formula=formula)
    rows = TABLE.loc[[TABLE.x.idxmax(), TABLE.x.idxmin(), *range(6)]].reset_index()
    expected = model.predict(rows)
    rows = rows.astype({"plan": object})
    for at, (name, value) in enumerate([("z", 0), ("z", np.nan), ("plan", None), ("x", 99)], 2):
        rows.loc[at, name], expected[at] = value, np.nan
    np.testing.assert_allclose(run(model.to_onnx(), rows), expected, atol=1e-6)


@pytest.mark.parametrize("missing", ["error", "mean"])
def test_infinity_is_nan_even_where_the_coefficient_is_0(missing):
    model = fitted(NUMBERS, EVENTS, lasso=[0, 1e4], missing=missing)
    found = run(model.to_onnx(), np.array([[1, np.inf], [1, np.nan], [1, 1]]))
    assert np.isnan(found).tolist() == [True, missing == "error", False]


def test_other_spellings_of_integers_booleans_and_gaps():
    X = GAPPY[["code", "agreed", "plan"]]
    model = fitted(X, EVENTS, missing="level")
    spelled = X.assign(
        code=X.code.astype(float).map(str),
        agreed=X.agreed.map(json.dumps),
        plan=X.plan.fillna(""),
    )
    np.testing.assert_allclose(run(model.to_onnx(), spelled), model.predict(X), atol=1e-12)


def test_columns_may_have_the_names_that_the_graph_would_use():
    X = pd.DataFrame(dict.fromkeys(["prediction", "offset", "_0", "_.1"], TABLE.x))
    model = fitted(X, EVENTS, offset=OFFSET)
    found = run(model.to_onnx(), X, offset_=OFFSET)
    np.testing.assert_allclose(found, model.predict(X, offset=OFFSET), atol=1e-6)


@pytest.mark.parametrize("case", ["keep-frame", "keep-sparse", "formula-7", "formula-lasso"])
def test_no_rows_and_one_row(case):
    X, y, keywords = CASES[case]
    model = fitted(X, y, **keywords)
    graph, expected = model.to_onnx(), model.predict(X)
    assert run(graph, X[:0]).shape == expected[:0].shape
    np.testing.assert_allclose(run(graph, X[:1]), expected[:1], atol=1e-6)


def test_size_follows_the_nonzeros():
    users = pd.DataFrame({"user": pd.Categorical(f"user{at}" for at in np.arange(6000) % 3000)})
    y = np.arange(6000) % 60
    for X in (users, sp.csr_array((np.ones(6000), (np.arange(6000), users.user.cat.codes)))):
        model = fitted(X, y, keep=5, coding="full" if X is users else None)
        assert model.to_onnx().ByteSize() < 50 * model.n_nonzero + 4000
        check_agreement(model, X[:200])
    kinds_of_node = {node.op_type for node in fitted(users, y % 2).to_onnx().graph.node}
    assert "Gather" in kinds_of_node
    assert not kinds_of_node & {"MatMul", "OneHot", "OneHotEncoder"}


@pytest.mark.parametrize("kind", kinds.KERNEL)
def test_only_the_linear_kernel_is_exported(kind):
    model = kinds.fitted(kind)
    if model.kernel == "linear":
        check_agreement(model, strange(kinds.KERNEL[kind][0]))
    else:
        with pytest.raises(ValueError, match=f"the {model.kernel} kernel"):
            model.to_onnx()


def doubled(x):
    return 2 * x


@pytest.mark.parametrize(
    ("right", "cause"),
    [
        ("doubled(x)", r"doubled\(x\)"),
        ("I(plan == town)", "compares two columns of text"),
        ("arctan2(x, z)", r"no graph for 'arctan2\(x, z\)'"),
        ("x + hashed(town, 8)", r"hashed\(town, 8\)"),
        ("1", "reads no column"),
        ("C(shop + 2**24)", "level 16777216, which float32.*dtype='float64'"),
        ("bs(x, degree=16)", "degree above 15"),
    ],
)
def test_refusals_name_the_cause_and_write_nothing(right, cause, tmp_path):
    model = trirls.fit(TABLE.assign(y=EVENTS), formula=f"y ~ {right}", ridge=1)
    with pytest.raises(ValueError, match=f"cannot be exported to ONNX.*{cause}"):
        model.to_onnx(tmp_path / "model.onnx")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("dtype", ["int32", "words", 3])
def test_a_bad_dtype_is_refused(dtype):
    with pytest.raises(ValueError, match="dtype must be 'float32' or 'float64'"):
        kinds.fitted("binomial").to_onnx(dtype=dtype)


def test_a_missing_extra_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "onnx", None)
    with pytest.raises(ModuleNotFoundError, match=r'pip install "\.\[onnx\]"'):
        kinds.fitted("binomial").to_onnx()


def test_the_command_writes_the_same_graph(tmp_path, capsys):
    source, target = str(kinds.stored("frame-level")), str(tmp_path / "model.onnx")
    assert main(["export", source, "-o", target, "--dtype", "float64"]) == 0
    assert "inputs are x, town" in capsys.readouterr().out
    graph = onnx.load(target)
    assert graph == trirls.load(source).to_onnx(dtype="float64")
    notes = session_of(graph).get_modelmeta().custom_metadata_map
    assert json.loads(notes["classes"]) == ["ash", "elm", "oak"]

    assert main(["export", str(kinds.stored("kernel-dense")), "-o", target]) == 1
    assert "rbf kernel" in capsys.readouterr().err
    assert onnx.load(target) == graph
    kinds.fitted("frame").save(target)
    assert main(["export", target, "-o", target]) == 2
