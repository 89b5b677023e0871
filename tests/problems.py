"""Small problems with known answers, and generated ones."""

import numpy as np
import scipy.sparse as sp
from numpy.testing import assert_allclose

ROW = np.arange(20)
# A 2 x 2 table: 2 events in 10 rows at x = 0, and 6 in 10 at x = 1.
T = (ROW >= 10).astype(float)[:, None]
Y = np.isin(ROW, [0, 1, 10, 11, 12, 13, 14, 15]).astype(int)
T2 = np.column_stack([T, ROW % 3])
GROUPED = {"X": [[0], [0], [1], [1]], "y": [1, 0, 1, 0]}
COUNTS = np.array([2.0, 8, 6, 4])

# Each is the coefficients and then the intercept.
RIDGE_1 = (0.9187754067, -0.8862827109)
UNPENALISED = (1.7917594692, -1.3862943611)
T2_RIDGE_1 = (0.9309289512, -0.1806899923, -0.7224735503)


def assert_fit(model, expected):
    assert model.converged
    got, expected = np.append(model.coef, model.intercept), np.array(expected)
    assert_allclose(got[expected != 0], expected[expected != 0], rtol=1e-6)
    assert_allclose(got[expected == 0], 0, atol=1e-8)


def random_matrix(rows, columns, density=1.0, seed=0, binary=False):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(rows, columns)) if not binary else np.ones((rows, columns))
    X = X * (rng.random((rows, columns)) < density)
    return X if density == 1 else sp.csr_array(X)


def random_problem(rows, columns, density=1.0, seed=0, binary=False):
    X, rng = random_matrix(rows, columns, density, seed, binary), np.random.default_rng(seed + 1)
    score = X @ rng.normal(size=columns)
    return X, (1.5 * (score - score.mean()) / score.std() > rng.logistic(size=rows)).astype(int)


def random_classes(rows, columns, classes, density=1.0, seed=0):
    X, rng = random_matrix(rows, columns, density, seed), np.random.default_rng(seed + 1)
    scores = X @ rng.normal(size=(columns, classes)) / np.sqrt(columns * density)
    return X, np.argmax(2 * scores + rng.gumbel(size=scores.shape), axis=1)


# One for each way that the Newton system is solved.
SHAPES = {
    "narrow": lambda: random_problem(300, 6),
    "tall": lambda: random_problem(20_000, 12),
    "tall sparse": lambda: random_problem(12_000, 40, 0.2, binary=True),
    "small and wide": lambda: random_problem(60, 300, 0.2),
    "wide": lambda: random_problem(3000, 700, 0.03),
    "wide binary": lambda: random_problem(3000, 700, 0.03, binary=True),
    "wide dense": lambda: random_problem(200, 600),
}


def lattice(rows=200_000):
    i, j = np.arange(rows)[:, None], np.arange(20)
    return (i * (2 * j + 3) + j * j) % 101 / 101, (7 * (i[:, 0] % 101)) % 10 < 3


def eye(rows, columns=None, k=0):
    """Ones on the diagonal that starts in column k, as CSR. SciPy has this from 1.12."""
    columns = columns or rows
    at = np.arange(min(rows, columns - k), dtype=np.int32)
    return sp.csr_array((np.ones(len(at)), (at, at + k)), (rows, columns))
