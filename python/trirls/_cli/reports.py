"""A model or a cross-validation, as text and as JSON."""

import dataclasses
import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._base.checks import is_sparse
from .._model.cross_validation import CrossValidation
from .._model.kernel_model import KernelModel
from .._model.model import Model
from .messages import counted
from .reading import RECIPE_KEY
from .wording import with_flags

_MODEL_KEYS = """
    family coef intercept feature_names classes multilabel ridge converged n_iter objective deviance
    null_deviance log_likelihood aic dispersion n_rows n_parameters covariance std_error
    log_evidence history coding missing lasso bounds n_nonzero formula theta theta_std_error power
    thresholds pearson n_clusters has_prior
""".split()  # noqa: SIM905
_KERNEL_KEYS = ["kernel", "gamma", "degree", "coef0"]
_CV_KEYS = """
    best_ridge metric auc auc_std log_loss log_loss_std ridges metrics mean_scores scores
    best_lasso lassos rule
""".split()  # noqa: SIM905


def model_json(model: Model, level: float = 0.95) -> str:
    return _dumps(_members(model, level))


def cv_json(cv: CrossValidation) -> str:
    return _dumps({key: getattr(cv, key) for key in _CV_KEYS} | {"model": _members(cv.model, 0.95)})


def fit_text(model: Model, path: str) -> str:
    return "\n".join([*model.summary(top=1)._heading, f"Saved to {path}"])


def summary_text(model: Model, top: int, level: float) -> str:
    summary = model.summary(top, level)
    notes = [with_flags(note) for note in summary._notes]
    base = model.metadata.get(RECIPE_KEY, {}).get("index_base")
    if base == 1 and not isinstance(model, KernelModel):
        notes.append("Features count from 0 here, so x0 is index 1 of the LIBSVM file.")
    return repr(dataclasses.replace(summary, _notes=notes))


def cv_text(cv: CrossValidation, path: str | None) -> str:
    title = cv.model.summary(top=1)._heading[0]
    lines = [title, f"{counted(cv.model.n_rows, 'row')} in {cv.scores.shape[1]} folds", ""]
    shown = [name for name in cv.metrics if np.isfinite(getattr(cv, name))]
    headings = {"log_loss": "log loss", "auc": "AUC"}
    penalties = {"ridge": (cv.ridges, cv.best_ridge), "lasso": (cv.lassos, cv.best_lasso)}
    used = [name for name, (tried, _) in penalties.items() if tried.any()] or ["ridge"]
    if len(cv.ridges) > 1:
        lines.append("".join(f"{each:>12}" for each in [*used, *map(headings.get, shown)]))
        mark = "  best" if cv.rule == "best" else "  strongest within one standard error"
        for at, means in enumerate(cv.mean_scores):
            strengths = "".join(f"{penalties[name][0][at]:12.4g}" for name in used)
            scores = "".join(f"{means[cv.metrics.index(name)]:#12.5g}" for name in shown)
            lines.append(f"{strengths}{scores}{mark * (at == cv._best)}")
        lines.append("")
    spreads = [
        f"{headings[name]} {getattr(cv, name):#.4g} +/- {getattr(cv, name + '_std'):.2g}"
        for name in shown
    ]
    chosen = " and ".join(f"{name} {penalties[name][1]:.4g}" for name in used)
    lines.append(f"At {chosen}: {', '.join(spreads)}")
    if "lasso" in used:
        lines.append(
            f"The fit to all rows has {counted(cv.model.n_nonzero, 'nonzero coefficient')}"
        )
    return "\n".join(lines + [f"Saved to {path}"] * (path is not None))


def _members(model: Model, level: float) -> dict[str, Any]:
    keys = _MODEL_KEYS + _KERNEL_KEYS * isinstance(model, KernelModel)
    p_value = interval = None
    if model.covariance is not None:
        p_value, interval = model.p_value, model.interval(level)
    return {key: getattr(model, key) for key in keys} | {"p_value": p_value, "interval": interval}


def _dumps(members: dict[str, Any]) -> str:
    return json.dumps(_plain(members), allow_nan=False)


def _plain(value: Any) -> Any:
    """In JSON's types. It has no NaN or infinity, so they become null."""
    if is_sparse(value):
        value = {part: getattr(value, part) for part in ("shape", "indptr", "indices", "data")}
    elif dataclasses.is_dataclass(value):
        value = vars(value)
    elif isinstance(value, np.ndarray | np.generic):
        if value.dtype.kind == "f" and np.isfinite(value).all():
            return value.tolist()
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, Sequence) and not isinstance(value, str | bytes):
        return [_plain(item) for item in value]
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    return None if isinstance(value, float) and not math.isfinite(value) else value
