"""One call of the library."""

import dataclasses

import numpy as np
import scipy.sparse as sp

import trirls

# What the judge holds "full precision" to.
FULL_PRECISION = 1e-12
FOLDS = 4


def store(X, storage):
    if storage in ("C", "F"):
        return X.toarray(order=storage)
    if storage != "unsorted":
        return X.asformat(storage)
    X = X.tocsr()[::-1]
    indptr = X.nnz - X.indptr[::-1].astype(np.int64)
    return sp.csr_array((X.data[::-1], X.indices[::-1].astype(np.int64), indptr), X.shape)


@dataclasses.dataclass
class Case:
    """One call of the library. `X` is by columns, and `traits` says how it was drawn."""

    traits: dict
    X: sp.csc_array
    y: np.ndarray
    ridges: list
    keywords: dict
    # The rows that were given huge cells.
    planted: tuple = ()
    # With these there is one ridge, and a path is along them.
    lassos: list | None = None

    @property
    def is_smooth(self):
        return self.lassos is None and self.keywords.get("bounds") is None

    def strengths(self, ridge, lasso):
        """As keywords. Without a lasso, none is named."""
        return {"ridge": ridge} | ({"lasso": lasso} if self.lassos else {})

    @property
    def folds(self):
        return np.arange(len(self.y)) % FOLDS

    @property
    def weights(self):
        given = self.keywords["weights"]
        return np.ones(len(self.y)) if given is None else given

    @property
    def offset(self):
        given = self.keywords["offset"]
        return np.zeros(len(self.y)) if given is None else given

    def changed(self, **keywords):
        return dataclasses.replace(self, keywords=self.keywords | keywords)

    @property
    def tolerance(self):
        is_cheap = self.traits["shape"] in ("tiny", "small and wide")
        is_cheap |= self.traits["shape"] == "tall" and self.traits["family"] != "multinomial"
        return max(self.keywords["tol"] or (0 if is_cheap else 1e-6), FULL_PRECISION)

    @property
    def fold_tolerance(self):
        """Folds share their passes, so for a tall X full precision is not the cheaper choice."""
        # Stored densely, a small and wide X can have more than the 50,000 cells of a small problem.
        cells = self.X.shape[0] * (self.X.shape[1] + 1) * (self.traits["storage"] in ("C", "F"))
        is_loose = (self.traits["shape"] == "tall" or cells >= 50_000) and not self.keywords["tol"]
        return 1e-6 if is_loose else self.tolerance

    def fit(self):
        """Every model that the call gives, and its cross-validation if it is one."""
        X, call = store(self.X, self.traits["storage"]), self.traits["call"]
        if call == "path" and self.lassos:
            strengths = {"lassos": self.lassos, "ridge": self.ridges[0]}
            return trirls.path(X, self.y, **strengths, **self.keywords), None
        if call == "path":
            return trirls.path(X, self.y, self.ridges, **self.keywords), None
        if call == "cross_validate":
            keywords = self.keywords | self.strengths(self.ridges, self.lassos)
            validation = trirls.cross_validate(X, self.y, folds=self.folds, **keywords)
            return [validation.model], validation
        strengths = self.strengths(self.ridges[0], self.lassos and self.lassos[0])
        return [trirls.fit(X, self.y, **strengths, **self.keywords)], None
