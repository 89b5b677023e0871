"""The rows that a model was fitted to, or others, read for an analysis of the model."""

import dataclasses
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from .._base import checks
from .._base.checks import Floats
from .._base.errors import InputValueError, shown
from .._features.layout import Term
from .._features.new_rows import features_of, rows_of
from .._inputs import labels
from .._inputs.frames import Frame, level_names
from .._inputs.gaps import patched
from .._inputs.labels import ClassRows
from .._inputs.matrix import Matrix, as_matrix, check_aligned
from .._model.model import Model
from .._model.queries import read_rows, weights_in


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class ModelRows:
    """Every array has one entry for each of `numbers`.

    Attributes:
        source: All the rows of the data.
        numbers: Each row's number in the data.
        x: The features that the model shows.
        y: As the core takes it, if it was asked for.
        offset: That of the formula and that which was given, together.
    """

    model: Model
    source: Frame | Matrix
    numbers: NDArray[np.intp]
    x: Matrix
    y: Floats | ClassRows | None
    weights: Floats | None
    offset: Floats | None

    @classmethod
    def fitted(
        cls,
        model: Model,
        data: Any,
        y: Any = None,
        weights: Any = None,
        offset: Any = None,
        needs_y: bool = True,
    ) -> Self:
        """Without the rows that the fit left out. A formula finds its own y and named columns."""
        return cls._read(model, data, y, weights, offset, needs_y, model.n_rows)

    @classmethod
    def counted(
        cls, model: Model, data: Any, y: Any = None, weights: Any = None, offset: Any = None
    ) -> Self:
        """The rows of any data that a fit would not leave out, without their y."""
        return cls._read(model, data, y, weights, offset, False, None)

    @classmethod
    def _read(
        cls,
        model: Model,
        data: Any,
        y: Any,
        weights: Any,
        offset: Any,
        needs_y: bool,
        count: int | None,
    ) -> Self:
        formula = model._learned_formula
        if formula is not None and y is not None:
            raise InputValueError("`y` does not apply to a model with a formula, which names it")
        if formula is None and y is None and needs_y:
            raise InputValueError("`y` is needed, as the model was fitted without a formula")
        check_aligned(data, y=y)
        weights = weights_in(model, data, weights)
        if y is not None:
            y = labels.only_column(y)[0]
            y, lacking = (y, None) if model.missing == "error" else patched("y", y)
            if lacking is not None:
                weights = checks.one_each("weights", weights, len(lacking))
                weights = np.where(lacking, 0.0, 1.0 if weights is None else weights)
        source, x, offset, dropped = read_rows(model, data, offset, weights)
        weights, offset = (
            checks.one_each(name, values, x.shape[0])
            for name, values in (("weights", weights), ("offset", offset))
        )
        counted = np.ones(x.shape[0], bool) if weights is None else weights != 0
        numbers = np.flatnonzero(counted if dropped is None else counted & ~dropped)
        if count is not None and len(numbers) != count:
            raise InputValueError(
                f"the data and `weights` give {len(numbers):,} rows, but the model was fitted to "
                f"{model.n_rows:,}; pass the same rows and weights"
                + ", and `y` if it has gaps"
                * (y is None and formula is None)
            )
        own = slice(None) if len(numbers) == x.shape[0] else numbers
        if formula is not None and needs_y:
            assert isinstance(source, Frame)
            y = formula.y(source, numbers)
            y = y if model.missing == "error" else patched("y", y)[0]
        return cls(
            model=model,
            source=source,
            numbers=numbers,
            x=_without_spares(_rows(x, numbers), model),
            y=_encoded(model, y, x.shape[0], own) if needs_y else None,
            weights=None if weights is None else weights[own],
            offset=None if offset is None else offset[own],
        )

    @cached_property
    def variables(self) -> dict[str, tuple[str, ...] | None]:
        """Each column that a term reads: its levels, reference first, or None for numbers."""
        levels, found = self.model.levels, {}
        for name in (column for term in self.model._terms for column in term.columns):
            if name not in found:
                found[name] = levels.get(name) or self._levels_in_data(name)
        return found

    def column(self, name: str) -> Floats:
        """A column of numbers, with what the model puts in any gaps."""
        if (formula := self.model._learned_formula) is None:
            column = self.x.by_columns()[:, [self._term(name).features[0]]]
            return checks.contiguous(checks.dense(column), float).ravel()
        assert isinstance(self.source, Frame)
        values = self.source.numbers(*self.source.find([name]))[self.numbers].astype(np.float64)
        fills = [leaf["fill"] for leaf in formula.leaves if leaf.get("name") == name]
        fill = next((each for each in fills if isinstance(each, float)), np.nan)
        return np.where(np.isnan(values), fill, values)

    def x_with(self, name: str, value: str | Floats, terms: Sequence[int] | None = None) -> Matrix:
        """X with a column set to one level, or to a number for each row. Nothing is warned of.

        It is quicker to ask for just the features of some `terms`, by their numbers in order.
        """
        model, source = self.model, self.source
        if not isinstance(value, str):
            value, given = np.full(rows_of(source), value[0], np.float64), value
            value[self.numbers] = given
        if (formula := model._learned_formula) is not None:
            assert isinstance(source, Frame)
            x = formula.quietly(source.with_column(name, value), self.numbers, terms)
            return _rows(x, self.numbers)
        if isinstance(source, Frame) and model._encoding is not None:
            source, encoding = source.with_column(name, value), model._encoding
            shown_as = encoding if model._contrasts is None else model._contrasts.shown
            x = features_of(source, shown_as, model._n_features, model.missing, model._means, False)
            x = _without_spares(_rows(x, self.numbers), model)
        else:
            x = self._with_features(self._term(name), value)
        if terms is None:
            return x
        return as_matrix(x.by_columns()[:, [j for at in terms for j in model._terms[at].features]])

    def _with_features(self, term: Term, value: str | Floats) -> Matrix:
        """Where the data hold the features themselves."""
        if isinstance(value, str):
            names = [self.model._feature_name(at) for at in term.features]
            row = [float(name == f"{term.name}={value}") for name in names]
            new = np.tile(row, (len(self.numbers), 1))
        else:
            new = value[self.numbers, None]
        table, first, last = self.x.by_columns(), term.features.start, term.features.stop
        if self.x.pattern is None:
            return as_matrix(np.hstack([table[:, :first], new, table[:, last:]]))
        return as_matrix(sp.hstack([table[:, :first], sp.csc_array(new), table[:, last:]], "csr"))

    def _term(self, name: str) -> Term:
        for term in self.model._terms:
            if name in term.columns:
                return term
        raise InputValueError(f"the model has no column named {shown(name)}", column=name)

    def _levels_in_data(self, name: str) -> tuple[str, ...] | None:
        """Of text that a formula reads only inside an expression, or of anything that it hashes."""
        frame, formula = self.source, self.model._learned_formula
        if formula is None or not isinstance(frame, Frame):
            return None
        holds = {leaf["holds"] for leaf in formula.leaves if leaf.get("name") == name}
        if not frame.holds_levels(at := frame.find([name])[0]) and "levels" not in holds:
            return None
        values, codes, _, order = frame.levels(at)
        names, used = level_names(values), set(np.unique(codes[self.numbers]).tolist())
        ranked = sorted(range(len(names)), key=names.__getitem__) if order is None else order
        return tuple(names[code] for code in ranked if code in used)


