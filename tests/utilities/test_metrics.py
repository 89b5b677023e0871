import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

import trirls
from trirls.metrics import auc, log_loss, precision_at_k


@given(st.integers(0, 1000), st.floats(0.05, 0.95), st.booleans())
def test_auc_counts_weighted_pairs(seed, rate, fractional):
    rng = np.random.default_rng(seed)
    y = np.append([0, 1], rng.random(40) if fractional else rng.random(40) < rate)
    score, weights = rng.integers(6, size=42), np.append([1, 1], rng.integers(3, size=40))
    pairs = np.outer(weights * y, weights * (1 - y))
    wins = (np.sign(score[:, None] - score) + 1) / 2
    assert auc(y, score, weights) == pytest.approx((pairs * wins).sum() / pairs.sum())


def test_auc_takes_any_two_labels():
    assert auc(["no", "yes", "no", "yes"], [-np.inf, 0.0, -0.0, 3]) == 0.875


def test_auc_takes_weights_whose_sum_overflows():
    weights = [1e308, 1e308, 1, 1, 1e308]
    assert auc([0, 0, 1, 1, 0], [1, 3, 2, 4, 0], weights) == pytest.approx(5 / 6)


def test_log_loss():
    assert log_loss(["a", "b"], [0.2, 0.5], [3, 1]) == pytest.approx(-np.log(0.8**3 * 0.5) / 4)
    assert log_loss([1, 1], [0.5, 1]) == pytest.approx(np.log(2) / 2)
    assert log_loss([0, 1], [0, 0]) == np.inf
    assert log_loss([0, 1], [0, 0], [1, 0]) == 0
    table = [[0.5, 0.3, 0.2], [0.1, 0.1, 0.8]]
    assert log_loss(["a", "c"], table, classes=["a", "b", "c"]) == pytest.approx(-np.log(0.4) / 2)
    assert log_loss(sp.csr_array([[1, 0]]), [[0.5, 0.1]]) == pytest.approx(-np.log(0.45))


def test_precision_at_k():
    ranked = [[2, 0], [1, 0]]
    assert precision_at_k([2, 0], ranked, 1) == 0.5
    assert precision_at_k([2, 0], ranked, 1, weights=[3, 1]) == 0.75
    assert precision_at_k(sp.csr_array([[1, 0, 1], [1, 0, 0]]), ranked) == 0.75


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: auc([1, 1], [0, 1]), "only one class"),
        (lambda: auc([0, 1], [0, np.nan]), "score has NaN at row 1"),
        (lambda: auc([0, 1, 2], [0, 1, 2]), "more than two labels"),
        (lambda: auc([0, 1], [0, 1], [1, -1]), "weights has -1 at row 1"),
        (lambda: log_loss([0, 1], [0.5, 1.5]), "probability has 1.5 at row 1"),
        (lambda: log_loss(["a", "a"], [0.5, 0.5]), "which label is the event"),
        (lambda: log_loss([0, 2], np.full((2, 3), 1 / 3)), "pass classes"),
        (lambda: precision_at_k([0, 1], [[0], [1]], 2), "k is 2"),
        (lambda: precision_at_k([0, 1], [[0.3], [0.9]]), "not probabilities"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_dtype_whose_order_a_model_may_follow_is_warned_of():
    codes, shares = np.array([0, 1, 2, 1]), np.tile([0.2, 0.3, 0.5], (4, 1))
    grades = pd.Series(pd.Categorical.from_codes(codes, ["low", "mid", "high"]))
    with pytest.warns(trirls.UsageWarning, match="classes=model.classes"):
        log_loss(grades, shares)
    wanted = -np.log(shares[0, codes]).mean()
    assert log_loss(grades, shares, classes=["low", "mid", "high"]) == pytest.approx(wanted)
    events = pd.Series(pd.Categorical.from_codes(codes % 2, ["stay", "churn"]))
    for metric in (auc, log_loss):
        with pytest.warns(trirls.UsageWarning, match="'churn', 'stay', although the dtype"):
            metric(events, shares[:, 0])
    assert auc(events.cat.reorder_categories(["churn", "stay"]), 1 - codes % 2) == 1


def test_one_index_in_two_orders_warns():
    y, p = pd.Series([0, 0, 1], [5, 6, 7]), pd.Series([0.1, 0.2, 0.9], [5, 6, 7])
    assert auc(y, p) == auc(y, p.reset_index(drop=True)) == 1
    doubt = "the same index in different orders"
    with pytest.warns(trirls.UsageWarning, match=f"y and score have {doubt}"):
        assert auc(y, p[::-1]) == 0
    with pytest.warns(trirls.UsageWarning, match=f"y and weights have {doubt}"):
        assert log_loss(y, p.to_numpy(), y[::-1]) == pytest.approx(-np.log(0.9))
    with pytest.warns(trirls.UsageWarning, match=f"y and ranked have {doubt}"):
        assert precision_at_k(y, y.to_frame()[::-1]) == pytest.approx(1 / 3)
