"""A formula on blocks of rows that never meet.

Most transforms treat each row by itself, so the blocks need only agree on the levels. Those are
tallied in each block and merged. Every block then makes its own features.
"""

import operator
import re
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import distributed
import numpy as np

from .._base.errors import InputTypeError, InputValueError, shown
from .._features.filling import FILLING_RULES, usable
from .._features.formula import own_code
from .._features.formula.drafts import Draft, Learned
from .._features.formula.nodes import columns_of
from .._features.layout import CheckedFormula
from .._features.levels import Tally
from .._inputs.frames import Frame, is_frame, named_columns
from .._run.block import Block, check_no_y, complete_for, no_rows
from .._run.coding import coded_formula
from .._run.options import Options
from . import _census
from ._blocks import Rows, numbered_from
from ._rounds import shared
from ._whole import Obstacle

if TYPE_CHECKING:
    from .._features.formula.formula import Formula


class Request(NamedTuple):
    """What a worker needs to read the formula.

    Attributes:
        text: A worker cannot see the caller's names, so this allows only the built-in transforms.
        named: Those of `weights` and `offset` that are the names of columns.
        taken: Every column that a keyword names.
    """

    text: CheckedFormula
    named: dict[str, str]
    taken: list[str]
    intercept: bool
    family: str
    missing: str
    prior: "Formula | None"

    @classmethod
    def of(cls, options: Options, columns: dict[str, Any]) -> Self:
        check_no_y(columns["y"])
        names = {key: value for key, value in columns.items() if isinstance(value, str)}
        named = {key: name for key, name in names.items() if not key.startswith("clusters")}
        if not isinstance(options.formula, CheckedFormula):
            _check_no_own_function(str(options.formula))
        text, taken = CheckedFormula(options.formula), list(names.values())
        return cls(
            text,
            named,
            taken,
            options.intercept,
            options.family,
            options.missing,
            options.prior_formula,
        )

    def draft(self, X: Any) -> Draft:
        """Of a Dask frame, only the columns' names and dtypes are read."""
        if not is_frame(sample := getattr(X, "_meta_nonempty", X)):
            raise InputTypeError(f"`formula` needs X to be a frame, not {type(X).__name__}")
        frame = Frame(sample, allows_gaps=self.missing != "error" or sample is not X)
        for argument, name in self.named.items():
            named_columns(argument, sample, name)
        return Draft(self.text, frame, self.taken, self.intercept, self.prior)

    def given(self, rows: Rows) -> tuple[Any, Any]:
        """The weights and the offset, as the caller gave them."""
        return self.named.get("weights", rows.weights), self.named.get("offset", rows.offset)


def _check_no_own_function(text: str) -> None:
    """Where the caller's function has a built-in transform's name, a worker would run that."""
    names = own_code.callers_names()
    for name in re.findall(r"(?<![\w.])(\w+)\s*\(", text):
        if own_code.is_callers(names.get(name), names):
            raise InputValueError(
                f"`formula` calls your own function {shown(name)}, which the workers cannot see; "
                "compute it as a column first"
            )


class Drafted(NamedTuple):
    """A request, and its draft for the columns of the whole frame, which stays on the client."""

    request: Request
    draft: Draft

    def obstacle(self) -> Obstacle | None:
        request, draft = self
        for each in draft.planned:
            if each.learns_from:
                return Obstacle(f"the formula's {shown(each.name)}", "make it a column beforehand")
        if request.missing in FILLING_RULES:
            what = f"`missing={request.missing!r}` with `formula`"
            return Obstacle(what, "fill the gaps beforehand")
        return None

    def pruned(self, X: Any) -> Any:
        """A Dask frame without the columns that play no part, which then need not be read."""
        request, draft = self
        if not hasattr(X, "npartitions") or not {*request.taken} <= {*draft.frame.names}:
            return X
        used = {
            *request.taken,
            *draft.right.subtracted,
            *(name for each in draft.planned for name in columns_of(each.expression)),
        }
        return X[[name for name in X.columns if str(name) in used]]

    def expand(
        self, client: distributed.Client, blocks: list[Any], X: Any, options: Options
    ) -> tuple[list[Any], Learned]:
        """Each block with its features as X, and its y. Also what the formula learned from all."""
        request, draft = self
        tallied = shared(client, partial(_tallied, request))
        parts = client.gather(
            client.map(operator.call, [tallied] * len(blocks), blocks, pure=False)
        )
        counted = [
            (block, part) for block, part in zip(blocks, parts, strict=True) if part is not None
        ]
        if not counted:
            raise no_rows(has_gaps=request.missing != "error")
        known = _categories(draft, X)
        tallies = {
            name: _census.merged(name, [part for _, part in counted], known.get(name, []))
            for name in dict.fromkeys(name for _, part in counted for name in part.tallies)
        }
        whole = client.submit(partial(_learn, request, tallies), counted[0][0], pure=False).result()
        learned = Learned(draft, whole, [], tuple(range(len(whole.products))))
        formula = coded_formula(learned, options)[1]
        expanded = shared(client, partial(_expanded, request, formula))
        return client.map(operator.call, [expanded] * len(blocks), blocks, pure=False), learned


class _Tallied(NamedTuple):
    """The parts of a `Census` that levels are merged from, by the names of the factors."""

    first: int
    tallies: dict[str, Tally]
    categories: dict[str, list[Any]]


def _categories(draft: Draft, X: Any) -> dict[str, list[Any]]:
    """Those of each factor that is just a categorical column."""
    own = _census.categories_of(X)
    columns = {each.name: each.expression.get("name") for each in draft.planned}
    return {name: own[column] for name, column in columns.items() if column in own}


def _tallied(request: Request, rows: Rows) -> _Tallied | None:
    """None if no row counts."""
    with numbered_from(rows.first):
        draft = request.draft(rows.X)
        weights = complete_for(draft, rows.X, *request.given(rows), request.missing)[1]
        if not usable(weights, draft.frame.rows).any():
            return None
        tallies = draft.tallies(weights)
        _census.check_sendable(tallies, [each.name for each in draft.factors if each.prior])
        return _Tallied(rows.first, tallies, _categories(draft, rows.X))


def _learn(request: Request, tallies: dict[str, Any], rows: Rows) -> "Formula":
    with numbered_from(rows.first):
        block = Block.of_formula(
            rows.X,
            request.text,
            *request.given(rows),
            request.family,
            request.missing,
            intercept=request.intercept,
            tallies=tallies,
            prior=request.prior,
        )
    assert block.learned is not None
    return block.learned.whole


def _expanded(request: Request, formula: "Formula", rows: Rows) -> Rows:
    with numbered_from(rows.first):
        draft = request.draft(rows.X)
        frame, given = draft.frame, request.given(rows)
        _, weights, offset, dropped = complete_for(draft, rows.X, *given, request.missing)
        counted = usable(weights, frame.rows) > 0
        x, offset, _ = formula.new_rows(frame, request.missing, counted, offset)
        y = draft.column if draft.has_plain_response else formula.y(frame, np.flatnonzero(counted))
        if weights is not None and dropped is not None:
            # As a gap, and not a 0, this does not pass for a weight that the caller gave.
            weights = np.where(dropped, np.nan, weights)
        return Rows(rows.first, x.by_columns(), y, weights, offset)
