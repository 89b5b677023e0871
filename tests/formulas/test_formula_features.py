"""A formula's features are formulaic's: the same names, order and values."""

import itertools
import pickle

import formulaic
import numpy as np
import polars as pl
import pytest
from formula_frames import FRAME, in_polars, make
from numpy.testing import assert_allclose, assert_array_equal

import trirls
from trirls._model.queries import read_rows

NEW = make(60, seed=1).assign(x=lambda rows: rows.x / 2, z=lambda rows: rows.z.clip(1.5, 4.5))
RIGHT_SIDES = [
    "1",
    "x + z + t + k",
    "a * b * x",
    "0 + a + b",
    "a:b + x:a - 1",
    "(a + b + x) ** 2 - a:x",
    "a / x + b %in% a",
    "g * x + g:b",
    "g:bs(z, df=4) + bs(z, df=4):g:x",
    "C(k) + C(f) + C(t) + C(k // 2) + C(x > 0) + C(np.floor(z))",
    "C(a, levels=['r', 'q', 'p']) * C(k, contr.treatment(10))",
    "C(a, Treatment('q')) + C(k, contr.SAS) + C(f, contr.treatment(base=2))",
    "C(a, contr.sum) * C(k, contr.helmert) + x:C(b, Sum)",
    "C(k, contr.poly) + C(a, contr.diff(backward=False)):z + C(g, contr.sum)",
    "0 + C(a, contr.sum) + C(k, Helmert(reverse=False, scale=True))",
    "0 + C(a, {'one': [1, 0, -1], 'two': [1, -2, 1]}) + C(b, [[1], [3]])",
    "C(a, spans_intercept=False) + b",
    "bs(x, df=5) + bs(z, knots=[2, 3], degree=2) * b",
    "bs(z, df=5, include_intercept=True) + bs(x, 3, degree=1, include_intercept=True):b",
    "0 + bs(z, df=5, include_intercept=True) + a",
    *(
        f"bs(z, df=5, lower_bound=2, upper_bound=4, extrapolation='{rule}')"
        f" + cr(x, df=4, lower_bound=-1, upper_bound=1, extrapolation='{rule}')"
        for rule in ("clip", "zero", "extend")
    ),
    "cr(x, df=4, constraints='center') + cs(z, knots=[2, 3])",
    "cc(z, df=4) + cc(x, df=3, lower_bound=-1, upper_bound=1, constraints='center')",
    "poly(x, 3) * a + poly(z, 2, raw=True) + poly(e, 1)",
    "scale(x) + center(z) + standardize(e) + scale(k, center=False) + scale(f, 1, 2)",
    "I(center(x) ** 2) + bs(log(z), df=4) + scale(center(z) * x)",
    "I(x**2) + {z / e - 1} + np.sqrt(z) + np.maximum(x, 0) + np.clip(x, None, 1) + exp(-x)",
    "I((x > 0) & ~t) + I(a == 'p') + I(b != 'low') + np.where(a.isin(['p', 'r']), x, np.pi)",
    "C(np.where(x > 0, 2, 1)) + np.round(z, 1) + np.abs(x) + I(k % 3)",
    "`my col` + Q('my col'):a + np.exp(`my col`)",
    ". - g - y - n",
]


def features(model, frame):
    x = read_rows(model, frame, None)[1]
    return x.by_columns() if x.pattern is None else x.by_columns().toarray()


def check_against_formulaic(right, frame=FRAME, new=NEW):
    formula = f"v ~ {right}"
    model = trirls.fit(frame, formula=formula, family="gaussian", ridge=1)
    wanted = formulaic.model_matrix(formula, FRAME, context={}).rhs
    spec, first = wanted.model_spec, int(model.has_intercept)
    assert ["Intercept"] * first + list(model.feature_names) == list(wanted.columns)
    assert {term.name: [at + first for at in term.features] for term in model._terms} == {
        str(term): list(own) for term, own in spec.term_indices.items() if str(term) != "1"
    }
    table = np.asarray(wanted, float)[:, first:]
    assert_allclose(features(model, frame), table, atol=1e-11)
    later = np.asarray(spec.get_model_matrix(NEW), float)[:, first:]
    assert_allclose(features(model, new), later, atol=1e-11)
    return model, table


