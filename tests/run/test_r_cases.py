"""R's answers on real data."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import shared_data
import trirls

FITS = """
    cloglog_melanoma firth_endometrial gamma_trees gaussian_longley king_zeng_nodal
    logit_badly_scaled_quakes logit_birthwt logit_no_intercept_cats logit_offset_bacteria
    logit_proportions_esoph multinomial_housing multinomial_ridge_iris poisson_offset_insurance
    prior_correction_infert probit_menarche ridge_per_feature_pima ridge_scalar_biopsy
    weighting_sandwich_infert box_lasso_melanoma elastic_net_gaussian_mtcars
    lasso_badly_scaled_state lasso_multinomial_iris lasso_per_feature_birthwt lasso_pima
    lasso_poisson_insurance lasso_wide nonnegative_urine
"""

pytestmark = pytest.mark.parametrize("store", [np.array, sp.csr_array])


@pytest.mark.parametrize("name", FITS.split())
def test_fit(name, store):
    case = shared_data.case(name)
    X, offset, expect = store(np.array(case["X"])), case.get("offset"), case["expect"]
    settings = ({"covariance": "model"} if "std_error" in expect else {}) | case["settings"]
    model = trirls.fit(X, case["y"], weights=case.get("weights"), offset=offset, **settings)
    assert model.converged
    for key, want in expect.items():
        got = model.predict(X, offset=offset)[:5] if key == "fitted" else getattr(model, key)
        if key == "p_value":
            assert np.all(np.abs(np.log(got / want)) <= case["rtol"] * np.maximum(1, -np.log(want)))
        else:
            assert_allclose(got, want, rtol=case["rtol"], err_msg=key)


def test_separation(store):
    case = shared_data.case("separated_endometrial")
    assert case["expect"]["separated"]
    with pytest.warns(trirls.SeparationWarning, match="by column 0, so"):
        trirls.fit(store(np.array(case["X"])), case["y"], **case["settings"])


def test_stepwise(store):
    case = shared_data.case("stepwise_birthwt")
    result = trirls.stepwise(
        store(np.array(case["X"])),
        case["y"],
        feature_names=case["feature_names"],
        **case["settings"],
    )
    assert result.selected == case["expect"]["selected"]
    for key in ("aic", "deviance"):
        assert_allclose(getattr(result.model, key), case["expect"][key], rtol=case["rtol"])
