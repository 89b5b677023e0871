"""Which features a seed tries together."""

import dataclasses

import numpy as np

from .refusals import refusals_of

# The keywords of each kind of response.
RESPONSES = {
    "binomial": {"family": "binomial"},
    "proportions": {"family": "binomial"},
    "probit": {"family": "probit"},
    "cloglog": {"family": "cloglog"},
    "quasibinomial": {"family": "quasibinomial"},
    "poisson": {"family": "poisson"},
    "quasipoisson": {"family": "quasipoisson"},
    "theta given": {"family": "negative_binomial", "theta": 1.7},
    "theta estimated": {"family": "negative_binomial"},
    "tweedie": {"family": "tweedie", "power": 1.4},
    "gamma": {"family": "gamma"},
    "gaussian": {"family": "gaussian"},
    "multinomial": {"family": "multinomial"},
    "ordinal": {"family": "ordinal"},
    "one against the rest": {"family": "binomial"},
    "multilabel": {"family": "binomial"},
}
# Terms are in formulaic's order. In the rows, a and b are numbers, and g and h are text.
FORMULAS = (
    ("a", "b", "g", "h"),
    ("a", "g", "b", "a:g"),
    ("g", "h", "a", "g:h"),
    ("scale(a)", "I(b ** 2)", "C(k)"),
    ("bs(a, df=4)", "h"),
    ("a", "b", "flag", "a:b"),
    ("a", "hashed(g, 3)"),
)
FRAMES = ("pandas", "categories", "polars", "enums", "nullable", "arrow")
# A choice that is listed twice is twice as likely.
CHOICES = {
    "response": tuple(RESPONSES),
    "container": ("dense", "float32", "csr", "csc", *FRAMES, "pandas", "polars"),
    "formula": (None,) * len(FORMULAS) + FORMULAS,
    "call": ("fit",) * 11 + ("path",) * 3 + ("cross_validate",) * 5 + ("dask",),
    "ridge": ("default", "none", "none", "one", "one", "by feature", "by column"),
    "lasso": (None,) * 4 + ("one", "by name"),
    "bounds": (None,) * 8 + ("all", "by name"),
    "standardize": (False, False, True),
    "intercept": (True,) * 5 + (False,),
    "coding": (None, None, "reference", "full"),
    "event": (False, False, True),
    "weights": (None, None, "counts", "fractions"),
    "offset": (None, None, None, "array", "column", "term"),
    "missing": ("error", "error", "drop", "mean", "level"),
    "prior": (False, False, True),
    "start": (False,) * 5 + (True,),
    "automatic": (False, True),
    "covariance": (None,) * 4 + ("model", "model", "HC0", "HC1", "HC3", "cluster", "two-way"),
    "folds": ("given", "drawn", "groups"),
    "saving": (None, "file", "pickle"),
    "onnx": (False, True),
}
# Most draws that would be refused are drawn again, since a refusal tests little.
KEEP_REFUSED = 0.08


@dataclasses.dataclass(frozen=True)
class Choices:
    response: str = "binomial"
    container: str = "dense"
    formula: tuple | None = None
    call: str = "fit"
    ridge: str = "default"
    lasso: str | None = None
    bounds: str | None = None
    standardize: bool = False
    intercept: bool = True
    coding: str | None = None
    event: bool = False
    weights: str | None = None
    offset: str | None = None
    missing: str = "error"
    prior: bool = False
    start: bool = False
    # Whether a path chooses its own lassos.
    automatic: bool = False
    covariance: str | None = None
    folds: str = "given"
    saving: str | None = None
    onnx: bool = False

    def __str__(self):
        pairs = ((name, value) for name, value in vars(self).items())
        return ", ".join(f"{k}={v!r}" for k, v in pairs if v != getattr(Choices, k))

    @property
    def family(self):
        return RESPONSES[self.response]["family"]

    @property
    def is_frame(self):
        return self.container in FRAMES

    @property
    def is_smooth(self):
        return not (self.lasso or self.bounds)

    @property
    def has_ridge(self):
        return not (self.lasso or self.formula) if self.ridge == "default" else self.ridge != "none"

    @property
    def has_two_labels(self):
        return self.response in ("binomial", "probit", "cloglog")

    @property
    def has_many_models(self):
        return self.response in ("one against the rest", "multilabel")

    @property
    def is_hashed(self):
        return "hashed" in str(self.formula)

    @property
    def terms(self):
        return self.formula or (("a", "g", "b", "flag", "h") if self.is_frame else ("a", "b", "k"))

    @property
    def actual_coding(self):
        """`coding`, or the default that the manual gives."""
        if self.coding:
            return self.coding
        if self.ridge == "by feature":
            return "reference"
        if not self.is_smooth:
            return "full"
        return "reference" if self.formula or not self.has_ridge else None


def spellable(choices):
    """Without the choices for which such a call has no words."""
    changes = {"event": choices.event and choices.has_two_labels}
    if not choices.is_frame or choices.response == "multilabel":
        changes["formula"] = None
    if not changes.get("formula", choices.formula):
        changes["offset"] = choices.offset and "array"
    if choices.call in ("path", "cross_validate") and choices.ridge.startswith("by"):
        changes["ridge"] = "one"
    if choices.call != "path" or not choices.lasso:
        changes["automatic"] = False
    if choices.call != "cross_validate":
        changes["folds"] = Choices.folds
    if choices.call == "dask":
        in_pandas = {"polars": "pandas", "enums": "categories", "arrow": "nullable"}
        changes["container"] = in_pandas.get(choices.container, choices.container)
    return dataclasses.replace(choices, **changes)


def draw_choices(seed):
    rng = np.random.default_rng([seed, 0])

    def pick(name):
        return CHOICES[name][rng.integers(len(CHOICES[name]))]

    # The response is drawn once, so that those which refuse the most are tried as often.
    response = pick("response")
    while True:
        drawn = {name: pick(name) for name in CHOICES} | {"response": response}
        choices = spellable(Choices(**drawn))
        if not refusals_of(choices) or rng.random() < KEEP_REFUSED:
            return choices
