"""Bad input gets an error that names the argument and the first bad row or column."""

import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

import trirls
from problems import T2, Y, random_problem
from trirls._base.errors import InputError, InputValueError, Spelling, render

ONES = np.ones(20)


def spoiled(array, index, value, dtype=float):
    array = np.array(array, dtype)
    array[index] = value
    return array


@pytest.fixture(params=["fit", "predict", "predict many", "rank", "cross_validate"])
def use(request):
    """Each way of handing over X."""
    one, many = trirls.fit(T2, Y), trirls.fit(T2, np.arange(20) % 4)
    return {
        "fit": lambda X: trirls.fit(X, Y),
        "predict": one.predict,
        "predict many": many.predict,
        "rank": lambda X: many.rank(X, 2),
        "cross_validate": lambda X: trirls.cross_validate(X, Y, folds=2),
    }[request.param]


@pytest.mark.parametrize("store", [np.array, np.asfortranarray, sp.csr_array, sp.csc_array])
@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
def test_x_is_not_finite(use, store, value):
    with pytest.raises(ValueError, match=r"X has .* row 3, column 1"):
        use(store(spoiled(T2, ([3, 7], [1, 0]), value)))


@pytest.mark.parametrize("index", [2, -1, 2**31 - 1])
def test_column_index_out_of_range(use, index):
    X = sp.csr_array(T2)
    X.indices[X.indptr[4]] = index
    with pytest.raises(ValueError, match=f"X has column index {index} in row 4"):
        use(X)


@pytest.mark.parametrize("kind", [sp.csr_array, sp.csc_array, sp.bsr_array])
@pytest.mark.parametrize(("at", "value"), [(1, 99), (-1, 99), (2, -1), (0, 1)])
def test_bad_indptr(use, kind, at, value):
    X = kind(T2)
    X.indptr[at] = value
    with pytest.raises(ValueError, match=r"X\.indptr"):
        use(X)


def test_bad_indices_in_other_formats(use):
    csc, coo = sp.csc_array(T2), sp.coo_array(T2)
    csc.indices[0], coo.col[0] = 10**8, -5
    with pytest.raises(ValueError, match="X has row index 100000000"):
        use(csc)
    with pytest.raises(ValueError, match="X has column index -5"):
        use(coo)


@pytest.mark.parametrize(
    ("X", "message"),
    [
        (T2 + 1j, "X must hold real numbers"),
        (sp.csr_array(T2 + 1j), "X must hold real numbers"),
        (T2.astype(str), "X must hold real numbers"),
        (spoiled(T2, (3, 1), None, object), "X has None at row 3, column 1"),
        (np.ma.masked_invalid(spoiled(T2, (3, 1), np.nan)), "X is masked at row 3, column 1"),
        (T2[:, :, None], "X must have two dimensions"),
        (T2[:, 0], "reshape"),
        ([[1, 2], [3, 4], [5]], "X has rows of different lengths, from row 2"),
    ],
)
def test_x_is_not_a_real_matrix(use, X, message):
    with pytest.raises((TypeError, ValueError), match=message):
        use(X)


