"""Generated data with the shapes of the papers' experiments. Their own data is not available."""

import typing as _typing

import numpy as _np
import scipy.sparse as _sp
from numpy.typing import NDArray as _NDArray

from ._base import checks as _checks
from ._base import errors as _errors

__all__ = ["komarek_moore", "many_classes", "minka", "sparse_binary"]

_Labels = _NDArray[_np.int64]

# Rows, columns, nonzeros and events, from Table 1 of Komarek and Moore.
_TABLE_1 = {
    "citeseer": (181_395, 105_354, 512_267, 299),
    "imdb": (167_773, 685_569, 2_442_721, 824),
    "ds2": (88_358, 1_143_054, 29_861_146, 423),
    "ds1": (26_733, 6_348, 3_732_607, 804),
    "modapte.sub": (7_769, 26_299, 423_025, 495),
}
_PROJECTIONS = {"ds1.100": 100, "ds1.10": 10}
_THEMES = 40


def komarek_moore(name: str, *, seed: int = 0) -> tuple[_typing.Any, _Labels]:
    """X and y with the shape of a set in Komarek and Moore's Table 1.

    Args:
        name: `"citeseer"`, `"imdb"`, `"ds2"`, `"ds1"` or `"modapte.sub"`, which are sparse and
            binary; or `"ds1.100"` or `"ds1.10"`, the leading principal components of `"ds1"`.
        seed: The same seed gives the same data.
    """
    if _checks.choice("name", name, [*_TABLE_1, *_PROJECTIONS]) in _TABLE_1:
        return sparse_binary(*_TABLE_1[name], seed=seed)
    from scipy.sparse.linalg import svds

    X, y = komarek_moore("ds1", seed=seed)
    directions = svds(X, _PROJECTIONS[name], v0=_np.ones(X.shape[1]), tol=1e-3)[2]
    components = X @ directions[::-1].T
    return _np.ascontiguousarray(components - components.mean(axis=0)), y


def sparse_binary(
    rows: int, columns: int, nonzeros: int, events: int, *, seed: int = 0
) -> tuple[_typing.Any, _Labels]:
    """A 0/1 CSR array that behaves like text, and labels from a noisy linear rule.

    Column frequencies follow Zipf's law, and rows share themes, which correlate the columns.
    The counts of nonzeros and of events are exact.
    """
    if (
        _checks.count("nonzeros", nonzeros)
        > _checks.count("rows", rows) * _checks.count("columns", columns) // 4
    ):
        raise _errors.InputValueError("`nonzeros` must be at most a quarter of `rows` * `columns`")
    if _checks.count("events", events) >= rows:
        raise _errors.InputValueError("`events` must be fewer than `rows`")
    rng = _np.random.default_rng(seed)
    themes = rng.integers(columns, size=_THEMES)[rng.integers(_THEMES, size=rows)]
    appetite = rng.gamma(3, size=rows)
    names = rng.permutation(columns)
    cells = _np.empty(0, _np.int64)
    while (missing := nonzeros - len(cells)) > 0:
        row = _np.repeat(_np.arange(rows), rng.multinomial(missing, appetite / appetite.sum()))
        column = (
            _zipf(rng, columns, missing) + themes[row] * rng.integers(2, size=missing)
        ) % columns
        cells = _distinct(_np.concatenate([cells, _np.sort(row * columns + names[column])]))
    X = _from_cells(cells, rows, columns)
    # Frequent columns matter more, as frequent words do, so that the rule can be learned.
    score = X @ (rng.laplace(size=columns) * _np.bincount(X.indices, minlength=columns) ** 0.25)
    score += 0.25 * score.std() * rng.logistic(size=rows)
    y = _np.zeros(rows, _np.int64)
    y[_np.argsort(-score)[:events]] = 1
    return X, y


def many_classes(
    rows: int = 1_000_000,
    columns: int = 100_000,
    classes: int = 100_000,
    *,
    row_length: int = 10,
    seed: int = 0,
) -> tuple[_typing.Any, _Labels]:
    """A 0/1 CSR array and classes of equal size. The default is Rouhani-Kalleh's shape.

    Each class has a few columns of its own choosing, from which its rows draw about half of their
    `row_length` entries. The rest follow Zipf's law. Repeated draws count once.
    """
    for name, value in {
        "rows": rows,
        "columns": columns,
        "classes": classes,
        "row_length": row_length,
    }.items():
        _checks.count(name, value)
    rng = _np.random.default_rng(seed)
    y = rng.permutation(rows) % classes
    row = _np.repeat(_np.arange(rows), row_length)
    own = rng.integers(columns, size=(classes, row_length))[
        y[row], rng.integers(row_length, size=len(row))
    ]
    column = _np.where(rng.random(len(row)) < 0.5, own, _zipf(rng, columns, len(row)))
    return _from_cells(_distinct(row * columns + column), rows, columns), y


def minka(
    problem: str, *, rows: int = 300, columns: int = 100, seed: int = 0
) -> tuple[_checks.Floats, _Labels]:
    """One of the three problems in Minka's "Algorithms for maximum-likelihood logistic regression".

    Args:
        problem: `"independent"` for standard normal features; `"shifted"` for the same plus 10,
            which correlates them with the intercept; or `"dirichlet"` for rows that sum to 1.
        rows: The default is the paper's.
        columns: The default is the paper's.
        seed: The same seed gives the same data.
    """
    _checks.choice("problem", problem, ["independent", "shifted", "dirichlet"])
    rng, shape = (
        _np.random.default_rng(seed),
        (_checks.count("rows", rows), _checks.count("columns", columns)),
    )
    if problem == "dirichlet":
        X = rng.dirichlet(_np.ones(columns), rows)
        coef = _np.log(rng.dirichlet(_np.ones(columns)) / rng.dirichlet(_np.ones(columns)))
    else:
        X, coef = rng.normal(size=shape), rng.normal(size=columns)
        coef *= _np.sqrt(2) / _np.linalg.norm(coef)
    y = (X @ coef > rng.logistic(size=rows)).astype(_np.int64)
    return X + 10 * (problem == "shifted"), y


def _zipf(rng: "_np.random.Generator", ranks: int, size: int) -> _Labels:
    """Ranks from 0, with chances in proportion to 1 / (rank + 8)."""
    draws = _np.exp(rng.uniform(_np.log(8), _np.log(ranks + 8), size)) - 8
    return _np.asarray(_np.minimum(draws, ranks - 1), _np.int64)


def _distinct(cells: _Labels) -> _Labels:
    cells.sort(kind="stable")
    return _np.compress(_np.append(True, cells[1:] != cells[:-1]), cells)


def _from_cells(cells: _Labels, rows: int, columns: int) -> _typing.Any:
    index = _np.int32 if max(len(cells), columns) < 2**31 else _np.int64
    indptr = _np.searchsorted(cells, _np.arange(rows + 1) * columns).astype(index)
    return _sp.csr_array(
        (_np.ones(len(cells)), (cells % columns).astype(index), indptr), (rows, columns)
    )
