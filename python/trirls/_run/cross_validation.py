"""Cross-validation, and the choice of a ridge."""

import dataclasses
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _core
from .._base import checks
from .._base.checks import Floats
from .._base.warnings import listing
from .._inputs import folds as _folds
from .._inputs.matrix import check_aligned
from .._model.model import Model
from .options import Keywords
from .progress import reporting
from .training import Job, ridge_list

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_METRICS = ("log_loss", "auc")
# `ridge="auto"` tries these powers of ten, and goes further while the best is at an end.
_AUTO_POWERS = np.arange(-0.5, 3.1, 0.5)
_MOST_EXTENSIONS = 3
_LEAST_IMPROVEMENT = 1e-4


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CrossValidation:
    """The result of `cross_validate`.

    Attributes:
        model: The fit on all rows, at the best ridge.
        best_ridge: The best of `ridges`; among equals, the largest.
        predictions: Each row's mean from the fit that did not see it, at the best ridge.
        log_loss: The weighted mean negative log-likelihood of those predictions.
        auc: Their mean AUC over the folds that hold both classes, or NaN if none does. With
            many classes, a fold's AUC is the mean over those that it holds.
        ridges: The ridges that were tried.
        metric: The one that chose `best_ridge`.
        metrics: The names along the last axis of `scores`.
        scores: Shape `(ridges, folds, metrics)`. NaN where a fold has no such score.
        mean_scores: Shape `(ridges, metrics)`: what `log_loss` and `auc` are at each ridge.
        folds: Each row's fold, as an index into `scores`.
    """

    model: Model
    best_ridge: float
    predictions: Floats
    log_loss: float
    auc: float
    ridges: Floats
    metric: str
    metrics: tuple[str, ...]
    scores: Floats
    mean_scores: Floats
    folds: NDArray[np.uint32]

    @property
    def log_loss_std(self) -> float:
        """The standard deviation of the folds' log losses, at the best ridge."""
        return self._spread("log_loss")

    @property
    def auc_std(self) -> float:
        """The standard deviation of the folds' AUCs, at the best ridge."""
        return self._spread("auc")

    def plot(self, *, metric: str | None = None, ax: "Axes | None" = None) -> "Axes":
        """The score against the ridge: the same as `trirls.plot.scores`."""
        from ..plot import scores

        return scores(self, metric=metric, ax=ax)

    def _spread(self, metric: str) -> float:
        scores = self.scores[
            np.argmax(self.ridges == self.best_ridge), :, self.metrics.index(metric)
        ]
        scores = scores[np.isfinite(scores)]
        return float(scores.std(ddof=1)) if len(scores) > 1 else np.nan

    def __repr__(self) -> str:
        chosen = f" (best of {len(self.ridges)})" * (len(self.ridges) > 1)
        auc = f", AUC {self.auc:.4f} ± {self.auc_std:.4f}" * bool(np.isfinite(self.auc))
        return (
            f"<trirls.CrossValidation: {self.scores.shape[1]} folds, "
            f"ridge {self.best_ridge:g}{chosen}, "
            f"log loss {self.log_loss:.4g} ± {self.log_loss_std:.2g}{auc}>"
        )


CrossValidation.__module__ = "trirls"


