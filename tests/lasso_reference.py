"""Proof in NumPy that a fit with a lasso or bounds is at its optimum."""

import numpy as np
import scipy.sparse as sp

from sweeping.case import Case
from sweeping.faults import lanes_of
from sweeping.judge import penalties
from sweeping.proximal import ProximalJudge, downhill

DEFAULTS = {"family": "binomial", "weights": None, "offset": None, "intercept": True}


class Reference(ProximalJudge):
    """It takes the keywords of `fit`. A point is an intercept on top of coefficients."""

    def __init__(self, X, y, lasso=None, ridge=None, planted=(), **keywords):
        ridge = 10 * (lasso is None) if ridge is None else ridge
        case = Case({}, sp.csc_array(X), np.asarray(y), [ridge], DEFAULTS | keywords, planted)
        lasso = np.asarray(0 if lasso is None else lasso) * np.sqrt(penalties(case, 1.0))
        super().__init__(case, penalties(case, np.asarray(ridge, float)), lasso)

    def violation(self, point, y):
        """The worst breach of the optimality conditions, as the share of the objective it costs."""
        b, (value, slope, curvature) = self.centred(point), self.at(point, y)
        pull = downhill(b, self.X.T @ slope + self.ridge * b, self.lasso, self.lower, self.upper)
        own = self.X.power(2).T @ np.einsum("ijj->ij", curvature) + self.ridge
        return np.where(pull == 0, 0, pull**2 / (2 * own)).max() / value

    def dual_value(self, point, y):
        """A lower bound on the objective: Fenchel's dual, at the rows' slopes at this point.

        Rounding alone would make it infinite where a coefficient has no ridge, so each is confined
        to a wide box about the point. By convexity, a point that is best there is best anywhere.
        """
        b, (value, slope, _) = self.centred(point), self.at(point, y)
        gradient = self.X.T @ slope
        sizes = np.sqrt(self.X.power(2).mean(axis=0)).reshape(-1, 1)
        reach = 2 * abs(b) + 1 / np.where(sizes > 0, sizes, 1)
        lower, upper = np.maximum(self.lower, b - reach), np.minimum(self.upper, b + reach)
        excess = -np.sign(gradient) * np.maximum(abs(gradient) - self.lasso, 0)
        best = np.clip(np.where(excess == 0, 0, excess / self.ridge), lower, upper)

        def linearised(b):
            return gradient * b + self.lasso * abs(b) + self.ridge * b**2 / 2

        return value - (linearised(b) - linearised(best)).sum()

    def gap(self, point, y):
        """The relative duality gap. The dual is taken at a polished point, which makes it tight."""
        value = self.at(point, y)[0]
        return 1 - self.dual_value(self.descend(point, y, 1e-16)[1], y) / value


@np.errstate(all="ignore")
def assert_optimal(model, X, y, within=1e-9, **keywords):
    """`keywords` are those that the model was fitted with."""
    reference, objective = Reference(X, y, **keywords), 0
    assert model.converged
    for _, point, target in lanes_of(reference.case, model):
        assert np.all((reference.lower <= point) & (point <= reference.upper)), "out of bounds"
        assert reference.violation(point, target) <= within, "a condition is breached"
        assert -1e-12 <= reference.gap(point, target) <= within, "the gap is too wide"
        objective += reference.at(point, target)[0]
    assert abs(model.objective - objective) <= 1e-7 * objective, "the objective is misreported"


@np.errstate(all="ignore")
def optimum(X, y, **keywords):
    """The objective, intercept and coefficients of one model, found from scratch."""
    reference, y = Reference(X, y, **keywords), np.asarray(y)[:, None]
    y = (y == np.unique(y) if reference.family == "multinomial" else y).astype(float)
    point = np.clip(np.zeros((X.shape[1] + 1, y.shape[1])), reference.lower, reference.upper)
    for _ in range(4):
        value, point = reference.descend(point, y, 1e-16)
    assert reference.dual_value(point, y) >= value * (1 - 1e-9), "the reference did not converge"
    return value, point[0].squeeze(), point[1:].T.squeeze()
