"""A fit with the classes split over workers, each of which holds all of X."""

import dataclasses
import os
from typing import Any

import distributed
import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from .. import _core
from .._base.errors import InputValueError
from .._inputs.labels import ClassRows
from .._model.predictor import CoreModel
from .._run.options import Options
from .._run.penalty import Strength
from .._run.progress import reporting
from .._run.results import FitResult
from .._run.schema import Schema
from .._run.training import Training
from ._blocks import aligned
from ._checkpoint import Checkpoint, Finished, fingerprint

_SUMMED = ("objective", "deviance", "null_deviance", "log_likelihood", "parameters")


def fit(
    client: distributed.Client,
    training: distributed.Future,
    schema: Schema,
    options: Options,
    strength: Strength,
    checkpoint: str | os.PathLike[str] | None,
) -> FitResult:
    """As the core would give it for all the classes."""
    if schema.is_one_model(options.family):
        raise InputValueError(
            "`split='classes'` and `checkpoint` need a y with many classes or labels, each fitted "
            "against the rest"
        )
    _check_applicable(options)
    groups, store = client.submit(_groups, training, pure=False).result(), None
    blocks: dict[int, Finished] = {}
    if checkpoint is not None:
        store = Checkpoint(
            checkpoint, client.submit(fingerprint, training, strength, pure=False).result()
        )
        blocks = store.read(len(groups))
    tasks = {
        client.submit(_fit_block, training, classes, strength, pure=False, priority=-at): at
        for at, classes in enumerate(groups)
        if at not in blocks
    }
    done = sum(len(groups[at]) for at in blocks)
    try:
        with reporting(options.progress) as report:
            for task in distributed.as_completed(tasks, loop=client.loop):
                blocks[tasks[task]] = block = task.result()
                if store:
                    store.write(tasks[task], block)
                done += len(groups[tasks.pop(task)])
                if report and len(block["history"]):
                    report(_record(block["history"][-1]), done, sum(map(len, groups)))
    finally:
        client.cancel(list(tasks))
    return _merged([blocks.pop(at) for at in range(len(groups))], groups, schema)


def _check_applicable(options: Options) -> None:
    """The core refuses what needs one model, but a finished checkpoint would never reach it."""
    names = ("family", "covariance", "bias", "prevalence", "sampling")
    keywords: Any = {name: getattr(options, name) for name in names} | {"threads": 1}
    if options.covariance == "cluster":
        keywords["clusters"] = np.arange(3)
    least = Training.of(np.eye(3), np.eye(3), keywords)
    _core.path(least.data, least.options, [1.0], None)


def _members(training: Training) -> Any:
    y = training.data.y
    assert isinstance(y, ClassRows)
    shape = (len(y.indptr) - 1, y.rows)
    return sp.csr_array(
        (np.ones(len(y.indices), bool), y.indices, y.indptr.astype(np.int64)), shape
    )


def _groups(training: Training) -> list[NDArray[np.intp]]:
    """Classes of like size, the slowest first. They do not depend on the cluster, so a checkpoint
    serves on any."""
    order = np.argsort(-np.diff(_members(training).indptr), kind="stable")
    # A task prepares X once, so it should be long, as far as that leaves enough tasks.
    size = 8 if len(order) < 64 else 16 * int(np.clip(len(order) // 512, 1, 8))
    return np.split(order, range(size, len(order), size))


def _fit_block(training: Training, classes: NDArray[np.intp], strength: Strength) -> Finished:
    every_class, options, features = _members(training), training.options, training.schema.features
    members, models = every_class[classes], every_class.shape[0]
    y = ClassRows(
        members.shape[1], members.indptr.astype(np.uintp), members.indices.astype(np.uint32), False
    )
    if options.start is not None and (count := len(options.start.intercept)) != models:
        raise InputValueError(f"`start` holds {count} models, but y needs {models}")
    start, prior = (_of_classes(each, classes, features) for each in (options.start, options.prior))
    # A worker runs as many tasks at once as it has threads.
    options = aligned(
        dataclasses.replace(options, start=start, prior=prior, threads=options.threads or 1)
    )
    [found] = _core.path(aligned(training.data._replace(y=y)), options, [strength], None)
    result = FitResult(**found)
    parts = result.coef if isinstance(result.coef, tuple) else (result.coef,)
    return {
        **dict(zip(("values", "indices", "indptr"), parts, strict=False)),
        "intercept": result.intercept,
        "history": np.reshape(result.history, (-1, 5)),
        "sums": np.array([getattr(result, name) for name in _SUMMED]),
        "failed": np.array([classes[at] for at, _ in result.failures], np.intp),
        "causes": np.array([cause for _, cause in result.failures], str),
        "separating": np.array(result.separating, np.intp),
    }


def _of_classes(
    every: CoreModel | None, classes: NDArray[np.intp], features: int
) -> CoreModel | None:
    if every is None:
        return None
    shape = (features, len(every.intercept))
    table = (
        every.values.reshape(shape)
        if every.pattern is None
        else sp.csr_array((every.values, *every.pattern[::-1]), shape)
    )
    return CoreModel.of(every.family, table[:, classes].T, every.intercept[classes])


def _record(step: NDArray[Any]) -> tuple[Any, ...]:
    objective, deviance, cg_steps, passes, seconds = step.tolist()
    return objective, deviance, int(cg_steps), passes, seconds


def _merged(blocks: list[Finished], groups: list[NDArray[np.intp]], schema: Schema) -> FitResult:
    def joined(name: str) -> Any:
        return np.concatenate([block[name] for block in blocks])

    places = np.argsort(np.concatenate(groups))
    if "indices" in blocks[0]:
        tables = [
            sp.csr_array(
                (block["values"], block["indices"], block["indptr"]), (len(own), schema.features)
            )
            for block, own in zip(blocks, groups, strict=True)
        ]
        coef: Any = sp.vstack(tables, "csr")[places]
    else:
        coef = np.empty((schema.features, len(places)))
        for block, own in zip(blocks, groups, strict=True):
            coef[:, own] = block.pop("values").reshape(schema.features, len(own))
        coef = coef.reshape(-1)
    history = np.zeros((max(len(block["history"]) for block in blocks), 5))
    for steps in (block["history"] for block in blocks if len(block["history"])):
        history[: len(steps)] += steps
        # A block that has stopped keeps its objective and deviance.
        history[len(steps) :, :2] += steps[-1, :2]
    sums = dict(
        zip(_SUMMED, np.sum([block["sums"] for block in blocks], axis=0).tolist(), strict=True)
    )
    return FitResult(
        coef=coef,
        intercept=joined("intercept")[places],
        history=list(map(_record, history)),
        failures=sorted(zip(joined("failed").tolist(), joined("causes").tolist(), strict=True)),
        separating=joined("separating").tolist(),
        objective=sums["objective"],
        deviance=sums["deviance"],
        null_deviance=sums["null_deviance"],
        log_likelihood=sums["log_likelihood"],
        parameters=int(sums["parameters"]),
        dispersion=None,
        covariance=None,
        log_evidence=None,
        prior_shift=0.0,
    )
