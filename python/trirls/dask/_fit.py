"""Chooses the cluster, and how to split a fit over it."""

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
from .._inputs.clusters import clusterings
from .._model.model import Model
from .._run.matching import matched
from .._run.options import Keywords, Options
from .._run.penalty import DEFAULT_RIDGE, Penalty, ridge_for
from .._run.schema import Schema
from .._run.shortfalls import Shortfalls
from .._run.training import Training
from . import _blocks, _census, _classes, _formulas, _rows, _whole


def fit(
    X: Any,
    y: Any = None,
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
        y: Like `weights`, `offset` and `clusters`, a Dask collection or a local one, however it
            is chunked.
        client: The default is the current one or else, for this call, a cluster on loopback.
        split: `"rows"` leaves each chunk of X on its worker. `"classes"` gives all of X to each
            worker, and fits blocks of classes as tasks. `"none"` gathers X on one worker. `"auto"`
            splits the classes if there is a checkpoint, or if X is local and y needs a model for
            each class. It takes `"none"` for what needs all the rows in one place, if a worker has
            room for them: HC3, clusters, the ordinal family, estimating theta, and a formula's
            transform that learns from the rows, such as a spline. It does so too if
            there is only one worker, and that has ample room.
        checkpoint: A directory on this machine, to which each finished block of classes is
            written. A later call with the same data and settings fits only the others.
        ridge: As for `trirls.fit`.
        lasso: As for `trirls.fit`.
    """
    if checks.choice("split", split, ("auto", "rows", "classes", "none")) == "auto" and checkpoint:
        split = "classes"
    if checkpoint is not None and split != "classes":
        raise InputValueError(
            "`checkpoint` must name a directory, and applies only to `split='classes'`"
        )
    penalty = Penalty.of(ridge_for(ridge, keywords), lasso)
    strength, settings = penalty.strength, penalty.settings
    options = Options.of(keywords, **settings)
    X, y = _blocks.readable("X", X), _blocks.readable("y", y)
    columns = {"X": X, "y": y, "weights": keywords.get("weights"), "offset": keywords.get("offset")}
    columns |= _named_clusterings(keywords.get("clusters"))
    is_local = not any(map(dask.is_dask_collection, columns.values()))
    # The callback stays on this machine.
    portable = keywords | {"progress": None}
    local = Training.of(X, y, portable, **settings) if is_local else None
    obstacle, drafted = _whole.obstacle(options), None
    if options.formula is not None and local is not None and split != "rows":
        # The features are already made, perhaps by code that only this process can see.
        split = "none" if split == "auto" and local.schema.is_one_model(options.family) else split
    elif options.formula is not None:
        request = _formulas.Request.of(options, columns)
        drafted = _formulas.Drafted(request, request.draft(X))
        obstacle = obstacle or drafted.obstacle()
        portable["formula"], columns["X"] = request.text, drafted.pruned(X)
    is_auto = split == "auto"
    if is_auto and local is not None and not local.schema.is_one_model(options.family):
        split = "classes"
    elif is_auto:
        split = "rows" if obstacle is None else "none"
    elif split == "rows" and obstacle is not None:
        raise obstacle.refusal("which `split='rows'` rules out")
    with _connected(client) as client, client.as_current():
        # One worker gains nothing by rounds, and fits quicker with the rows in one piece.
        may_gather = is_auto and split == "rows" and dask.is_dask_collection(X)
        if may_gather and len(client.nthreads()) == 1:
            columns = _blocks.loaded(client, columns)
            split = "none" if _whole.fits_on_one(client, columns["X"]) else split
        if split == "rows":
            blocks, schema, censuses = _surveyed(client, columns, options, drafted)
            intercept = options.intercept if drafted is None else drafted.draft.intercept
            options = dataclasses.replace(options, intercept=intercept)
            options = matched(options, schema, keywords.get("start"))
            schema.warn()
            shards = _rows.place(client, blocks, censuses, schema, options, strength)
            # The shards replace the blocks, which the workers may now forget.
            del blocks
            result = _rows.fit(client, shards, schema, options, strength)
        else:
            if local is None:
                forcing = obstacle if is_auto else None
                shared = _gathered(client, columns, portable, settings, forcing)
            else:
                shared = _scattered(client, local, broadcast=split == "classes")
            schema, theirs = client.submit(_without_rows, shared, pure=False).result()
            options = dataclasses.replace(theirs, progress=options.progress)
            schema.warn()
            if split == "classes":
                result = _classes.fit(client, shared, schema, options, strength, checkpoint)
            else:
                result = _whole.fit(client, shared, options, strength)
    Shortfalls.of(schema, options, [(result, "")]).warn()
    return result.model(schema, options, strength)


def _surveyed(
    client: distributed.Client,
    columns: dict[str, Any],
    options: Options,
    drafted: _formulas.Drafted | None,
) -> tuple[list[Any], Schema, list[_census.Census]]:
    """The blocks of rows, their schema, and each one's census."""
    X, learned = columns["X"], None
    if drafted is None:
        blocks = _blocks.persist(client, columns)
    else:
        blocks = _blocks.persist(client, columns | dict.fromkeys(drafted.request.named))
        blocks, learned = drafted.expand(client, blocks, X, options)
    return blocks, *_census.learn(client, blocks, X, options, learned)


def _named_clusterings(clusters: Any) -> dict[str, Any]:
    """Each clustering by what an error calls it. A Dask collection may have a column for each."""
    if clusters is None:
        return {}
    if dask.is_dask_collection(clusters):
        return {"clusters": clusters}
    each = clusterings(clusters)
    if len(each) == 1:
        return {"clusters": each[0]}
    return {f"clusters[{at}]": one for at, one in enumerate(each)}


def _gathered(
    client: distributed.Client,
    columns: dict[str, Any],
    keywords: Any,
    settings: dict[str, Any],
    obstacle: _whole.Obstacle | None,
) -> distributed.Future:
    """A future `Training` of all the rows. If an `obstacle` forces it, there must be room."""
    lazy = {
        name: value
        for name, value in columns.items()
        if name == "X" or dask.is_dask_collection(value)
    }
    check = None if obstacle is None else partial(_whole.check_room, client, obstacle)
    whole = _blocks.gather(client, lazy, check)
    # What is local goes as it is, so that y keeps its dtype's order.
    given = keywords | {"clusters": None} | columns | dict.fromkeys(lazy)
    # Dask would search the settings for futures, but leaves a partial whole.
    return client.submit(partial(_training, given, settings), whole, pure=False)


def _scattered(
    client: distributed.Client, training: Training, broadcast: bool
) -> distributed.Future:
    # An adaptive cluster starts a worker for a task, but not for data that wait to be scattered.
    waking = client.submit(int, pure=False)
    waking.result()
    [shared] = client.scatter([training], broadcast=broadcast, hash=False)
    return shared


def _training(given: Any, settings: dict[str, Any], whole: dict[str, Any]) -> Training:
    keywords = given | whole
    if "clusters[0]" in keywords:
        keywords["clusters"] = [keywords.pop(f"clusters[{at}]") for at in range(2)]
    return Training.of(keywords.pop("X"), keywords.pop("y"), keywords, **settings)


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