@pytest.mark.parametrize("right", RIGHT_SIDES)
def test_the_features_are_formulaics(right, tmp_path):
    model, table = check_against_formulaic(right)
    plain = trirls.fit(table, FRAME.v, family="gaussian", ridge=1, intercept=model.has_intercept)
    assert_allclose(model.coef, plain.coef, atol=1e-6)
    model.save(tmp_path / "m")
    for copy in (trirls.load(tmp_path / "m"), pickle.loads(pickle.dumps(model))):
        assert copy.formula == f"v ~ {right}"
        assert_array_equal(copy.predict(NEW), model.predict(NEW))
    assert_allclose(model.predict(in_polars(NEW)), model.predict(NEW), atol=1e-12)
    assert_allclose(model.predict(NEW[7:8]), model.predict(NEW)[7:8], atol=1e-12)
    assert model.predict(NEW[:0]).shape == (0,)


@pytest.mark.parametrize("right", [RIGHT_SIDES[at] for at in (2, 9, 10, -4, -1)])
def test_a_polars_frame_gives_the_same(right):
    check_against_formulaic(right, in_polars(FRAME))


def test_any_set_of_terms_is_coded_as_formulaic_codes_it():
    names = ["a", "b", "C(t)", "x"]
    terms = [own for size in range(1, 5) for own in itertools.combinations(names, size)]
    rng = np.random.default_rng(0)
    for _ in range(25):
        chosen = [":".join(rng.permutation(terms[at])) for at in rng.permutation(len(terms))[:4]]
        check_against_formulaic(" + ".join([rng.choice(["0", "1"]), *chosen]))


@pytest.mark.parametrize(
    ("right", "entries"),
    [("x + a * b + C(k)", None), ("x + g", 2), ("g * b", 3), ("g:x + g:C(k) + g", 3)],
)
def test_x_is_sparse_only_with_many_levels(right, entries):
    model = trirls.fit(FRAME, formula=f"y ~ {right}", ridge=1)
    pattern = read_rows(model, FRAME, None)[1].pattern
    assert (pattern and np.diff(pattern[0]).max()) == entries


def test_integers_do_not_wrap_around():
    frame = FRAME.assign(k=FRAME.k.astype(np.int8), big=FRAME.k + 2**60)
    model = trirls.fit(frame, formula="y ~ I(k**20 / 1e20) + C(big) + k:I(k)", ridge=1)
    k = FRAME.k.to_numpy(float)
    assert_allclose(features(model, frame)[:, [0, -1]].T, [k**20 / 1e20, k * k])
    assert model.levels["big"] == tuple(str(2**60 + at) for at in range(8, 12))


def test_a_name_may_have_dots_as_in_r():
    frame = FRAME.rename(columns={"z": "Petal.Length", "v": "Petal.Width"})
    model = trirls.fit(frame, formula="Petal.Width ~ log(Petal.Length)", family="gaussian")
    assert_allclose(features(model, frame)[:, 0], np.log(FRAME.z))


def test_dates_may_be_levels():
    frame = FRAME.assign(day=np.datetime64("2024-02-20") + FRAME.k.to_numpy())
    model = trirls.fit(frame, formula="y ~ C(day)")
    assert model.levels["day"] == ("2024-02-28", "2024-02-29", "2024-03-01", "2024-03-02")
    wanted = trirls.fit(frame, formula="y ~ C(k)").predict(frame)
    days = pl.DataFrame({"day": frame.day.dt.date.tolist()})
    for new in (frame, days, days.cast(pl.String)):
        assert_allclose(model.predict(new), wanted)


def test_where_may_choose_between_levels():
    model = trirls.fit(FRAME, formula="y ~ np.where(a == 'p', 'other', b)")
    assert [name.partition("[")[2] for name in model.feature_names] == ["T.low]", "T.other]"]
    assert_array_equal(features(model, NEW).T, [(NEW.b == "low") & (NEW.a != "p"), NEW.a == "p"])


def test_backticks_may_be_around_any_name():
    frame = FRAME.assign(p=FRAME.a)
    model = trirls.fit(frame, formula="`y` ~ exp(`x`) + I(`p` == 'p')")
    assert_allclose(features(model, frame).T, [np.exp(FRAME.x), FRAME.a == "p"])
