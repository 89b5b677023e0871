"""The public names, signatures and flags. Any change but an addition breaks someone's code."""

import dataclasses
import importlib
import inspect
import pkgutil
import re
from pathlib import Path

import pytest

import trirls
from trirls._cli.arguments import parser
from trirls._run.options import Keywords

NAMES = {
    "trirls": """
        ConvergenceWarning CrossValidation KernelModel Model SeparationWarning Step Stepwise
        InputTypeError InputValueError StepwiseStep UnseenLevelWarning UsageWarning __version__
        cross_validate(X, y=None, *, ridge=10.0, lasso=None, lasso_factors=None, folds=10,
            groups=None, seed=0, metric="log_loss", rule="best", **keywords)
        fit(X, y=None, *, formula=None, family="binomial", theta=None, power=None, ridge=10.0,
            lasso=None, bounds=None, weights=None,
            offset=None, intercept=True,
            standardize=False, coding=None, missing="error", event=None, tol=None, max_iter=100,
            start=None, prior=None, solver="tr-irls", keep=None,
            covariance=None, clusters=None, bias=None, prevalence=None, sampling="prior",
            threads=None, progress=None)
        fit_kernel(X, y=None, *, kernel="rbf", gamma=None, degree=3, coef0=1.0, landmarks=None,
            ridge=None, seed=0, **keywords)
        load(path)
        path(X, y=None, ridges=None, *, lassos=None, ridge=10.0, lasso=None, lasso_factors=None,
            **keywords)
        predict(model, X, *, offset=None, threads=None)
        read_libsvm(path, *, n_features=None, zero_based="auto", multilabel=False, threads=None)
        std_errors(model, X, features, *, y=None, weights=None, offset=None, covariance="model",
            clusters=None, threads=None)
        stepwise(X, y=None, *, direction="both", criterion="aic", feature_names=None, ridge=0.0,
            p_enter=None, p_remove=None, **keywords)
    """,
    "trirls.dask": """
        fit(X, y=None, *, client=None, split="auto", checkpoint=None, ridge=10.0, lasso=None,
            **keywords)
        predict(model, X, *, offset=None, threads=1)
    """,
    "trirls.datasets": """
        komarek_moore(name, *, seed=0)
        many_classes(rows=1000000, columns=100000, classes=100000, *, row_length=10, seed=0)
        minka(problem, *, rows=300, columns=100, seed=0)
        sparse_binary(rows, columns, nonzeros, events, *, seed=0)
    """,
    "trirls.inference": """
        coefficients(model, level=0.95)
        diagnostics(model, data, *, y=None, weights=None, offset=None, threads=None)
        marginal_effects(model, data, variables=None, *, y=None, weights=None, offset=None,
            threads=None)
        predictions(model, data, level=0.95, *, offset=None, threads=None)
        profile_intervals(model, data, level=0.95, *, names=None, y=None, weights=None, offset=None,
            threads=None)
        term_tests(model, data=None, test="lr", *, terms=None, y=None, weights=None, offset=None,
            threads=None)
        Table(columns, title="", notes=())
    """,
    "trirls.metrics": """
        auc(y, score, weights=None)
        log_loss(y, probability, weights=None, *, classes=None)
        precision_at_k(y, ranked, k=None, weights=None)
    """,
    "trirls.plot": """
        calibration(y, probability, weights=None, *, bins=10, label=None, ax=None)
        coefficients(model, *, top=20, level=0.95, ax=None)
        convergence(model, *, ax=None)
        marginal_effects(effects, *, top=30, level=0.95, ax=None)
        path(models, *, top=10, ax=None)
        residuals(diagnostics, against=None, *, kind="pearson", top=3, ax=None)
        roc(y, score, weights=None, *, label=None, ax=None)
        scores(cv, *, metric=None, ax=None)
    """,
    "trirls.solvers": """
        NAMES
        Bohning(*, adaptive=False)
        CgMle(*, deviance_tol=0.005, window=3)
        IterativeScaling(*, bound="symmetric")
        Newton(*, epsilon=None, jump=None, patience=None, stop_if_singular=False)
        SteepestAscent(*, fixed_step=False)
        TrIrls2005(*, deviance_tol=0.01, cg_deviance_tol=0.005, cg_window=3, max_cg_iter=200)
    """,
    "trirls.sklearn": """
        TweedieRegressor(*, power=0.0, alpha=1.0, l1_ratio=0.0, fit_intercept=True, link="auto",
            solver="lbfgs", max_iter=100, tol=0.0001, warm_start=False, verbose=0, n_jobs=None)
        GLMRegressor(family="gaussian", *, power=None, alpha=1.0, l1_ratio=0.0, fit_intercept=True,
            solver="lbfgs", max_iter=100, tol=0.0001, warm_start=False, verbose=0, n_jobs=None)
        KernelLogisticRegression(*, C=1.0, kernel="rbf", gamma=None, degree=3, coef0=1.0,
            landmarks=None, fit_intercept=True, class_weight=None, tol=0.0001, max_iter=100,
            random_state=None, verbose=0, n_jobs=None)
        LogisticRegression(penalty="l2", *, C=1.0, alpha=1.0, l1_ratio=0.0, dual=False, tol=0.0001,
            fit_intercept=True, intercept_scaling=1, class_weight=None, random_state=None,
            solver="lbfgs", max_iter=100, verbose=0, warm_start=False, n_jobs=None)
        LogisticRegressionCV(*, Cs=10, alphas=10, l1_ratios=None, fit_intercept=True, cv=None,
            dual=False, penalty="l2", scoring=None, solver="lbfgs", tol=0.0001, max_iter=100,
            class_weight=None, n_jobs=None, verbose=0, refit=True, intercept_scaling=1.0,
            random_state=None, use_legacy_attributes=True)
    """,
}
MEMBERS = {
    "trirls.inference.Table": "to_pandas() to_polars()",
    "trirls.Model": """
        aic bias classes coef converged covariance covariance_kind deviance dispersion family
        feature_names has_intercept history intercept levels log_evidence log_likelihood metadata
        multilabel n_iter n_parameters n_rows null_deviance objective p_value prevalence
        prior_shift ridge sampling source_columns standardize std_error
        coding has_offset missing bounds lasso n_nonzero
        formula has_prior has_weights n_clusters pearson power theta theta_std_error thresholds
        classify(X, threshold=0.5, *, offset=None, threads=None)
        decision(X, *, offset=None, threads=None)
        interval(level=0.95)
        predict(X, *, offset=None, posterior=False, king_zeng=False, threads=None)
        rank(X, k, *, offset=None, threads=None)
        save(path)
        to_onnx(path=None, *, dtype=None)
        summary(top=30, level=0.95)
    """,
    "trirls.KernelModel": "basis coef0 degree gamma kernel",
    "trirls.Step": "cg_steps deviance objective passes seconds",
    "trirls.CrossValidation": """
        auc auc_std best_ridge folds log_loss log_loss_std mean_scores metric metrics model
        predictions ridges scores best_lasso lassos rule
        plot(*, metric=None, ax=None)
    """,
    "trirls.Stepwise": "columns model selected steps",
    "trirls.StepwiseStep": "action deviance feature score",
    "trirls.solvers.Newton": """
        epsilon jump patience stop_if_singular
        mccaffrey()
    """,
    "trirls.sklearn.LogisticRegression": """
        decision_function(X)
        densify()
        fit(X, y, sample_weight=None)
        predict(X)
        predict_log_proba(X)
        predict_proba(X)
        sparsify()
    """,
    "trirls.sklearn.LogisticRegressionCV": """
        decision_function(X)
        densify()
        fit(X, y, sample_weight=None, **params)
        get_metadata_routing()
        predict(X)
        predict_log_proba(X)
        predict_proba(X)
        score(X, y, sample_weight=None, **params)
        sparsify()
    """,
    "trirls.sklearn.KernelLogisticRegression": """
        decision_function(X)
        fit(X, y, sample_weight=None)
        predict(X)
        predict_log_proba(X)
        predict_proba(X)
    """,
    "trirls.sklearn.GLMRegressor": """
        fit(X, y, sample_weight=None)
        predict(X)
        score(X, y, sample_weight=None)
    """,
}
MEMBERS["trirls.sklearn.TweedieRegressor"] = MEMBERS["trirls.sklearn.GLMRegressor"]
FLAGS = {
    "trirls": "--version",
    "fit": """
        -o --output --plot --json --target --ignore --categorical --weights --offset --missing
        --exact-text --family --ridge --intercept --no-intercept --standardize --covariance --keep
        --bias --prevalence --sampling --solver --tol --max-iter --start --prior --threads
        --progress
        --no-progress --kernel --gamma --degree --coef0 --landmarks --seed --format --separator
        --decimal --encoding --no-header --skip --na --index-base --multilabel --scheduler
        --checkpoint --coding --event --lasso --bounds --formula --clusters --theta --power
        --sheet --header --lasso-factors
    """,
    "predict": """
        -o --output --top --threshold --posterior --king-zeng --threads --id --offset --ignore
        --missing --format --separator --decimal --encoding --no-header --skip --na --index-base
        --sheet --header
    """,
    "cv": """
        -o --output --plot --json --folds --groups --fold-column --seed --metric --target --ignore
        --categorical --weights --offset --missing --exact-text --family --ridge --intercept
        --no-intercept --standardize --covariance --keep --bias --prevalence --sampling --solver
        --tol --max-iter --start --prior --threads --progress --no-progress --format --separator
        --decimal
        --encoding --no-header --skip --na --index-base --multilabel
        --sheet --header --coding --event --lasso --lasso-factors --bounds --rule
        --formula --clusters --theta --power
    """,
    "summary": "--top --level --plot --json",
    "export": "-o --output --dtype",
    "demo": "",
}
SOLVERS = """
    tr-irls tr-irls-2005 cg-mle newton coordinate conjugate-gradient steepest-ascent
    dual-coordinate bohning iterative-scaling modified-iterative-scaling
"""


