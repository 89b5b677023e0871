"""Runs the named benchmarks, or all of them. A ratio is the fastest peer's time over ours."""

import argparse
import warnings

import cluster
import families
import files
import kernel_models
import load
import many_models
import one_model

BENCHMARKS = {
    "fit": one_model.fit,
    "threads": one_model.threads,
    "cores": load.cores,
    "crowded": load.crowded,
    "growth": load.growth,
    "predict": one_model.predict,
    "tiny": one_model.tiny,
    "ridges": many_models.ridges,
    "classes": many_models.classes,
    "multinomial": families.multinomial,
    "poisson": families.poisson,
    "errors": families.errors,
    "kernel": kernel_models.kernel,
    "libsvm": files.libsvm,
    "cluster-rows": cluster.rows,
    "cluster-classes": cluster.classes,
    "cluster-peer": cluster.peer,
    "cluster-rounds": cluster.rounds,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(BENCHMARKS))
    names = parser.parse_args().names
    if unknown := set(names) - set(BENCHMARKS):
        parser.error(f"no benchmark is named {unknown.pop()}")
    # Peers warn at the loose tolerances that a race tries first.
    warnings.simplefilter("ignore")
    for name in names or BENCHMARKS:
        print(f"\n== {name}")
        BENCHMARKS[name]()
