"""scikit-learn's LogisticRegressionCV."""

from typing import Any, Self

import numpy as np
from sklearn import get_config
from sklearn.metrics import get_scorer
from sklearn.model_selection import check_cv
from sklearn.utils.metadata_routing import UNUSED, MetadataRouter, MethodMapping, process_routing

from .._base import checks
from .._base.checks import Floats
from .._base.errors import InputTypeError, InputValueError, shown
from .._model.model import Model
from ._classifier import Rows, ridge_of
from ._estimator import row_weights
from ._linear import LinearClassifier
from ._logistic import LogisticRegression
from ._scoring import knowing_classes, of_rows, scored_folds


class LogisticRegressionCV(LinearClassifier):
    """`LogisticRegression`, with C chosen by cross-validation.

    In each fold, the fits at all of `Cs` share their passes over X. The parameters that are not
    listed here are as in `LogisticRegression`.

    Args:
        Cs: The candidates, or how many to space evenly in the logarithm from 1e-4 to 1e4.
        l1_ratios: None, or `(0,)`.
        cv: A number of stratified folds, a splitter, or pairs of row numbers. The default is 5
            folds, or fewer if no class has five rows.
        scoring: A scorer or its name. The default is accuracy, as in scikit-learn, though
            `"neg_log_loss"` is a steadier guide.
        refit: Whether to fit all rows at the best C. If not, the coefficients are the mean of
            each fold's at its own best C.
        use_legacy_attributes: Which of scikit-learn's two layouts the attributes have.

    Attributes:
        Cs_: The candidates.
        C_: The best. Legacy: once for each row of `coef_`. Otherwise a float.
        scores_: Legacy: a dict from class to `(folds, Cs)`. Otherwise `(folds, 1, Cs)`.
        coefs_paths_: With any intercept last. Legacy: a dict from class to `(folds, Cs, terms)`.
            Otherwise `(folds, 1, Cs, classes, terms)`.
        n_iter_: Legacy: `(1, folds, Cs)`. Otherwise `(folds, 1, Cs)`.
        model_: The `trirls.Model` of the refit, or None without `refit`.
    """

    C_: Any
    l1_ratio_: Any
    scores_: Any
    coefs_paths_: Any
    model_: Model | None

    # The weights of `score` are for the scorer, which makes its own request.
    __metadata_request__score = {"sample_weight": UNUSED}  # noqa: RUF012

    def __init__(
        self,
        *,
        Cs: Any = 10,
        l1_ratios: Any = None,
        fit_intercept: bool = True,
        cv: Any = None,
        dual: bool = False,
        penalty: str = "l2",
        scoring: Any = None,
        solver: str = "lbfgs",
        tol: float = 1e-4,
        max_iter: int = 100,
        class_weight: Any = None,
        n_jobs: int | None = None,
        verbose: int = 0,
        refit: bool = True,
        intercept_scaling: float = 1.0,
        random_state: Any = None,
        use_legacy_attributes: bool = True,
    ) -> None:
        self.Cs = Cs
        self.l1_ratios = l1_ratios
        self.fit_intercept = fit_intercept
        self.cv = cv
        self.dual = dual
        self.penalty = penalty
        self.scoring = scoring
        self.solver = solver
        self.tol = tol
        self.max_iter = max_iter
        self.class_weight = class_weight
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.refit = refit
        self.intercept_scaling = intercept_scaling
        self.random_state = random_state
        self.use_legacy_attributes = use_legacy_attributes

    def fit(self, X: Any, y: Any, sample_weight: Any = None, **params: Any) -> Self:
        """Chooses C, and fits. `sample_weight` counts in the scores too; `class_weight` does not.

        `params` may hold `groups` for the splitter or, with metadata routing, whatever the
        splitter and the scorer ask for.
        """
        self._check_penalty("l1_ratios", _given(self.l1_ratios, None))
        if self.penalty is None:
            raise InputValueError(
                "`penalty=None` leaves no C to choose; put numpy.inf among `Cs` instead"
            )
        refit = checks.flag("refit", self.refit)
        is_legacy = checks.flag("use_legacy_attributes", _given(self.use_legacy_attributes, True))
        self.Cs_ = _candidates(self.Cs)
        ridges = [ridge_of("each of `Cs`", C) for C in self.Cs_]
        rows = self._training_rows(X, y, sample_weight)
        whole = self._to_fit(rows)
        weights = row_weights(sample_weight, len(rows.codes))
        scores, paths, steps = self._search(rows, ridges, *self._route("fit", weights, params))

        folds = scored_folds(scores)
        self.model_ = None
        if refit:
            best = scores[folds].sum(axis=0).argmax()
            [model] = self._path(whole, [ridges[best]])
            self.model_ = self._labelled(model)
            self._adopt(model.coef, model.intercept)
        else:
            best = scores[folds].argmax(axis=1)
            mean = paths[folds, best].mean(axis=0)
            intercept = mean[:, -1] if self.fit_intercept else np.zeros(len(mean))
            self._adopt(mean[:, : self.n_features_in_], intercept)
        self._lay_out(float(self.Cs_[best].mean()), scores, paths, steps, is_legacy)
        return self

    def score(self, X: Any, y: Any, sample_weight: Any = None, **params: Any) -> float:
        """The score by `scoring`. With metadata routing, `params` go to the scorer."""
        return float(self._scorer()(self, X, y, **self._route("score", sample_weight, params)[1]))

    def get_metadata_routing(self) -> Any:
        """How keywords reach the splitter and the scorer."""
        to_scorer = MethodMapping().add(caller="fit", callee="score")
        return (
            MetadataRouter(owner=type(self).__name__)
            .add_self_request(self)
            .add(splitter=self.cv, method_mapping=MethodMapping().add(caller="fit", callee="split"))
            .add(
                scorer=self._scorer(), method_mapping=to_scorer.add(caller="score", callee="score")
            )
        )

    def _scorer(self) -> Any:
        scoring = _given(self.scoring, None)
        if not (scoring is None or isinstance(scoring, str) or callable(scoring)):
            raise InputTypeError(f"`scoring` must be one scorer or its name, not {shown(scoring)}")
        return get_scorer("accuracy" if scoring is None else scoring)

    def _route(
        self, method: str, weights: Any, params: dict[str, Any]
    ) -> tuple[dict[str, Any], dict[str, Any]]:
        """The keywords for the splitter, and those for the scorer."""
        weighted = {} if weights is None else {"sample_weight": weights}
        if get_config()["enable_metadata_routing"]:
            routed = process_routing(self, method, **weighted, **params)
            return routed.splitter.split if method == "fit" else {}, routed.scorer.score
        if unknown := params.keys() - ({"groups"} if method == "fit" else set()):
            raise InputTypeError(
                f"{method} got an unexpected keyword argument {shown(min(unknown))}"
            )
        return params, weighted

    def _search(
        self, rows: Rows, ridges: list[float], splitting: dict[str, Any], scoring: dict[str, Any]
    ) -> tuple[Floats, Floats, Any]:
        """The scores, coefficients and steps, each by fold and then by C."""
        y, scorer = self.classes_[rows.codes], knowing_classes(self._scorer(), self.classes_)
        # Stratifying needs a class with a row for every fold.
        cv = int(np.clip(np.bincount(rows.codes).max(), 2, 5)) if self.cv is None else self.cv
        splits = list(check_cv(cv, y, classifier=True).split(rows.X, y, **splitting))
        if not splits:
            raise InputValueError("`cv` gave no splits")
        shape = (len(splits), len(ridges))
        outputs = 1 if self._family == "binomial" else len(self.classes_)
        paths = np.empty((*shape, outputs, self.n_features_in_ + bool(self.fit_intercept)))
        scores, steps = np.empty(shape), np.empty(shape, np.int32)
        for fold, (train, test) in enumerate(splits):
            training = self._to_fit(rows, train, f"the training `y` of fold {fold}")
            models = self._path(training, ridges, [f"fold {fold} at C={C:g}" for C in self.Cs_])
            held_out, params = rows.X[test], of_rows(scoring, test, len(y))
            for at, model in enumerate(models):
                trial = LogisticRegression(C=self.Cs_[at], solver=self.solver)
                trial.classes_, trial.n_features_in_ = self.classes_, self.n_features_in_
                trial._adopt(model.coef, model.intercept)
                scores[fold, at] = scorer(trial, held_out, y[test], **params)
                # A model's intercept comes first, and scikit-learn's last.
                paths[fold, at] = np.roll(model._estimates, -model.has_intercept, axis=-1)
                steps[fold, at] = model.n_iter
        return scores, paths, steps

    def _lay_out(self, C: float, scores: Any, paths: Any, steps: Any, is_legacy: bool) -> None:
        """Sets the attributes of the search. Their axis for `l1_ratios` has length 1."""
        ratios = _given(self.l1_ratios, None)
        self.l1_ratios_ = np.array([None if ratios is None else 0.0])
        self.C_, self.l1_ratio_ = C, 0.0
        self.scores_, self.coefs_paths_, self.n_iter_ = (
            part[:, None] for part in (scores, paths, steps)
        )
        if not is_legacy:
            return
        if ratios is not None:
            scores, paths, steps = (
                part.swapaxes(1, 2) for part in (self.scores_, self.coefs_paths_, self.n_iter_)
            )
        labels = self.classes_[-len(self.coef_) :]
        self.C_, self.l1_ratio_ = np.full(len(labels), C), np.zeros(len(labels))
        self.scores_ = dict.fromkeys(labels, scores)
        self.coefs_paths_ = dict(zip(labels, np.moveaxis(paths, -2, 0), strict=True))
        self.n_iter_ = steps[None]


def _given(value: Any, default: Any) -> Any:
    """scikit-learn's `get_params` gives "warn" for a default that it means to change."""
    return default if isinstance(value, str) and value == "warn" else value


def _candidates(Cs: Any) -> Floats:
    if not np.ndim(Cs):
        return np.logspace(-4, 4, checks.count("Cs", Cs))
    if not len(Cs):
        raise InputValueError("`Cs` is empty")
    return checks.vector("Cs", Cs).copy()
