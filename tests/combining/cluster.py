"""A Dask cluster of two workers in this process, started when it is first needed."""

import contextlib
import functools
import logging

import dask.array as da
import dask.dataframe as dd
import distributed

import trirls.dask


def split(X):
    if hasattr(X, "columns"):
        return dd.from_pandas(X, npartitions=3)
    return da.from_array(X, chunks=(X.shape[0] // 3 + 1, -1), asarray=False)


class Cluster(contextlib.ExitStack):
    @functools.cached_property
    def client(self):
        workers = distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            processes=False,
            protocol="tcp://",
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.CRITICAL,
        )
        client = distributed.Client(self.enter_context(workers), set_as_default=False)
        return self.enter_context(client)

    def fit(self, X, y, **keywords):
        return trirls.dask.fit(split(X), y, client=self.client, **keywords)

    def predict(self, model, X, **keywords):
        if keywords and hasattr(X, "columns"):
            keywords = {"offset": split(X.assign(o=keywords["offset"]))["o"]}
        return trirls.dask.predict(model, split(X), **keywords).compute(scheduler="synchronous")
