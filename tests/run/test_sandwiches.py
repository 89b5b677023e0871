"""HC0, HC1, HC3 and clustered covariances, against NumPy written from their definitions."""

import warnings

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

import trirls
from families import MEANS, sample
from problems import eye

KINDS = ["model", "HC0", "HC1", "HC3", "one-way", "two-way"]
# For each family: the family with the same link, its keywords, and the variance at a mean.
FAMILIES = {
    "binomial": ("binomial", {}, lambda mean: mean * (1 - mean)),
    "probit": ("probit", {}, lambda mean: mean * (1 - mean)),
    "cloglog": ("cloglog", {}, lambda mean: mean * (1 - mean)),
    "poisson": ("poisson", {}, lambda mean: mean),
    "gamma": ("gamma", {}, lambda mean: mean**2),
    "gaussian": ("gaussian", {}, np.ones_like),
    "quasibinomial": ("binomial", {}, lambda mean: mean * (1 - mean)),
    "quasipoisson": ("poisson", {}, lambda mean: mean),
    "negative_binomial": ("poisson", {"theta": 2.0}, lambda mean: mean + mean**2 / 2),
    "tweedie": ("poisson", {"power": 1.5}, lambda mean: mean**1.5),
}


def asked(kind, labels):
    """The keywords for a kind of covariance."""
    if kind.endswith("-way"):
        return {"covariance": "cluster", "clusters": labels[0] if kind == "one-way" else labels}
    return {"covariance": kind}


def cluster_meat(scores, labels):
    codes = np.unique(labels, axis=0, return_inverse=True)[1].ravel()
    sums = np.eye(codes.max() + 1)[codes].T @ scores
    return len(sums) / (len(sums) - 1) * sums.T @ sums


def expected(model, X, y, kind, labels=(), weights=None, offset=0.0):
    A = X.toarray() if sp.issparse(X) else X
    like, _, variance = FAMILIES[model.family]
    eta, link = A @ model.coef + model.intercept + offset, MEANS[like]
    A = np.column_stack([np.ones(len(A)), A]) if model.has_intercept else A
    weights = np.ones(len(A)) if weights is None else weights
    used = weights > 0
    A, y, eta, weights = A[used], y[used], eta[used], weights[used]
    mean, slope = link(eta), (link(eta + 1e-5) - link(eta - 1e-5)) / 2e-5
    working, (n, k) = weights * slope**2 / variance(mean), A.shape
    ridges = np.append(0, np.full(k - 1, model.ridge)) if model.has_intercept else [model.ridge] * k
    bread = np.linalg.inv(A.T * working @ A + np.diag(ridges))
    scores = A * (weights * (y - mean) * slope / variance(mean))[:, None]
    if kind == "model":
        pearson = np.sum(weights * (y - mean) ** 2 / variance(mean))
        return bread * (1 if model.dispersion is None else pearson / (n - k))
    if kind == "HC3":
        scores /= 1 - (working * np.sum(A @ bread * A, axis=1))[:, None]
    meat = scores.T @ scores * (n / (n - k) if kind == "HC1" else 1)
    if kind.endswith("-way"):
        a, b = (each[used] for each in labels)
        meat = cluster_meat(scores, a)
        if kind == "two-way":
            meat += cluster_meat(scores, b) - cluster_meat(scores, np.column_stack([a, b]))
    return bread @ meat @ bread


def assert_close(got, want, rtol=1e-6):
    assert_allclose(got, want, rtol=rtol, atol=1e-3 * rtol * np.nanmax(np.abs(want)))


def roots(covariance):
    variances = np.diag(covariance)
    return np.sqrt(np.where(variances < 0, np.nan, variances))


def indicators(codes):
    return sp.csr_array((np.ones(len(codes)), (np.arange(len(codes)), codes)))


def panel(levels=40, each=10, seed=0):
    """Three slopes, each row's firm and year, and counts that vary more than Poisson's."""
    rng = np.random.default_rng(seed)
    firm = rng.permutation(np.repeat(np.arange(levels), each))
    slopes = rng.normal(size=(len(firm), 3)) + rng.normal(size=(levels, 3))[firm]
    y = rng.poisson(np.exp(1.5 + slopes @ [0.2, -0.1, 0] + 0.3 * rng.normal(size=len(firm))))
    return slopes, firm, rng.integers(12, size=len(firm)), y.astype(float)


