"""Runs the named benchmarks, or all of them, each in a fresh process."""

import argparse
import multiprocessing
import pkgutil
import sys
import time
import warnings
from pathlib import Path

from joblib.externals.loky import get_reusable_executor

import sets

BENCHMARKS = {
    "ridges": "many_models:ridges",
    "sweeps": "one_model:sweeps",
    "frame": "frames:frame",
    "estimators": "estimators:overhead",
    "kernel": "kernel_models:kernel",
    "classes": "many_models:classes",
    "clustered": "clustered:clustered",
    "negative-binomial": "families:negative_binomial",
    "ordinal": "families:ordinal",
    "tweedie": "families:tweedie",
    "effects": "effects:effects",
    "records": "serving:records",
    "batches": "serving:batches",
    "retraining": "retraining:retraining",
    "fit-memory": "memory:one_fit",
    "path-memory": "memory:path",
    "growth": "memory:growth",
    "memory": "cluster:memory",
    "cluster-rounds": "cluster:rounds",
    "cluster-classes": "cluster:classes",
    "cluster-parquet": "cluster:parquet",
}


def _run(name: str, folder: Path | None) -> None:
    sets.folder = folder
    benchmark = pkgutil.resolve_name(BENCHMARKS[name])
    # Peers warn at the loose tolerances that a race tries first.
    warnings.simplefilter("ignore")
    benchmark()
    # This process would otherwise wait five minutes for scikit-learn's idle workers to end.
    get_reusable_executor().shutdown()


def main() -> None:
    failed = []
    for name in sets.parse_names(argparse.ArgumentParser(description=__doc__), BENCHMARKS):
        print(f"\n== {name}", flush=True)
        began = time.perf_counter()
        process = multiprocessing.get_context("spawn").Process(
            target=_run, args=(name, sets.folder)
        )
        process.start()
        process.join()
        print(f"({time.perf_counter() - began:.0f} s)")
        if process.exitcode:
            failed.append(name)
    if failed:
        sys.exit(f"These benchmarks failed: {', '.join(failed)}")


if __name__ == "__main__":
    main()
