"""Minka's problems: how far each solver is from the optimum, against the work it has done."""

import warnings
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray
from page import save_figure, write_table

import trirls

Floats = NDArray[np.float64]


class Problem(NamedTuple):
    name: str
    rows: int
    columns: int
    # The dual cannot do without a ridge. These are the reciprocals of his prior variances.
    dual_ridge: float

    @property
    def has_intercept(self) -> bool:
        return self.name == "shifted"

    @property
    def title(self) -> str:
        return f"{self.name}, {self.rows:,} \N{MULTIPLICATION SIGN} {self.columns}"


class Trace(NamedTuple):
    """A fit's state after each step."""

    work: Floats
    gaps: Floats
    converged: bool


PROBLEMS = [
    Problem("independent", 300, 100, 0.1),
    Problem("independent", 1500, 500, 0.1),
    Problem("shifted", 300, 100, 1.0),
    Problem("dirichlet", 300, 100, 0.001),
]
STYLES = {
    "tr-irls": ("black", "-"),
    "tr-irls-2005": ("black", ":"),
    "cg-mle": ("tab:gray", ":"),
    "newton": ("tab:red", "-"),
    "bohning": ("tab:orange", "-"),
    "conjugate-gradient": ("tab:blue", "-"),
    "steepest-ascent": ("tab:cyan", "-"),
    "coordinate": ("tab:green", "-"),
    "dual-coordinate": ("tab:olive", "--"),
    "iterative-scaling": ("tab:pink", "-"),
    "modified-iterative-scaling": ("tab:purple", "-"),
}
# Work is in products of X with a vector. A gap is the objective's excess, as a share of the least.
BUDGET = 40_000
TABLE_GAP = 1e-3
LEAST_GAP = 1e-8


def _step_cost(solver: str) -> int:
    """Scores and gradient; a coordinate also needs its curvature."""
    return 3 if solver == "coordinate" else 2


def _work(solver: str, history: Sequence[trirls.Step], rows: int, unknowns: int) -> Floats:
    """Counts what the algorithm needs, where `passes` counts what this implementation reads."""
    product = 2 * rows * unknowns
    factoring = (rows * unknowns**2 + unknowns**3 / 3) / product
    solving = 2 * unknowns**2 / product
    costs = np.full(len(history), float(_step_cost(solver)))
    match solver:
        case "newton":
            costs += factoring + solving
        case "bohning":
            costs += solving
            costs[0] += factoring
        case "tr-irls-2005":
            costs += [2 * step.cg_steps for step in history]
        case "tr-irls":
            # It chooses as it goes. A direct step of one pass has reused an earlier factor.
            passes, cg_steps = np.array([(step.passes, step.cg_steps) for step in history]).T
            costs = np.where(cg_steps, 2 * passes, costs + solving + factoring * (passes > 1))
    return np.cumsum(costs)


def _trace(problem: Problem, X: Any, y: Any, solver: str) -> Trace:
    ridge = problem.dual_ridge if solver == "dual-coordinate" else 0.0
    fit = partial(trirls.fit, X, y, ridge=ridge, intercept=problem.has_intercept, threads=1)
    model = fit(solver=solver, max_iter=BUDGET // _step_cost(solver))
    least = fit(tol=1e-14).objective
    work = _work(solver, model.history, problem.rows, problem.columns + problem.has_intercept)
    gaps = np.array([step.objective for step in model.history]) / least - 1
    return Trace(work, gaps, model.converged)


def measure() -> dict[Problem, dict[str, Trace]]:
    jobs = {}
    with warnings.catch_warnings(), ThreadPoolExecutor(2) as pool:
        # The slow solvers are expected to run out of steps.
        warnings.simplefilter("ignore", trirls.ConvergenceWarning)
        for problem in PROBLEMS:
            X, y = trirls.datasets.minka(problem.name, rows=problem.rows, columns=problem.columns)
            jobs[problem] = {
                solver: pool.submit(_trace, problem, X, y, solver)
                for solver in STYLES
                if solver != "iterative-scaling" or X.min() >= 0
            }
    return {
        problem: {solver: job.result() for solver, job in by_solver.items()}
        for problem, by_solver in jobs.items()
    }


def _cell(trace: Trace | None) -> str:
    if trace is None:
        return "refuses"
    if trace.gaps[-1] > TABLE_GAP:
        return f"{'stops at' if trace.converged else 'still'} {trace.gaps[-1]:.1%}"
    # The dual's objective swings, so a gap counts only once it is never exceeded again.
    worst_to_come = np.maximum.accumulate(trace.gaps[::-1])[::-1]
    return f"{trace.work[np.argmax(worst_to_come <= TABLE_GAP)]:,.0f}"


def _draw(results: dict[Problem, dict[str, Trace]]) -> Figure:
    figure, lines = Figure((9, 7), layout="constrained"), {}
    panels = figure.subplots(2, 2, sharex=True, sharey=True).flat
    for axes, (problem, traces) in zip(panels, results.items(), strict=True):
        for solver, (work, gaps, converged) in traces.items():
            color, dashes = STYLES[solver]
            style = {"color": color, "linestyle": dashes, "linewidth": 1.6}
            [lines[solver]] = axes.loglog(work, np.maximum(gaps, LEAST_GAP / 100), **style)
            if converged:
                axes.plot(work[-1], gaps[-1], "o", color=color, markersize=5)
        axes.set(title=problem.title, xlim=(1.5, BUDGET), ylim=(LEAST_GAP, 10))
        axes.xaxis.set_major_formatter("{x:,.0f}")
        axes.grid(color="0.92")
        axes.axhline(TABLE_GAP, color="0.7", linewidth=0.8, zorder=1)
    figure.supxlabel("work, in products of X with a vector", fontsize="medium")
    figure.supylabel("objective / least objective - 1", fontsize="medium")
    handles = [lines[solver] for solver in STYLES]
    figure.legend(handles, STYLES, loc="outside upper center", ncols=4, frameon=False)
    return figure


def publish(results: dict[Problem, dict[str, Trace]]) -> None:
    rows = [
        [f"`{solver}`", *(_cell(traces.get(solver)) for traces in results.values())]
        for solver in STYLES
    ]
    write_table("minka", ["Solver", *(problem.title for problem in results)], rows)
    save_figure("minka", _draw(results))
