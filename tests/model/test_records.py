"""Records and small frames predict what a large frame does, and fail and warn as it does."""

import collections
import copy
import decimal
import enum
import pickle
import random
import sqlite3
import tracemalloc
import warnings
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from functools import cache

import numpy as np
import pandas as pd
import polars as pl
import pytest

import trirls
from trirls._features.formula.nodes import FUNCTIONS
from trirls._model.model import Model

ROWS = 240
rng = np.random.default_rng(0)
FRAME = pd.DataFrame(
    {
        "age": rng.normal(size=ROWS),
        "plan": rng.choice(["free", "pro", "team"], ROWS),
        "zip": pd.Categorical(rng.choice([0, 1, 7, 2**53 + 1], ROWS)),
        "seen": pd.Categorical(rng.random(ROWS) < 0.5),
        "days": rng.integers(1, 9, ROWS),
        "site": [f"site{at % 50}" for at in range(ROWS)],
    }
)
GAPPY = FRAME.assign(age=FRAME.age.mask(rng.random(ROWS) < 0.1))
GAPPY = GAPPY.assign(plan=FRAME.plan.mask(rng.random(ROWS) < 0.1))
EVENT, COUNT = rng.random(ROWS) < 0.4, rng.poisson(2, ROWS)
CLASS = rng.choice(["a", "b", "c", "d"], ROWS)
GRADE = pd.Series(pd.Categorical(CLASS, ordered=True))


def by_formula(right, y=EVENT, frame=FRAME, **keywords):
    return trirls.fit(frame.assign(y=y), formula=f"y ~ {right}", **{"ridge": 1} | keywords)


FAST = {
    "default": lambda: trirls.fit(FRAME, EVENT),
    "numbers": lambda: trirls.fit(GAPPY[["age", "days"]], EVENT, missing="mean"),
    "reference": lambda: trirls.fit(FRAME, EVENT, coding="reference", intercept=False),
    "full": lambda: trirls.fit(FRAME, EVENT, coding="full"),
    "drop": lambda: trirls.fit(GAPPY, EVENT, missing="drop"),
    "mean": lambda: trirls.fit(GAPPY, EVENT, missing="mean"),
    "level": lambda: trirls.fit(GAPPY, EVENT, missing="level"),
    "lasso": lambda: trirls.fit(FRAME, EVENT, lasso=1),
    "keep": lambda: trirls.fit(FRAME, CLASS, keep=3, coding="full"),
    "classes": lambda: trirls.fit(FRAME, CLASS),
    "multinomial": lambda: trirls.fit(FRAME, CLASS, family="multinomial"),
    "multilabel": lambda: trirls.fit(FRAME, np.column_stack([EVENT, COUNT > 1])),
    "ordinal": lambda: trirls.fit(FRAME, GRADE, family="ordinal"),
    "probit": lambda: trirls.fit(FRAME, EVENT, family="probit"),
    "gaussian": lambda: trirls.fit(FRAME, COUNT, family="gaussian"),
    "tweedie": lambda: trirls.fit(FRAME, COUNT, family="tweedie", power=1.5),
    "theta": lambda: trirls.fit(FRAME, COUNT, family="negative_binomial", theta=2),
    "formula": lambda: by_formula("age * plan + plan:zip + seen + C(days)"),
    "formula, no ridge": lambda: by_formula("0 + plan + seen * age", ridge=0),
    "formula, reference": lambda: by_formula("C(plan, Treatment('pro')) * seen", ridge=0),
    "formula, gaps": lambda: by_formula("I(age**2):plan + age", frame=GAPPY, missing="level"),
    "formula, drop": lambda: by_formula("age:days + plan", frame=GAPPY, missing="drop"),
    "hashed": lambda: by_formula("hashed(zip, 6) + hashed(plan, 5):age + hashed(seen, days, 4)"),
    "hashed, gaps": lambda: by_formula("hashed(plan:zip, 8)", frame=GAPPY, missing="level"),
    "cross": lambda: by_formula("plan:site:C(days) + age"),
    "offset term": lambda: by_formula("plan + offset(log(days))", COUNT, family="poisson"),
    "offset column": lambda: by_formula("plan + zip", offset="age"),
}
OTHERS = {
    "offset": lambda: trirls.fit(FRAME, EVENT, offset=FRAME.age),
    "spline": lambda: by_formula("bs(age, df=4) + plan"),
    "contrasts": lambda: by_formula("C(plan, Sum) * age + zip", ridge=0),
    "kernel": lambda: trirls.fit_kernel(FRAME, EVENT),
}


