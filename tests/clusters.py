"""Real Dask clusters of separate processes, on loopback only."""

import logging
from contextlib import contextmanager

import dask
import distributed


@contextmanager
def cluster_of(workers, default=False):
    with (
        # Dask would otherwise limit the threads of every later test in this process.
        dask.config.set({"distributed.nanny.pre-spawn-environ": {}}),
        distributed.LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.CRITICAL,
        ) as cluster,
        distributed.Client(cluster, set_as_default=default) as client,
    ):
        yield client
