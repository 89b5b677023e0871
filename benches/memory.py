"""What a row costs in memory: the rise in the peak from a short table to a longer one."""

import multiprocessing
import resource
import sys
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor

import cluster

SHARDS = (8, 24)


def peak() -> int:
    """The most bytes that this process has had resident."""
    if sys.platform == "darwin":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    # On Linux, the figure above starts at the parent's.
    with open("/proc/self/status") as lines:
        return 1024 * next(int(line.split()[1]) for line in lines if line.startswith("VmHWM"))


def measured(paths: list[str], split: str | None) -> int:
    """The peak of the process that holds the rows. No `split` is a local fit."""
    warnings.simplefilter("ignore")
    if split is None:
        cluster.fit_locally(paths)
        return peak()
    with cluster.workers(1) as client:
        cluster.fit_on_cluster(paths, split)
        return int(sum(client.run(peak).values()))


def memory() -> None:
    ways = {"local": None, "gathered on a worker": "none", "rows split": "rows"}
    with tempfile.TemporaryDirectory() as folder:
        paths, context = cluster.shards(folder, SHARDS[1]), multiprocessing.get_context("spawn")
        for name, split in ways.items():
            with ProcessPoolExecutor(1, context, max_tasks_per_child=1) as fresh:
                few, many = (fresh.submit(measured, paths[:n], split).result() for n in SHARDS)
            each = (many - few) / ((SHARDS[1] - SHARDS[0]) * cluster.SHARD_ROWS)
            print(
                f"{name}: {each:.0f} bytes a row; peaks of {few / 1e6:.0f} and {many / 1e6:.0f} MB"
            )