def is_public(name):
    return not name.startswith("_")


def signature(name, function):
    """Without annotations, which may be refined."""
    parameters = inspect.signature(function).parameters.values()
    bare = [each.replace(annotation=each.empty) for each in parameters if each.name != "self"]
    return f"{name}{inspect.Signature(bare)}".replace("'", '"')


def describe(module, name):
    """A name, with its signature if users call it."""
    value = getattr(module, name)
    is_called = inspect.isfunction(value) or (inspect.isclass(value) and module is not trirls)
    return signature(name, value) if is_called else name


def members(kind):
    """What a class has, apart from what it inherits from other packages or from `Model`."""
    found = {}
    for base in reversed(kind.__mro__):
        if base.__module__.startswith("trirls") and (
            kind is trirls.Model or base not in trirls.Model.__mro__
        ):
            if dataclasses.is_dataclass(base):
                found |= dict.fromkeys(inspect.get_annotations(base))
            found |= {name: getattr(base, name, None) for name in vars(base) if is_public(name)}
    return {
        signature(name, value) if inspect.isroutine(value) else name
        for name, value in found.items()
        # scikit-learn generates the `set_*_request` methods.
        if is_public(name) and not name.endswith("_request")
    }


def entries(text):
    """Names and signatures, which may run over several lines."""
    pattern = r"\w+(?:\((?:[^()]|\([^()]*\))*\))?"
    return set(re.findall(pattern, " ".join(text.split())))


