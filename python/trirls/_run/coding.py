"""Chooses how the levels of a frame's text columns are coded and penalised."""

import dataclasses
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from .._features.contrasts import Contrasts
from .._features.encoding import Encoding
from .._features.levels import Levels
from .._features.terms import Indicators
from .options import Options

if TYPE_CHECKING:
    from .._features.formula.drafts import Learned
    from .._features.formula.formula import Formula


def default_coding(options: Options, differences: "Encoding | Formula") -> str | None:
    """For a caller who gave none. `differences` has the features of the reference coding."""
    factors = options.ridge_factors
    # Each of these acts on single coefficients, so the fitted ones must be those that are shown.
    by_feature = factors is not None and len(factors) == differences.width
    if options.has_lasso or options.bounds is not None:
        # One ridge for each column suits every coding.
        is_by_column = differences.width == len(differences.layout)
        return "reference" if by_feature and not is_by_column else "full"
    return "reference" if by_feature or options.keep or options.is_stepwise else None


def coded_formula(learned: "Learned", options: Options) -> tuple[str, "Formula"]:
    """A formula's features are those that it spells, unless a lasso or bounds call for others."""
    differences = learned.formula(is_full=False)
    coding = options.coding or default_coding(options, differences) or "reference"
    return coding, learned.formula(is_full=True) if coding == "full" else differences


def coded(
    columns: Mapping[str, Levels | None], options: Options
) -> tuple[str | None, Encoding, Contrasts | None]:
    """The coding, the features to fit, and the contrasts if the model is to show other ones."""
    names = {name: None if own is None else own.names for name, own in columns.items()}
    encoding = Encoding.build(names, options.intercept, every_level=options.coding == "full")
    if encoding.is_numeric:
        return options.coding, encoding, None
    coding = options.coding or default_coding(options, encoding)
    if coding == "full":
        encoding = Encoding.build(names, every_level=True)
    shrunk = np.full(len(columns), coding == "full" or (coding is None and options.is_penalised))
    if coding is None and (factors := options.ridge_factors) is not None:
        encoding.spread("ridge", factors)
        shrunk &= factors > 0
    terms = tuple(
        dataclasses.replace(term, shrunk=bool(is_shrunk), filler=own.filler)
        if isinstance(term, Indicators) and own is not None
        else term
        for term, own, is_shrunk in zip(encoding.terms, columns.values(), shrunk, strict=True)
    )
    contrasts = Contrasts.of(Encoding(terms), coding, options.intercept)
    return coding, Encoding(terms) if contrasts is None else contrasts.fitted, contrasts
