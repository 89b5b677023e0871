"""Fits at one strength of the penalty, or at several."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Unpack

from numpy.typing import ArrayLike

from .. import _core
from .._model.model import Model
from .._model.step import Step
from ..solvers import _Solver
from .options import DEFAULT_SOLVER, Keywords, Options
from .penalty import DEFAULT_RIDGE, Penalty, Strength, names_of, ridge_for
from .progress import reporting
from .results import FitResult
from .shortfalls import Shortfalls
from .training import Training, for_penalty, read


def fit(
    X: Any,
    y: Any = None,
    *,
    formula: str | None = None,
    family: str = Options.family,
    theta: float | None = None,
    power: float | None = None,
    ridge: ArrayLike = DEFAULT_RIDGE,
    lasso: ArrayLike | Mapping[Any, float] | None = None,
    bounds: Sequence[Any] | None = None,
    weights: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    intercept: bool = Options.intercept,
    standardize: bool = Options.standardize,
    coding: str | None = None,
    missing: str = Options.missing,
    event: Any = None,
    tol: float | None = None,
    max_iter: int = Options.max_iter,
    start: Model | None = None,
    prior: Model | None = None,
    solver: _Solver = DEFAULT_SOLVER,
    keep: int | None = None,
    covariance: str | None = None,
    clusters: Any = None,
    bias: str | None = None,
    prevalence: float | None = None,
    sampling: str = Options.sampling,
    threads: int | None = None,
    progress: bool | Callable[[Step], object] | None = None,
) -> Model:
    """Minimises `sum(weights * NLL) + sum(ridge * coef**2) / 2 + sum(lasso * abs(coef))`.

    The intercept is neither penalised nor bounded.

    Args:
        X: A SciPy sparse array or matrix, a NumPy array, nested lists, or a pandas or Polars
            frame, whose text and categorical columns become indicators.
        y: Two labels, of which the one that sorts last is the event; proportions in [0, 1];
            more than two labels, for one model per class against the rest; or a 2-D 0/1 array,
            dense or sparse, for one model per column. The multinomial and ordinal families take
            labels, and the families for counts and amounts take numbers. Not with `formula`.
        formula: Such as `"y ~ a * b + C(g) + offset(log(e))"`, where X is a frame. `weights`,
            `offset` and `clusters` may then name its columns.
        family: For events, `"binomial"`, `"probit"`, `"cloglog"` or `"quasibinomial"`. For
            classes, `"multinomial"`, or `"ordinal"` if they have an order. For counts,
            `"poisson"`, `"quasipoisson"` or `"negative_binomial"`. For amounts, `"gamma"` or
            `"tweedie"`, with the log link, or `"gaussian"`. Where there is a dispersion, NLL is
            half the unit deviance.
        theta: The negative binomial's variance is `mean + mean**2 / theta`. The default is to
            estimate it by maximum likelihood.
        power: The Tweedie's variance is proportional to `mean**power`.
        ridge: One value, or one per feature. 0 is maximum likelihood. scikit-learn's `C` is
            `1 / ridge`. For a frame, one per column also serves. They go by position, not by name.
            The default is 10, or 0 with `lasso` or `formula`.
        lasso: One value, one per feature or column, or `{name: value}`, where a feature that is
            not named has none. It sets some coefficients to exactly 0. With `ridge` as well, it is
            an elastic net.
        bounds: `(lower, upper)` for the coefficients. Each is None or takes the forms of `lasso`.
            A text column's name stands for all its levels.
        weights: Per row. 2 is the row twice, except that a dispersion and a sandwich count it
            once. 0 leaves it out. For proportions, the trials.
        offset: Per row, added to the linear predictor.
        intercept: Whether to fit one.
        standardize: Penalise as if each column had unit variance. `coef` stays in the units of
            X, and X stays sparse.
        coding: How the ridge treats a text column. By default it treats every level alike, and
            `coef` holds differences from the first. `"full"` is that fit with a coefficient for
            each level. `"reference"` shrinks towards the first level, and is the default with
            `keep` or with one ridge per feature. With `lasso` or `bounds`, it is `"full"`.
        missing: `"error"`; `"drop"` to leave such rows out; `"mean"` to fill in the mean or the
            commonest level; or `"level"`, where missing text is a level of its own. The last
            three leave out a row that lacks its y, weight or offset. New rows follow the rule too.
        event: Of two labels, the one to model, if not the one that sorts last.
        tol: Stop when the objective is estimated to be this close to its least value,
            relatively. The default is full precision if X is small or has few enough columns to
            factor the Hessian cheaply, and otherwise 1e-6, or 1e-12 with `covariance`.
        max_iter: The most IRLS steps.
        start: A model to start from. Features are matched by name, if both have names.
        prior: An earlier model. The ridge is then on `coef - prior.coef`, matched by name, or by
            position without names. Features, levels and classes that X lacks keep their values.
        solver: `"tr-irls"`, or a name or settings from `trirls.solvers` for one of the papers'
            other methods. Most of those take many cheap steps, and need a higher `max_iter`.
        keep: With many classes, store only this many of each one's coefficients, the largest.
        covariance: For standard errors: `"model"`; the robust `"HC0"` (or `"sandwich"`), `"HC1"`
            or `"HC3"`; or `"cluster"`.
        clusters: With `covariance="cluster"`: a label for each row, or a list of two such arrays.
        bias: `"firth"` or `"king-zeng"`, to reduce a logistic model's bias in small samples.
        prevalence: The event's rate in the population, where the sample over-represents it.
        sampling: How to correct for that: `"prior"` shifts the intercept, and `"weighting"`
            weights the rows.
        threads: The default is the cores that this process may use, capped by
            `RAYON_NUM_THREADS` and `OMP_NUM_THREADS`.
        progress: True for a bar on stderr, or a callable that is given each `Step`.

    Raises:
        ValueError, TypeError: Naming the argument and its first bad row or column.

    Warns:
        ConvergenceWarning: If the fit stops short. `converged` is then False.
        SeparationWarning: If no finite optimum exists. It names the features.
        UsageWarning: If y looks like counts, or its dtype puts another label last than the event.
    """
    keywords = Keywords(
        formula=formula,
        family=family,
        theta=theta,
        power=power,
        bounds=bounds,
        weights=weights,
        offset=offset,
        intercept=intercept,
        standardize=standardize,
        coding=coding,
        missing=missing,
        event=event,
        tol=tol,
        max_iter=max_iter,
        start=start,
        prior=prior,
        solver=solver,
        keep=keep,
        covariance=covariance,
        clusters=clusters,
        bias=bias,
        prevalence=prevalence,
        sampling=sampling,
        threads=threads,
        progress=progress,
    )
    penalty = Penalty.of(ridge_for(ridge, keywords), lasso)
    training = Training.of(X, y, keywords, **penalty.settings)
    training.schema.warn()
    [model], shortfalls = run(training, [penalty.strength])
    shortfalls.warn()
    return model


def path(
    X: Any,
    y: Any = None,
    ridges: ArrayLike | None = None,
    *,
    lassos: ArrayLike | None = None,
    ridge: ArrayLike = DEFAULT_RIDGE,
    lasso: ArrayLike | Mapping[Any, float] | None = None,
    lasso_factors: ArrayLike | Mapping[Any, float] | None = None,
    **keywords: Unpack[Keywords],
) -> list[Model]:
    """A model for each of `ridges` or `lassos`, in their order. Takes the keywords of `fit`.

    X is prepared once, and the fits at stronger penalties are the starting points for those at
    weaker ones.

    Args:
        X: As for `fit`.
        y: As for `fit`.
        ridges: With `lassos` as well, the two are taken in pairs.
        lassos: A list, or an integer for that many, falling from the least that gives all zeros
            to a thousandth of that, or to a hundredth if the columns outnumber the rows.
        ridge: As for `fit`, beside each of `lassos`.
        lasso: As for `fit`, beside each of `ridges`.
        lasso_factors: What multiplies each lasso: one per feature or column, or `{name: factor}`,
            where a feature that is not named has 1.
    """
    penalty = Penalty.of_path(ridges, lassos, ridge_for(ridge, keywords), lasso, lasso_factors)
    options = Options.of(keywords, **penalty.settings)
    block = read(X, y, keywords, options)
    strengths, parts = for_penalty(block, options, keywords.get("start"), penalty)
    parts[0][0].schema.warn()
    found: dict[int, Model] = {}
    for training, own in parts:
        chosen = [strengths[at] for at in own]
        models, shortfalls = run(training, chosen, names_of(chosen))
        shortfalls.warn()
        found.update(zip(own, models, strict=True))
    return [found[at] for at in range(len(strengths))]


def run(
    training: Training,
    strengths: Sequence[Strength],
    places: Sequence[str] = ("",),
) -> tuple[list[Model], Shortfalls]:
    """A model for each strength, and what the caller should warn of.

    `places` says what a warning is to call each fit.
    """
    schema, options = training.schema, training.options
    with reporting(options.progress) as report:
        found = _core.path(training.data, options, strengths, report)
    results = [FitResult(**fit) for fit in found]
    models = [
        result.model(schema, options, strength)
        for result, strength in zip(results, strengths, strict=True)
    ]
    return models, Shortfalls.of(schema, options, zip(results, places, strict=True))