@cache
def fitted(name):
    return (FAST | OTHERS)[name]()


@cache
def general(name):
    """The same model, without the fast route."""
    model = copy.copy(fitted(name))
    vars(model)["_reader"] = None
    return model


class Plan(enum.StrEnum):
    PRO = "pro"


AWKWARD = [
    *(None, np.nan, pd.NA, pd.NaT, np.inf, -0.0, 0, 1, 1.0, 7, 7.0, 0.5, -3, 1e308, True, False),
    *(2**53, 2**53 + 1, float(2**53), 2**63, 10**400, decimal.Decimal(7), 1j, date(2020, 1, 1)),
    *(
        "pro",
        "gold",
        "",
        "7",
        "7.0",
        "True",
        "(missing)",
        "pro\0",
        "a\x1fb",
        "é",
        "\ud800",
        b"pro",
        Plan.PRO,
    ),
    *(np.str_("pro"), np.bool_(True), np.int8(7), np.uint64(2**53 + 1), np.float32(7)),
    *(np.float32(0.1), np.float64("nan"), np.float16(1), np.timedelta64(1, "D"), {"a": 1}),
]
RECORDS = FRAME.to_dict("records")


def outcome(call, *arguments, **keywords):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = call(*arguments, **keywords)
        except (ValueError, TypeError) as error:
            result = f"{type(error).__name__}: {error}"
    return result, [(each.category, str(each.message), each.filename) for each in caught]


def assert_same(found, expected, case):
    assert found[1] == expected[1], case
    if isinstance(found[0], str) or isinstance(expected[0], str):
        assert str(found[0]) == str(expected[0]), case
    else:
        assert found[0].shape == expected[0].shape, case
        assert np.allclose(found[0], expected[0], 1e-11, 1e-13, equal_nan=True), case


def as_lists(records):
    return {name: [each[name] for each in records] for name in records[0]}


@pytest.mark.parametrize("name", FAST)
def test_plain_rows_take_the_fast_route_in_every_form(name, monkeypatch):
    model, few = fitted(name), RECORDS[:5]
    expected = {each: getattr(model, each)(FRAME)[:5] for each in ("predict", "decision")}
    has_labels = model.classes is not None
    labels, ranks = (model.classify(FRAME), model.rank(FRAME, 2)) if has_labels else (None, None)
    monkeypatch.setattr(Model, "_query", None)
    forms = [few, as_lists(few), FRAME[:5], pl.DataFrame(few)]
    scalars = {key: np.array([value])[0] for key, value in few[0].items()}
    ones = [few[0], few[0] | {"tags": ["a", "b"], 3: None}, scalars, FRAME[:1], forms[-1][:1]]
    for X, rows in [(X, 5) for X in forms] + [(X, 1) for X in ones]:
        for method, values in expected.items():
            assert_same((getattr(model, method)(X), []), (values[:rows], []), (method, X))
        if has_labels:
            assert np.array_equal(model.classify(X), labels[:rows])
            assert np.array_equal(model.rank(X, 2)[0], ranks[0][:rows])
            assert np.allclose(model.rank(X, 2)[1], ranks[1][:rows], 1e-12)