def test_the_first_bad_row_is_named_on_any_number_of_threads():
    X, y = random_problem(200_000, 8)
    model = trirls.fit(X, y)
    X[[70_001, 190_000], 5] = np.nan
    for call in (lambda: trirls.fit(X, y, threads=4), lambda: model.predict(X, threads=4)):
        with pytest.raises(ValueError, match="row 70001, column 5"):
            call()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"X": T2[:0], "y": Y[:0]}, "X has no rows"),
        *[
            ({"weights": spoiled(ONES, 3, bad)}, r"weights has .* row 3")
            for bad in (-1, np.nan, np.inf)
        ],
        ({"weights": 0 * ONES}, "weights are all 0"),
        ({"weights": ONES[:19]}, "weights has 19 values"),
        ({"weights": 1 - Y}, "y has only one class among the rows whose weights"),
        ({"weights": ONES[:, None]}, "weights must have one dimension"),
        ({"y": 0 * Y}, "y has only one class"),
        ({"y": ["a"] * 20}, "y has only one class"),
        ({"y": Y[:19]}, "y has 19 rows"),
        ({"y": spoiled(Y, 3, np.nan)}, "y has nan at row 3"),
        ({"y": spoiled(Y, 3, 1.5)}, "y has 1.5 at row 3"),
        ({"y": ["a", "b", "a", np.nan] * 5}, "y has nan at row 3"),
        ({"y": spoiled(Y, 3, None, object)}, "y has None at row 3"),
        ({"y": spoiled(np.c_[Y, Y], (3, 1), 2)}, "y has 2.0 at row 3, column 1"),
        ({"offset": spoiled(ONES, 3, np.inf)}, "offset has inf at row 3"),
        ({"offset": ONES[:19]}, "offset has 19 values"),
        ({"ridge": -1}, "ridge must be"),
        ({"ridge": np.nan}, "ridge must be"),
        ({"ridge": "auto"}, "ridge must be a number"),
        ({"ridge": [1, -1]}, "ridge has -1 for column 1"),
        ({"ridge": [1, 2, 3]}, "ridge has 3 values"),
        ({"tol": 0}, "tol must be"),
        ({"max_iter": 0}, "max_iter must be at least 1"),
        ({"max_iter": 2.5}, "max_iter must be an integer"),
        ({"threads": -1}, "threads must be at least 1"),
        ({"intercept": "no"}, "intercept must be True or False"),
        ({"family": "logit"}, "family must be one of 'binomial'"),
        ({"solver": "lbfgs"}, "solver must be one of"),
        ({"keep": 1}, "keep applies only"),
        ({"progress": "yes"}, "progress must be"),
        ({"start": np.zeros(2)}, "start must be a trirls.Model"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        trirls.fit(**{"X": T2, "y": Y} | arguments)


def test_a_model_must_match_its_input():
    model = trirls.fit(T2, Y)
    with pytest.raises(ValueError, match="X has 1 columns, but the model has 2"):
        model.predict(T2[:, :1])
    with pytest.raises(ValueError, match="start has 2 features"):
        trirls.fit(T2[:, :1], Y, start=model)
    with pytest.raises(ValueError, match="start holds 1 models"):
        trirls.fit(T2, np.arange(20) % 3, start=model)
    with pytest.raises(ValueError, match="threshold"):
        model.classify(T2, 1.5)


def test_no_keyword_is_ignored():
    with pytest.raises(TypeError, match="'weigths'"):
        trirls.cross_validate(T2, Y, weigths=ONES)


class Flags(Spelling):
    def argument(self, name):
        return f"--{name}"

    def keyword(self, name, value):
        return f"--{name} {value}"

    def row(self, row):
        return f"line {row + 2}"

    def python_only(self, text):
        return ""


def error_from(*arguments, **keywords):
    with pytest.raises(InputError) as caught:
        trirls.fit(*arguments, **keywords)
    return caught.value


@pytest.mark.parametrize(
    ("given", "kind", "parts"),
    [
        ({"X": spoiled(T2, (5, 1), np.nan)}, ValueError, ("X", 5, 1)),
        ({"X": spoiled(T2, (4, 0), "a", object)}, TypeError, ("X", 4, 0)),
        ({"X": pd.DataFrame({"age": spoiled(ONES, 7, np.nan)})}, ValueError, ("X", 7, "age")),
        ({"X": pd.DataFrame(spoiled(T2, (7, 1), np.inf))}, ValueError, ("X", 7, 1)),
        ({"y": spoiled(Y, 3, np.nan)}, ValueError, ("y", 3, None)),
        ({"weights": spoiled(ONES, 9, -1)}, ValueError, ("weights", 9, None)),
        ({"max_iter": "many"}, TypeError, ("max_iter", None, None)),
    ],
)
def test_an_error_carries_its_argument_and_place_through_a_pickle(given, kind, parts):
    error = error_from(**{"X": T2, "y": Y} | given)
    for each in (error, pickle.loads(pickle.dumps(error))):
        assert isinstance(each, kind)
        assert (each.argument, each.row, each.column) == parts
        assert (each.args, each.advice) == ((str(error),), error.advice)


def test_an_error_can_be_renumbered_and_respelled():
    error = InputValueError("`X` has NaN at `row`, `column`; pass `bias='firth'`", 5, 2)
    assert str(error) == "X has NaN at row 5, column 2; pass bias='firth'"
    assert error.advice == "pass bias='firth'"
    assert (
        render(error.renumbered(100), Flags())
        == "--X has NaN at line 107, column 2; pass --bias 'firth'"
    )


def test_the_callers_text_is_never_read_as_a_mark_or_as_advice():
    text = "`row`; at row 1 ` `tol=1`"
    error = error_from(T2, Y, family=text)
    assert render(error.renumbered(100), Flags()).endswith(f"not {text!r}")
    assert (error.argument, error.advice) == ("family", None)


def test_warnings_and_notes_can_be_respelled():
    with pytest.warns(trirls.ConvergenceWarning, match="raise max_iter") as caught:
        model = trirls.fit(T2, Y, max_iter=1)
    assert "raise --max_iter" in render(caught[0].message, Flags())
    notes = [render(note, Flags()) for note in model.summary()._notes]
    assert "For standard errors, fit with --covariance 'model'." in notes
    assert render(UserWarning("a `plain` one"), Flags()) == "a `plain` one"


def test_the_habits_of_other_libraries_are_named():
    frame = pd.DataFrame({"x": np.arange(20.0), "y": Y})
    with pytest.raises(InputValueError, match=r"X is text.*a formula as formula="):
        trirls.fit("y ~ x", frame)
    with pytest.raises(InputValueError, match=r"y is text.*pass the column itself"):
        trirls.fit(frame, "y")
    for records in (frame.to_dict("list"), frame.to_dict("records")):
        with pytest.raises(InputValueError, match=r"X holds records.*data frame"):
            trirls.fit(records, Y)
    with pytest.raises(InputValueError, match="offset may name a column only"):
        trirls.fit(frame[["x"]], Y).predict(frame, offset="x")
    few, rest = np.split(np.arange(20), [8])
    with pytest.raises(InputValueError, match=r"folds must .* not a list of splits"):
        trirls.cross_validate(T2, Y, folds=[(few, rest), (rest, few)])
