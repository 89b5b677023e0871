import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import trirls
from trirls import datasets


def test_a_stand_in_has_the_papers_shape_and_some_signal():
    X, y = datasets.komarek_moore("modapte.sub")
    assert (X.shape, X.nnz, y.sum()) == ((7_769, 26_299), 423_025, 495)
    assert X.has_canonical_format
    assert trirls.cross_validate(X, y, folds=3).auc > 0.8
    assert_array_equal(datasets.komarek_moore("modapte.sub")[0].indices, X.indices)
    assert np.any(datasets.komarek_moore("modapte.sub", seed=1)[1] != y)


def test_a_projection_is_dense():
    X, y = datasets.komarek_moore("ds1.10")
    assert (X.shape, y.sum()) == ((26_733, 10), 804)


def test_many_classes_are_even_and_can_be_learned():
    X, y = datasets.many_classes(1000, 2000, 50)
    assert set(np.bincount(y)) == {20}
    assert np.mean(trirls.fit(X[:800], y[:800], ridge=1).classify(X[800:]) == y[800:]) > 0.8


def test_minkas_problems():
    X, y = datasets.minka("independent")
    shifted, same = datasets.minka("shifted")
    assert X.shape == (300, 100)
    assert_allclose(shifted, X + 10)
    assert_array_equal(same, y)
    assert_allclose(datasets.minka("dirichlet")[0].sum(axis=1), 1)
    with pytest.raises(ValueError, match="problem must be one of"):
        datasets.minka("fourth")
