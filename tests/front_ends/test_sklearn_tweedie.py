"""`TweedieRegressor` against scikit-learn's own."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from sklearn import linear_model

from trirls.sklearn import GLMRegressor, TweedieRegressor

rng = np.random.default_rng(0)
X, WEIGHTS = rng.normal(size=(150, 3)), rng.integers(0, 4, 150)
AMOUNTS = rng.gamma(3, np.exp(X @ [0.4, -0.3, 0]))
CLAIMS = AMOUNTS * (rng.random(150) < 0.6)


@pytest.mark.parametrize(
    ("power", "link"),
    [
        (0, "auto"),
        (0, "identity"),
        (1, "auto"),
        (1.3, "log"),
        (1.8, "auto"),
        (2, "log"),
        (3, "auto"),
    ],
)
@pytest.mark.parametrize("storage", [np.asarray, sp.csr_array])
def test_the_fit_and_the_score_are_scikit_learns(power, link, storage):
    y, params = CLAIMS if power < 2 else AMOUNTS, {"power": power, "link": link, "alpha": 0.2}
    # Above a power of 2 the loss is not convex, which scikit-learn's Newton's method warns of.
    solver, tol = ("newton-cholesky", 1e-11) if power <= 2 else ("lbfgs", 1e-9)
    theirs = linear_model.TweedieRegressor(**params, solver=solver, tol=tol)
    theirs.fit(X, y, WEIGHTS)
    ours = TweedieRegressor(**params).fit(storage(X), y, WEIGHTS)
    assert_allclose(ours.coef_, theirs.coef_, atol=1e-6)
    assert_allclose(ours.predict(X), theirs.predict(X), rtol=1e-5)
    assert ours.score(X, y, WEIGHTS) == pytest.approx(theirs.score(X, y, WEIGHTS), 1e-5)


def test_it_takes_scikit_learns_defaults():
    theirs = linear_model.TweedieRegressor().get_params()
    # From scikit-learn 1.10 the default is "auto", which stands for this solver.
    theirs["solver"] = theirs["solver"].replace("auto", "lbfgs")
    assert theirs.items() <= TweedieRegressor().get_params().items()


def test_the_family_may_be_named_instead():
    params = {"power": 1.5, "alpha": 0.3, "l1_ratio": 0.9}
    named = GLMRegressor("tweedie", **params).fit(X, CLAIMS)
    assert_allclose(named.coef_, TweedieRegressor(**params).fit(X, CLAIMS).coef_)
    assert named.model_.n_nonzero == 2


def test_weights_may_leave_no_claim():
    assert TweedieRegressor(power=1.5).fit(X, CLAIMS, CLAIMS == 0).predict(X).max() < 1e-9


@pytest.mark.parametrize(
    ("estimator", "message"),
    [
        (TweedieRegressor(power=0.5), "no Tweedie distribution"),
        (TweedieRegressor(power=1.5, link="identity"), "identity link needs a power of 0"),
        (TweedieRegressor(power=0, link="log"), "power must be"),
        (TweedieRegressor(link="logit"), "link must be one of"),
        (GLMRegressor("poisson", power=1.5), "power applies only with"),
        (GLMRegressor("tweedie"), "needs power"),
    ],
)
def test_what_cannot_be_fitted_is_named(estimator, message):
    with pytest.raises(ValueError, match=message):
        estimator.fit(X, AMOUNTS)
