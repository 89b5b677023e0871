"""Inputs that break other solvers, with their exact answers."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

import trirls
from problems import COUNTS, GROUPED, RIDGE_1, ROW, UNPENALISED, T, Y, assert_fit
from processes import peak_growth


@pytest.fixture(params=[np.asarray, sp.csr_array])
def fit(request):
    def fit(X, y=Y, ridge=1, **options):
        return trirls.fit(request.param(np.asarray(X, float)), y, ridge=ridge, **options)

    return fit


@pytest.mark.parametrize(
    ("X", "ridge", "expected"),
    [
        (T, 1, RIDGE_1),
        (T, 0, UNPENALISED),
        (T, 1e12, (2e-12, -0.4054651081)),
        (T + 1e6, 1, (0.9187754067, -918776.2929)),
        (T + 1.7e9, 1, (0.9187754067, -1561918192)),
        (T * 1e-6, 0, (1791759.469, -1.3862943611)),
        (T * 1e-200, 0, (1.7917594692e200, -1.3862943611)),
        (T * 1e100, 1, (1.7917594692e-100, -1.3862943611)),
        (T * 1e300, 1, (1.7917594692e-300, -1.3862943611)),
        (np.hstack([T, 5 + 0 * T, 0 * T]), 1, (0.9187754067, 0, 0, -0.8862827109)),
        (np.hstack([T, T]), 2, (0.4593877033, 0.4593877033, -0.8862827109)),
    ],
)
def test_scaling_and_conditioning(fit, X, ridge, expected):
    assert_fit(fit(X, ridge=ridge), expected)


def test_a_gradient_whose_square_underflows(fit):
    model = fit(T * 1e-200, np.isin(ROW, [0, 1, 2, *range(10, 17)]))
    assert model.converged
    assert model.n_iter == 1
    assert model.coef[0] == 0 or model.coef[0] == pytest.approx(2e-200, rel=1e-6, abs=0)
    assert abs(model.intercept) < 1e-8


@pytest.mark.parametrize("shift", [0, 1e6])
def test_a_column_of_ones_stands_in_for_the_intercept(fit, shift):
    slope, intercept = UNPENALISED
    model = fit(np.hstack([T + shift, 1 + 0 * T]), ridge=0, intercept=False)
    assert_fit(model, (slope, intercept - shift * slope, 0))


def test_identical_columns_without_a_ridge(fit):
    model = fit(np.hstack([T, T]), ridge=0)
    assert model.converged
    assert_allclose(model.predict([[0, 0], [1, 1]]), [0.2, 0.6], rtol=1e-6)


def test_where_undamped_newton_diverges(fit):
    data = {"X": [[0], [0], [1], [1], [-40]], "y": [1, 0, 1, 0, 0], "weights": [1, 200, 3, 1, 1]}
    assert_fit(fit(**data, ridge=0), (6.3969296552, -5.2983173665))
    with pytest.warns(trirls.ConvergenceWarning, match="max_iter"):
        model = fit(**data, ridge=0, max_iter=1)
    assert not model.converged
    assert model.n_iter == 1
    assert np.isfinite(model.coef).all()


@pytest.mark.parametrize("far", [100, 1e9, 1e15])
def test_an_outlier_that_is_fitted_perfectly(fit, far):
    assert_fit(fit(np.vstack([T, [far]]), np.append(Y, 1), ridge=0), UNPENALISED)


def test_rare_events(fit):
    row = np.arange(200_000)
    X, y = (row >= 100_000)[:, None], (row < 2) | (row >= 200_000 - 6)
    assert_fit(fit(X, y), (0.6836407080, -10.52572428))
    assert_fit(fit(X, y, ridge=0), (1.0986522903, -10.81975828))


def test_a_ridge_makes_separated_data_fit(fit):
    X, y = [[1], [2], [3], [4]], [0, 0, 1, 1]
    assert_fit(fit(X, y), (0.9582859498, -2.3957148746))
    assert_fit(fit(X, y, ridge=1e-8), (30.03653213, -75.09133033))


def test_weights_of_any_size(fit):
    assert_fit(fit(**GROUPED, weights=COUNTS), RIDGE_1)
    assert_fit(fit(**GROUPED, weights=COUNTS * 1e-9, ridge=1e-9), RIDGE_1)
    assert_fit(fit(**GROUPED, weights=COUNTS * 1e12, ridge=0), UNPENALISED)


def test_a_row_of_weight_zero_is_left_out(fit):
    X, weights = [*GROUPED["X"], [1e300]], [*COUNTS, 0]
    assert_fit(fit(X, [*GROUPED["y"], 0], weights=weights), RIDGE_1)
    assert_fit(fit(X, [*GROUPED["y"], 7], weights=weights), RIDGE_1)


@pytest.mark.parametrize("order", [slice(None), slice(None, None, -1)])
@pytest.mark.parametrize("names", [(-1, 1), (False, True), (1, 2), ("no", "yes"), (1.5, 2.5)])
def test_any_two_labels(fit, names, order):
    model = fit(T[order], np.array(names)[Y][order].tolist())
    assert_fit(model, RIDGE_1)
    assert_array_equal(model.classify([[0], [1]]), np.array(names), strict=True)


def test_proportions_are_not_labels(fit):
    model = fit([[0], [1]], [0.2, 0.6], weights=[10, 10])
    assert_fit(model, RIDGE_1)
    assert model.classes is None


def test_small_dtypes():
    assert_fit(trirls.fit(T.astype(bool), Y, ridge=1), RIDGE_1)
    assert_fit(trirls.fit((200 * T).astype(np.uint8), Y, ridge=1), (0.008958564052, -1.3862663658))


def test_two_million_empty_columns():
    setup = "X = sp.hstack([sp.csr_array((20, 1_999_999)), T], format='csr')"
    work = """
        model = trirls.fit(X, Y, ridge=1)
        assert not model.coef[:-1].any()
        np.testing.assert_allclose([model.coef[-1], model.intercept], RIDGE_1, rtol=1e-6)
    """
    assert peak_growth(setup, work) < 200e6


def test_no_columns(fit):
    assert_fit(fit(np.empty((20, 0))), (-0.4054651081,))


def test_offsets(fit):
    assert_fit(fit(T, offset=np.full(20, 40)), (0.9187754067, -40.88628271))
    model = fit(T, offset=ROW % 3)
    assert_fit(model, (0.9399727679, -1.9124320546))
    assert_allclose(model.predict([[1]], offset=[2]), 0.7364388341, rtol=1e-6)
    with pytest.warns(trirls.UsageWarning, match="offset"):
        assert_allclose(model.decision(T), T @ model.coef + model.intercept)
    assert model.null_deviance == pytest.approx(31.11680700)


def test_predictions_far_out(fit):
    model = fit(T)
    expected = [0.2918775407, 0.5081224593, 4.511580807e-17, 1, 0]
    assert_allclose(model.predict([[0], [1], [-40], [1000], [-1000]]), expected, rtol=1e-6)
    assert_allclose(model.decision([[1], [-1000]]), [0.03249269578, -919.6616894], rtol=1e-6)
    assert model.classify([[1]]) == 1