@pytest.mark.parametrize("name", FAST | OTHERS)
def test_other_containers_predict_as_a_frame_does(name):
    model, few = fitted(name), RECORDS[:3]
    expected = outcome(lambda: model.predict(FRAME)[:3])
    columns = as_lists(few)
    for X in (
        few,
        tuple(map(collections.OrderedDict, few)),
        {key: np.array(values) for key, values in columns.items()},
        {key: tuple(values) for key, values in columns.items()},
        {key: pl.Series(values) for key, values in columns.items()},
        dict(FRAME[:3].items()),
    ):
        assert_same(outcome(model.predict, X), expected, X)
    for empty in ([], {key: [] for key in columns}):
        assert outcome(model.predict, empty)[0].shape == (0, *expected[0].shape[1:])


def awkward_records(draw, count):
    records = [dict(each) for each in draw.sample(RECORDS, count)]
    column = draw.choice(list(FRAME))
    for record in draw.sample(records, draw.randint(1, count)):
        record[column] = draw.choice(AWKWARD)
    return records


@pytest.mark.parametrize("name", FAST)
def test_the_two_routes_agree_on_awkward_values(name):
    model, draw = fitted(name), random.Random(name)
    cases = [awkward_records(draw, draw.choice([1, 1, 2, 3])) for _ in range(120)]
    if name in ("level", "formula, gaps", "hashed", "hashed, gaps"):
        cases += [[RECORDS[0] | {key: value}] for key in FRAME for value in AWKWARD]
    taken = 0
    for records in cases:
        for X in (records, as_lists(records), *records[:1]):
            # Whatever the fast route does not take, both models read in the same way.
            if model._reader.read(X, None, None) is not None:
                taken += 1
                assert_same(outcome(model.predict, X), outcome(general(name).predict, X), X)
    assert 20 < taken < 3 * len(cases)


@pytest.mark.parametrize("name", ["default", "drop", "level", "formula"])
def test_an_awkward_record_is_the_frame_that_pandas_makes_of_it(name):
    model = fitted(name)
    # pandas has a dtype for each of these, which an error then names, or else cannot keep it.
    values = [
        each
        for each in AWKWARD
        if each is not pd.NaT
        and not isinstance(each, complex | np.timedelta64)
        and repr(each) not in (repr("\ud800"), repr(10**400))
    ]
    for key in ("age", "plan", "zip"):
        for value in values:
            record = RECORDS[0] | {key: value}
            expected = outcome(general(name).predict, pd.DataFrame([record]))
            assert_same(outcome(model.predict, record), expected, record)


def test_long_integers_and_enums_keep_their_levels():
    ids = np.array([5, 2**63 + 1], np.uint64)
    frame = pd.DataFrame({"id": pd.Categorical(ids[COUNT % 2]), "plan": FRAME.plan})
    model = trirls.fit(frame, EVENT)
    expected = model.predict(pd.DataFrame({"id": ids, "plan": "pro"}))
    assert model.predict({"id": ids.tolist(), "plan": [Plan.PRO] * 2}) == pytest.approx(expected)


def typed_columns():
    long = 2**53 + 1
    for values in ([7, 1], [long, 7], [long, None], [True, False], [True, None], [None, None]):
        for dtype in (None, object, "category", "Int64", "Float32", "int64[pyarrow]"):
            if not (isinstance(values[0], bool) and dtype == "int64[pyarrow]"):
                yield pd.Series(values, dtype=dtype)
        for dtype in (None, pl.Object, pl.Float32, pl.Int128):
            yield pl.Series(values, dtype=dtype, strict=False)
    for values in (["pro", "free"], [None, "pro"], ["7", "1"]):
        yield from (pd.Series(values, dtype=each) for each in (None, object, "string", "category"))
        kinds = (pl.String, pl.Categorical, pl.Enum(["1", "7", "free", "pro"]))
        yield from (pl.Series(values, dtype=each) for each in kinds)
    yield pd.Series([None, None], dtype="datetime64[ns]")
    yield pd.Series([None, None], dtype="date32[pyarrow]")
    yield pd.Series([True, None], dtype="boolean")
    yield pd.Series([["pro"], ["pro"]])
    yield from (pl.Series([None, None], dtype=each) for each in (pl.Date, pl.Binary))
    yield pl.Series([["pro"], ["pro"]])


