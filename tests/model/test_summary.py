import numpy as np
import pandas as pd
import pytest

import trirls
from problems import T, Y, random_classes, random_problem


def lines(summary):
    return [line.split() for line in str(summary).splitlines()]


def test_a_logistic_table():
    model = trirls.fit(pd.DataFrame({"dose": T[:, 0]}), Y, ridge=0, covariance="model")
    assert ["dose", "1.792", "1.021", "1.76", "0.0792", "6", "0.8117", "to", "44.35"] in lines(
        model.summary()
    )
    assert "odds ratio" in str(model.summary())
    assert "unsuitable" not in str(model.summary())


def test_ratios_only_where_they_apply():
    assert "ratio" not in str(
        trirls.fit(T, Y, family="probit", ridge=1, covariance="model").summary()
    )
    assert "rate ratio" in str(trirls.fit(T, Y, family="poisson").summary())


def test_a_ridge_makes_p_values_unsuitable():
    assert "unsuitable" in str(trirls.fit(T, Y, ridge=10, covariance="model").summary())


def test_a_wide_model_shows_its_largest_terms():
    model = trirls.fit(*random_problem(200, 500, 0.1))
    shown = [line[0] for line in lines(model.summary(top=5)) if line and line[0].startswith("x")]
    assert shown == [f"x{j}" for j in np.argsort(-np.abs(model.coef))[:5]]
    assert "5 largest of 500" in str(model.summary(top=5))


@pytest.mark.parametrize(
    "options",
    [{}, {"keep": 2}, {"family": "multinomial", "covariance": "model"}, {"intercept": False}],
)
def test_many_classes(options):
    model = trirls.fit(*random_classes(200, 2, 3), ridge=10, **options)
    assert ["2", "x1", f"{model.coef[2, 1]:.4g}"] in [line[:3] for line in lines(model.summary())]


def test_names_stay_plain_text_in_a_notebook():
    page = trirls.fit(pd.DataFrame({"<b>x": T[:, 0]}), Y).summary()._repr_html_()
    assert "&lt;b&gt;x" in page
    assert "<table>" in page
