"""Runs the named experiments, or all of them, and puts the results in docs/papers.md."""

import argparse
import time

import komarek_moore
import maalouf
import mccaffrey
import minka

EXPERIMENTS = {
    "komarek-moore": komarek_moore,
    "minka": minka,
    "mccaffrey": mccaffrey,
    "maalouf": maalouf,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(EXPERIMENTS))
    names = parser.parse_args().names
    if unknown := set(names) - set(EXPERIMENTS):
        parser.error(f"no experiment is named {unknown.pop()}")
    for name in names or EXPERIMENTS:
        print(f"\n== {name}", flush=True)
        began, experiment = time.perf_counter(), EXPERIMENTS[name]
        experiment.publish(experiment.measure())
        print(f"\n{name} took {time.perf_counter() - began:.0f} s")
    print("The verdicts in docs/papers.md are not rewritten. Check them against the new tables.")
