"""Fits at one ridge, or at several."""

from collections.abc import Callable
from typing import Any, Unpack

from numpy.typing import ArrayLike

from .._model.model import Model, Step
from ..solvers import _Solver
from .options import Keywords, split_ridge
from .training import Job, ridge_list


def fit(
    X: Any,
    y: Any,
    *,
    family: str = "binomial",
    ridge: ArrayLike = 10.0,
    weights: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    intercept: bool = True,
    standardize: bool = False,
    tol: float | None = None,
    max_iter: int = 100,
    start: Model | None = None,
    solver: _Solver = "tr-irls",
    keep: int | None = None,
    covariance: str | None = None,
    bias: str | None = None,
    prevalence: float | None = None,
    sampling: str = "prior",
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
        weights: Per row. 2 is the row twice and 0 leaves it out. For proportions, the trials.
        offset: Per row, added to the linear predictor.
        intercept: Whether to fit one.
        standardize: Penalise as if each column had unit variance. `coef` stays in the units of
            X, and X stays sparse.
        tol: Stop when the objective is estimated to be this close to its least value,
            relatively. The default is 1e-6, or full precision on small and narrow problems.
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
    """
    keywords = Keywords(
        family=family,
        weights=weights,
        offset=offset,
        intercept=intercept,
        standardize=standardize,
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
    job = Job(X, y, keywords, factors)
    [result] = job.run([scale])
    job.warn([(result, "")])
    return job.model(result, scale)


def path(X: Any, y: Any, ridges: ArrayLike, **keywords: Unpack[Keywords]) -> list[Model]:
    """A model for each of `ridges`, in their order. Takes the keywords of `fit`.

    X is prepared once, several ridges share each pass over it, and the fits at larger ridges
    are the starting points for those at smaller ones.
    """
    ridges = ridge_list("ridges", ridges)
    job = Job(X, y, keywords)
    fits = list(zip(job.run(ridges), ridges, strict=True))
    job.warn([(result, f"ridge {ridge:g}") for result, ridge in fits])
    return [job.model(result, ridge) for result, ridge in fits]
