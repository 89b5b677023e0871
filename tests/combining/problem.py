"""Some choices made concrete: the rows, the call of the library, and the reference's objective."""

import dataclasses
import functools
import re

import numpy as np

import trirls

from .choices import RESPONSES
from .design import Design, columns_of, counted
from .objective import Objective
from .rows import contained, draw_rows
from .serving import reopened

FOLDS = 3
PRIOR_RIDGE = 2.0


class Problem:
    def __init__(self, choices, seed, day="today"):
        self.choices, self.seed = choices, seed
        rng = np.random.default_rng([seed, 1 + (day == "today")])
        self.rows = draw_rows(choices, rng, day, int(rng.integers(200, 300)))
        self.new_rows = draw_rows(choices, rng, "tomorrow", 16)
        self.counted = counted(choices, self.rows)
        self.earlier = self.yesterday() if choices.prior else None
        self.design = Design(choices, self.counted, self.earlier and self.earlier.design)
        self.names = self.design.fitted(self.counted)[0]
        self.draw_penalties(rng)
        if day == "yesterday":
            self.strengths = [(PRIOR_RIDGE, 0.0)]

    def yesterday(self):
        """A plainer problem on other rows, whose levels differ from today's."""
        coding = self.choices.actual_coding
        plain = {"ridge": "one", "lasso": None, "bounds": None, "covariance": None, "prior": False}
        # A frame's default coding is the same fit as "full", so one may be the other's prior.
        if coding == "full" and not self.choices.formula and self.seed % 2:
            coding = None
        choices = dataclasses.replace(self.choices, call="fit", coding=coding, start=False, **plain)
        return Problem(choices, self.seed, "yesterday")

    def draw_penalties(self, rng):
        """`strengths` are pairs of a ridge and a lasso, which multiply the factors by feature."""
        choices = self.choices
        terms = self.design.terms(self.counted, choices.actual_coding != "reference")
        widths = [len(features) for features in terms.values()]
        ridge = {"default": 10.0 * choices.has_ridge, "one": rng.choice([0.3, 4, 30]), "none": 0.0}
        ridge, lasso = ridge.get(choices.ridge, 1.0), rng.choice([0.5, 3, 9]) * bool(choices.lasso)
        self.strengths = [(ridge, lasso)]
        if choices.call in ("path", "cross_validate") and (lasso or choices.ridge == "one"):
            self.strengths.append((ridge, lasso * 2.5) if lasso else (ridge * 7, lasso))
        self.ridges = rng.uniform(
            0.5, 20, len(widths if choices.ridge == "by column" else self.names)
        )
        self.ridge_factors = np.ones(len(self.names))
        if choices.ridge.startswith("by"):
            self.ridge_factors = np.repeat(
                self.ridges, widths if choices.ridge == "by column" else 1
            )
        # Names are of the first two terms. Without names, a value is given for every feature.
        first, second = list(terms)[:2]
        owners = np.repeat(list(terms), widths)

        def by_name(values, other):
            each = np.array([values.get(owner, other) for owner in owners], float)
            return values if choices.is_frame else each, each

        unnamed = float(len(self.strengths) > 1)
        self.lassos, self.lasso_factors = by_name({first: 2.0, second: 0.5}, unnamed)
        if choices.lasso != "by name":
            self.lasso_factors = np.ones(len(self.names))
        self.bounds, self.limits = None, (-np.inf, np.inf)
        if choices.bounds == "all":
            self.bounds = self.limits = (rng.choice([0, -0.1]), rng.choice([0.2, np.inf]))
        elif choices.bounds:
            sides = by_name({second: 0.05}, -np.inf), by_name({first: 0.1}, np.inf)
            self.bounds, self.limits = zip(*sides, strict=True)

    @functools.cached_property
    def centre(self):
        """The reference's own fit to the prior's rows, matched by name."""
        if not self.earlier:
            return 0
        objective = self.earlier.objective(self.earlier.strengths[0])
        table = objective.optimum().table[objective.leads :]
        known = dict(zip(self.earlier.names, table, strict=True))
        # A new level gets what the prior gives an unseen one: the reference's effect, or 0.
        is_reference = self.choices.actual_coding == "reference"
        first = self.design.levels["g"][0] if is_reference else "unseen"
        likes = (re.sub(r"new|\(missing\)", first, name) for name in self.names)
        pairs = zip(self.names, likes, strict=True)
        return np.array([known.get(name, known.get(like, 0 * table[0])) for name, like in pairs])

    def objective(self, strength, design=None, rows=None):
        design, rows = design or self.design, rows or self.counted
        penalties = strength[0] * self.ridge_factors, strength[1] * self.lasso_factors
        X = design.fitted(rows)[1]
        return Objective(self.choices, X, rows, *penalties, *self.limits, self.centre)

    def X(self, rows):
        names = list(rows) if self.choices.formula else columns_of(self.choices)
        return contained(rows, names, self.choices.container)

    def keywords(self):
        """All but the strengths."""
        choices, rows = self.choices, self.rows
        keywords = RESPONSES[choices.response] | {
            name: getattr(choices, name)
            for name in ("standardize", "intercept", "coding", "missing")
        }
        keywords |= {"bounds": self.bounds, "covariance": choices.covariance}

        def column(name):
            return name if choices.formula else rows[name]

        if choices.formula:
            terms = [*choices.formula, *["offset(o)"] * (choices.offset == "term")]
            keywords["formula"] = "y ~ " + " + ".join(terms)
        if choices.event:
            keywords["event"] = "no"
        if choices.weights:
            keywords["weights"] = column("w")
        if choices.offset in ("array", "column"):
            keywords["offset"] = rows["o"] if choices.offset == "array" else "o"
        if choices.covariance == "cluster":
            keywords["clusters"] = column("firm")
        if choices.covariance == "two-way":
            keywords |= {"covariance": "cluster", "clusters": [column("firm"), column("year")]}
        if self.earlier:
            keywords["prior"] = self.earlier.model
        if choices.start:
            keywords["start"] = (self.earlier or self.yesterday()).model
        if choices.call == "cross_validate":
            keywords |= {
                "given": {"folds": np.arange(len(rows["w"])) % FOLDS},
                "drawn": {"folds": FOLDS, "seed": self.seed},
                "groups": {"folds": FOLDS, "groups": column("firm")},
            }[choices.folds]
        return keywords

    @functools.cached_property
    def model(self):
        """As it would be handed on to a later fit."""
        return reopened(self.fit()[0][0], self.choices.saving)

    def penalties(self):
        choices, (ridges, lassos) = self.choices, map(list, zip(*self.strengths, strict=True))
        is_path, keywords = choices.call == "path", {}
        if choices.ridge != "default":
            keywords["ridge"] = self.ridges if choices.ridge.startswith("by") else ridges[0]
        if not choices.lasso:
            if is_path:
                return {"ridges": ridges}
            return {"ridge": ridges} if len(ridges) > 1 else keywords
        if len(lassos) > 1:
            keywords["lassos" if is_path else "lasso"] = 3 if choices.automatic else lassos
            return keywords | {"lasso_factors": self.lassos if choices.lasso == "by name" else None}
        if choices.lasso == "one":
            return keywords | {"lasso": lassos[0]}
        if choices.is_frame:
            return keywords | {"lasso": {k: lassos[0] * v for k, v in self.lassos.items()}}
        return keywords | {"lasso": lassos[0] * self.lassos}

    def fit(self, cluster=None):
        """The models, and the cross-validation if it is one."""
        call, keywords = self.choices.call, self.keywords() | self.penalties()
        X, y = self.X(self.rows), None if self.choices.formula else self.rows["y"]
        if call == "dask":
            return [cluster.fit(X, y, **keywords)], None
        result = getattr(trirls, call)(X, y, **keywords)
        if call == "cross_validate":
            return [result.model], result
        return result if call == "path" else [result], None
