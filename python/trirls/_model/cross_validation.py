"""The result of a cross-validation."""

import dataclasses
from typing import TYPE_CHECKING, Any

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
        model: The fit on all rows, at the best penalty.
        best_ridge: The ridge of the candidate that `rule` chose; among equals, the strongest.
        best_lasso: Its lasso, or 0.
        predictions: Each row's mean from the fit that did not see it, at the best penalty. NaN
            for a row that `missing` dropped.
        log_loss: The weighted mean negative log-likelihood of those predictions.
        auc: Their mean AUC over the folds that hold both classes, or NaN if none does. With
            many classes, a fold's AUC is the mean over those that it holds.
        ridges: The ridge of each candidate.
        lassos: The lasso of each candidate, before any factors.
        rule: As given to `cross_validate`.
        metric: The one that chose among the candidates.
        metrics: The names along the last axis of `scores`.
        scores: Shape `(candidates, folds, metrics)`. NaN where a fold has no such score.
        mean_scores: Shape `(candidates, metrics)`: what `log_loss` and `auc` are for each.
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
    best_lasso: float = 0.0
    lassos: Floats = dataclasses.field(default_factory=lambda: np.zeros(0))
    rule: str = "best"

    def __post_init__(self) -> None:
        if not len(self.lassos):
            object.__setattr__(self, "lassos", np.zeros(len(self.ridges)))

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle from before there were lassos takes the defaults."""
        type(self).__init__(self, **state)

    @property
    def log_loss_std(self) -> float:
        """The standard deviation of the folds' log losses, at the best penalty."""
        return self._spread("log_loss")

    @property
    def auc_std(self) -> float:
        """The standard deviation of the folds' AUCs, at the best penalty."""
        return self._spread("auc")

    def plot(self, *, metric: str | None = None, ax: "Axes | None" = None) -> "Axes":
        """The score against the penalty: the same as `trirls.plot.scores`."""
        from ..plot import scores

        return scores(self, metric=metric, ax=ax)

    @property
    def _best(self) -> int:
        """The place of the candidate that was chosen."""
        return int(np.argmax((self.ridges == self.best_ridge) & (self.lassos == self.best_lasso)))

    def _spread(self, metric: str) -> float:
        scores = self.scores[self._best, :, self.metrics.index(metric)]
        scores = scores[np.isfinite(scores)]
        return float(scores.std(ddof=1)) if len(scores) > 1 else np.nan

    def __repr__(self) -> str:
        how = "best of" if self.rule == "best" else "within one error of the best of"
        chosen = f" ({how} {len(self.ridges)})" * (len(self.ridges) > 1)
        lasso = f", lasso {self.best_lasso:g}" * bool(self.lassos.any())
        auc = f", AUC {self.auc:.4f} ± {self.auc_std:.4f}" * bool(np.isfinite(self.auc))
        return (
            f"<trirls.CrossValidation: {self.scores.shape[1]} folds, "
            f"ridge {self.best_ridge:g}{lasso}{chosen}, "
            f"log loss {self.log_loss:.4g} ± {self.log_loss_std:.2g}{auc}>"
        )
