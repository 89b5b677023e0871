"""The plots draw the right numbers, and text from the data shows as it was written."""

import dataclasses
import subprocess
import sys

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import trapezoid
from scipy.stats import binomtest

import trirls
from problems import COUNTS, GROUPED, ROW, T, Y, random_classes, random_problem
from trirls import inference, plot

matplotlib.use("agg")
X, y = random_problem(300, 6)
MODEL = trirls.fit(X, y, covariance="model")
P = MODEL.predict(X)
PLOTS = {
    "scores": lambda **ax: trirls.cross_validate(X, y, ridge=[1, 10]).plot(**ax),
    "path": lambda **ax: plot.path(trirls.path(X, y, lassos=5), **ax),
    "roc": lambda **ax: plot.roc(y, P, **ax),
    "calibration": lambda **ax: plot.calibration(y, P, **ax),
    "convergence": lambda **ax: plot.convergence(MODEL, **ax),
    "coefficients": lambda **ax: plot.coefficients(MODEL, **ax),
    "marginal_effects": lambda **ax: plot.marginal_effects(
        inference.marginal_effects(MODEL, X), **ax
    ),
    "residuals": lambda **ax: plot.residuals(inference.diagnostics(MODEL, X, y=y), P, **ax),
}


@pytest.fixture(autouse=True)
def draw_and_close():
    yield
    for number in plt.get_fignums():
        plt.figure(number).canvas.draw()
    plt.close("all")


def words(texts):
    return [text.get_text() for text in texts]


def intervals(ax, series=0):
    return np.array(ax.collections[series].get_segments())


@pytest.mark.parametrize("draw", PLOTS.values(), ids=PLOTS)
def test_draws_on_the_given_axes_or_a_new_figure(draw):
    figure, axes = plt.subplots(1, 2)
    size = figure.get_size_inches()
    assert draw(ax=axes[1]) is axes[1]
    assert (axes[0].has_data(), axes[1].has_data()) == (False, True)
    assert_array_equal(figure.get_size_inches(), size)
    assert len(plt.get_fignums()) == 1
    assert draw().figure is not figure
    with pytest.raises(TypeError, match="ax must be one Matplotlib Axes, not ndarray"):
        draw(ax=axes)


def test_matplotlib_is_needed_only_to_draw():
    code = (
        "import sys; sys.modules['matplotlib'] = None; import trirls.plot; print('imported');"
        "trirls.plot.roc([0, 1], [0, 1])"
    )
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert run.stdout == "imported\n"
    assert "from the extra 'plot'" in run.stderr


def test_exports_only_the_plots():
    assert sorted(name for name in vars(plot) if name[0] != "_") == sorted(PLOTS)


def test_scores_shows_what_chose_the_ridge_in_order():
    cv = trirls.cross_validate(T, Y, ridge=[1, 100, 0.01], folds=ROW % 5, weights=3 - 2 * Y)
    *folds, mean, best = cv.plot().lines
    expected = [[0.01, 0.4665913308], [1, 0.4658443321], [100, 0.5021717249]]
    assert_allclose(mean.get_xydata(), expected, rtol=1e-6)
    assert_allclose(best.get_xydata(), expected[1:2], rtol=1e-6)
    assert_array_equal([fold.get_ydata() for fold in folds], cv.scores[[2, 0, 1], :, 0].T)


def test_scores_follows_the_metric():
    cv = trirls.cross_validate(X, y, ridge="auto", metric="auc")
    assert cv.plot().lines[-1].get_xydata().tolist() == [[cv.best_ridge, cv.auc]]
    assert cv.plot(metric="log_loss").lines[-1].get_ydata() == [cv.log_loss]
    assert_allclose(cv.mean_scores[:, 1], cv.scores[:, :, 1].mean(axis=1))
    with pytest.raises(ValueError, match="no fold has a score for metric 'auc'"):
        trirls.cross_validate(X, P * 3, family="poisson").plot(metric="auc")


@pytest.mark.parametrize("ridges", [[10], [0], [0, 1], [0, *np.logspace(-3, 3, 30)], [1, 1.1, 1e4]])
def test_every_ridge_is_in_view_and_no_labels_collide(ridges):
    ax = trirls.cross_validate(X, y, ridge=ridges, folds=3).plot()
    ax.figure.canvas.draw()
    assert ax.get_xlim()[0] < min(ridges) <= max(ridges) < ax.get_xlim()[1]
    assert words(ax.get_xticklabels())[0] == f"{ridges[0]:g}"
    boxes = [label.get_window_extent() for label in ax.get_xticklabels()]
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)


def test_roc_groups_ties_and_counts_weights():
    expected = [[0, 0], [4 / 12, 6 / 8], [1, 1]]
    assert_allclose(plot.roc(Y, T[:, 0]).lines[-1].get_xydata(), expected)
    grouped = plot.roc(GROUPED["y"], np.ravel(GROUPED["X"]), COUNTS)
    assert_allclose(grouped.lines[-1].get_xydata(), expected)


