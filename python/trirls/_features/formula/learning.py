"""Learns a formula's knots, levels and stand-ins for gaps from the training rows."""

import dataclasses
import json
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from ..._base.checks import Floats
from ..._base.errors import Message, literal, shown
from ..._base.warnings import UsageWarning, listing, warn_at_caller
from ..._inputs.frames import Frame, level_name, level_names
from ..filling import FILLING_RULES, no_values, usable
from ..levels import Tally, levels_of, tally_of
from ..terms import MISSING_LEVEL
from .bases import BASES, WIDE, first_label
from .factors import Factor
from .nodes import COMPARE_TEXT, Node, is_text, leaves, walk
from .parsing import bad
from .reading import Reader, Text

Tallies = dict[str, Tally]
"""Of each factor that has levels, by its name."""

_KEEP_WHOLE = (
    *("add", "subtract", "multiply", "floor_divide", "remainder", "power", "negative"),
    *("positive", "absolute", "sign", "square", "minimum", "maximum", "clip", "round"),
)


class AsLevels(NamedTuple):
    """The arguments of C()."""

    contrasts: Any = None
    levels: Any = None
    spans_intercept: Any = True


class Planned(NamedTuple):
    """A factor before the rows have been read."""

    name: str
    expression: Node
    as_levels: AsLevels | None
    learns_from: set[str]
    """The columns from which it takes something that spans rows, other than levels."""
    bits: int | None = None
    prior: Factor | None = None
    """The factor of the same name in the model that the fit is shrunk towards."""


