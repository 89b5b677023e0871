"""A prior, a hash and a cross on Dask, and what a cluster of one worker does."""

import dask.dataframe as dd
import numpy as np
import pytest

import clicks
import trirls
import trirls.dask
from clusters import cluster_of
from trirls.dask import _rows, _whole

FIRST, SECOND = clicks.days(2, 900, 100)


def check_same(ours, local):
    assert ours.feature_names == local.feature_names
    assert ours.objective == pytest.approx(local.objective, rel=2e-6)
    assert ours.coef == pytest.approx(local.coef, abs=5e-3)


@pytest.mark.parametrize("keywords", [{}, {"lasso": 0.2}, {"family": "multinomial"}], ids=str)
def test_a_frame_with_the_rows_split(client, keywords):
    def data(frame):
        return frame[["hour", "user"]], frame.click + (frame.hour > 0.5) * bool(
            "family" in keywords
        )

    keywords = keywords | {"ridge": 3}
    keywords["prior"] = trirls.fit(*data(FIRST), **keywords)
    today = SECOND.query("hour <= 0.5")
    ours = trirls.dask.fit(*data(dd.from_pandas(today, 3)), split="rows", **keywords)
    check_same(ours, trirls.fit(*data(today), **keywords))


def test_a_formula_with_the_rows_split(client):
    keywords = {"formula": "click ~ scale(hour) + site:device + hashed(user, 6)", "ridge": 3}
    keywords["prior"] = trirls.fit(FIRST, **keywords)
    ours = trirls.dask.fit(dd.from_pandas(SECOND, 3), split="rows", **keywords)
    check_same(ours, trirls.fit(SECOND, **keywords))


def test_the_classes_split(client):
    # The absent class is alone in the last block.
    y, X = np.arange(900) % 9, FIRST[["hour", "device"]]
    prior = trirls.fit(X, y)
    ours = trirls.dask.fit(X[y < 8], y[y < 8], prior=prior, split="classes")
    check_same(ours, trirls.fit(X[y < 8], y[y < 8], prior=prior))
    assert ours.intercept[8] == pytest.approx(prior.intercept[8])


def test_one_worker_gathers_the_rows_if_it_has_room(monkeypatch):
    splits, fit = [], _rows.fit
    monkeypatch.setattr(_rows, "fit", lambda *given: splits.append(1) or fit(*given))
    # The first partition lacks the level that sorts first.
    frame = FIRST[["site", "click"]].astype({"site": str}).sort_values("site", ascending=False)
    frame = frame.reset_index(drop=True)
    lazy, local = dd.from_pandas(frame, 3), trirls.fit(frame[["site"]], frame.click)
    with cluster_of(1) as client:
        for share, count in [(0.6, 0), (0.0, 1)]:
            monkeypatch.setattr(_whole, "_USABLE_SHARE", share)
            ours = trirls.dask.fit(lazy[["site"]].astype("category"), lazy.click, client=client)
            check_same(ours, local)
            assert len(splits) == count
