"""Fits seeded random problems, and looks for a lower objective with Newton's method in NumPy.

    python tests/sweep.py [count] [first seed]

A silent miss is a fit that neither warns nor is within its tolerance of the least objective.
The sweep fails on one of those, and if too many fits warn, since a fit that warns is not judged.
"""

import argparse
import dataclasses
import sys
import warnings
from collections import Counter

import numpy as np
from threadpoolctl import threadpool_limits

import trirls
from sweeping import base, faults, text
from sweeping.sparsity import penalise
from sweeping.twists import twist
from sweeping.variants import vary

# The share of problems that may warn: of a cause that they truly have, and of anything else.
CAPS = {"excused": 0.014, "short": 0.005}
# A run of a few seeds has no meaningful share, so this many may always warn.
FEW = 3
# One seed in so many also draws a problem like text.
TEXT_EVERY = 5
# One seed in so many also fits its problems with a lasso or bounds.
LASSO_EVERY = 2
# One seed in so many also moves its problem to a related family.
VARIANT_EVERY = 5


@dataclasses.dataclass
class Outcome:
    seed: int
    traits: dict
    misses: list
    warning: str | None = None
    # Which of `CAPS` the warning counts towards.
    cap: str | None = None
    used_cg: bool = False

    def __str__(self):
        traits = ", ".join(f"{name}={value}" for name, value in self.traits.items())
        return "\n    ".join([f"seed {self.seed}: {traits}", *self.misses])


def draw_cases(seed):
    for source in (base, text) if seed % TEXT_EVERY == 0 else (base,):
        yield (case := twist(source.draw_case(seed), seed))
        if seed % LASSO_EVERY == 0:
            yield penalise(case, seed)
    if seed % VARIANT_EVERY == 1:
        yield from draw_variants(seed)


def draw_variants(seed):
    if (case := vary(base.draw_case(seed), seed)) is not None:
        case = twist(case, seed)
        yield penalise(case, seed) if seed % LASSO_EVERY == 0 else case


def try_case(seed, case):
    outcome = Outcome(seed, case.traits | {"size": case.X.shape}, [])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("error")
        warnings.simplefilter("always", trirls.ConvergenceWarning)
        # An infinite theta is an optimum, and is judged as one.
        warnings.filterwarnings("ignore", ".*theta is infinite")
        try:
            models, validation = case.fit()
        except Exception as error:
            outcome.misses.append(f"it raises {error!r}")
            return outcome
    if caught:
        # The cause, without the names of models and features.
        cause = str(caught[0].message).partition(": ")[2]
        outcome.warning = " ".join(cause.split()[:5])
        # With a penalty on every column an optimum exists, so separation is no excuse.
        lasso = case.lassos[0] if case.lassos else 0
        may_separate = any(np.min(ridge + lasso) == 0 for ridge in case.ridges)
        says_so = all(issubclass(each.category, trirls.SeparationWarning) for each in caught)
        # Several huge cells in one row can ask for more digits than double precision has.
        cells = (abs(case.X.tocsr()[list(case.planted)]) >= 1e5).sum(axis=1)
        is_swamped = cells.max(initial=0) > 1 and "huge" in cause
        outcome.cap = "excused" if (may_separate and says_so) or is_swamped else "short"
    outcome.used_cg = any(step.cg_steps for model in models for step in model.history)
    for model in models:
        if model.converged:
            ridge = f"ridge {np.min(model.ridge):.3g}"
            outcome.misses += [f"{ridge}: {fault}" for fault in faults.of_model(case, model)]
        elif not caught:
            outcome.misses.append("it did not converge, and did not warn")
    if validation and not caught:
        outcome.misses += faults.of_folds(case, validation)
    return outcome


def sweep(seeds):
    with threadpool_limits(1, "blas"):
        yield from (try_case(seed, case) for seed in seeds for case in draw_cases(seed))


def past_caps(outcomes):
    """A complaint for each kind of warning that too many problems gave."""
    counts = Counter(outcome.cap for outcome in outcomes)
    return [
        f"{counts[cap]} of {len(outcomes)} problems count as {cap}, and at most {most} may"
        for cap, share in CAPS.items()
        if counts[cap] > (most := max(FEW, int(share * len(outcomes))))
    ]


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("count", type=int, nargs="?", default=2000)
    parser.add_argument("first_seed", type=int, nargs="?", default=0)
    arguments = parser.parse_args(argv)
    counts, warned, outcomes = {shape: Counter() for shape in (*base.SHAPES, "text")}, {}, []
    for outcome in sweep(range(arguments.first_seed, arguments.first_seed + arguments.count)):
        outcomes.append(outcome)
        if outcome.misses:
            print(outcome, flush=True)
        if outcome.warning:
            warned.setdefault(outcome.warning, []).append(outcome.seed)
        counts[outcome.traits["shape"]].update(
            [outcome.cap], problems=1, cg=outcome.used_cg, missed=any(outcome.misses)
        )
    counts["all"] = sum(counts.values(), Counter())
    names = ("problems", "cg", *CAPS, "missed")
    print(f"{'':15}", *(f"{name:>9}" for name in names))
    for shape, count in counts.items():
        print(f"{shape:15}", *(f"{count[name]:9}" for name in names))
    for cause, seeds in warned.items():
        print(f'{len(seeds)} warned "{cause}...", first at seeds', *seeds[:20])
    for complaint in (complaints := past_caps(outcomes)):
        print(complaint)
    return int(bool(counts["all"]["missed"] or complaints))


if __name__ == "__main__":
    sys.exit(main())
