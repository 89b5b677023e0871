"""`prior=` minimises the stated objective, on every route."""

import dataclasses
import pickle
import warnings

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.special import expit, softmax

import clicks
import trirls
from trirls.metrics import log_loss


def problem(seed, rows=300, columns=6, classes=2):
    """Wide problems are sparse, and the last columns of the second day are empty."""
    rng, truth = (
        np.random.default_rng(seed),
        np.random.default_rng(9).normal(size=(columns, classes)),
    )
    used = columns - 2 * seed
    if columns > 100:
        cells = (np.arange(12 * rows) // 12, rng.integers(used, size=12 * rows))
        X = sp.csr_array((rng.normal(size=12 * rows), cells), (rows, columns))
    else:
        X = rng.normal(size=(rows, columns)) * (np.arange(columns) < used)
    return X, np.argmax(X @ truth + rng.gumbel(size=(rows, classes)), axis=1)


def check_optimal(model, prior, X, y, ridge, lasso=0.0, bounds=(-np.inf, np.inf), slack=1e-5):
    coef, centre = np.atleast_2d(model.coef), np.atleast_2d(prior.coef)
    eta = X @ coef.T + model.intercept
    Y = y[:, None] == (np.arange(len(coef)) if len(coef) > 1 else 1)
    is_joint = model.family == "multinomial"
    means = softmax(eta, axis=1) if is_joint else expit(eta)
    slope = (X.T @ (means - Y)).T + ridge * (coef - centre)
    moved = np.clip(np.sign(coef - slope) * np.maximum(abs(coef - slope) - lasso, 0), *bounds)
    assert abs(moved - coef).max() < slack
    assert abs((means - Y).sum(axis=0)).max() < slack
    loss = -np.log(means[Y] if is_joint else np.where(Y, means, 1 - means)).sum()
    penalty = np.sum(ridge * (coef - centre) ** 2 / 2 + lasso * abs(coef))
    assert model.objective == pytest.approx(loss + penalty, rel=1e-9)
    assert model.deviance == pytest.approx(2 * loss, rel=1e-9)


@pytest.mark.parametrize("columns", [6, 400])
@pytest.mark.parametrize(
    ("family", "classes"), [("binomial", 2), ("binomial", 3), ("multinomial", 3)]
)
@pytest.mark.parametrize("kinks", [{}, {"lasso": 0.6}, {"bounds": (-0.2, 0.5), "lasso": 0.1}])
def test_it_meets_the_optimality_conditions(columns, family, classes, kinks):
    # A lasso's multinomial coefficients do not sum to 0 over the classes.
    prior = trirls.fit(*problem(0, 300, columns, classes), family=family, ridge=0.5, lasso=0.1)
    X, y = problem(1, 300, columns, classes)
    ridge = np.linspace(2, 6, columns)
    model = trirls.fit(X, y, family=family, prior=prior, ridge=ridge, tol=1e-14, **kinks)
    check_optimal(model, prior, X, y, ridge, **kinks)
    assert model.null_deviance == pytest.approx(trirls.fit(X, y, family=family).null_deviance)
    assert model.has_prior
    assert not model.has_offset


@pytest.mark.parametrize(
    "keywords",
    [
        *({"family": name} for name in ("binomial", "probit", "cloglog", "poisson", "gaussian")),
        {"family": "negative_binomial"},
        {"family": "ordinal"},
        {"family": "tweedie", "power": 1.5},
        {"standardize": True, "weights": np.arange(300) % 3},
        {"intercept": False, "covariance": "model"},
    ],
    ids=str,
)
def test_it_is_the_fit_of_the_difference_with_an_offset(keywords):
    is_event = keywords.get("family", "probit") in ("binomial", "probit", "cloglog")
    first, (X, y) = (problem(seed, classes=2 if is_event else 4) for seed in (0, 1))
    if keywords.get("family") == "negative_binomial":
        first, y = (first[0], first[1] ** 3), y**3
    prior, offset = trirls.fit(*first, **keywords), np.linspace(-0.3, 0.3, 300)
    model = trirls.fit(X, y, prior=prior, offset=offset, **keywords)
    shifted = trirls.fit(X, y, offset=offset + X @ prior.coef, **keywords)
    assert model.coef == pytest.approx(prior.coef + shifted.coef, abs=1e-6)
    for name in ("intercept", "objective", "deviance", "thresholds", "covariance", "log_evidence"):
        assert getattr(model, name) == pytest.approx(getattr(shifted, name), abs=1e-5), name


@pytest.mark.parametrize("max_iter", [100, 50], ids=["sweeps", "conjugate gradient"])
def test_a_wide_fit_is_as_short_as_one_with_an_offset(max_iter):
    prior = trirls.fit(*problem(0, 20_000, 5000), ridge=1)
    X, y = problem(1, 20_000, 5000)
    model = trirls.fit(X, y, prior=prior, ridge=2, max_iter=max_iter)
    shifted = trirls.fit(X, y, offset=X @ prior.coef, ridge=2, max_iter=max_iter)
    assert model.objective == pytest.approx(shifted.objective, rel=2e-6)
    assert model.coef == pytest.approx(prior.coef + shifted.coef, abs=0.02)
    assert np.array_equal(model.coef[-2:], prior.coef[-2:])
    assert model.n_iter <= shifted.n_iter + 2
    assert any(step.cg_steps for step in model.history) == (max_iter == 50)


@pytest.mark.parametrize("columns", [6, 400])
def test_a_path_of_lassos_starts_where_every_coefficient_is_0(columns):
    prior, (X, y) = trirls.fit(*problem(0, 300, columns), ridge=1), problem(1, 300, columns)
    models = trirls.path(X, y, lassos=8, ridge=50, prior=prior, tol=1e-14)
    assert models[0].n_nonzero == 0
    assert trirls.fit(X, y, lasso=0.99 * models[0].lasso, ridge=50, prior=prior).n_nonzero
    for model in models:
        check_optimal(model, prior, X, y, 50, model.lasso, slack=1e-4)


@pytest.mark.parametrize(("columns", "lasso"), [(6, None), (400, 0.5), (20_000, None)])
def test_each_fold_shrinks_towards_the_prior(columns, lasso):
    rows = max(columns, 300)
    prior, (X, y) = trirls.fit(*problem(0, rows, columns), ridge=1), problem(1, rows, columns)
    folds, keywords = np.arange(rows) % 3, {"prior": prior, "lasso": lasso}
    cv = trirls.cross_validate(X, y, ridge=[1, 5], folds=folds, **keywords)
    alone = trirls.fit(X[folds != 1], y[folds != 1], ridge=cv.best_ridge, **keywords)
    assert cv.predictions[folds == 1] == pytest.approx(alone.predict(X[folds == 1]), abs=5e-3)
    whole = trirls.fit(X, y, ridge=cv.best_ridge, **keywords)
    assert cv.model.objective == pytest.approx(whole.objective, rel=2e-6)


@pytest.mark.parametrize("family", ["binomial", "multinomial"])
@pytest.mark.parametrize("lasso", [None, 0.01])
def test_a_class_that_no_row_has_keeps_its_model(family, lasso):
    prior, (X, y) = trirls.fit(*problem(0, classes=3), family=family), problem(1, classes=3)
    keywords = {"family": family, "prior": prior, "ridge": 10, "lasso": lasso}
    model = trirls.fit(X[y > 0], y[y > 0], **keywords)
    assert model.converged
    assert model.classes.tolist() == [0, 1, 2]
    assert model.coef[0] == pytest.approx(prior.coef[0])
    assert model.intercept[0] == pytest.approx(prior.intercept[0])
    assert np.mean(model.classify(X) == y) > 0.6
    assert trirls.cross_validate(X[y > 0], y[y > 0], folds=2, **keywords).predictions.shape[1] == 3


@pytest.mark.parametrize("family", ["binomial", "multinomial"])
def test_classes_are_matched_by_label(family):
    prior, (X, y) = trirls.fit(*problem(0, classes=3), family=family), problem(1, classes=4)
    turned = dataclasses.replace(
        prior, classes=prior.classes[::-1], coef=prior.coef[::-1], intercept=prior.intercept[::-1]
    )
    model = trirls.fit(X, y, family=family, prior=turned)
    wanted = dataclasses.replace(prior, coef=np.vstack([prior.coef, np.zeros(6)]))
    check_optimal(model, wanted, X, y, 10)


def test_the_other_event_turns_the_prior_round():
    prior, (X, y) = trirls.fit(*problem(0)), problem(1)
    model = trirls.fit(X, y == 1, prior=prior, event=False)
    assert model.coef == pytest.approx(-trirls.fit(X, y, prior=prior).coef)


def test_proportions_are_of_the_label_1_on_either_side():
    X, y = problem(0)
    shares = 0.1 + 0.8 * y
    for first, second in [((shares, None), (y, 0)), ((y, 0), (shares, None))]:
        prior = trirls.fit(X, first[0], event=first[1])
        model = trirls.fit(X, second[0], event=second[1], prior=prior, ridge=1e9)
        assert model.coef == pytest.approx(-prior.coef, abs=1e-6)
        prior = trirls.fit(X, first[0], event=first[1], family="cloglog")
        with pytest.raises(ValueError, match="cannot be turned"):
            trirls.fit(X, second[0], event=second[1], prior=prior, family="cloglog")


def test_a_label_with_no_event_keeps_its_model():
    (first, old), (X, y) = problem(0, classes=3), problem(1, classes=3)
    prior = trirls.fit(first, np.eye(3)[old])
    model = trirls.fit(X, np.eye(3)[y] * [1, 1, 0], prior=prior)
    assert model.predict(first)[:, 2] == pytest.approx(prior.predict(first)[:, 2])
    assert model.coef[:2] == pytest.approx(trirls.fit(X, np.eye(3)[y], prior=prior).coef[:2])


def test_sparse_rows_may_be_narrower_or_wider():
    prior, (X, y) = trirls.fit(*problem(0, 300, 400)), problem(1, 300, 400)
    wanted = trirls.fit(X, y, prior=prior).coef
    assert trirls.fit(X[:, :-2], y, prior=prior).coef == pytest.approx(wanted)
    X.resize((300, 403))
    assert trirls.fit(X, y, prior=prior).coef == pytest.approx([*wanted, 0, 0, 0])


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"family": "probit"}, "prior was fitted with family='binomial'"),
        ({"ridge": 0}, "needs a ridge above 0"),
        ({"lasso": 1}, "needs a ridge above 0"),
        ({"bias": "firth"}, "bias does not allow for a prior"),
        ({"solver": "coordinate"}, "solver does not allow for a prior"),
        ({"X": np.eye(300, 5)}, "prior has 6 features, but X has 5"),
        ({"y": np.arange(300) % 3}, "prior is of one event"),
        ({"y": np.arange(300) % 2 + 5}, "no class in common"),
        ({"y": np.eye(300, 2)}, "prior has no columns of labels"),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(keywords, message):
    X, y = problem(0)
    with pytest.raises(ValueError, match=message):
        trirls.fit(**{"X": X, "y": y, "prior": trirls.fit(X, y)} | keywords)


