"""The classes of a multinomial prior that no row has. They sit out the fit, and are put back."""

import dataclasses
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from .._base.checks import Floats


@dataclasses.dataclass(frozen=True, eq=False)
class AbsentClasses:
    """Each keeps its coefficients, and its intercept's distance from the mean of the others'.

    Attributes:
        classes: All the model's classes.
        order: The place of each, among the fitted ones and then the absent ones.
        coef: A column for each absent class.
        intercept: One for each absent class.
        anchors: The prior's intercept for each fitted class, or NaN if it is new.
    """

    classes: NDArray[Any]
    order: NDArray[np.intp]
    coef: Floats
    intercept: Floats
    anchors: Floats

    def with_coef(self, fitted: Any, lower: Floats | None, upper: Floats | None) -> Any:
        """In the forms of `FitResult.coef`."""
        own = np.clip(self.coef.T, -np.inf if lower is None else lower, upper)
        if not isinstance(fitted, tuple):
            table = np.hstack([fitted.reshape(len(self.coef), len(self.anchors)), own.T])
            return table[:, self.order].ravel()
        rows = sp.csr_array(fitted, (len(self.anchors), len(self.coef)))
        return sp.csr_array(sp.vstack([rows, sp.csr_array(own)], "csr"))[self.order]

    def with_intercept(self, fitted: Floats, has_intercept: bool) -> Floats:
        own = self.intercept + np.nanmean(fitted - self.anchors)
        every: Floats = np.append(fitted, own * has_intercept)[self.order]
        every -= every.mean()
        return every

    def with_predictions(self, fitted: Floats) -> Floats:
        """The folds give an absent class no chance."""
        return np.pad(fitted, ((0, 0), (0, len(self.intercept))))[:, self.order]
