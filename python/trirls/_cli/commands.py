"""What each command does with its options."""

import dataclasses
import sys
import warnings
from argparse import ArgumentTypeError, Namespace
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from .. import plot
from .._base.families import FAMILIES
from .._base.files import replacing
from .._base.warnings import UnseenLevelWarning, UsageWarning, listing
from .._features.layout import CheckedFormula
from .._model.loading import load
from .._model.model import Model
from .._run.cross_validation import cross_validate
from .._run.fit import fit, path
from .._run.kernel import fit_kernel
from .._run.options import Keywords
from . import cluster, demo, outputs, predictions, reports, values
from .dataset import Dataset, Reading
from .messages import UsageError, note, quoted
from .reading import RECIPE_KEY, display_name, read_new, read_training
from .wording import in_terms_of, noting

_KERNEL_KEYWORDS = ("kernel", "gamma", "degree", "coef0", "landmarks", "seed")
_LINEAR_KEYWORDS = (
    "lasso",
    "bounds",
    "standardize",
    "start",
    "prior",
    "solver",
    "keep",
    "covariance",
    "bias",
)
_PENALTIES = ("ridge", "lasso")


def _fit(options: Namespace) -> None:
    kernel = _given(options, _KERNEL_KEYWORDS)
    if kernel and not options.kernel:
        raise UsageError(f"--{min(kernel)} applies only with --kernel")
    if kernel and (linear := _given(options, _LINEAR_KEYWORDS)):
        raise UsageError(f"--{min(linear)} does not apply with --kernel")
    if options.scheduler is not None:
        if kernel or options.lasso_factors:
            flag = "--kernel" if kernel else "--lasso-factors"
            raise UsageError(f"{flag} does not apply with --scheduler")
        data, model = _fit_on_cluster(options)
    elif len(options.files) > 1 or options.checkpoint is not None:
        raise UsageError("several FILEs, and --checkpoint, apply only with --scheduler")
    else:
        data, keywords = _prepare(options, options.files[0])
        fitter: Callable[..., Model] = fit_kernel if kernel else fit
        if options.lasso_factors:
            fitter = _fit_with_factors
        with in_terms_of(data, display_name(options.files[0]), _family(options)):
            model = fitter(
                data.X, _y(data, options), **kernel, **keywords, **_given(options, _PENALTIES)
            )
    _save(model, data, options, lambda: plot.convergence(model))
    print(reports.model_json(model) if options.json else reports.fit_text(model, options.output))


def _fit_with_factors(X: Any, y: Any, lasso: float, **keywords: Any) -> Model:
    """`fit` has no `lasso_factors`, but a path of one lasso is the same fit."""
    return path(X, y, lassos=[lasso], **keywords)[0]


def _fit_on_cluster(options: Namespace) -> tuple[Dataset, Model]:
    keywords = _keywords(options, options.files) | _given(options, [*_PENALTIES, "checkpoint"])
    with cluster.connect(options.scheduler) as client:
        from .. import dask

        data = cluster.read(client, options.files, _reading(options, keywords["prior"]))
        keywords |= _columns(data, options)
        with in_terms_of(data, listing(options.files), _family(options)):
            return data, dask.fit(data.X, data.y, client=client, **keywords)


def _cv(options: Namespace) -> None:
    own = _given(options, [*_PENALTIES, "folds", "seed", "metric", "rule"])
    for name in _PENALTIES:
        if "auto" in own.get(name, []):
            if len(own[name]) > 1:
                raise UsageError(f"--{name} takes either numbers or auto")
            own[name] = "auto"
        elif len(own.get(name, [])) == 1:
            [own[name]] = own[name]
    if options.fold_column and (dealing := _given(options, ["folds", "groups", "seed"])):
        raise UsageError(f"--{min(dealing)} does not apply with --fold-column")
    data, keywords = _prepare(options, options.file)
    own |= _given(data, ["folds", "groups"])
    with in_terms_of(data, display_name(options.file), _family(options)):
        cv = cross_validate(data.X, _y(data, options), **own, **keywords)
    _save(cv.model, data, options, cv.plot)
    print(reports.cv_json(cv) if options.json else reports.cv_text(cv, options.output))


def _predict(options: Namespace) -> None:
    output = None if options.output == "-" else options.output
    outputs.check([options.model, options.file], output)
    model = load(options.model)
    request = predictions.Request(**_given(options, _fields(predictions.Request)))
    request.check(model)
    data = read_new(options.file, _reading(options), model)
    model = data.model or model
    with in_terms_of(data, display_name(options.file)), warnings.catch_warnings():
        if model.formula is not None and len(data.X):
            # Rows are predicted in blocks, but a formula's remarks are about the whole file.
            with noting(data):
                model._query(data.X, data.offset, request.threads)
            warnings.simplefilter("ignore", UsageWarning)
        # These have been told of, with their lines.
        warnings.simplefilter("ignore", UnseenLevelWarning)
        if output is None:
            predictions.write(sys.stdout.buffer, model, data, request)
        else:
            with replacing(output) as file:
                predictions.write(file, model, data, request)


