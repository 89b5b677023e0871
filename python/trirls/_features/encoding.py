"""How a data frame's columns become features."""

import dataclasses
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from .._base.checks import Floats
from .._base.warnings import listing, warn_at_caller
from .._inputs.frames import Frame, is_frame, level_name
from .._inputs.matrix import Matrix, as_matrix
from .levels import counted_rows

# What `level_name` makes of a number.
_NUMBER_NAME = r"True|False|-?(0|[1-9]\d*)(\.\d+)?(e-\d+)?"


class UnseenLevelWarning(UserWarning):
    """A column has a level that the fit did not see. Its rows count as the reference level."""


UnseenLevelWarning.__module__ = "trirls"


class Categorical(NamedTuple):
    """A column that becomes indicators."""

    name: str
    levels: tuple[str, ...]
    """The reference level comes first."""
    features: tuple[int, ...]
    """For each level, the feature that indicates it, or -1 if none does."""


@dataclasses.dataclass(frozen=True)
class Encoding:
    """The features' names, and which of them are indicators. The rest are columns of numbers."""

    feature_names: tuple[str, ...]
    categoricals: tuple[Categorical, ...] = ()

    @classmethod
    def build(cls, columns: Mapping[str, Sequence[str] | None], intercept: bool = True) -> Self:
        """From each column's levels, reference first, or None for a column of numbers.

        Without an intercept to stand for it, the first reference level gets an indicator too.
        """
        names: list[str] = []
        categoricals: list[Categorical] = []
        for name, levels in columns.items():
            if levels is None:
                names.append(name)
                continue
            skipped = int(intercept or bool(categoricals))
            features = (-1,) * skipped + tuple(
                range(len(names), len(names) + len(levels) - skipped)
            )
            categoricals.append(Categorical(name, tuple(levels), features))
            names += [indicator_name(name, level) for level in levels[skipped:]]
        if len(set(names)) < len(names):
            raise ValueError(
                f"X's columns give two features the name {Counter(names).most_common(1)[0][0]!r}; "
                "rename a column"
            )
        return cls(tuple(names), tuple(categoricals))

    @cached_property
    def columns(self) -> tuple[str, ...]:
        """The columns that a frame must have, in the order of their features."""
        return tuple(dict.fromkeys([*self.sources, *(column.name for column in self.categoricals)]))

    @cached_property
    def sources(self) -> tuple[str, ...]:
        """The column that each feature comes from."""
        owners = {at: column.name for column in self.categoricals for at in column.features}
        return tuple(owners.get(at, name) for at, name in enumerate(self.feature_names))

    def select(self, features: Sequence[int]) -> "Encoding":
        """For these features alone. A column with none of them is left out."""
        places = {old: new for new, old in enumerate(features)}
        categoricals = (
            column._replace(features=tuple(places.get(at, -1) for at in column.features))
            for column in self.categoricals
        )
        return Encoding(
            tuple(self.feature_names[at] for at in features),
            tuple(column for column in categoricals if max(column.features) >= 0),
        )

    def apply(self, frame: Frame, weights: Floats | None = None) -> Any:
        """The features of a frame's rows: a CSR array if any are indicators, or else dense.

        A row of weight 0 causes no warning of an unseen level.
        """
        positions = frame.find(self.columns)
        if not self.categoricals:
            return frame.table(positions)
        # A column gives each row at most one entry.
        shape = (frame.rows, len(positions))
        index_type = np.int32 if max(shape[0] * shape[1], len(self.sources)) < 2**31 else np.int64
        values, indices = np.empty(shape, order="F"), np.empty(shape, index_type, order="F")
        categoricals = {column.name: column for column in self.categoricals}
        features = {name: at for at, name in enumerate(self.sources)}
        counted = counted_rows(frame, weights)
        for slot, (name, at) in enumerate(zip(self.columns, positions, strict=True)):
            if name in categoricals:
                indices[:, slot] = _indicated(categoricals[name], frame, at, counted)
                values[:, slot] = indices[:, slot] >= 0
            else:
                indices[:, slot], values[:, slot] = features[name], frame.numbers(at)
        stored = values != 0
        indptr = np.zeros(frame.rows + 1, index_type)
        np.cumsum(stored.sum(axis=1), out=indptr[1:])
        return sp.csr_array(
            (values[stored], indices[stored], indptr), (frame.rows, len(self.feature_names))
        )

    def spread(self, name: str, values: Floats, columns: Sequence[str]) -> Floats:
        """A value for each feature, from one for each feature or for each of `columns`."""
        if len(values) == len(self.feature_names) or not self.categoricals:
            return values
        if len(values) != len(columns):
            raise ValueError(
                f"{name} has {len(values)} values, but X has {len(columns)} columns, "
                f"which give {len(self.feature_names)} features"
            )
        places = {column: at for at, column in enumerate(columns)}
        return values[[places[source] for source in self.sources]]


def features_of(
    X: Any, encoding: Encoding | None, width: int, weights: Floats | None = None
) -> Matrix:
    """X as a fitted model's features. A frame goes by name if the model has names."""
    if is_frame(X):
        frame = Frame(X)
        x = as_matrix(frame.table() if encoding is None else encoding.apply(frame, weights))
    else:
        x = as_matrix(X)
        if encoding is not None and encoding.categoricals:
            _check_expanded(x, encoding)
    if x.shape[1] != width:
        raise ValueError(f"X has {x.shape[1]} columns, but the model has {width}")
    return x


def _check_expanded(x: Matrix, encoding: Encoding) -> None:
    """An array must hold the features. One that holds a frame's columns may be just as wide."""
    if x.shape[1] != len(encoding.columns) or x.pattern is not None:
        return
    indicators = [at for column in encoding.categoricals for at in column.features if at >= 0]
    if (
        x.shape[1] != len(encoding.sources)
        or not np.isin(x.by_columns()[:, indicators], (0, 1)).all()
    ):
        raise ValueError(
            f"X must be a data frame, or else hold the model's {len(encoding.sources)} features, "
            f"with 0 or 1 for the levels of {listing(repr(c.name) for c in encoding.categoricals)}"
        )


def indicator_name(column: str, level: str) -> str:
    return f"{column}={level}"


def _indicated(
    column: Categorical, frame: Frame, at: int, counted: NDArray[np.bool_] | None
) -> NDArray[np.intp]:
    """The feature that is 1 in each row, or -1 if none is."""
    given = frame.levels(at)
    names = [level_name(value) for value in given.values]
    features = dict(zip(column.levels, column.features, strict=True))
    unseen = np.array([name not in features for name in names], bool)[given.codes]
    if len(rows := np.flatnonzero(unseen if counted is None else unseen & counted)):
        if not frame.holds_levels(at) and not any(
            map(re.compile(_NUMBER_NAME).fullmatch, features)
        ):
            raise TypeError(
                f"X has numbers in column {column.name!r}, but the model was fitted on "
                f"text there, such as {column.levels[0]!r}"
            )
        strangers = listing(repr(names[code]) for code in np.unique(given.codes[rows]))
        warn_at_caller(
            f"Column {column.name!r} has levels that the fit did not see: {strangers}. "
            f"They count as the reference level {column.levels[0]!r}, in {len(rows):,} of "
            f"{frame.rows:,} rows, from row {rows[0]}.",
            UnseenLevelWarning,
        )
    reference = column.features[0]
    return np.take(
        np.array([features.get(name, reference) for name in names], np.intp), given.codes
    )