@pytest.fixture
def negative_variances():
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*two-way clustered variances are negative")
        yield


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("family", FAMILIES)
def test_every_family_with_weights_and_an_offset(family, kind):
    like, keywords, _ = FAMILIES[family]
    (X, y), rng = sample(like, 300, 3), np.random.default_rng(0)
    labels = [rng.integers(30, size=300), rng.integers(25, size=300) * 10**12]
    # One whole cluster has no weight, and so does not count.
    rows = {"weights": 3.0 * rng.integers(4, size=300) * (labels[0] != 7)}
    rows["offset"] = rng.normal(size=300) / 5
    model = trirls.fit(X, y, family=family, ridge=0, **keywords, **rows, **asked(kind, labels))
    want = expected(model, X, y, kind, labels, **rows)
    assert_close(model.covariance, want)
    assert_array_equal(model.covariance, model.covariance.T)
    assert model.n_clusters == {"one-way": (29,), "two-way": (29, 25)}.get(kind)
    errors = trirls.std_errors(model, X, [2, 0, 2], y=y, **rows, **asked(kind, labels))
    assert_close(errors, roots(want)[[3, 1, 3]])


@pytest.mark.usefixtures("negative_variances")
@pytest.mark.parametrize("kind", [*KINDS, "by year", "by pairs"])
@pytest.mark.parametrize(("ridge", "intercept"), [(0, True), (0, False), (2, True)])
def test_fixed_effects_that_outnumber_the_clusters(kind, ridge, intercept):
    slopes, firm, year, y = panel()
    labels = {"by year": [year] * 2, "by pairs": [np.arange(400) // 2] * 2}.get(kind, [firm, year])
    kind = "one-way" if kind.startswith("by") else kind
    # The levels need not hold ones, and the first slope needs shifting.
    effects = (
        indicators(firm)[:, int(intercept) :] * np.where(year % 2, 1.0, 1.25)[:, None]
    ).tocsr()
    X = sp.hstack([slopes[:, :2] + [90 * intercept, 0], effects, slopes[:, 2:]], "csr")
    weights = np.where(np.arange(400) % 9, 5.0, 0)
    options = {"weights": weights, **asked(kind, labels)}
    model = trirls.fit(X, y, family="poisson", ridge=ridge, intercept=intercept, **options)
    want = expected(model, X, y, kind, labels, weights)
    assert_close(model.covariance, want)
    assert_array_equal(model.covariance, model.covariance.T)
    features = np.array([0, 5, 1, 30])
    errors = trirls.std_errors(model, X, features, y=y, **options)
    assert_close(errors, roots(want)[features + intercept])


@pytest.mark.usefixtures("negative_variances")
@pytest.mark.parametrize("kind", ["model", "two-way"])
def test_two_factors_over_several_tiles_and_threads(kind):
    slopes, firm, year, y = panel(300, 8)
    X = sp.hstack([indicators(year)[:, 1:], slopes[:, :1], indicators(firm)[:, 1:]], "csr")
    first, again = (
        trirls.fit(X, y, family="poisson", ridge=0.5, threads=2, **asked(kind, [firm, year]))
        for _ in range(2)
    )
    assert_close(first.covariance, expected(first, X, y, kind, [firm, year]))
    assert_array_equal(first.covariance, again.covariance)


def test_absorbed_and_dense_fits_have_the_same_evidence_and_bias():
    slopes, firm, _, y = panel()
    # Columns that take turns with the slopes form no run that could be absorbed.
    X = sp.hstack([indicators(firm), slopes], "csr")
    order = np.insert(np.arange(40), [10, 20, 30], [40, 41, 42])
    for options in ({}, {"bias": "king-zeng"}):
        ours, plain = (
            trirls.fit(each, y > 4, ridge=1, covariance="model", **options)
            for each in (X, X[:, order])
        )
        assert_close(ours.coef[order], plain.coef)
        assert_close(ours.std_error[1:][order], plain.std_error[1:])
        assert ours.log_evidence == pytest.approx(plain.log_evidence)


@pytest.mark.parametrize("kind", ["model", "HC1", "one-way"])
def test_a_column_that_fixed_effects_absorb_is_named(kind):
    slopes, firm, year, y = panel()
    X = sp.hstack([slopes, indicators(firm)[:, 1:]], "csr")
    options = {"family": "gaussian", "ridge": 0, **asked(kind, [firm, year])}
    with pytest.warns(RuntimeWarning, match="the intercept, column 3, .*collinear"):
        model = trirls.fit(sp.hstack([X, np.sqrt(firm + 0.1)[:, None]], "csr"), y, **options)
    assert model.n_parameters == 43
    assert np.isnan(model.std_error[[0, *range(4, 44)]]).all()
    assert_close(model.std_error[1:4], trirls.fit(X, y, **options).std_error[1:4])


def test_slopes_stand_beside_separated_groups():
    slopes, firm, _, y = panel(60, 20)
    events = np.where(firm < 2, firm, y > 4).astype(float)
    mixed = np.isin(firm, np.flatnonzero(np.bincount(firm, events) % 20))
    with pytest.warns(trirls.SeparationWarning):
        model = trirls.fit(
            sp.hstack([slopes, indicators(firm)[:, 1:]]), events, ridge=0, covariance="HC0"
        )
    codes = np.unique(firm[mixed], return_inverse=True)[1]
    X = sp.hstack([slopes[mixed], indicators(codes)[:, 1:]])
    without = trirls.fit(X, events[mixed], ridge=0, covariance="HC0")
    assert_close(model.std_error[1:4], without.std_error[1:4], 1e-5)


@pytest.mark.parametrize("cause", ["column 9", "column 2", "nothing"])
def test_separation_beside_absorbed_effects(cause):
    slopes, firm, _, y = panel(40, 60)
    events = 1.0 * (y > 4)
    if cause == "column 9":
        events[firm == 7] = 1
    elif cause == "column 2":
        slopes[:, 2] = events * (slopes[:, 2] > 1)
    else:
        # This row is predicted perfectly, but by a slope that the other rows determine.
        slopes[0, 0], events[0] = 200, 1
    X = sp.hstack([slopes, indicators(firm)[:, 1:]])
    if cause == "nothing":
        assert trirls.fit(X, events, ridge=0).converged
    else:
        with pytest.warns(trirls.SeparationWarning, match=f"perfectly by {cause}, so"):
            trirls.fit(X, events, ridge=0)


@pytest.mark.parametrize("levels", [4, 40])
def test_hc3_gives_nan_only_where_a_row_of_leverage_one_matters(levels):
    slopes, firm, _, y = panel(levels)
    firm[0] = levels
    X = sp.hstack([slopes, indicators(firm)[:, 1:]], "csr")
    options = {"family": "gaussian", "ridge": 0, "covariance": "HC3"}
    with pytest.warns(RuntimeWarning, match=f"of column {levels + 2} are NaN.*leverage 1"):
        model = trirls.fit(X, y, **options)
    assert np.isnan(model.std_error[-1])
    assert_close(model.covariance[:-1, :-1], trirls.fit(X[1:, :-1], y[1:], **options).covariance)
    with pytest.warns(RuntimeWarning, match="leverage 1"):
        errors = trirls.std_errors(model, X, [0, levels + 2], y=y, covariance="HC3")
    assert_allclose(errors, model.std_error[[1, -1]])


def test_hc1_needs_more_rows_than_coefficients():
    with pytest.warns(RuntimeWarning, match="rows are too few"):
        model = trirls.fit([[0.0], [1]], [1, 3], family="poisson", ridge=0, covariance="HC1")
    assert np.isnan(model.std_error).all()


def test_a_negative_two_way_variance_is_kept_and_has_no_standard_error():
    a, b = np.divmod(np.arange(16), 4)
    X, y = 1.0 * (a < 2)[:, None], 5 + (-1.0) ** (a + b)
    options = asked("two-way", [a, b])
    with pytest.warns(RuntimeWarning, match="the intercept.*variances are negative"):
        model = trirls.fit(X, y, family="gaussian", ridge=0, **options)
    assert_close(model.covariance, expected(model, X, y, "two-way", [a, b]))
    assert np.isnan([*model.std_error, *model.p_value]).all()
    with pytest.warns(RuntimeWarning, match="x0.*variances are negative"):
        assert np.isnan(trirls.std_errors(model, X, [0], y=y, **options))


@pytest.mark.parametrize("levels", [4, 40])
def test_effects_of_the_clusters_alone_have_no_variance(levels):
    _, firm, _, y = panel(levels)
    with pytest.warns(RuntimeWarning, match="are 0, and are of no use"):
        model = trirls.fit(
            indicators(firm)[:, 1:], y, family="poisson", ridge=0, **asked("one-way", [firm])
        )
    assert not model.covariance.any()


@pytest.mark.parametrize("kind", KINDS[1:])
def test_path(kind):
    slopes, firm, year, y = panel()
    for model in trirls.path(slopes, y, [0, 30], family="poisson", **asked(kind, [firm, year])):
        assert_close(model.covariance, expected(model, slopes, y, kind, [firm, year]))


@pytest.mark.parametrize("kind", ["HC0", "HC1", "two-way"])
def test_ordinal(kind):
    X, firm, year, y = panel()
    grades, weights = np.digitize(y, [3, 5, 8]), np.arange(400.0) % 3
    options = {"family": "ordinal", "ridge": 0, "weights": weights}
    model = trirls.fit(X, grades, **options, **asked(kind, [firm, year]))

    def losses(at):
        cuts, eta = np.concatenate([[-np.inf], at[:3], [np.inf]]), X @ at[3:]
        above, below = (MEANS["binomial"](cuts[grades + side] - eta) for side in (1, 0))
        return (weights * np.log(above - below))[weights > 0]

    best, used = np.append(model.thresholds, model.coef), weights > 0
    scores = np.transpose([losses(best + e) - losses(best - e) for e in 1e-6 * np.eye(6)]) / 2e-6
    meat = scores.T @ scores * (used.sum() / (used.sum() - 6) if kind == "HC1" else 1)
    if kind == "two-way":
        sides = (firm[used], year[used], np.column_stack([firm, year])[used])
        meat = np.tensordot([1, 1, -1], [cluster_meat(scores, side) for side in sides], 1)
    bread = trirls.fit(X, grades, **options, covariance="model").covariance
    assert_close(model.covariance, bread @ meat @ bread)


@pytest.mark.parametrize(
    ("family", "kind"), [("ordinal", "HC3"), *(("multinomial", kind) for kind in KINDS[1:5])]
)
def test_kinds_that_a_family_lacks(family, kind):
    X, firm, _, y = panel()
    with pytest.raises(ValueError, match=family):
        trirls.fit(X, y % 3, family=family, **asked(kind, [firm]))


@pytest.mark.parametrize("ridge", [0, 1])
@pytest.mark.parametrize("kind", KINDS[1:])
def test_std_errors_where_nothing_can_be_absorbed(kind, ridge):
    rng = np.random.default_rng(0)
    X = sp.csr_array(rng.normal(size=(1500, 530)) * (rng.random((1500, 530)) < 0.03))
    y, labels = rng.normal(size=1500), list(rng.integers(200, size=(2, 1500)))
    model = trirls.fit(X, y, family="gaussian", ridge=ridge)
    errors = trirls.std_errors(model, X, range(19), y=y, **asked(kind, labels))
    assert_close(errors, roots(expected(model, X, y, kind, labels))[1:20])


def test_slopes_beside_more_fixed_effects_than_a_covariance_can_hold():
    slopes, firm, _, y = panel(40_000, 3)
    X, options = sp.hstack([slopes, indicators(firm)[:, 1:]], "csr"), asked("one-way", [firm])
    with pytest.raises(ValueError, match="call std_errors"):
        trirls.fit(X, y, family="gaussian", ridge=0, **options)
    model = trirls.fit(X, y, family="gaussian", ridge=0, tol=1e-12)
    within = slopes - (indicators(firm).T @ slopes / 3)[firm]
    sums = indicators(firm).T @ (within * (y - model.predict(X))[:, None])
    bread = np.linalg.inv(within.T @ within)
    want = roots(bread @ sums.T @ sums @ bread * 40_000 / 39_999)
    assert_close(trirls.std_errors(model, X, range(3), y=y, **options), want)


def test_only_fixed_effects_raise_the_limit_on_a_covariance():
    X = eye(10_001) + eye(10_001, k=1)
    with pytest.raises(ValueError, match=r"limit is 10000.*call std_errors"):
        trirls.fit(X, np.arange(10_001) % 2, covariance="HC1")


@pytest.mark.usefixtures("negative_variances")
@pytest.mark.parametrize("kind", KINDS[1:])
@pytest.mark.parametrize("how", ["formula", "frame"])
def test_std_errors_from_a_frame(kind, how):
    pd = pytest.importorskip("pandas")
    slopes, firm, year, y = panel()
    frame = pd.DataFrame({"x": slopes[:, 0], "firm": np.char.add("firm ", firm.astype(str))})
    frame.loc[5, "x"] = np.nan
    if how == "formula":
        pytest.importorskip("formulaic")
        frame = frame.assign(year=year, sales=y, w=1.0 + year % 3, e=np.log1p(year))
        rows = asked(kind, ["firm", "year"])
        options = {"formula": "sales ~ x + firm + offset(e)", "weights": "w"}
    else:
        rows, options = {"y": y, **asked(kind, [firm, year])}, {"ridge": 1}
    model = trirls.fit(frame, family="poisson", missing="drop", **options, **rows)
    errors = trirls.std_errors(model, frame, model.feature_names[:3], **rows)
    assert_close(errors, model.std_error[1:4])


def test_std_errors_checks_its_arguments():
    X, firm, _, y = panel()
    model = trirls.fit(X, y, family="poisson")
    for options, message in [
        ({"covariance": "HC1"}, r"\by\b"),
        ({"covariance": "HC1", "y": -y}, "y has"),
        ({"covariance": "HC1", "y": y[1:]}, "399"),
        ({"covariance": "HC2", "y": y}, "covariance must be one of"),
        ({"covariance": None}, "covariance must be one of"),
        ({"covariance": "cluster", "y": y}, "needs clusters"),
        ({"clusters": firm, "y": y}, "clusters applies only with"),
        ({"covariance": "cluster", "y": y, "clusters": firm[1:]}, "399 labels"),
    ]:
        with pytest.raises(ValueError, match=message):
            trirls.std_errors(model, X, [0], **options)
