"""Runs the named benchmarks, or all of them. A ratio is the fastest peer's time over ours."""

import argparse
import warnings
from pathlib import Path

import cluster
import clustered
import effects
import estimators
import families
import files
import frames
import kernel_models
import load
import many_models
import memory
import one_model
import races
import retraining
import serving
import sets

BENCHMARKS = {
    "fit": races.fit,
    "valued": races.valued,
    "dense": races.dense,
    "cv": races.cv,
    "labels": races.labels,
    "softmax": races.softmax,
    "sweeps": races.sweeps,
    "threads": one_model.threads,
    "cores": load.cores,
    "crowded": load.crowded,
    "growth": load.growth,
    "predict": one_model.predict,
    "records": serving.records,
    "batches": serving.batches,
    "tiny": one_model.tiny,
    "estimators": estimators.overhead,
    "ridges": many_models.ridges,
    "classes": many_models.classes,
    "multinomial": families.multinomial,
    "poisson": families.poisson,
    "negative-binomial": families.negative_binomial,
    "ordinal": families.ordinal,
    "tweedie": families.tweedie,
    "errors": families.errors,
    "clustered": clustered.clustered,
    "effects": effects.effects,
    "kernel": kernel_models.kernel,
    "frame": frames.frame,
    "retraining": retraining.retraining,
    "memory": memory.memory,
    "libsvm": files.libsvm,
    "cluster-rows": cluster.rows,
    "cluster-classes": cluster.classes,
    "cluster-parquet": cluster.parquet,
    "cluster-peer": cluster.peer,
    "cluster-rounds": cluster.rounds,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(BENCHMARKS))
    parser.add_argument("--data", type=Path, metavar="FOLDER", help="real sets, as NAME.npz")
    arguments = parser.parse_args()
    names, sets.folder = arguments.names, arguments.data
    if sets.folder and not any(sets.folder.glob("*.npz")):
        parser.error(f"{sets.folder} holds no .npz file")
    if unknown := set(names) - set(BENCHMARKS):
        parser.error(f"no benchmark is named {unknown.pop()}")
    # Peers warn at the loose tolerances that a race tries first.
    warnings.simplefilter("ignore")
    for name in names or BENCHMARKS:
        print(f"\n== {name}")
        BENCHMARKS[name]()
