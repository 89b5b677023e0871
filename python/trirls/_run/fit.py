"""Fits at one ridge, or at several."""

from collections.abc import Callable, Sequence
from typing import Any, Unpack

from numpy.typing import ArrayLike

from .. import _core
from .._model.model import Model
from .._model.step import Step
from ..solvers import _Solver
from .options import DEFAULT_RIDGE, DEFAULT_SOLVER, Keywords, Options, ridge_list, split_ridge
from .progress import reporting
from .results import FitResult
from .shortfalls import Shortfalls
from .training import Training, for_ridges, read


def fit(
    X: Any,
    y: Any,
    *,
    family: str = Options.family,
    ridge: ArrayLike = DEFAULT_RIDGE,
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
    solver: _Solver = DEFAULT_SOLVER,
    keep: int | None = None,
    covariance: str | None = None,
    bias: str | None = None,
    prevalence: float | None = None,
    sampling: str = Options.sampling,
    threads: int | None = None,
    progress: bool | Callable[[Step], object] | None = None,
) -> Model:
    """Minimises `sum(weights * NLL) + sum(ridge * coef**2) / 2`. The intercept is not penalised.

    Args:
        X: A SciPy sparse array or matrix, a NumPy array, nested lists, or a pandas or Polars
            frame, whose text and categorical columns become indicators.
        y: Two labels, of which the one that sorts last is the event; proportions in [0, 1];
            more than two labels, for one model per class against the rest; or a 2-D 0/1 array,
            dense or sparse, for one model per column. The multinomial family takes labels, and
            the poisson, gamma and gaussian families take numbers.
        family: `"binomial"`, `"probit"`, `"cloglog"`, `"multinomial"`, `"poisson"`, `"gamma"`
            (log link) or `"gaussian"`. For the last two, NLL is half the unit deviance.
        ridge: One value, or one per feature. 0 is maximum likelihood. scikit-learn's `C` is
            `1 / ridge`. For a frame, one per column also serves.
        weights: Per row. 2 is the row twice, except that a dispersion and a sandwich count it
            once. 0 leaves it out. For proportions, the trials.
        offset: Per row, added to the linear predictor.
        intercept: Whether to fit one.
        standardize: Penalise as if each column had unit variance. `coef` stays in the units of
            X, and X stays sparse.
        coding: How the ridge treats a text column. By default it treats every level alike, and
            `coef` holds differences from the first. `"full"` is that fit with a coefficient for
            each level. `"reference"` shrinks towards the first level, and is the default with
            `keep` or with one ridge per feature.
        missing: `"error"`; `"drop"` to leave such rows out; `"mean"` to fill in the mean or the
            commonest level; or `"level"`, where missing text is a level of its own. The last
            three leave out a row that lacks its y, weight or offset. New rows follow the rule too.
        event: Of two labels, the one to model, if not the one that sorts last.
        tol: Stop when the objective is estimated to be this close to its least value,
            relatively. The default is full precision if X is small or has few enough columns to
            factor the Hessian cheaply, and otherwise 1e-6.
        max_iter: The most IRLS steps.
        start: A model to start from. Features are matched by name, if both have names.
        solver: `"tr-irls"`, or a name or settings from `trirls.solvers` for one of the papers'
            other methods. Most of those take many cheap steps, and need a higher `max_iter`.
        keep: With many classes, store only this many of each one's coefficients, the largest.
        covariance: `"model"` or `"sandwich"` (HC0), for standard errors.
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
        family=family,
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
        solver=solver,
        keep=keep,
        covariance=covariance,
        bias=bias,
        prevalence=prevalence,
        sampling=sampling,
        threads=threads,
        progress=progress,
    )
    scale, factors = split_ridge(ridge)
    training = Training.of(X, y, keywords, factors, is_penalised=scale != 0)
    training.schema.warn()
    [model], shortfalls = run(training, [scale])
    shortfalls.warn()
    return model


def path(X: Any, y: Any, ridges: ArrayLike, **keywords: Unpack[Keywords]) -> list[Model]:
    """A model for each of `ridges`, in their order. Takes the keywords of `fit`.

    X is prepared once, several ridges share each pass over it, and the fits at larger ridges
    are the starting points for those at smaller ones.
    """
    ridges = ridge_list("ridges", ridges)
    options = Options.of(keywords)
    parts = for_ridges(read(X, y, keywords, options), options, keywords.get("start"), ridges)
    parts[0][0].schema.warn()
    found: dict[int, Model] = {}
    for training, own in parts:
        chosen = [ridges[at] for at in own]
        models, shortfalls = run(training, chosen, [f"ridge {ridge:g}" for ridge in chosen])
        shortfalls.warn()
        found.update(zip(own, models, strict=True))
    return [found[at] for at in range(len(ridges))]


def run(
    training: Training, ridges: list[float], places: Sequence[str] = ("",)
) -> tuple[list[Model], Shortfalls]:
    """A model for each ridge, and what the caller should warn of.

    `places` says what a warning is to call the fit at each ridge.
    """
    schema, options = training.schema, training.options
    with reporting(options.progress) as report:
        results = [FitResult(**fit) for fit in _core.path(training.data, options, ridges, report)]
    models = [
        result.model(schema, options, ridge) for result, ridge in zip(results, ridges, strict=True)
    ]
    return models, Shortfalls.of(schema, options, zip(results, places, strict=True))
