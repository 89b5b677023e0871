"""A fit with the classes split over workers, each of which holds all of X."""

import os
from typing import Any

import distributed
import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from .. import _core
from .._inputs.labels import ClassRows
from .._model.predictor import Predictor
from .._run.options import Plan
from .._run.progress import reporting
from .._run.training import Job
from ._blocks import aligned
from ._checkpoint import Block, Checkpoint, fingerprint

_SUMMED = ("objective", "deviance", "null_deviance", "log_likelihood", "parameters")


def fit(
    client: distributed.Client,
    job: distributed.Future,
    plan: Plan,
    ridge: float,
    checkpoint: str | os.PathLike[str] | None,
) -> dict[str, Any]:
    """As the core would give it for all the classes."""
    if plan.is_one_model:
        raise ValueError(
            "split='classes' and checkpoint need a y with many classes or labels, each fitted "
            "against the rest"
        )
    groups, store = client.submit(_groups, job, pure=False).result(), None
    blocks: dict[int, Block] = {}
    if checkpoint is not None:
        store = Checkpoint(checkpoint, client.submit(fingerprint, job, ridge, pure=False).result())
        blocks = store.read(len(groups))
    tasks = {
        client.submit(_fit_block, job, classes, ridge, pure=False, priority=-at): at
        for at, classes in enumerate(groups)
        if at not in blocks
    }
    done = sum(len(groups[at]) for at in blocks)
    try:
        with reporting(plan.progress) as report:
            for task in distributed.as_completed(tasks, loop=client.loop):
                blocks[tasks[task]] = block = task.result()
                if store:
                    store.write(tasks[task], block)
                done += len(groups[tasks.pop(task)])
                if report and len(block["history"]):
                    report(_record(block["history"][-1]), done, sum(map(len, groups)))
    finally:
        client.cancel(list(tasks))
    return _merged([blocks.pop(at) for at in range(len(groups))], groups, plan)


def _members(job: Job) -> Any:
    y = job.data.y
    assert isinstance(y, ClassRows)
    shape = (len(y.indptr) - 1, y.rows)
    return sp.csr_array(
        (np.ones(len(y.indices), bool), y.indices, y.indptr.astype(np.int64)), shape
    )


def _groups(job: Job) -> list[NDArray[np.intp]]:
    """Classes of like size, the slowest first. They do not depend on the cluster, so a checkpoint
    serves on any."""
    order = np.argsort(-np.diff(_members(job).indptr), kind="stable")
    # A task prepares X once, so it should be long, as far as that leaves enough tasks.
    size = 8 if len(order) < 64 else 16 * int(np.clip(len(order) // 512, 1, 8))
    return np.split(order, range(size, len(order), size))


def _fit_block(job: Job, classes: NDArray[np.intp], ridge: float) -> Block:
    every_class = _members(job)
    members, start = every_class[classes], job.start
    y = ClassRows(
        members.shape[1], members.indptr.astype(np.uintp), members.indices.astype(np.uint32), False
    )
    if start is not None:
        if len(start.intercept) != (models := every_class.shape[0]):
            raise ValueError(f"start holds {len(start.intercept)} models, but y needs {models}")
        table = (
            start.values.reshape(job.features, models)
            if start.pattern is None
            else sp.csr_array((start.values, *start.pattern[::-1]), (job.features, models))
        )
        start = Predictor.of(start.family, table[:, classes].T, start.intercept[classes])
    # A worker runs as many tasks at once as it has threads.
    plan = job.copy(start=start, threads=job.threads or 1, ridge_factors=aligned(job.ridge_factors))
    [result] = _core.path(aligned(job.data._replace(y=y)), plan, [ridge], None)
    parts = result["coef"] if job.keep else (result["coef"],)
    return {
        **dict(zip(("values", "indices", "indptr"), parts, strict=False)),
        "intercept": result["intercept"],
        "history": np.reshape(result["history"], (-1, 5)),
        "sums": np.array([result[name] for name in _SUMMED]),
        "failed": np.array([classes[at] for at, _ in result["failures"]], np.intp),
        "causes": np.array([cause for _, cause in result["failures"]], str),
        "separating": np.array(result["separating"], np.intp),
    }


def _record(step: NDArray[Any]) -> tuple[Any, ...]:
    objective, deviance, cg_steps, passes, seconds = step.tolist()
    return objective, deviance, int(cg_steps), passes, seconds


def _merged(blocks: list[Block], groups: list[NDArray[np.intp]], plan: Plan) -> dict[str, Any]:
    def joined(name: str) -> Any:
        return np.concatenate([block[name] for block in blocks])

    places = np.argsort(np.concatenate(groups))
    if plan.keep:
        tables = [
            sp.csr_array(
                (block["values"], block["indices"], block["indptr"]), (len(own), plan.features)
            )
            for block, own in zip(blocks, groups, strict=True)
        ]
        coef: Any = sp.vstack(tables, "csr")[places]
    else:
        coef = np.empty((plan.features, len(places)))
        for block, own in zip(blocks, groups, strict=True):
            coef[:, own] = block.pop("values").reshape(plan.features, len(own))
        coef = coef.reshape(-1)
    history = np.zeros((max(len(block["history"]) for block in blocks), 5))
    for steps in (block["history"] for block in blocks if len(block["history"])):
        history[: len(steps)] += steps
        # A block that has stopped keeps its objective and deviance.
        history[len(steps) :, :2] += steps[-1, :2]
    sums = dict(
        zip(_SUMMED, np.sum([block["sums"] for block in blocks], axis=0).tolist(), strict=True)
    )
    return sums | {
        "parameters": int(sums["parameters"]),
        "coef": coef,
        "intercept": joined("intercept")[places],
        "history": list(map(_record, history)),
        "failures": sorted(zip(joined("failed").tolist(), joined("causes").tolist(), strict=True)),
        "separating": joined("separating").tolist(),
        "prior_shift": 0.0,
        **dict.fromkeys(("dispersion", "log_evidence", "covariance")),
    }