def _rows(x: Matrix, numbers: NDArray[np.intp]) -> Matrix:
    if len(numbers) == x.shape[0]:
        return x
    if x.pattern is None:
        return as_matrix(x.by_columns()[numbers])
    indptr, indices = x.pattern
    return as_matrix(sp.csr_array((x.values, indices, indptr), x.shape)[numbers])


def _without_spares(x: Matrix, model: Model) -> Matrix:
    """A row that was left out may have been the only one to need an unseen level's feature."""
    rows, width = x.shape[0], model._n_features
    if x.pattern is None or x.shape[1] == width or x.pattern[1].max(initial=0) >= width:
        return x
    indptr, indices = x.pattern
    return as_matrix(sp.csr_array((x.values, indices, indptr), (rows, width)))


def _encoded(model: Model, y: Any, rows: int, own: Any) -> Floats | ClassRows:
    y = labels.checked_y(y, rows, model.family)
    y = (sp.csr_array(y) if checks.is_sparse(y) else y)[own]
    if model.multilabel:
        y = y if y.ndim == 2 else y[:, None]
    elif model.classes is not None and not (known := np.isin(y, model.classes)).all():
        at = np.argmin(known)
        raise InputValueError(
            f"`y` has {shown(y[at].item())} at `row`, which is not among the model's classes",
            np.arange(rows)[own][at],
        )
    return labels.encode(y, model.classes, model.family).y