@pytest.mark.parametrize("name", ["default", "mean"])
def test_the_two_routes_agree_on_every_dtype(name):
    in_polars = pl.DataFrame(RECORDS[:2])
    for column in typed_columns():
        for key in ("age", "plan", "zip", "seen"):
            if isinstance(column, pd.Series):
                frame = FRAME[:2].assign(**{key: column})
            else:
                frame = in_polars.with_columns(column.alias(key))
            for X in (frame, frame[:1]):
                rows = fitted(name)._for_reader(X)
                if rows is not None and fitted(name)._reader.read(*rows, None) is not None:
                    found, expected = (outcome(each(name).predict, X) for each in (fitted, general))
                    assert_same(found, expected, (key, column))


def test_gaps_that_the_model_fills_take_the_fast_route(monkeypatch):
    model, record = fitted("level"), RECORDS[0] | {"age": None, "plan": None}
    expected = general("level").predict(record)
    monkeypatch.setattr(Model, "_query", None)
    typed = pl.DataFrame([record]).cast({"age": pl.Int64, "plan": pl.Enum(["pro"])})
    for X in (record, pd.DataFrame([record]), pl.DataFrame([record]), typed):
        assert model.predict(X) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("name", ["default", "drop", "offset", "offset term", "offset column"])
def test_offsets_and_threads_are_as_for_a_frame(name):
    offsets = [None, [0.5], [1], np.array([0.5]), [None], [np.inf], [1, 2], 0.5, ["a"], "days"]
    offsets += [np.ma.array([0.5], mask=True), np.array([[0.5]]), np.array([1]), pd.Series([0.5])]
    for keywords in [{"offset": each} for each in offsets] + [{"threads": 0}, {"threads": 2}]:
        expected = outcome(general(name).predict, FRAME[:1], **keywords)
        for X in (RECORDS[0], FRAME[:1]):
            assert_same(outcome(fitted(name).predict, X, **keywords), expected, keywords)


def test_the_cross_stores_only_its_pairs():
    assert any(factor.crossed for factor in fitted("cross")._learned_formula.factors)


def test_the_posterior_takes_records():
    model = trirls.fit(FRAME, EVENT, covariance="model")
    for record in (RECORDS[0], RECORDS[0] | {"plan": "gold"}):
        frame = pd.DataFrame([record] * 40)
        expected = outcome(model.predict, frame, posterior=True)[0][:1]
        assert outcome(model.predict, record, posterior=True)[0] == pytest.approx(expected)


def test_keys_that_are_absent_and_shapes_that_are_wrong():
    model, record = fitted("default"), RECORDS[0]
    lacking = {key: value for key, value in record.items() if key != "plan"}
    columns = as_lists(RECORDS[:2])
    for X, words in [
        (lacking, "no column named 'plan'"),
        (collections.defaultdict(str, lacking), "no column named 'plan'"),
        ([lacking, lacking], "no column named 'plan'"),
        ({}, "no column named 'age'"),
        ([record, lacking], "missing value at row 1, column 'plan'"),
        ([record, 3], "int at row 1, among records"),
        (columns | {"plan": "pro"}, "one value in column 'plan', but a list in 'age'"),
        (record | {"plan": ["pro"]}, "one value in column 'age', but a list in 'plan'"),
        (columns | {"plan": ["pro"] * 3}, "3 values in column 'plan', but 2 in 'age'"),
        (dict(FRAME[:2].items()) | {"age": FRAME.age[1:3]}, "different indexes"),
        (pd.concat([FRAME[:1], FRAME[["age"]][:1]], axis=1), "more than one column named 'age'"),
    ]:
        with pytest.raises((ValueError, TypeError), match=words):
            model.predict(X)
    with pytest.raises(ValueError, match="features have no names"):
        trirls.fit(FRAME[["age"]].to_numpy(), EVENT).predict({"x0": 1})