def _summary(options: Namespace) -> None:
    outputs.check([options.model], None, options.plot)
    model, level = load(options.model), options.level
    top = options.top or 30
    report = (
        reports.model_json(model, level)
        if options.json
        else reports.summary_text(model, top, level)
    )
    outputs.write(None, None, options.plot, lambda: plot.coefficients(model, top=top, level=level))
    print(report)


def _export(options: Namespace) -> None:
    outputs.check([options.model], options.output)
    graph = load(options.model).to_onnx(options.output, dtype=options.dtype).graph
    print(f"Wrote {options.output}, whose inputs are {listing(at.name for at in graph.input)}.")


COMMANDS: dict[str, Callable[[Namespace], None]] = {
    "fit": _fit,
    "cv": _cv,
    "predict": _predict,
    "summary": _summary,
    "export": _export,
    "demo": lambda _: demo.run(),
}


def _given(source: object, names: Iterable[str]) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(source, name, None)) is not None}


def _fields(kind: type) -> list[str]:
    return [field.name for field in dataclasses.fields(kind)]


def _family(options: Namespace) -> str:
    return options.family or "binomial"


def _reading(options: Namespace, prior: Model | None = None) -> Reading:
    given = _given(options, _fields(Reading))
    recipe = {} if prior is None else prior.metadata.get(RECIPE_KEY, {})
    # A LIBSVM file that happens to lack index 0 must still count as the prior's did.
    if "index_base" in recipe:
        given.setdefault("index_base", recipe["index_base"])
    return Reading(**given, earlier=prior)


def _keywords(options: Namespace, files: list[str]) -> dict[str, Any]:
    """Those that `fit` and `cross_validate` share."""
    if options.sampling and options.prevalence is None:
        raise UsageError("--sampling applies only with --prevalence")
    if options.target is not None and options.formula is not None:
        raise UsageError("--target does not go with --formula, whose left side is the target")
    outputs.check([*files, options.start, options.prior], options.output, options.plot)
    keywords = {"progress": sys.stderr.isatty()} | _given(options, Keywords.__annotations__)
    if options.lasso_factors is not None and options.lasso is None:
        raise UsageError("--lasso-factors applies only with --lasso")
    for name, read in (("bounds", values.bounds), ("lasso_factors", values.factors)):
        if (words := getattr(options, name)) is not None:
            try:
                keywords[name] = read(words)
            except ArgumentTypeError as error:
                raise UsageError(f"argument --{name.replace('_', '-')}: {error}") from None
    if options.formula is not None:
        keywords["formula"] = CheckedFormula(options.formula)
    models = {name: load(file) for name, file in _given(options, ["start", "prior"]).items()}
    return keywords | {"start": None, "prior": None} | models


def _prepare(options: Namespace, file: str) -> tuple[Dataset, dict[str, Any]]:
    """The training data, and the keywords."""
    keywords, family = _keywords(options, [file]), _family(options)
    data = read_training(file, _reading(options, keywords["prior"]), family)
    if FAMILIES[family].is_binary and data.y is not None:
        _remark_on_classes(data)
    return data, keywords | _columns(data, options)


def _columns(data: Dataset, options: Namespace) -> dict[str, Any]:
    """With a formula, the model remembers a column that it is given by name."""
    given = vars(data) if options.formula is None else data.names
    return {name: given.get(name) for name in ("weights", "offset")} | {"clusters": data.clusters}


def _y(data: Dataset, options: Namespace) -> Any:
    return data.y if options.formula is None else None


def _remark_on_classes(data: Dataset) -> None:
    """A stray label, or a count taken for a label, changes the whole model."""
    if data.y.ndim != 1 or data.y.dtype.kind == "f":
        return
    labels, firsts, counts = np.unique(data.y, return_index=True, return_counts=True)
    if len(labels) > 2:
        rarest = counts.argmin()
        amounts = "; for amounts, choose a --family" * (data.y.dtype.kind == "i")
        note(
            f"the target has {len(labels):,} classes, and each is fitted against the rest. The "
            f"rarest is {quoted(labels[rarest])}, in {counts[rarest]:,} of the rows, from "
            f"{data.place(int(firsts[rarest]))}{amounts}"
        )


def _save(model: Model, data: Dataset, options: Namespace, draw: Callable[[], Any]) -> None:
    model = dataclasses.replace(model, metadata={RECIPE_KEY: data.recipe})
    outputs.write(model, options.output, options.plot, draw)
