"""Tries seeded combinations of features, and holds each to a reference in NumPy.

    python tests/combinations.py [count] [first seed]

A combination must agree with the reference, or be refused as `combining/refusals.py` says. The run
fails on any other outcome, and if too many are refused or warn, since those are not judged.
"""

import argparse
import contextlib
import dataclasses
import faulthandler
import sys
import threading
import traceback
import warnings
from collections import Counter

import numpy as np
from threadpoolctl import threadpool_limits

import trirls
from combining.analyses import judge_analyses
from combining.choices import Choices, draw_choices
from combining.cluster import Cluster
from combining.judge import judge_folds, judge_grid, judge_model
from combining.problem import Problem
from combining.refusals import Refused, attempt, refusals_of
from combining.serving import judge_serving

# The share of combinations that may end in each way.
CAPS = {"refused": 0.14, "warned": 0.02, "wrong": 0}
# A run of a few seeds has no meaningful share, so this many may always be refused or warn.
FEW = 4
# A combination that takes this many seconds has hung.
PATIENCE = 120
# The rows are drawn to cause these, and the judge checks the results. Any other is a fault.
EXPECTED_WARNINGS = (
    (trirls.UnseenLevelWarning, ""),
    (trirls.UsageWarning, "These p-values are from a fit with the default ridge"),
    (trirls.UsageWarning, "The formula has 'bs.* rows lie beyond"),
    (RuntimeWarning, "The standard errors? of .* NaN: .*(collinear|two-way)"),
    (RuntimeWarning, "The standard errors of .* are 0"),
)


@dataclasses.dataclass
class Outcome:
    seed: int
    choices: Choices
    verdict: str
    detail: str = ""

    def __str__(self):
        return f"seed {self.seed}: {self.choices}\n    {self.detail}"


def is_positive(covariance):
    is_known = np.all(np.diag(covariance) > 0)
    return is_known and np.linalg.eigvalsh(covariance)[0] > -1e-12


def judge(problem, cluster=None):
    models, validation = attempt(lambda: problem.fit(cluster), refusals_of(problem.choices))
    strengths = [judge_folds(problem, validation)] if validation else problem.strengths
    if problem.choices.call == "path" and problem.choices.automatic:
        strengths = judge_grid(problem, models)
    points = [judge_model(problem, *pair) for pair in zip(models, strengths, strict=True)]
    # Where the covariance has NaN or is not positive, the delta method gives nothing to compare.
    if problem.choices.covariance and is_positive(models[-1].covariance):
        judge_analyses(problem, models[-1], strengths[-1], points[-1])
    judge_serving(problem, models[-1], points[-1], cluster)


def try_choices(seed, choices, cluster=None):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for category, message in EXPECTED_WARNINGS:
            warnings.filterwarnings("ignore", message, category)
        try:
            judge(Problem(choices, seed), cluster)
        except Refused as refusal:
            return Outcome(seed, choices, "refused", str(refusal))
        except trirls.SeparationWarning as warning:
            # A ridge on every feature leaves an optimum.
            verdict = "wrong" if choices.has_ridge else "warned"
            return Outcome(seed, choices, verdict, type(warning).__name__)
        except KeyboardInterrupt:
            raise
        # A panic in Rust is not an Exception.
        except BaseException as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            return Outcome(seed, choices, "wrong", f"{error!r} in {place.name}")
    return Outcome(seed, choices, "agreed")


@contextlib.contextmanager
def watched(seed):
    """Ends the process on a hang. Only faulthandler can do so while native code holds the GIL."""
    notice = threading.Timer(PATIENCE, print, [f"seed {seed} hangs"], {"flush": True})
    notice.start()
    faulthandler.dump_traceback_later(PATIENCE + 1, exit=True, file=sys.__stderr__)
    try:
        yield
    finally:
        faulthandler.cancel_dump_traceback_later()
        notice.cancel()


def past_caps(outcomes):
    """A complaint for each verdict that too many combinations had."""
    counts = Counter(outcome.verdict for outcome in outcomes)
    return [
        f"{counts[verdict]} of {len(outcomes)} are {verdict}, and at most {most} may be"
        for verdict, share in CAPS.items()
        if counts[verdict] > (most := share and max(FEW, int(share * len(outcomes))))
    ]


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("count", type=int, nargs="?", default=2000)
    parser.add_argument("first_seed", type=int, nargs="?", default=0)
    arguments, outcomes = parser.parse_args(argv), []
    with threadpool_limits(1, "blas"), Cluster() as cluster:
        for seed in range(arguments.first_seed, arguments.first_seed + arguments.count):
            with watched(seed):
                outcomes.append(outcome := try_choices(seed, draw_choices(seed), cluster))
            if outcome.verdict == "wrong":
                print(outcome, flush=True)
    for verdict in ("agreed", *CAPS):
        details = Counter(each.detail for each in outcomes if each.verdict == verdict)
        print(f"{details.total():6} {verdict} ({details.total() / len(outcomes):.1%})")
        for detail, count in details.most_common() if verdict in ("refused", "warned") else ():
            print(f"{count:10} {detail}")
    for complaint in (complaints := past_caps(outcomes)):
        print(complaint)
    return int(bool(complaints))


if __name__ == "__main__":
    sys.exit(main())
