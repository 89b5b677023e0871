"""Re-expresses a fit with an indicator for every level as differences from the reference levels.

With effects b for a column's levels, the reference's b[0] moves to the intercept, a level's
coefficient is b - b[0], and an unseen level, whose effect is 0, has -b[0]. With no intercept, the
first text column has a coefficient for every level, and each of those takes b[0] in its place.
"""

import dataclasses
from functools import cached_property
from typing import Any, Self

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from .._base.checks import Floats
from .._base.errors import Message
from .._base.warnings import warn_at_caller
from .._inputs.matrix import Matrix, as_matrix
from .encoding import Encoding
from .terms import Indicators

# A variance below this share of the terms that cancel in it has only about four correct digits.
_LEAST_SHARE = 1e-12


@dataclasses.dataclass(frozen=True, eq=False)
class Contrasts:
    """The link between the features that a model shows and those that were fitted."""

    shown: Encoding
    intercept: bool

    @classmethod
    def of(cls, shown: Encoding, coding: str | None, intercept: bool) -> Self | None:
        """None if the features that are shown are the ones that were fitted."""
        if coding is None and any(term.shrunk for _, term in shown.indicators):
            return cls(dataclasses.replace(shown, has_spares=True), intercept)
        return None

    @cached_property
    def fitted(self) -> Encoding:
        """Each shrunk column has an indicator for every level."""
        terms, lacks_constant = list(self.shown.terms), not self.intercept
        for at, term in enumerate(terms):
            # With no intercept, the first column without a penalty serves as one.
            if isinstance(term, Indicators) and (term.shrunk or lacks_constant):
                terms[at] = dataclasses.replace(term, indicated=term.levels)
                lacks_constant &= term.shrunk
        return Encoding(tuple(terms))

    @cached_property
    def kept(self) -> NDArray[np.intp]:
        """Each shown feature's place among the fitted ones."""
        added = np.diff(self.fitted.starts) - np.diff(self.shown.starts)
        shifts: NDArray[np.intp] = np.repeat(added.cumsum(), np.diff(self.shown.starts))
        return shifts + np.arange(self.shown.width)

    @cached_property
    def matrix(self) -> Any:
        """From the fitted coefficients to the shown ones, and then each column's unseen effect.

        Any intercept comes first on both sides.
        """
        shown, first = self.shown, int(self.intercept)
        own = np.arange(first + shown.width)
        parts = [(own, np.append(own[:first], first + self.kept), 1.0)]
        # The rows that take each reference's effect.
        constant = own[:first]
        for spare, (at, term) in enumerate(shown.indicators, len(own)):
            rows = own[first + shown.starts[at] : first + shown.starts[at + 1]]
            rows = np.append(rows, spare) if term.shrunk else rows
            if not len(constant):
                constant = rows
            elif self.fitted.terms[at].width > term.width:
                reference = first + self.fitted.starts[at]
                for some, sign in ((rows, -1.0), (constant, 1.0)):
                    parts.append((some, np.full(len(some), reference), sign))
        values = np.concatenate([np.full(len(rows), sign) for rows, _, sign in parts])
        places = tuple(np.concatenate([part[side] for part in parts]) for side in (0, 1))
        shape = (len(own) + len(shown.indicators), first + self.fitted.width)
        return sp.csr_array((values, places), shape)

    def matrix_with(self, thresholds: int) -> Any:
        """`matrix`, with any thresholds in the intercept's place. Each loses what that gains."""
        if not thresholds:
            return self.matrix
        losses, rest = -self.matrix[[0] * thresholds][:, 1:], self.matrix[1:, 1:]
        return sp.csr_array(sp.bmat([[sp.identity(thresholds), losses], [None, rest]]))

    def express(self, coef: Floats, intercept: Floats) -> tuple[Floats, Floats, Floats]:
        """The shown coefficients, intercepts and unseen effects. Each has a column to a model."""
        first = int(self.intercept)
        table = self.matrix @ (np.vstack([intercept, coef]) if first else coef)
        last = first + self.shown.width
        return table[first:last], table[0].copy() if first else intercept, table[last:]

    def restore(self, coef: Floats, intercept: Floats, unseen: Floats) -> tuple[Floats, Floats]:
        """The reverse of `express`, where every column is shrunk."""
        table, starts = np.zeros((self.fitted.width, len(intercept))), self.fitted.starts
        table[self.kept] = coef
        for (at, _), effect in zip(self.shown.indicators, unseen, strict=True):
            table[starts[at] : starts[at + 1]] -= effect
        return table, intercept + self.intercept * unseen.sum(axis=0)

    def express_covariance(
        self, covariance: Floats, models: int, thresholds: int = 0
    ) -> tuple[Floats, Floats | None]:
        """That of the shown terms and, for one model, the unseen effects' rows of the whole."""
        terms = (thresholds or self.intercept) + self.shown.width
        each = self.matrix_with(thresholds) if models == 1 else self.matrix[:terms]
        every = sp.csr_array(sp.kron(sp.identity(models), each, "csr"))
        whole = every @ (every @ covariance).T
        whole = (whole + whole.T) / 2
        # Only the ridge determines what a column's levels share, so a slight one leaves that vast.
        cancelled = (abs(every) @ np.sqrt(np.abs(np.diag(covariance)))) ** 2
        if np.any(np.abs(np.diag(whole)) < _LEAST_SHARE * cancelled):
            message = Message(
                "The ridge is so slight that the standard errors of the levels have lost "
                "precision. Fit with `ridge=0`, or with `coding='reference'`."
            )
            warn_at_caller(message, RuntimeWarning)
        return (
            (whole[:terms, :terms].copy(), whole[terms:].copy()) if models == 1 else (whole, None)
        )

    def lift(self, x: Matrix) -> Matrix:
        """Rows of shown features, with or without the spare ones, as rows of fitted features."""
        rows, first = sp.csr_array(x.by_columns()), int(self.intercept)
        if first:
            rows = sp.hstack([sp.csr_array(np.ones((x.shape[0], 1))), rows], "csr")
        lifted = sp.csr_array(rows @ self.matrix[: rows.shape[1], first:])
        lifted.sort_indices()
        return as_matrix(lifted)
