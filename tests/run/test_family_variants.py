"""The negative binomial, Tweedie, quasi and ordinal families, against SciPy's distributions."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

import trirls
from families import VARIANTS, chances, variant_loss, variant_sample
from problems import T, Y

each_variant = pytest.mark.parametrize("variant", VARIANTS)
# One for each way that the Newton system is solved.
SIZES = {"narrow": (300, 5), "tall": (6000, 9), "wide": (3000, 900, 0.02), "wide dense": (120, 450)}
PENALTIES = {
    "ridge": {"ridge": 30},
    "lasso": {"lasso": 12, "ridge": 0},
    "bounds": {"lasso": 1, "ridge": 30, "bounds": (-0.05, 0.1), "standardize": True},
}
GRADES = np.arange(20) % 3


def losses(model, eta, y, **changed):
    own = {"theta": model.theta, "power": model.power, "thresholds": model.thresholds}
    return variant_loss(model.family, eta, y, **own | changed)


def derivative(function):
    return (function(1e-5) - function(-1e-5)) / 2e-5


def weights_and_offset(rows):
    rng = np.random.default_rng(2)
    weights = rng.uniform(2, 6, rows) * (rng.random(rows) > 0.1)
    return weights, rng.normal(0, 0.2, rows)


@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize("size", SIZES)
@each_variant
def test_the_conditions_for_an_optimum_hold(variant, size, penalty):
    X, y = variant_sample(variant, *SIZES[size])
    (weights, offset), given = weights_and_offset(len(y)), PENALTIES[penalty]
    weights /= 4
    options = VARIANTS[variant] | given | {"weights": weights, "offset": offset}
    if (size, variant) == ("wide dense", "theta estimated"):
        # The means would follow small counts, and leave no dispersion to estimate.
        y, options["ridge"] = 10 * y, 40 * given["ridge"]
    model = trirls.fit(X, y, tol=1e-15, **options)
    coef, eta = model.coef, X @ model.coef + model.intercept + offset
    unit = np.ones(len(coef))
    if given.get("standardize"):
        squares, sums = (np.asarray(each.T @ weights) / weights.sum() for each in (X * X, X))
        unit = np.sqrt(squares - sums**2)
    ridge, lasso = options["ridge"] * unit**2, given.get("lasso", 0) * unit
    slopes = weights * derivative(lambda step: losses(model, eta + step, y))
    moved = coef - X.T @ slopes - ridge * coef
    moved = np.sign(moved) * np.maximum(abs(moved) - lasso, 0)
    assert_allclose(np.clip(moved, *given.get("bounds", (-np.inf, np.inf))), coef, atol=2e-4)
    assert slopes.sum() == pytest.approx(0, abs=2e-4)

    def total(**changed):
        return weights @ losses(model, eta, y, **changed)

    if variant == "theta estimated":
        assert abs(derivative(lambda step: total(theta=model.theta * (1 + step)))) < 1e-4
    for one in np.eye(4) if variant == "ordinal" else ():
        assert (
            abs(derivative(lambda by, one=one: total(thresholds=model.thresholds + by * one)))
            < 1e-4
        )
    assert model.objective == pytest.approx(total() + ridge @ coef**2 / 2 + lasso @ abs(coef))
    assert trirls.fit(X, y, **options).objective <= model.objective * (1 + 1e-6)
    # A wide logistic fit takes a step in each precision.
    steps = 2 if variant == "quasibinomial" else 1
    assert trirls.fit(X, y, start=model, tol=1e-10, **options).n_iter <= steps


@each_variant
def test_the_statistics_follow_their_definitions(variant):
    X, y = variant_sample(variant, 200, 3)
    weights, offset = weights_and_offset(200)
    options = VARIANTS[variant] | {"ridge": 0, "weights": weights, "offset": offset}
    model = trirls.fit(X + 1e4, y, covariance="model", **options)
    eta, rows = model.decision(X + 1e4, offset=offset), np.count_nonzero(weights)
    loss, mean = weights @ losses(model, eta, y), model.predict(X + 1e4, offset=offset)
    if variant == "ordinal":
        null = optimize.minimize(
            lambda gaps: weights @ losses(model, offset, y, thresholds=np.cumsum(gaps)),
            [-1, 1, 1, 1],
            method="L-BFGS-B",
            bounds=[(-5, 5), *[(0.01, 5)] * 3],
            tol=1e-14,
        )
        assert_allclose(mean, chances(model.thresholds, eta), rtol=1e-7)
        assert (model.intercept, model.n_parameters, model.pearson) == (0, 7, None)
    else:
        null = optimize.minimize_scalar(lambda shift: weights @ losses(model, shift + offset, y))
        assert model.n_parameters == 4
    least = 0
    if model.family in ("negative_binomial", "quasipoisson"):
        least = weights @ losses(model, np.log(np.maximum(y, 1e-300)), y)
    assert model.deviance == pytest.approx(2 * (loss - least))
    assert model.null_deviance == pytest.approx(2 * (null.fun - least))
    if model.family in ("negative_binomial", "ordinal"):
        assert model.log_likelihood == pytest.approx(-loss)
        estimated = model.n_parameters + (variant == "theta estimated")
        assert model.aic == pytest.approx(2 * loss + 2 * estimated)
    else:
        assert np.isnan([model.log_likelihood, model.aic]).all()
        assert model.log_evidence is None
    if variant == "ordinal":
        return
    variance = mean ** (model.power or 1) + mean**2 / (model.theta or np.inf)
    variance, slope = (mean * (1 - mean),) * 2 if variant == "quasibinomial" else (variance, mean)
    assert model.pearson == pytest.approx(weights @ ((y - mean) ** 2 / variance))
    dispersion = 1 if model.theta else model.pearson / (rows - 4)
    assert (model.dispersion or 1) == pytest.approx(dispersion)
    A = np.column_stack([np.ones(200), X])
    errors = np.diag(dispersion * np.linalg.inv(A.T * weights * slope**2 / variance @ A)) ** 0.5
    assert_allclose(model.std_error[1:], errors[1:], rtol=1e-6)
    alone = trirls.std_errors(model, X + 1e4, [0, 2], weights=weights, offset=offset)
    assert_allclose(alone, errors[[1, 3]], rtol=1e-6)


def test_the_error_of_theta_is_from_its_observed_information():
    X, y = variant_sample("theta estimated", 300, 3)
    weights = weights_and_offset(300)[0]
    model = trirls.fit(X, y, family="negative_binomial", ridge=0, weights=weights)
    below, at, above = (
        weights @ losses(model, model.decision(X), y, theta=model.theta + step)
        for step in (-1e-3, 0, 1e-3)
    )
    assert model.theta_std_error == pytest.approx(1e-3 / np.sqrt(above - 2 * at + below), 1e-5)
    given = trirls.fit(
        X, y, family="negative_binomial", ridge=0, weights=weights, theta=model.theta
    )
    assert_allclose(given.coef, model.coef, rtol=1e-8)
    assert (given.theta, given.theta_std_error) == (model.theta, None)


@pytest.mark.parametrize(("theta", "mean"), [(0.02, 3), (2, 1e9), (3e4, 1e5), (1, 0.2)])
def test_theta_and_counts_of_any_size(theta, mean):
    y = np.random.default_rng(0).negative_binomial(theta, theta / (theta + mean), 2000)
    model = trirls.fit(np.zeros((2000, 1)), y, family="negative_binomial")

    def loss(log):
        return -stats.nbinom.logpmf(y, np.exp(log), 1 / (1 + y.mean() / np.exp(log))).sum()

    best = optimize.minimize_scalar(loss, np.log([theta / 2, theta]))
    assert model.theta == pytest.approx(np.exp(best.x), 1e-3)
    assert model.intercept == pytest.approx(np.log(y.mean()))


def test_counts_that_are_not_overdispersed_get_the_poisson_fit_and_a_warning():
    X = np.random.default_rng(0).normal(size=(200, 2))
    y = np.round(3 * np.exp(0.3 * X[:, 0]))
    with pytest.warns(Warning, match="theta is infinite"):
        model = trirls.fit(X, y, family="negative_binomial", covariance="model")
    poisson = trirls.fit(X, y, family="poisson", covariance="model")
    assert model.theta == np.inf
    assert np.isnan(model.theta_std_error)
    for name in ("coef", "std_error", "deviance", "null_deviance", "log_likelihood", "pearson"):
        assert_allclose(getattr(model, name), getattr(poisson, name), rtol=1e-7)


@pytest.mark.parametrize(("power", "family"), [(1, "quasipoisson"), (2, "gamma")])
def test_tweedie_holds_its_neighbours(power, family):
    X, y = variant_sample("inverse gaussian", 100, 3)
    model, other = trirls.fit(X, y, family="tweedie", power=power), trirls.fit(X, y, family=family)
    for name in ("coef", "deviance", "dispersion"):
        assert_allclose(getattr(model, name), getattr(other, name), rtol=1e-7)


@pytest.mark.parametrize("strength", ["ridge", "lasso"])
@each_variant
def test_folds_and_paths_match_fits_of_their_own(variant, strength):
    X, y = variant_sample(variant, 400, 300 if strength == "lasso" else 5, 0.2)
    options, folds = VARIANTS[variant] | {"tol": 1e-14}, np.arange(400) % 3
    cv = trirls.cross_validate(X, y, folds=folds, **{strength: [12, 20]} | options)
    best, held_out = {strength: getattr(cv, f"best_{strength}")}, np.empty(400)
    for test in (folds == fold for fold in range(3)):
        alone = trirls.fit(X[~test], y[~test], **best | options)
        assert_allclose(cv.predictions[test], alone.predict(X[test]), rtol=1e-5)
        held_out[test] = losses(alone, alone.decision(X[test]), y[test])
    assert cv.log_loss == pytest.approx(held_out.mean())
    assert np.isnan(cv.auc) == (variant not in ("ordinal", "quasibinomial"))
    for model in trirls.path(X, y, **{f"{strength}s": [30, 12, 20]} | options):
        alone = trirls.fit(X, y, **{strength: getattr(model, strength)} | options)
        assert_allclose(model.predict(X), alone.predict(X), rtol=1e-5)
        assert model.null_deviance == pytest.approx(alone.null_deviance)


@pytest.mark.parametrize("variant", ["theta estimated", "ordinal"])
def test_the_grid_of_lassos_starts_where_the_first_feature_enters(variant):
    X, y = variant_sample(variant, 200, 4)
    first = trirls.path(X, y, lassos=2, **VARIANTS[variant])[0]
    assert not first.coef.any()
    assert trirls.fit(X, y, lasso=0.999 * first.lasso, **VARIANTS[variant]).coef.any()


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("variant", ["theta estimated", "inverse gaussian", "ordinal"])
def test_a_loose_tolerance_is_met_where_there_are_few_rows_for_each_column(variant, seed):
    X, y = variant_sample(variant, 100, 40, seed=seed)
    y = y**3 if variant != "ordinal" else y
    least = trirls.fit(X, y, ridge=1, **VARIANTS[variant]).objective
    for tol in (1e-3, 1e-6):
        assert trirls.fit(X, y, ridge=1, tol=tol, **VARIANTS[variant]).objective <= least * (
            1 + tol
        )


def test_a_column_of_flags_is_one_quasibinomial_model():
    model = trirls.fit(T, Y[:, None], family="quasibinomial")
    assert_allclose(model.coef, trirls.fit(T, Y).coef)


@each_variant
def test_kernels_are_refused(variant):
    with pytest.raises(ValueError, match="family"):
        trirls.fit_kernel(*variant_sample(variant, 30, 2), **VARIANTS[variant])


def test_two_ordered_classes_are_a_logistic_regression():
    model, logistic = (
        trirls.fit(T, Y, family=family, ridge=1, covariance="model")
        for family in ("ordinal", "binomial")
    )
    assert_allclose([*model.coef, *-model.thresholds], [*logistic.coef, logistic.intercept])
    assert_allclose(model.std_error, logistic.std_error)


@pytest.mark.parametrize("store", [np.array, sp.csr_array])
def test_the_ordinal_covariance_is_from_the_observed_information(store):
    X, y = variant_sample("ordinal", 150, 2)
    X, weights = X + np.array([0, 3]), weights_and_offset(150)[0]
    options = {"family": "ordinal", "ridge": 0, "weights": weights}
    model = trirls.fit(store(X), y, covariance="model", **options)

    def scores(point):
        def at(point):
            return weights * losses(model, X @ point[4:], y, thresholds=point[:4])

        return np.array([derivative(lambda by, one=one: at(point + by * one)) for one in np.eye(6)])

    point = np.append(model.thresholds, model.coef)
    changes = [scores(point + step) - scores(point - step) for step in 1e-4 * np.eye(6)]
    bread = np.linalg.inv(np.sum(changes, axis=2) / 2e-4)
    assert_allclose(model.covariance, bread, rtol=1e-4, atol=1e-7)
    rows, clusters = scores(point), np.arange(150) % 10
    sums = rows @ (clusters[:, None] == np.arange(10))
    for given, meat in [
        ({"covariance": "HC0"}, rows @ rows.T),
        ({"covariance": "cluster", "clusters": clusters}, sums @ sums.T * 10 / 9),
    ]:
        robust = trirls.fit(store(X), y, **given | options)
        assert_allclose(robust.covariance, bread @ meat @ bread, rtol=1e-4, atol=1e-6)


def test_ordered_classes_follow_their_dtype():
    X, y = variant_sample("ordinal", 100, 2)
    names = ["none", "low", "some", "high", "all"]
    labelled = pd.Series(pd.Categorical.from_codes(y, [*names, "unused"]))
    model = trirls.fit(X, labelled, family="ordinal")
    assert_array_equal(model.classes, names)
    assert_allclose(model.predict(X), trirls.fit(X, y / 2, family="ordinal").predict(X))
    with pytest.warns(UserWarning, match="no order.*'all', 'high'"):
        trirls.fit(X, np.array(names)[y], family="ordinal")


@pytest.mark.parametrize("variant", ["theta estimated", "tweedie", "ordinal"])
def test_a_level_that_has_only_the_least_y_is_separated(variant):
    X, y = variant_sample(variant, 200, 2)
    X = np.column_stack([X, (y == 0) & (np.arange(200) < 100)])
    with pytest.warns(trirls.SeparationWarning, match="by column 2,"):
        trirls.fit(X, y, ridge=0, **VARIANTS[variant])


def test_a_feature_that_sorts_the_classes_is_separated():
    with pytest.warns(trirls.SeparationWarning, match="by column 0,"):
        trirls.fit((GRADES + np.arange(20) / 40)[:, None], GRADES, family="ordinal", ridge=0)


def test_a_fold_that_lacks_a_class_is_named():
    y = np.where(np.arange(20) == 5, 3, GRADES)
    with pytest.raises(ValueError, match="too few classes to train on when fold 1"):
        trirls.cross_validate(T, y, family="ordinal", ridge=1, folds=np.arange(20) % 4)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"family": "negative_binomial", "y": Y - 1}, "y has -1 at row 2"),
        ({"family": "negative_binomial", "y": 0 * Y}, "y is all 0"),
        ({"family": "negative_binomial", "theta": 0}, "theta must be"),
        ({"family": "negative_binomial", "power": 1.5}, "power applies only"),
        ({"family": "poisson", "theta": 1}, "theta applies only"),
        ({"family": "tweedie"}, "power"),
        ({"family": "tweedie", "power": 0.5}, "power must be .*at least 1"),
        ({"family": "tweedie", "power": 1.5, "y": Y - 1}, "y has -1 at row 2"),
        ({"family": "tweedie", "power": 2}, "y has 0 at row 2"),
        ({"family": "quasipoisson", "y": Y - 1}, "y has -1 at row 2"),
        ({"family": "quasibinomial", "y": Y * np.linspace(1.5, 1, 20)}, "y has 1.5 at row 0"),
        ({"family": "quasibinomial", "y": GRADES}, "y has 2 at row 2"),
        ({"family": "quasibinomial", "bias": "firth"}, "bias applies only"),
        ({"family": "ordinal", "y": 0 * Y}, "only one class"),
        ({"family": "ordinal", "y": np.where(Y, np.nan, 1)}, "row 0"),
        ({"family": "ordinal", "X": np.ones((1001, 1)), "y": np.arange(1001)}, "1001 classes"),
        ({"family": "ordinal", "solver": "newton"}, "only the binomial family"),
        ({"family": "ordinal", "covariance": "HC3"}, "HC3.*ordinal"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        trirls.fit(**{"X": T, "y": Y} | arguments)