class Learner:
    """Only the rows whose weight is not 0 teach it anything."""

    def __init__(
        self, reader: Reader, weights: Floats | None, missing: str, tallies: Tallies | None = None
    ) -> None:
        """`tallies` replace the rows' own, where these rows are one block among many."""
        self.reader, self.weights, self.missing, self.tallies = reader, weights, missing, tallies

    def tally(self, text: Text, given: AsLevels | None) -> Tally:
        coded = text.coded._replace(declared=text.coded.declared or given is not None)
        return tally_of(coded, self.weights)[0]

    def factor(self, planned: Planned, fills: bool = True) -> tuple[Factor, NDArray[Any]]:
        """The factor, and what it reads from the training rows."""
        name, node, as_levels = planned[:3]
        self.prepare(node, name, fills)
        # One block of rows, or one day's, may well lack a level.
        if self.tallies is None and planned.prior is None:
            self._check_comparisons(node, name)
        if planned.bits is not None:
            factor = Factor(name=name, expression=node, shrunk=True, bits=planned.bits)
            return factor, factor.read(self.reader)
        if as_levels is not None or is_text(node):
            return self._with_levels(planned, self.missing if fills else "error")
        values, labels = self.reader.numbers(node, name), node.get("labels")
        if node["op"] in WIDE:
            labels = [str(at + first_label(node["state"])) for at in range(values.shape[1])]
        reference = 0 if node.get("state", {}).get("has_first") else None
        return Factor(name=name, expression=node, labels=labels, reference=reference), values

    def prepare(self, node: Node, name: str, fills: bool) -> None:
        if fills and self.missing in FILLING_RULES:
            for leaf in leaves(node):
                leaf["fill"] = self._fill(leaf)
        # An inner transform learns before one that takes its result.
        for each in reversed(list(walk(node))):
            if "given" in each:
                each["state"] = self._state(each, name)

    def _check_comparisons(self, node: Node, name: str) -> None:
        """A misspelt level would make a test that no row passes. A list may have some to spare."""
        for test in (each for each in walk(node) if each["op"] in COMPARE_TEXT):
            column, given = sorted(test["of"], key=lambda operand: operand["op"] == "constant")
            if column["op"] != "column" or not is_text(column) or given["op"] != "constant":
                continue
            levels = set(self.reader.levels(column, name).names())
            wanted = level_names(given["value"] if test["op"] == "isin" else [given["value"]])
            if not (absent := [level for level in wanted if level not in levels]):
                continue
            spellings = {level.strip().casefold(): level for level in sorted(levels)}
            near = {level: spellings.get(level.strip().casefold()) for level in absent}
            doubted = [level for level in absent if near[level] or len(absent) == len(wanted)]
            if doubted:
                hint = f" It has {shown(near[doubted[0]])}." * bool(near[doubted[0]])
                message = Message(
                    f"The formula has {shown(name)}, but no row has {shown(doubted[0])} "
                    f"in `column`.{hint}",
                    column=column["name"],
                )
                warn_at_caller(message, UsageWarning)

    def _fill(self, leaf: Node) -> Any:
        values, name = (
            self.reader.evaluate(leaf),
            leaf["name" if leaf["op"] == "column" else "text"],
        )
        if is_text(leaf):
            tally = tally_of(values.coded._replace(declared=True), self.weights)[0]
            return levels_of(name, tally, self.missing).filler
        present, weights = ~np.isnan(values), usable(self.weights, len(values))
        if not np.all(totals := weights @ present):
            raise no_values(name)
        return (weights @ np.where(present, values, 0) / totals).tolist()

    def _state(self, node: Node, name: str) -> dict[str, Any]:
        given, keywords = node.pop("given")
        x = self.reader.numbers(node["of"][0], name).astype(np.float64)
        if x.ndim != 1:
            raise bad(f"has {shown(name)}, which transforms no column")
        x = x if self.reader.counted is None else x[self.reader.counted]
        try:
            with np.errstate(all="ignore"):
                state = BASES[node["op"]].learn(x, *given, **keywords)
                if not BASES[node["op"]].apply(x[:1], state).size:
                    raise ValueError("it has no columns")
            json.dumps(state, allow_nan=False)
        except (ValueError, TypeError, ZeroDivisionError) as error:
            cause = str(error).partition("() ")[2] or str(error)
            cause = "its values overflow" if "JSON" in cause else cause
            raise bad(f"cannot use {shown(name)}: {literal(cause)}") from None
        return state

    def cross(self, planned: Planned, cells: float) -> tuple[Factor, NDArray[Any]] | None:
        """Of factors that have been learned. None if it has as many levels as `cells`."""
        name, node = planned[:2]
        text = self.reader.levels(node, name)
        tally = self.tally(text, None) if self.tallies is None else self.tallies[name]
        levels = levels_of(name, tally, "error").names
        if len(levels) == cells:
            return None
        if planned.prior is not None:
            levels = list(dict.fromkeys([*(planned.prior.levels or ()), *levels]))
        factor = Factor(name=name, expression=node, levels=levels, reference=0, shrunk=True)
        return factor, factor.places(text, counted=False)

    def _with_levels(self, planned: Planned, missing: str) -> tuple[Factor, NDArray[Any]]:
        (name, node, given), prior = planned[:3], planned.prior
        text, column = self.reader.levels(node, name), node.get("name", name)
        tally = self.tally(text, given) if self.tallies is None else self.tallies[name]
        rule = missing if text.fill is not None else "error"
        # A column that was a factor before is meant as one, however many levels it has.
        tally = tally._replace(declared=tally.declared or bool(prior and prior.levels))
        levels = levels_of(column, tally, rule, is_named=True).names
        labels = {}
        if not _is_whole(node, self.reader.frame):
            # formulaic calls the level 2.0 just that, although it matches 2.
            labels = dict(zip(level_names(tally.values), map(_label, tally.values), strict=True))
        given = given or AsLevels()
        if prior is not None and prior.levels is not None:
            levels = _with_prior(name, levels, prior, given)
            labels |= dict(zip(prior.levels, prior.labels or prior.levels, strict=True))
        if given.levels is not None:
            levels = _as_listed(name, levels, given.levels)
            labels = {level_name(each): _label(each) for each in given.levels}
        shown_as = [labels.get(level, level) for level in levels]
        factor = Factor(
            name=name,
            expression=node,
            levels=levels,
            labels=None if shown_as == levels else shown_as,
            reference=0,
            prefix="T.",
        )
        if given.contrasts is not None:
            factor = _with_contrasts(factor, given.contrasts)
        return factor, factor.places(text, counted=False)