def test_an_interruption_in_a_transform_is_not_lost(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    model = fitted("offset term")
    monkeypatch.setattr(Model, "_query", None)
    monkeypatch.setitem(FUNCTIONS, "log", (interrupt, 1))
    with pytest.raises(KeyboardInterrupt):
        model.predict(RECORDS[0])


def test_threads_and_copies_agree():
    model = trirls.fit(FRAME, CLASS)
    expected = model.predict(FRAME)
    model.predict(RECORDS[0])
    for each in (model, copy.deepcopy(model), pickle.loads(pickle.dumps(model))):
        with ThreadPoolExecutor(8) as pool:
            found = np.vstack(list(pool.map(each.predict, RECORDS)))
        assert np.allclose(found, expected, 1e-12)


@pytest.mark.filterwarnings("ignore::trirls.UnseenLevelWarning")
@pytest.mark.parametrize(
    "formula",
    [
        None,
        "y ~ user + age",
        "y ~ user + center(age)",
        "y ~ user + C(age, Sum)",
        "y ~ user:C(age) + hashed(user, 16)",
    ],
)
def test_a_row_costs_no_memory_for_the_levels_that_it_lacks(formula, monkeypatch):
    count = 20_000
    users = [f"user{at}" for at in range(count)]
    frame = pd.DataFrame({"user": pd.Categorical(users), "age": np.arange(count) % 7.0})
    y = np.arange(count) % 3 == 0
    keywords = {"formula": formula, "ridge": 1} if formula else {"y": y}
    model = trirls.fit(frame.assign(y=y) if formula else frame, **keywords)
    kinds = pd.CategoricalDtype([*users, "new"]), pl.Enum([*users, "new"]), pl.Categorical
    cases = []
    for user, rows in [(users[-1], 1), ("new", 1), (users[-1], 50)]:
        records = [{"user": user, "age": 1.0}] * rows
        cases += [records, pd.DataFrame(records).astype({"user": kinds[0]})]
        cases += [pl.DataFrame(records).cast({"user": kind}) for kind in kinds[1:]]
    make = pl.Enum.__init__

    def make_small(self, categories):
        # Polars checks every category whenever it names the dtype, in memory that is not traced.
        assert len(categories) < count
        make(self, categories)

    monkeypatch.setattr(pl.Enum, "__init__", make_small)
    for X in cases:
        model.predict(X)
        tracemalloc.start()
        model.predict(X)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 2 * count, X


def test_a_column_of_two_dimensions_is_refused_by_its_shape():
    model = trirls.fit(pd.DataFrame({"x": [0.0, 1.0, 2.0, 3.0]}), [0, 1, 0, 1])
    with pytest.raises(ValueError, match=r"shape \(2, 1\) in column 'x'"):
        model.predict({"x": np.ones((2, 1))})


def test_rows_with_labels_go_by_name():
    from trirls.sklearn import LogisticRegression

    columns, rows = FRAME[["age", "days"]], FRAME[["days", "age"]][:5]
    model, estimator = trirls.fit(columns, EVENT), LogisticRegression().fit(columns, EVENT)
    wanted = columns.to_numpy()[:5] @ model.coef + model.intercept
    database = sqlite3.connect(":memory:")
    database.row_factory = sqlite3.Row
    select = "select ? as days, ? as age"
    fetched = [database.execute(select, row).fetchone() for row in rows.to_numpy().tolist()]
    database.close()
    series = [row for _, row in rows.iterrows()]
    for given in (series, list(rows.itertuples()), list(rows.itertuples(index=False)), fetched):
        assert model.decision(given) == pytest.approx(wanted)
        assert estimator.predict_proba(given) == pytest.approx(estimator.predict_proba(columns[:5]))
    assert model.decision(FRAME.iloc[2]) == pytest.approx(wanted[2:3])
    assert model.decision(next(rows.itertuples())) == pytest.approx(wanted[:1])
    renamed = columns[:5].set_axis(["p", "q"], axis=1).itertuples(index=False)
    assert model.decision(list(renamed)) == pytest.approx(wanted)