def test_no_module_is_public_by_accident():
    found = {module.name for module in pkgutil.walk_packages(trirls.__path__, "trirls.")}
    assert {"trirls", *(name for name in found if "._" not in name)} == set(NAMES)


@pytest.mark.parametrize("path", NAMES)
def test_a_module_has_its_pinned_names_and_no_others(path):
    module = importlib.import_module(path)
    submodules = {name for name in vars(module) if f"{path}.{name}" in NAMES}
    exported = {name for name in vars(module) if is_public(name)} - submodules
    assert exported == set(module.__all__) - submodules - {"__version__"}
    described = {describe(module, name) for name in set(module.__all__) - submodules}
    assert described == entries(NAMES[path])


@pytest.mark.parametrize("path", MEMBERS)
def test_a_class_has_its_pinned_members_and_no_others(path):
    assert members(pkgutil.resolve_name(path)) == entries(MEMBERS[path])


def test_other_functions_take_every_keyword_of_fit():
    own = inspect.signature(trirls.fit).parameters.keys() - {"X", "y", "ridge", "lasso"}
    assert inspect.get_annotations(Keywords).keys() == own


def test_the_solvers_keep_their_names():
    assert set(trirls.solvers.NAMES) == set(SOLVERS.split())


def test_the_warnings_keep_their_bases():
    assert issubclass(trirls.SeparationWarning, trirls.ConvergenceWarning)
    assert issubclass(trirls.ConvergenceWarning, UserWarning)
    assert issubclass(trirls.UnseenLevelWarning, UserWarning)


def test_each_command_has_its_pinned_flags_and_no_others():
    top = parser()
    [commands] = (action.choices for action in top._actions if action.dest == "command")
    found = {
        name: {flag for action in command._actions for flag in action.option_strings}
        for name, command in {"trirls": top, **commands}.items()
    }
    assert found == {name: {"-h", "--help", *flags.split()} for name, flags in FLAGS.items()}


@pytest.mark.parametrize("path", [*NAMES, *(path for path in MEMBERS if path.count(".") == 1)])
def test_the_reference_lists_exactly_what_is_pinned(path):
    page = (Path(__file__).parents[2] / "docs" / "api.md").read_text(encoding="utf-8")
    [section] = (
        part for part in re.split(r"^#+ ", page, flags=re.M) if part.startswith(f"`{path}`")
    )
    first_cells = " ".join(re.findall(r"^\| (`.*?) \|", section, flags=re.M))
    listed = set(re.findall("`(.*?)`", first_cells))
    # A long signature stands below the table, which then has only its name.
    signatures = entries(" ".join(re.findall("```signatures(.*?)```", section, flags=re.S)))
    named = {each.partition("(")[0] for each in signatures}
    assert named <= listed
    assert (listed - named) | signatures == entries((NAMES | MEMBERS)[path])
