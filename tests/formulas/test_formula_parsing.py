"""Odd formulas give formulaic's terms, or an error with a cause, and never take for ever."""

import formulaic
import numpy as np
import polars as pl
import pytest

import trirls
from trirls._features.formula.parsing import right_side
from trirls._features.layout import CheckedFormula

AT = np.arange(12)
FRAME = pl.DataFrame(
    {"y": AT % 2, "g": list("uvw" * 4), **{f"x{at}": np.cos(AT * at) for at in range(1, 31)}}
)
HUGE = "9" * 400


def terms(text):
    return [":".join(factor.name for factor in term) for term in right_side(text, []).terms]


@pytest.mark.parametrize("base", ["c + a + d + b", "b:a + c + a + d:c", "a * b - a + c"])
@pytest.mark.parametrize("power", range(1, 7))
def test_a_power_gives_formulaics_terms_in_its_order(base, power):
    text = f"({base})**{power}"
    assert terms(text) == [str(term) for term in formulaic.Formula(text)][1:]


def test_a_high_power_is_every_interaction():
    assert terms("(a + b)^99999999999") == ["a", "b", "a:b"]
    assert len(terms("(a + b + c + d + e + f + g + h + i)**9")) == 2**9 - 1


@pytest.mark.parametrize(
    ("right", "message"),
    [
        (".**10", "over 1,000,000 terms"),
        (" * ".join(FRAME.columns[1:]), "over 1,000,000 terms"),
        (":".join(f"C(x{at} > 0)" for at in range(1, 14)), "13 factors with levels"),
        ("(x1 + x2 + x3)**(1 + 2)", "not one whole number"),
        ("(x1 + x2 + x3)**2**2", "not one whole number"),
        ("x1:--x2", "signs ':--'"),
        ("x1 * + + x2", r"signs '\*\+\+'"),
        (f"I(x1 + {HUGE})", "too large for a float"),
        (f"scale(x1, -{HUGE})", "too large for a float"),
        (f"round(x1, {10**30})", "from -308 to 308"),
        ("cr(x1, df=scale(1))", "transforms no column"),
        ("I(x1 + center(1e999))", "transforms no column"),
        ("C(g, np.where(1, 'u', 'v'))", "needs a constant"),
        (f"I({'-' * 9000}x1)", "cannot be parsed"),
    ],
    ids=lambda text: text[:30],
)
def test_refusals(right, message):
    with pytest.raises(trirls.InputValueError, match=message):
        trirls.fit(FRAME, formula=CheckedFormula(f"y ~ {right}"))


def test_a_formula_too_deep_for_a_file_is_not_saved(tmp_path):
    model = trirls.fit(FRAME, formula=f"y ~ I({'x1 + ' * 260}x2)", ridge=1)
    with pytest.raises(ValueError, match="cannot be saved"):
        model.save(tmp_path / "m")
