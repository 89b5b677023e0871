import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy import stats

import trirls
from problems import ROW, T, Y


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(3)
    X = rng.normal(size=(600, 7))
    return X, X[:, 1] - 0.7 * X[:, 4] + 0.2 * X[:, 5] > rng.logistic(size=600)


@pytest.mark.parametrize("store", [np.array, sp.csr_array])
@pytest.mark.parametrize("direction", ["forward", "backward", "both"])
@pytest.mark.parametrize(("criterion", "price"), [("aic", 2), ("bic", np.log(600))])
def test_no_single_change_would_improve_the_result(data, criterion, price, direction, store):
    X, y = data

    def score(columns):
        return trirls.fit(X[:, sorted(columns)], y, ridge=0).deviance + price * (len(columns) + 1)

    result = trirls.stepwise(store(X), y, direction=direction, criterion=criterion)
    assert {1, 4} <= {*result.selected}
    assert result.steps[-1].score == pytest.approx(score(result.selected))
    assert all(score({*result.selected} ^ {j}) > score(result.selected) for j in range(7))
    assert_allclose(result.model.coef, trirls.fit(X[:, result.columns], y, ridge=0).coef)


def test_the_deviance_test(data):
    X, y = data
    result = trirls.stepwise(X, y, direction="forward", criterion="deviance", p_enter=1e-4)
    assert [(step.action, step.feature) for step in result.steps] == [("add", 1), ("add", 4)]
    first, second = result.steps
    assert second.score == pytest.approx(stats.chi2.sf(first.deviance - second.deviance, 1), abs=0)
    assert trirls.stepwise(X, y, criterion="deviance", p_enter=1e-4, p_remove=1e-4).selected == [
        1,
        4,
    ]


def test_the_f_test_is_the_t_test_of_least_squares(data):
    X, y = data
    dropped = trirls.stepwise(X, 1.0 * y, family="gaussian", criterion="deviance").steps[0]
    assert dropped.score == pytest.approx(
        trirls.fit(X, 1.0 * y, family="gaussian", ridge=0, covariance="model").p_value[1:].max()
    )


def test_a_frame_keeps_its_names_and_loses_a_duplicate(data):
    X, y = data
    frame = pd.DataFrame(X, columns=list("abcdefg")).assign(h=X[:, 4])
    result = trirls.stepwise(frame, y, criterion="bic", covariance="model")
    assert result.selected in (["b", "e", "f"], ["b", "f", "h"])
    assert np.isfinite(result.model.std_error).all()
    assert_allclose(
        result.model.predict(frame), result.model.predict(frame.to_numpy()[:, result.columns])
    )


def test_nothing_may_be_selected():
    result = trirls.stepwise((ROW % 2)[:, None], Y)
    assert (result.selected, result.model.deviance) == ([], pytest.approx(26.92046668))


def test_a_candidate_that_separates_is_reported():
    with pytest.warns(trirls.ConvergenceWarning, match="candidate fits"):
        trirls.stepwise(np.column_stack([T, ROW == 2]), Y, direction="forward")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"direction": "up"}, "direction must be"),
        ({"p_enter": 0.1}, "apply only to criterion"),
        ({"criterion": "deviance", "p_enter": 0.2, "p_remove": 0.1}, "must be in order"),
        ({"feature_names": ["a", "b"]}, "feature_names has 2 values"),
        (
            {"X": np.column_stack([T, np.where(ROW == 3, np.nan, 1)]), "direction": "forward"},
            "row 3, column 1",
        ),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        trirls.stepwise(**{"X": T, "y": Y} | arguments)