def test_roc_has_the_area_that_it_states():
    ax = plot.roc(np.array(["no", "yes"])[y], P.round(1), label="_$rough$")
    area = trapezoid(*ax.lines[-1].get_data()[::-1])
    assert area == pytest.approx(trirls.metrics.auc(y, P.round(1)))
    plot.roc(y, y, ax=ax)
    assert words(ax.get_legend().texts) == [f"_$rough$ (AUC {area:.4f})", "AUC 1.0000"]
    assert len(ax.lines) == 3


def test_calibration_gives_rates_and_wilson_intervals():
    for ax in (
        plot.calibration(Y, 0.1 + 0.6 * T[:, 0]),
        plot.calibration([1, 0, 1, 0, 1], [0.1, 0.1, 0.7, 0.7, 1], [*COUNTS, 0]),
    ):
        assert_allclose(ax.lines[-1].get_xydata(), [[0.1, 0.2], [0.7, 0.6]])
        expected = [binomtest(events, 10).proportion_ci(method="wilson") for events in (2, 6)]
        assert_allclose(intervals(ax)[:, :, 1], expected)


def test_calibration_gives_a_rare_events_high_probabilities_their_own_bins():
    rng = np.random.default_rng(0)
    p = rng.beta(0.1, 10, 50_000)
    predicted = plot.calibration(rng.random(len(p)) < p, p).lines[-1].get_xdata()
    assert len(predicted) <= 10
    assert np.sum(predicted > np.quantile(p, 0.99)) >= 3
    assert_allclose(plot.calibration(y, P, bins=1).lines[-1].get_xydata(), [[P.mean(), y.mean()]])


def test_convergence_shows_each_step():
    ax = plot.convergence(MODEL)
    steps, gaps = ax.lines[0].get_data()
    assert_array_equal(steps, np.arange(MODEL.n_iter) + 1)
    assert_allclose(gaps + MODEL.objective, [step.objective for step in MODEL.history])
    with pytest.warns(trirls.ConvergenceWarning):
        short = trirls.fit(X, y, max_iter=1)
    assert "NOT converged after 1 step," in plot.convergence(short).get_title()
    assert "NOT converge" in plot.coefficients(short).get_title()
    assert "0 steps" in plot.convergence(dataclasses.replace(MODEL, history=())).get_title()


@pytest.mark.parametrize("intercept", [True, False])
def test_coefficients_are_the_largest_with_their_intervals(intercept):
    model = trirls.fit(X, y, covariance="model", intercept=intercept)
    ax, largest = plot.coefficients(model, top=4, level=0.8), np.argsort(-abs(model.coef))[:4]
    assert words(ax.get_yticklabels()) == [f"x{j}" for j in largest]
    assert_array_equal(ax.lines[-1].get_xdata(), model.coef[largest])
    assert_array_equal(intervals(ax)[:, :, 0], model.interval(0.8)[largest + intercept])
    assert "4 largest of 6" in ax.get_title()


def test_an_undetermined_coefficient_does_not_look_exact():
    with pytest.warns(RuntimeWarning, match="NaN"):
        model = trirls.fit(X[:, [0, 0, 3]], y, ridge=0, covariance="model")
    ax = plot.coefficients(model)
    dotted = [int(line.get_ydata()[0]) for line in ax.lines if line.get_linestyle() == ":"]
    assert {words(ax.get_yticklabels())[row] for row in dotted} == {"x0", "x1"}
    assert "not determined" in ax.get_title()


def test_a_few_classes_share_each_features_row():
    X, y = random_classes(300, 4, 3)
    model = trirls.fit(X, np.array(["$a$", "_b", "c"])[y], family="multinomial", covariance="model")
    ax = plot.coefficients(model)
    features = np.array([int(name[1:]) for name in words(ax.get_yticklabels())])
    assert words(ax.get_legend().texts) == ["$a$", "_b", "c"]
    for k in range(3):
        assert_array_equal(ax.lines[k + 1].get_xdata(), model.coef[k, features])
        assert_array_equal(intervals(ax, k)[:, :, 0], model.interval()[k, features + 1])


@pytest.mark.parametrize("how", [{"keep": 3}, {"family": "multinomial", "covariance": "model"}])
def test_many_classes_get_a_row_for_each_term(how):
    model = trirls.fit(*random_classes(600, 8, 9), **how)
    coef = model.coef.toarray() if "keep" in how else model.coef
    classes, features = np.divmod(np.argsort(-abs(coef), axis=None)[:5], 8)
    ax = plot.coefficients(model, top=5)
    expected = [f"x{j} (class {k})" for k, j in zip(classes, features, strict=True)]
    assert words(ax.get_yticklabels()) == expected
    assert_array_equal(ax.lines[-1].get_xdata(), coef[classes, features])
    if "covariance" in how:
        assert_array_equal(intervals(ax)[:, :, 0], model.interval()[classes, features + 1])