def cross_validate(
    X: Any,
    y: Any,
    *,
    ridge: ArrayLike | str = 10.0,
    folds: int | ArrayLike = 10,
    groups: ArrayLike | None = None,
    seed: int = 0,
    metric: str = "log_loss",
    **keywords: Unpack[Keywords],
) -> CrossValidation:
    """Scores fits on rows that they have not seen, and refits at the best ridge.

    Takes the keywords of `fit` as well. The folds share each pass over X, and none copies it.

    Args:
        X: As for `fit`.
        y: As for `fit`.
        ridge: A number, a list of candidates, or `"auto"`. It is not rescaled for a fold's size.
        folds: How many stratified, shuffled folds to make, or each row's fold.
        groups: Each row's group. A group is never split between folds.
        seed: For the shuffle.
        metric: `"log_loss"` or `"auc"`: what chooses the best ridge.
    """
    checks.choice("metric", metric, _METRICS)
    check_aligned(X, y=y, folds=folds, groups=groups)
    job = Job(X, y, keywords)
    numbers, names = _folds.assign(folds, groups, seed, job.labels, job.data.x.shape[0])

    def run(ridges: list[float]) -> dict[str, Any]:
        with reporting(job.progress) as report:
            result = _core.cross_validate(job.data, job, ridges, numbers, metric, report)
        empty = [names[fold] for _, fold, _, cause in result["failures"] if cause == "one_class"]
        if empty and job.is_one_model:
            raise ValueError(
                f"y has too few classes to train on when fold {listing(empty)} is held out"
            )
        places = [f" at ridge {ridge:g}" * (len(ridges) > 1) for ridge in ridges]
        result["failures"] = [
            (job.name(model, f"fold {names[fold]}{places[at]}"), cause)
            for at, fold, model, cause in result["failures"]
        ]
        result["ridges"] = np.array(ridges)
        result["scores"] = np.stack([result["log_losses"], result["aucs"]], axis=-1)
        return result

    if isinstance(ridge, str):
        checks.choice("ridge", ridge, ["auto"])
        result = _search(run, _typical_square(job) * 10**_AUTO_POWERS, metric)
    else:
        result = run(ridge_list("ridge", ridge))
    job.warn([(result["fit"], "the refit on all rows")], result["failures"], result["separating"])
    best_ridge, predictions = float(result["ridges"][result["best"]]), result["predictions"]
    return CrossValidation(
        model=job.model(result["fit"], best_ridge),
        best_ridge=best_ridge,
        predictions=predictions if job.is_single else predictions.reshape(len(numbers), -1),
        log_loss=result["log_loss"][result["best"]],
        auc=result["auc"][result["best"]],
        ridges=result["ridges"],
        metric=metric,
        metrics=_METRICS,
        scores=result["scores"],
        mean_scores=np.column_stack([result[name] for name in _METRICS]),
        folds=numbers,
    )


def _typical_square(job: Job) -> float:
    """The power of ten nearest to what one entry adds to the curvature: a ridge's natural unit."""
    values, weights = job.data.x.values, job.data.weights
    sample = np.abs(values[:: max(len(values) // 10_007, 1)])
    sample = sample[np.isfinite(sample) & (sample > 0)]
    power = 0.0 if job.standardize or not len(sample) else 2 * np.log10(np.median(sample))
    if weights is not None and np.all(np.isfinite(weights)) and np.any(weights > 0):
        power += np.log10(weights[weights > 0].mean())
    return float(10.0 ** np.clip(np.round(power), -200, 200))


def _search(run: Any, ridges: Floats, metric: str) -> dict[str, Any]:
    """Runs a grid of ridges, and extends it while its best is at an end and still improving."""
    result: dict[str, Any] = run(ridges.tolist())
    for _ in range(_MOST_EXTENSIONS):
        ridges, best, scores = result["ridges"], result["best"], result[metric]
        inward = {0: 1, len(ridges) - 1: -1}.get(best)
        if inward is None or abs(scores[best + inward] - scores[best]) <= _LEAST_IMPROVEMENT * abs(
            scores[best]
        ):
            break
        further = run(sorted(ridges[best] * 10 ** (-inward * 0.5 * np.arange(6))))
        low, high = (further, result) if inward == 1 else (result, further)
        # The two grids share the old end.
        merged = {
            key: np.concatenate([low[key][:-1], high[key]])
            for key in ("ridges", "scores", *_METRICS)
        }
        further["best"] += 0 if inward == 1 else len(ridges) - 1
        result = (
            further
            | merged
            | {key: result[key] + further[key] for key in ("failures", "separating")}
        )
    return result