def _with_prior(name: str, levels: list[str], prior: Factor, given: AsLevels) -> list[str]:
    """The prior's levels come first, unless contrasts may depend on where a new one belongs."""
    every = list(dict.fromkeys([*(prior.levels or ()), *levels]))
    if prior.contrasts is None or every == prior.levels or given.levels is not None:
        return every
    if len(every) == len(levels):
        return levels
    if prior.prefix != "S.":
        raise bad(
            f"has {shown(name)}, whose contrasts depend on the order of its levels, but the rows "
            "both lack some of the prior's and bring new ones; list them all with levels="
        )
    return every


def _label(value: Any) -> str:
    return str(value) if isinstance(value, float | np.floating) else level_name(value)


def _is_whole(node: Node, frame: Frame) -> bool:
    """Whether NumPy would give integers. They are computed as floats, which do not wrap around."""
    if node["op"] == "column":
        return frame.kind(*frame.find([node["name"]])) in "iub"
    if node["op"] == "constant":
        return isinstance(node["value"], int)
    operands = node["of"][1:] if node["op"] == "where" else node.get("of", ())
    return node["op"] in (*_KEEP_WHOLE, "where") and all(_is_whole(at, frame) for at in operands)


def _as_listed(name: str, found: list[str], listed: Any) -> list[str]:
    """The levels that have rows, in the order that the caller gave."""
    if isinstance(listed, str) or not hasattr(listed, "__len__"):
        raise bad(f"has {shown(name)}, whose levels must be a list")
    order = {level: at for at, level in enumerate(map(level_name, listed))}
    if len(order) < len(listed):
        raise bad(f"has {shown(name)}, which lists a level twice")
    order.setdefault(MISSING_LEVEL, len(order))
    if strays := [level for level in found if level not in order]:
        raise bad(f"has {shown(name)}, whose levels lack {literal(listing(map(repr, strays)))}")
    return sorted(found, key=order.__getitem__)


def _with_contrasts(factor: Factor, given: Any) -> Factor:
    from formulaic.transforms import contrasts as kinds
    from formulaic.utils.sentinels import UNSET

    levels, labels = factor.levels or [], factor.labels or factor.levels or []
    try:
        if isinstance(given, str):
            raise TypeError("write them without quotes, as in contr.sum")
        given = given() if isinstance(given, type) else given
        given = given if isinstance(given, kinds.Contrasts) else kinds.CustomContrasts(given)
        if isinstance(given, kinds.TreatmentContrasts):
            default = levels[-1 if isinstance(given, kinds.SASContrasts) else 0]
            if (base := default if given.base is UNSET else level_name(given.base)) not in levels:
                raise ValueError(f"no row has the level {base!r}")
            return dataclasses.replace(factor, reference=levels.index(base))
        if len(levels) == 1:
            return factor
        matrix = sp.coo_array(given.get_coding_matrix(labels, reduced_rank=True, sparse=True))
        if matrix.shape[0] != len(levels) or not np.isfinite(matrix.data).all():
            raise ValueError(f"they need finite numbers for each of the {len(levels)} levels")
        contrasts = {
            "labels": list(map(str, given.get_coding_column_names(labels, reduced_rank=True))),
            "rows": matrix.row.tolist(),
            "columns": matrix.col.tolist(),
            "values": matrix.data.astype(np.float64).tolist(),
        }
    except (ValueError, TypeError, IndexError) as error:
        raise bad(f"has bad contrasts in {shown(factor.name)}: {literal(error)}") from None
    prefix = given.get_factor_format(labels, reduced_rank=True).format(name="", field="")[1:-1]
    return dataclasses.replace(factor, contrasts=contrasts, prefix=prefix)


def is_always_reduced(planned: Planned) -> bool:
    """Contrasts that were given as numbers are the factor's columns, whatever the other terms."""
    from formulaic.transforms import contrasts as kinds

    given = planned.as_levels and planned.as_levels.contrasts
    is_named = isinstance(given, type | kinds.Contrasts)
    return isinstance(given, kinds.CustomContrasts) or not (given is None or is_named)
