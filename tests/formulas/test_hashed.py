"""hashed(), and the crosses that store only the pairs that occur."""

import dataclasses
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.utils import murmurhash3_32

import clicks
import trirls
from trirls._features.formula.names import Labelled

FIRST, SECOND = clicks.days(2, 1500, 400)
CROSS = "click ~ hour + site:device"


def one_hot(texts, bits):
    return np.eye(2**bits)[[murmurhash3_32(text, positive=True) % 2**bits for text in texts]]


@pytest.mark.parametrize(
    ("column", "texts"),
    [
        (["a", "Åre", "", "日本語", "a b\0c"], None),
        ([1, 2, -3, 2**62, 5], ["1", "2", "-3", str(2**62), "5"]),
        ([1.0, 2.5, 3.0, 4.0, 5.0], ["1", "2.5", "3", "4", "5"]),
        (["a", None, "c", "d", "e"], ["a", "(missing)", "c", "d", "e"]),
    ],
)
@pytest.mark.parametrize("library", [pd, pl])
def test_the_hash_is_murmurhash3_of_the_text(column, texts, library):
    y = [0, 1, 1, 0, 1]
    frame = library.DataFrame({"u": column, "y": y})
    model = trirls.fit(frame, formula="y ~ hashed(u, 6)", ridge=1, missing="level")
    X = one_hot(texts or column, 6)
    assert model.coef == pytest.approx(trirls.fit(X, y, ridge=1).coef)
    assert model.decision(frame) == pytest.approx(X @ model.coef + model.intercept)


@pytest.mark.parametrize("inside", ["site:device, 7", "site, device, bits=7", "[site, device], 7"])
def test_a_hashed_cross_joins_its_texts(inside):
    model = trirls.fit(FIRST, formula=f"click ~ hashed({inside})", ridge=1)
    X = one_hot(map("\x1f".join, zip(FIRST.site, FIRST.device, strict=True)), 7)
    assert model.coef == pytest.approx(trirls.fit(X, FIRST.click, ridge=1).coef, abs=1e-5)


def test_neither_a_vocabulary_nor_the_names_are_made_or_stored(tmp_path, monkeypatch):
    made, name = [], Labelled.name
    monkeypatch.setattr(Labelled, "name", lambda *both: made.append(1) or name(*both))
    formula, lasso = "click ~ hour + hashed(user, 20)", {"hashed(user, 20)": 0.1}
    model = trirls.fit(FIRST, formula=formula, ridge=10, lasso=lasso)
    model = trirls.fit(SECOND, formula=formula, ridge=10, prior=model, start=model)
    dataclasses.replace(model, metadata={"day": 2}).save(tmp_path / "model")
    loaded = trirls.load(tmp_path / "model")
    assert "hashed(user, 20)" in repr(loaded.summary())
    assert np.array_equal(loaded.predict(FIRST), model.predict(FIRST))
    assert len(loaded.feature_names) == 2**20 + 1
    assert loaded.feature_names[-1] == "hashed(user, 20)[1048575]"
    assert len(made) < 100
    assert not model.levels
    assert FIRST.user[0].encode() not in (pickled := pickle.dumps(model))
    assert len(pickled) < 8.1 * 2**20


def test_lazy_names_are_equal_to_their_tuple():
    names = trirls.fit(FIRST, formula="click ~ hashed(user, 1):hour", ridge=1).feature_names
    assert names == ("hashed(user, 1)[0]:hour", "hashed(user, 1)[1]:hour") == names[:]
    assert names.index("hashed(user, 1)[1]:hour") == 1


@pytest.mark.parametrize(
    "inside", ["user", "user, 0", "user, 26", "user, 2.5", "user, site", "3, 4"]
)
def test_bad_arguments_are_refused(inside):
    with pytest.raises(ValueError, match=r"bits|one value for each row"):
        trirls.fit(FIRST, formula=f"click ~ hashed({inside})", ridge=1)


def test_a_large_cross_has_the_pairs_that_occur(tmp_path):
    trirls.fit(FIRST, formula=CROSS, ridge=1).save(tmp_path / "model")
    model = trirls.load(tmp_path / "model")

    def pairs(frame):
        names = "site[" + frame.site.astype(str) + "]:device[" + frame.device.astype(str) + "]"
        return frame[["hour"]].assign(pair=pd.Categorical(names))

    plain = trirls.fit(pairs(FIRST), FIRST.click, ridge=1, coding="full")
    assert list(model.feature_names) == [name.removeprefix("pair=") for name in plain.feature_names]
    with pytest.warns(trirls.UnseenLevelWarning):
        wanted = plain.predict(pairs(SECOND))
    with pytest.warns(trirls.UnseenLevelWarning, match="site:device"):
        assert model.predict(SECOND) == pytest.approx(wanted, abs=1e-3)


def test_a_cross_keeps_the_pairs_of_its_prior():
    prior = trirls.fit(FIRST, formula=CROSS, ridge=1)
    model = trirls.fit(SECOND[:40], formula="click ~ device:site + hour", ridge=1, prior=prior)
    old, new = (pd.Series(one.coef, list(one.feature_names)) for one in (prior, model))
    seen = {f"site[{row.site}]:device[{row.device}]" for row in SECOND[:40].itertuples()}
    assert set(new.index) == set(old.index) | seen
    assert (new[old.index] != old).sum() == len(seen & set(old.index)) + 1


@pytest.mark.parametrize("missing", ["drop", "mean", "level"])
def test_a_cross_follows_the_rule_for_gaps(missing):
    gappy = FIRST.assign(site=FIRST.site.astype(object).mask(FIRST.index % 9 == 0))
    filler = "(missing)" if missing == "level" else gappy.site.mode()[0]
    filled = gappy.dropna() if missing == "drop" else gappy.fillna({"site": filler})
    formula = "click ~ hour:site:device + hashed(site:device, 5)"
    model = trirls.fit(gappy, formula=formula, ridge=1, missing=missing)
    wanted = trirls.fit(filled, formula=formula, ridge=1).predict(filled)
    assert model.predict(gappy)[filled.index] == pytest.approx(wanted, abs=1e-3)


def test_hashed_numbers_have_the_marginal_effects_of_levels():
    frame = FIRST.assign(code=FIRST.index % 3)
    model = trirls.fit(frame, formula="click ~ hashed(code, 3)", ridge=1, covariance="model")
    assert list(trirls.inference.marginal_effects(model, frame)["level"]) == ["1", "2"]


def test_stepwise_takes_a_cross_as_one_term():
    result = trirls.stepwise(FIRST, formula=CROSS + " + hashed(user, 2)", ridge=1, direction="both")
    wanted = trirls.fit(FIRST, formula=result.model.formula, ridge=1)
    assert result.model.predict(FIRST) == pytest.approx(wanted.predict(FIRST), abs=1e-3)
