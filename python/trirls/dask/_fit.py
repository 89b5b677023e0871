"""Chooses the cluster, and whether to split the rows or the classes over it."""

import dataclasses
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, Unpack

import dask
import distributed
from numpy.typing import ArrayLike

from .._base import checks
from .._base.errors import InputTypeError, InputValueError
from .._model.model import Model
from .._run.matching import matched
from .._run.options import DEFAULT_RIDGE, Keywords, Options
from .._run.penalty import Penalty
from .._run.schema import Schema
from .._run.shortfalls import Shortfalls
from .._run.training import Training
from . import _blocks, _census, _classes, _rows


def fit(
    X: Any,
    y: Any,
    *,
    client: distributed.Client | None = None,
    split: str = "auto",
    checkpoint: str | os.PathLike[str] | None = None,
    ridge: ArrayLike = DEFAULT_RIDGE,
    lasso: ArrayLike | Mapping[Any, float] | None = None,
    **keywords: Unpack[Keywords],
) -> Model:
    """`trirls.fit`, on a cluster. Takes its keywords as well; `threads` is for each task.

    Args:
        X: A Dask array with dense, SciPy sparse or pydata/sparse chunks, a Dask data frame, or
            anything that `trirls.fit` takes.
        y: Like `weights` and `offset`, a Dask collection or a local one, however it is chunked.
        client: The default is the current one or else, for this call, a cluster on loopback.
        split: `"rows"` leaves each chunk of X on its worker. `"classes"` gives all of X to each
            worker, and fits blocks of classes as tasks. `"auto"` splits the classes if there is a
            checkpoint, or if X is local and y needs a model for each class.
        checkpoint: A directory on this machine, to which each finished block of classes is
            written. A later call with the same data and settings fits only the others.
        ridge: As for `trirls.fit`.
        lasso: As for `trirls.fit`.
    """
    if checks.choice("split", split, ("auto", "rows", "classes")) == "auto" and checkpoint:
        split = "classes"
    if checkpoint is not None and split != "classes":
        raise InputValueError(
            "`checkpoint` must name a directory, and applies only to `split='classes'`"
        )
    penalty = Penalty.of(ridge, lasso)
    strength, settings = penalty.strength, penalty.settings
    options = Options.of(keywords, **settings)
    X, y = _blocks.readable("X", X), _blocks.readable("y", y)
    columns = {"X": X, "y": y, "weights": keywords.get("weights"), "offset": keywords.get("offset")}
    is_local = not any(map(dask.is_dask_collection, columns.values()))
    # The callback stays on this machine.
    portable = keywords | {"progress": None}
    local = Training.of(X, y, portable, **settings) if is_local else None
    if split == "auto":
        split = "rows" if local is None or local.schema.is_one_model(options.family) else "classes"
    with _connected(client) as client, client.as_current():
        if split == "rows":
            blocks = _blocks.persist(client, columns)
            schema, censuses = _census.learn(client, blocks, X, options)
            options = matched(options, schema, keywords.get("start"))
            schema.warn()
            shards = _rows.place(client, blocks, censuses, schema, options, strength)
            # The shards replace the blocks, which the workers may now forget.
            del blocks
            result = _rows.fit(client, shards, schema, options, strength)
        else:
            if local is None:
                others = {name: value for name, value in portable.items() if name not in columns}
                whole = _blocks.persist(client, columns, whole=True)[0]
                # Dask would search the settings for futures, but leaves a partial whole.
                shared = client.submit(partial(_training, others, settings), whole, pure=False)
            else:
                shared = _scattered(client, local)
            schema, theirs = client.submit(_without_rows, shared, pure=False).result()
            options = dataclasses.replace(theirs, progress=options.progress)
            schema.warn()
            result = _classes.fit(client, shared, schema, options, strength, checkpoint)
    Shortfalls.of(schema, options, [(result, "")]).warn()
    return result.model(schema, options, strength)


def _scattered(client: distributed.Client, training: Training) -> distributed.Future:
    # An adaptive cluster starts a worker for a task, but not for data that wait to be scattered.
    waking = client.submit(int, pure=False)
    waking.result()
    [shared] = client.scatter([training], broadcast=True, hash=False)
    return shared


def _training(keywords: Any, settings: dict[str, Any], rows: _blocks.Rows) -> Training:
    keywords = keywords | {"weights": rows.weights, "offset": rows.offset}
    return Training.of(rows.X, rows.y, keywords, **settings)


def _without_rows(training: Training) -> tuple[Schema, Options]:
    return training.schema, training.options


@contextmanager
def _connected(client: distributed.Client | None) -> Iterator[distributed.Client]:
    if client is not None and not isinstance(client, distributed.Client):
        raise InputTypeError(f"`client` must be a distributed.Client, not {type(client).__name__}")
    with suppress(ValueError):
        client = client or distributed.get_client()
    if client is not None:
        yield client
        return
    # Dask would set OMP_NUM_THREADS=1 in this process for good, and slow every later local fit.
    with (
        dask.config.set({"distributed.nanny.pre-spawn-environ": {}}),
        distributed.LocalCluster(
            host="127.0.0.1", dashboard_address="127.0.0.1:0", scheduler_kwargs={"dashboard": False}
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as own,
    ):
        yield own
