"""The result of a cross-validation."""

import dataclasses
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from .._base.checks import Floats
from .model import Model

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CrossValidation:
    """The result of `cross_validate`.

    Attributes:
        model: The fit on all rows, at the best ridge.
        best_ridge: The best of `ridges`; among equals, the largest.
        predictions: Each row's mean from the fit that did not see it, at the best ridge. NaN
            for a row that `missing` dropped.
        log_loss: The weighted mean negative log-likelihood of those predictions.
        auc: Their mean AUC over the folds that hold both classes, or NaN if none does. With
            many classes, a fold's AUC is the mean over those that it holds.
        ridges: The ridges that were tried.
        metric: The one that chose `best_ridge`.
        metrics: The names along the last axis of `scores`.
        scores: Shape `(ridges, folds, metrics)`. NaN where a fold has no such score.
        mean_scores: Shape `(ridges, metrics)`: what `log_loss` and `auc` are at each ridge.
        folds: Each row's fold, as an index into `scores`. A dropped row has 0, and is in no fit.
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
