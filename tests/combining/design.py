"""The features of some rows, built as the manual describes them and with none of the library."""

import itertools
import re

import numpy as np
from scipy.interpolate import BSpline
from sklearn.utils import murmurhash3_32

from .rows import ORDERS, is_gap, taken

MISSING = "(missing)"


def column_of(factor):
    return re.search(r"\b(flag|[abghk])\b", factor)[1]


def columns_of(choices):
    factors = (factor for term in choices.terms for factor in term.split(":"))
    return list(dict.fromkeys(map(column_of, factors)))


def has_levels(factor):
    return factor in ("g", "h", "C(k)")


def is_dropped(choices, rows):
    """Whether each row has a gap that nothing fills."""
    gaps = [is_gap(rows[name]) for name in columns_of(choices)]
    return np.any(gaps, axis=0) & (choices.missing == "drop")


def is_usable(choices, rows):
    return ~(is_dropped(choices, rows) | is_gap(rows["y"]) | is_gap(rows["w"]) | is_gap(rows["o"]))


def counted(choices, rows):
    return taken(rows, is_usable(choices, rows) & (rows["w"] > 0))


class Design:
    """What is learned from the rows that count. `earlier` is the design of a prior."""

    def __init__(self, choices, rows, earlier=None):
        self.choices = choices
        self.levels = {name: self.levels_in(rows, name, earlier) for name in "ghk"}
        self.learn_fillers(rows)
        # Knots, centres and scales are learned from these, which a prior hands down.
        self.seen = earlier.seen if earlier else self.filled(rows)["a"]

    def levels_in(self, rows, name, earlier):
        gaps = is_gap(rows[name])
        is_ordered = name in ORDERS and self.choices.container in ("categories", "enums")
        own = sorted(
            set(rows[name][~gaps].tolist()), key=ORDERS[name].index if is_ordered else None
        )
        own += [MISSING] * bool(self.choices.missing == "level" and gaps.any())
        return list(dict.fromkeys([*(earlier.levels[name] if earlier else ()), *own]))

    def learn_fillers(self, rows):
        self.fillers = {}
        for name in "ab":
            known = ~is_gap(rows[name])
            self.fillers[name] = np.average(rows[name][known], weights=rows["w"][known])
        commonest = max(self.levels["g"], key=lambda level: rows["w"] @ (rows["g"] == level))
        self.fillers["g"] = MISSING if self.choices.missing == "level" else commonest

    def filled(self, rows):
        pairs = self.fillers.items()
        return rows | {name: np.where(is_gap(rows[name]), to, rows[name]) for name, to in pairs}

    def factor(self, factor, rows, is_full, is_whole):
        """Its features by name. If `is_whole`, the reference level has one too."""
        values = rows[name := column_of(factor)]
        if has_levels(factor):
            levels = self.levels[name]
            if not is_full:
                values = np.array([each if each in levels else levels[0] for each in values])
            form = "{}={}" if not self.choices.formula else "{}[{}]" if is_whole else "{}[T.{}]"
            return {form.format(factor, level): values == level for level in levels[not is_whole :]}
        if factor.startswith("hashed"):
            places = np.array([murmurhash3_32(str(each), positive=True) % 8 for each in values])
            return {f"{factor}[{at}]": places == at for at in range(8)}
        if factor.startswith("bs"):
            knots = np.quantile(self.seen, [0] * 4 + [0.5] + [1] * 4)
            basis = BSpline(knots, np.eye(5), 3)(values)
            return {f"{factor}[{at}]": basis[:, at] for at in range(1, 5)}
        if factor.startswith("scale"):
            return {factor: (values - self.seen.mean()) / self.seen.std(ddof=1)}
        return {factor: values**2 if factor.startswith("I") else values}

    def terms(self, rows, is_full):
        """Each term's features by name."""
        rows, terms = self.filled(rows), {}
        # Without an intercept, the first factor with levels stands in for it.
        stand_in = (
            None if self.choices.intercept else next(filter(has_levels, self.choices.terms), 0)
        )
        for term in self.choices.terms:
            is_whole = is_full or term == stand_in
            factors = [self.factor(each, rows, is_full, is_whole) for each in term.split(":")]
            # The first factor's levels change fastest.
            products = (each[::-1] for each in itertools.product(*factors[::-1]))
            terms[term] = {
                ":".join(names): np.prod(list(map(dict.get, factors, names)), axis=0, dtype=float)
                for names in products
            }
        return terms

    def matrix(self, rows, is_full):
        """The names of the features, and their values."""
        features = {k: v for term in self.terms(rows, is_full).values() for k, v in term.items()}
        return list(features), np.column_stack(list(features.values()))

    def fitted(self, rows):
        """The features that the penalty is on."""
        return self.matrix(rows, self.choices.actual_coding != "reference")

    def shown(self, rows):
        """The features that `coef` is for."""
        return self.matrix(rows, self.choices.actual_coding == "full")