def test_names_are_plain_text_and_fit():
    names = ("$ in, $ out", r"$\frac{$", "_private", "two\nlines", "W" * 90, "long " * 30 + "=a")
    classes = np.array([r"$\no$", r"$\yes$ " * 20])
    ax = plot.coefficients(dataclasses.replace(MODEL, feature_names=names, classes=classes))
    ax.figure.canvas.draw()
    labels = ax.get_yticklabels()
    assert {*names[:3], r"'two\nlines'"} < set(words(labels))
    assert any(name.endswith("=a") for name in words(labels))
    for text in [*labels, ax.title]:
        assert not text.get_parse_math()
        assert 0 <= text.get_window_extent().x0 < text.get_window_extent().x1 <= ax.figure.bbox.x1
    assert ax.bbox.width > 4 * ax.figure.dpi


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: plot.scores(MODEL), "cv must be a trirls.CrossValidation"),
        (lambda: plot.convergence(X), "model must be a trirls.Model"),
        (lambda: plot.coefficients(MODEL, top=0), "top must be at least 1"),
        (lambda: plot.coefficients(trirls.fit_kernel(X, y)), "belong to no feature"),
        (lambda: plot.roc(y[1:], P), "one label for each of the 300 rows"),
        (lambda: plot.roc(y, np.column_stack([1 - P, P])), "score must have one dimension"),
        (lambda: plot.roc(0 * y, P), "y "),
        (lambda: plot.calibration(y, MODEL.decision(X)), "probability has .* not in"),
        (lambda: plot.calibration(y, P, -P), "weights"),
    ],
)
def test_bad_input_raises_and_leaves_no_figure(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()
    assert not plt.get_fignums()


def test_a_path_draws_each_coefficient_that_leaves_zero():
    models = trirls.path(np.column_stack([X, np.zeros(300)]), y, lassos=[2, 200, 0.1, 9])
    ax = plot.path(models, top=2)
    table = np.array([models[at].coef for at in (2, 0, 3, 1)])
    order = np.argsort(-np.abs(table).max(axis=0))[:6]
    _, *lines = ax.lines
    assert_array_equal([line.get_xdata() for line in lines], [[0.1, 2, 9, 200]] * 6)
    assert_array_equal([line.get_ydata() for line in lines], table.T[order])
    assert words(ax.get_legend().get_texts()) == [f"x{at}" for at in order[:2]]
    assert (ax.get_xlabel(), ax.get_xscale()) == ("lasso", "log")


@pytest.mark.parametrize(("name", "keep"), [("ridge", None), ("ridge", 2), ("lasso", None)])
def test_a_path_of_many_classes_names_them(name, keep):
    models = trirls.path(*random_classes(200, 4, 3), **{f"{name}s": [9, 0]}, keep=keep)
    ax = plot.path(models, top=1)
    tables = np.array([model.coef.toarray() if keep else model.coef for model in models])
    _, label, feature = np.unravel_index(np.abs(tables).argmax(), tables.shape)
    assert words(ax.get_legend().get_texts()) == [f"x{feature} (class {label})"]
    assert_array_equal(ax.lines[1].get_ydata(), tables[::-1, label, feature])
    assert ax.get_xlabel() == name


def test_a_path_says_what_it_leaves_out():
    ax = plot.path(trirls.path(*random_problem(50, 400), [1, 10]))
    assert (len(ax.lines), ax.get_title()) == (301, "The 300 largest of 400 that leave 0")
    assert len(plot.path(trirls.path(X, y, lassos=[1e4, 1e5])).lines) == 1


@pytest.mark.parametrize(
    ("models", "message"),
    [
        (MODEL, "must be a list of models"),
        ([MODEL, 1], "each of models must be"),
        ([], "two different lassos or ridges"),
        ([MODEL, MODEL], "two different lassos or ridges"),
        ([MODEL, trirls.fit(X[:, :2], y, ridge=1)], "same features"),
    ],
)
def test_what_is_not_a_path_is_refused(models, message):
    with pytest.raises((TypeError, ValueError), match=message):
        plot.path(models)


def test_scores_against_the_lasso():
    cv = trirls.cross_validate(X, y, lasso=[9, 1, 3], ridge=2, rule="1se", folds=3)
    ax = cv.plot()
    *_, means, chosen = ax.lines
    assert_array_equal(means.get_xydata().T, [[1, 3, 9], cv.mean_scores[[1, 2, 0], 0]])
    assert_array_equal(chosen.get_xydata(), [[cv.best_lasso, cv.log_loss]])
    assert ax.get_xlabel() == "lasso"
    assert "within one error" in chosen.get_label()
