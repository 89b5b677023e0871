"""Komarek and Moore's comparison of classifiers, on generated sets of their shapes."""

import time
from concurrent.futures import Executor, ThreadPoolExecutor
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from page import save_figure, write_table
from sklearn.model_selection import StratifiedKFold
from sklearn.svm import LinearSVC
from threadpoolctl import threadpool_limits

import trirls

SETS = ["citeseer", "imdb", "ds2", "ds1", "ds1.100", "ds1.10", "modapte.sub"]
SOLVERS = ["tr-irls", "tr-irls-2005", "cg-mle"]
SVM = "LinearSVC"
STYLES = {
    "tr-irls": ("black", "o"),
    "tr-irls-2005": ("tab:blue", "s"),
    "cg-mle": ("tab:orange", "D"),
    SVM: ("tab:green", "^"),
}
FOLDS = 10
# LinearSVC has one thread, so every fit gets one, and the cores take a fold each.
FOLDS_AT_ONCE = 2
CAPACITIES = np.logspace(-3, 1, 5).tolist()


class Split(NamedTuple):
    X: Any
    y: Any
    new_X: Any
    new_y: Any


class Score(NamedTuple):
    auc: float
    seconds: float
    objective: float = np.nan
    passes: float = np.nan


class Result(NamedTuple):
    capacity: float
    # Each classifier's mean over the folds.
    scores: dict[str, Score]


def _logistic(solver: str, split: Split) -> Score:
    began = time.perf_counter()
    model = trirls.fit(split.X, split.y, solver=solver, threads=1)
    seconds = time.perf_counter() - began
    auc = trirls.metrics.auc(split.new_y, split.new_X @ model.coef)
    return Score(auc, seconds, model.objective, sum(step.passes for step in model.history))


def _svm(capacity: float, split: Split) -> Score:
    began = time.perf_counter()
    model = LinearSVC(C=capacity, random_state=0).fit(split.X, split.y)
    seconds = time.perf_counter() - began
    return Score(trirls.metrics.auc(split.new_y, model.decision_function(split.new_X)), seconds)


def _tune(pool: Executor, splits: list[Split]) -> float:
    """Raises C for as long as the AUC rises. As in the paper, the SVM is not charged for this."""
    best_auc, best = 0.0, CAPACITIES[0]
    for capacity in CAPACITIES:
        auc = float(np.mean([score.auc for score in pool.map(partial(_svm, capacity), splits)]))
        if auc <= best_auc:
            break
        best_auc, best = auc, capacity
    return best


def _compare(X: Any, y: Any) -> Result:
    def split(fold: tuple[Any, Any]) -> Split:
        train, test = fold
        return Split(X[train], y[train], X[test], y[test])

    def score(fold: tuple[Any, Any]) -> list[Score]:
        rows = split(fold)
        return [*(_logistic(solver, rows) for solver in SOLVERS), _svm(capacity, rows)]

    folds = list(StratifiedKFold(FOLDS, shuffle=True, random_state=0).split(X, y))
    # Idle BLAS threads would spin against the other fold.
    with threadpool_limits(1), ThreadPoolExecutor(FOLDS_AT_ONCE) as pool:
        capacity = _tune(pool, [split(fold) for fold in folds[:2]])
        means = np.mean(list(pool.map(score, folds)), axis=0)
    return Result(capacity, dict(zip([*SOLVERS, SVM], map(Score._make, means), strict=True)))


def measure() -> dict[str, Result]:
    results = {}
    for name in SETS:
        print(name, flush=True)
        results[name] = _compare(*trirls.datasets.komarek_moore(name))
    return results


def _draw(results: dict[str, Result]) -> Figure:
    figure = Figure((9, 3.6), layout="constrained")
    times, aucs = figure.subplots(1, 2, sharey=True)
    for at, (name, (color, marker)) in enumerate(STYLES.items()):
        scores = [result.scores[name] for result in results.values()]
        # Nudged apart, because the AUCs often coincide.
        places = np.arange(len(results)) + 0.15 * (at - 1.5)
        style = {"color": color, "marker": marker, "linestyle": "", "markersize": 5}
        times.plot([FOLDS * score.seconds for score in scores], places, label=name, **style)
        aucs.plot([score.auc for score in scores], places, **style)
    times.set(xscale="log", xlabel="seconds for ten fits", ylim=(len(results) - 0.5, -0.5))
    times.set_yticks(range(len(results)), list(results))
    times.xaxis.set_major_formatter("{x:g}")
    aucs.set_xlabel("ten-fold AUC")
    for axes in (times, aucs):
        axes.grid(axis="x", color="0.88")
        for row in range(0, len(results), 2):
            axes.axhspan(row - 0.5, row + 0.5, color="0.95", zorder=0)
    figure.legend(loc="outside upper center", ncols=len(STYLES), frameon=False)
    return figure


def publish(results: dict[str, Result]) -> None:
    aucs, seconds, passes, excesses = [], [], [], []
    for name, (capacity, by) in results.items():
        least = by["tr-irls"].objective
        aucs.append([name, *(f"{score.auc:.3f}" for score in by.values()), f"{capacity:g}"])
        seconds.append([name, *(f"{FOLDS * score.seconds:.2f}" for score in by.values())])
        passes.append([name, *(f"{by[one].passes:.0f}" for one in SOLVERS)])
        excesses.append([name, *(f"{by[one].objective / least - 1:.2%}" for one in SOLVERS)])
    header = ["Shape", *(f"`{solver}`" for solver in SOLVERS)]
    write_table("komarek-moore aucs", [*header, f"`{SVM}`", "Its C"], aucs)
    write_table("komarek-moore seconds", [*header, f"`{SVM}`"], seconds)
    write_table("komarek-moore passes", header, passes)
    write_table("komarek-moore excesses", header, excesses)
    save_figure("komarek-moore", _draw(results))