def test_kernels_stepwise_and_keep_are_refused():
    X, y = problem(0, 40)
    for call in (trirls.fit_kernel, trirls.stepwise):
        with pytest.raises(ValueError, match="prior"):
            call(X, y, prior=trirls.fit(X, y))
    with pytest.raises(ValueError, match="prior must be a linear model"):
        trirls.fit(X, y, prior=trirls.fit_kernel(X, y))
    with pytest.raises(ValueError, match="keep does not allow for a prior"):
        trirls.fit(X, np.arange(40) % 3, keep=2, prior=trirls.fit(X, np.arange(40) % 3))


def test_a_model_holds_no_ancestor():
    (X, y), sizes, model = problem(0, 300, 400), [], None
    for _ in range(4):
        model = trirls.fit(X, y, prior=model)
        sizes.append(len(pickle.dumps(model)))
    assert max(sizes) < 1.2 * sizes[0]
    assert "towards a prior" in repr(pickle.loads(pickle.dumps(model)).summary())


@pytest.mark.parametrize("formula", [None, "click ~ hour + site:device + site + hashed(user, 14)"])
def test_daily_retraining_beats_each_day_alone(formula):
    frames, chained = list(clicks.days(11, 2000, 600)), None
    for day in range(10):
        today, tomorrow = frames[day : day + 2]
        data = (today,) if formula else (today.drop(columns="click"), today.click)
        alone, chained = (
            trirls.fit(*data, formula=formula, ridge=5, prior=prior) for prior in (None, chained)
        )
        with warnings.catch_warnings(action="ignore", category=trirls.UnseenLevelWarning):
            losses = [log_loss(tomorrow.click, one.predict(tomorrow)) for one in (chained, alone)]
        assert not day or losses[0] < losses[1]


@pytest.mark.parametrize("family", ["binomial", "multinomial"])
def test_many_classes_in_single_precision(family):
    prior = trirls.fit(*problem(0, 8000, 3000, 3), family=family, ridge=1)
    prior = dataclasses.replace(prior, coef=prior.coef + 0.3)
    X, y = problem(1, 8000, 3000, 3)
    rough, exact = (trirls.fit(X, y, family=family, prior=prior, tol=tol) for tol in (1e-6, 1e-14))
    check_optimal(exact, prior, X, y, 10, slack=1e-4)
    assert rough.objective == pytest.approx(exact.objective, rel=1e-6)
