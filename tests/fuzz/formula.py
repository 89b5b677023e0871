"""Any formula is refused with a cause, or gives a model that predicts the same once saved.

Only the built-in transforms are allowed, as on the command line, so no input runs as code.
"""

import tempfile

import numpy as np
import polars as pl
from harness import Outcome, fuzz

import trirls
from trirls._features.formula.mentions import mentions
from trirls._features.layout import CheckedFormula

AT = np.arange(12)
FRAME = pl.DataFrame(
    {
        "y": AT * AT % 5 + 1,
        "a": AT / 4 + 0.5,
        "b": AT * 7 % 3,
        "g": list("uvw" * 4),
        "h": AT % 2 == 0,
        "a b": np.cos(AT),
        "a.b": np.sin(AT),
    }
)
NUMBERS = ["a", "b", "h", "`a b`", "Q('a b')", "a.b", "0", "1", "2", "-1", "0.5", "1e308", "np.pi"]
ODD = [
    "g",
    "'u'",
    "None",
    "[1, 2]",
    "[]",
    "{}",
    "1j",
    "b''",
    "9" * 400,
    "1e999",
    "...",
    "y",
    "a[0]",
]
INNER = ["log(@)", "@ + @", "@ ** @", "@ / @", "@ > @", "@ == @", "-@", "~@", "@ & @", "@ in @"]
INNER += ["np.where(@, @, @)", "round(@, @)", "clip(@, @, @)", "scale(@)", "center(@)", "(@)"]
FACTORS = ["a", "b", "g", "h", "`a b`", ".", "0", "1", "I(@)", "{@}", "C(@)", "offset(@)"]
FACTORS += ["C(g, contr.sum)", "C(g, contr.treatment(@))", "C(b, @)", "C(g, levels=@)"]
FACTORS += ["C(b, contr.poly(@))", "C(g, [[@], [@], [@]])", "hashed(g:b, 3)", "hashed(@, @)"]
FACTORS += ["bs(a, df=4)", "bs(@, knots=[@], degree=@)", "cr(a, df=@)", "cc(@, 3)", "poly(@, @)"]
FACTORS += ["cr(a, 3, constraints=@)", "bs(a, 4, lower_bound=@)", "scale(a, @, @)"]
TERMS = ["# + #", "# + #", "#:#", "# * #", "# / #", "# - #", "(# + #)**2", "# %in% #"]
# A sound hash can have millions of columns.
WIDEST = 2000


def filled(template, mark, choose):
    first, *rest = template.split(mark)
    return first + "".join(choose() + piece for piece in rest)


def draw(rng):
    def expression():
        kinds = rng.choices([NUMBERS, ODD, INNER], [5, 1, 2])[0]
        return filled(rng.choice(kinds), "@", expression)

    def term():
        if rng.random() < 0.3:
            return filled(rng.choice(TERMS), "#", term)
        return filled(rng.choice(FACTORS), "@", expression)

    response = rng.choice(["y", "y", "y", "log(y)", "I(y / a)"])
    return f"{response} ~ {term()}".encode()


def check(data):
    text = str(data, "utf-8", "surrogateescape")
    if text.count("*") > 12:
        # A sound formula of this length can have a million terms.
        return
    with Outcome() as scanning:
        found = mentions(text, FRAME.columns)
    with Outcome() as fitting:
        model = trirls.fit(
            FRAME, formula=CheckedFormula(text), family="gaussian", ridge=1, max_iter=1, threads=1
        )
    if fitting.error or model.coef.size > WIDEST:
        return
    # The command line reads only the columns that it finds in the text.
    assert not scanning.error, scanning.error
    assert found.has_dot or set(model.source_columns) <= {*found.names, *found.subtracted}
    assert len(model.feature_names) == model.coef.size
    expected = model.predict(FRAME)
    assert expected.shape == AT.shape
    with tempfile.TemporaryDirectory() as folder:
        model.save(path := f"{folder}/model")
        assert np.array_equal(trirls.load(path).predict(FRAME), expected)


if __name__ == "__main__":
    fuzz(check, 120, draw)
