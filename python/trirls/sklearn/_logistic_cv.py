"""scikit-learn's LogisticRegressionCV."""

from typing import Any, NamedTuple, Self

import numpy as np
from sklearn import get_config
from sklearn.metrics import get_scorer
from sklearn.model_selection import check_cv
from sklearn.utils.metadata_routing import (
    UNUSED,
    MetadataRequest,
    MetadataRouter,
    MethodMapping,
    get_routing_for_object,
    process_routing,
)

from .._base import checks
from .._base.checks import Floats
from .._base.errors import InputTypeError, InputValueError, shown
from .._model.model import Model
from .._model.predictor import CoreModel
from ._classifier import Rows, ridge_of
from ._estimator import checked_alpha, checked_ratio, given, is_unset, row_weights, solver_name
from ._linear import LinearClassifier
from ._logistic import LogisticRegression
from ._scoring import DIRECT, knowing_classes, of_rows, scored_folds

_CANDIDATES = 10


class _Search(NamedTuple):
    """Each is by fold, then by C, then by ratio."""

    scores: Floats
    paths: Floats
    steps: Any


class LogisticRegressionCV(LinearClassifier):
    """`LogisticRegression`, with C and `l1_ratio` chosen by cross-validation.

    In each fold, the fits at all of `Cs` share their passes over X. The parameters that are not
    listed here are as in `LogisticRegression`.

    Args:
        Cs: The candidates, or how many to space evenly in the logarithm from 1e-4 to 1e4.
        alphas: The same, as `1 / Cs`. Set only one of the two.
        l1_ratios: The candidates for `l1_ratio`, each tried with every C. None is a ridge alone.
        cv: A number of stratified folds, a splitter, or pairs of row numbers. The default is 5
            folds, or fewer if no class has five rows.
        scoring: A scorer or its name. The default is accuracy, as in scikit-learn, though
            `"neg_log_loss"` is a steadier guide.
        refit: Whether to fit all rows at the best C. If not, the coefficients are the mean of
            each fold's at its own best C.
        use_legacy_attributes: Which of scikit-learn's two layouts the attributes have. False
            gives the default layout of scikit-learn 1.10.

    Attributes:
        Cs_: The candidates.
        alphas_: The same, as `1 / Cs_`.
        l1_ratios_: The candidates for `l1_ratio`.
        alpha_: The best of `alphas_`, as a float.
        C_, l1_ratio_: The best. Legacy: once for each row of `coef_`. Otherwise floats.
        scores_: `(folds, ratios, Cs)`. Legacy: a dict from class to `(folds, Cs, ratios)`, where
            the ratios have an axis only if `l1_ratios` was given.
        coefs_paths_: `(folds, ratios, Cs, classes, terms)`, with any intercept last. Legacy: a
            dict from class to `(folds, Cs, ratios, terms)`.
        n_iter_: `(folds, ratios, Cs)`. Legacy: `(1, folds, Cs, ratios)`.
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
        Cs: Any = _CANDIDATES,
        alphas: Any = _CANDIDATES,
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
        self.alphas = alphas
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
        ratios = self._ratios("l1_ratios", self._given_ratios())
        self._check_solver()
        if self.penalty is None:
            raise InputValueError(
                "`penalty=None` leaves no C to choose; put numpy.inf among `Cs` instead"
            )
        refit = checks.flag("refit", self.refit)
        # The default is "warn" in scikit-learn 1.8 and 1.9, and "deprecated" once it means False.
        legacy: Any = self.use_legacy_attributes
        is_legacy = checks.flag(
            "use_legacy_attributes", legacy == "warn" if is_unset(legacy) else legacy
        )
        by_alpha = self._set_candidates()
        rows = self._training_rows(X, y, sample_weight, is_cut=True)
        whole = self._to_fit(rows)
        weights = row_weights(sample_weight, len(rows.codes))
        search = self._search(rows, ratios, *self._route("fit", weights, params))

        # Each fold's candidates in one row. Among equals, the first C wins, then the first ratio.
        scores = search.scores.reshape(len(search.scores), -1)
        folds = scored_folds(scores)
        best = scores[folds].sum(axis=0).argmax() if refit else scores[folds].argmax(axis=1)
        best, best_ratio = np.divmod(best, len(ratios))
        ratio = float(np.array(ratios)[best_ratio].mean())
        self.model_ = None
        if refit:
            terms, strength = search.paths[:, best, best_ratio].mean(axis=0), self.alphas_[best]
            # Without a penalty, a fold's coefficients may have run away.
            start = CoreModel.of(self._family, *self._apart(terms)) if strength else None
            [model] = self._path(whole, [float(strength)], ratio, start=start)
            self.model_ = self._labelled(model)
            self._adopt(model.coef, model.intercept)
        else:
            self._adopt(*self._apart(search.paths[folds, best, best_ratio].mean(axis=0)))
        # The folds' choices are averaged on the scale that the caller gave.
        chosen = (self.alphas_ if by_alpha else self.Cs_)[best].mean()
        alpha, C = (chosen, _inverse(chosen)) if by_alpha else (_inverse(chosen), chosen)
        self.alpha_ = float(alpha)
        self.solver_ = solver_name(self.solver, any(ratios), rows.X.shape)
        self.l1_ratios_ = np.array([None] if self._given_ratios() is None else ratios)
        self._lay_out(float(C), ratio, search, is_legacy)
        return self

    def score(self, X: Any, y: Any, sample_weight: Any = None, **params: Any) -> float:
        """The score by `scoring`. With metadata routing, `params` go to the scorer."""
        return float(self._scorer()(self, X, y, **self._route("score", sample_weight, params)[1]))

    def get_metadata_routing(self) -> Any:
        """How keywords reach the splitter and the scorer."""
        to_scorer = MethodMapping().add(caller="fit", callee="score")
        router = (
            MetadataRouter(owner=type(self).__name__)
            .add_self_request(self)
            .add(splitter=self.cv, method_mapping=MethodMapping().add(caller="fit", callee="split"))
            .add(
                scorer=self._scorer(), method_mapping=to_scorer.add(caller="score", callee="score")
            )
        )
        request = get_routing_for_object(self._scorer())
        if isinstance(request, MetadataRequest) and "sample_weight" not in request.score.requests:
            # A Pipeline may route `sample_weight=None`, and raises if nothing knows the name.
            unset = MetadataRequest(owner="scoring")
            unset.score.add_request(param="sample_weight", alias=None)
            router.add(
                unset=unset, method_mapping=MethodMapping().add(caller="score", callee="score")
            )
        return router

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A pickle from version 0.1.0 has no alphas.
        super().__setstate__({"alphas": _CANDIDATES} | state)

    def _given_ratios(self) -> list[float] | None:
        if (ratios := given(self.l1_ratios, None)) is None:
            return None
        if not np.size(ratios):
            raise InputValueError("`l1_ratios` is empty")
        ratios = checks.vector("l1_ratios", np.atleast_1d(ratios))
        return [checked_ratio("each of `l1_ratios`", ratio) for ratio in ratios]

    def _set_candidates(self) -> bool:
        """Sets `Cs_` and `alphas_`, and says whether it was `alphas` that gave them."""
        Cs = given(self.Cs, _CANDIDATES)
        has_cs, has_alphas = (bool(np.ndim(one) or one != _CANDIDATES) for one in (Cs, self.alphas))
        if has_cs and has_alphas:
            raise InputValueError("`Cs` and `alphas` are both set; set only one, as alpha is 1 / C")
        by_alpha = has_alphas or is_unset(self.Cs)
        if np.ndim(self.alphas):
            alphas = _candidates("alphas", self.alphas)
            self.alphas_ = np.array([checked_alpha("each of `alphas`", one) for one in alphas])
            self.Cs_ = _inverse(self.alphas_)
        else:
            self.Cs_ = _candidates("alphas", self.alphas) if has_alphas else _candidates("Cs", Cs)
            self.alphas_ = np.array([ridge_of("each of `Cs`", C) for C in self.Cs_])
        return by_alpha

    def _apart(self, terms: Floats) -> tuple[Floats, Floats]:
        """The coefficients and the intercepts of one place in a path."""
        intercept = terms[:, -1] if self.fit_intercept else np.zeros(len(terms))
        return terms[:, : self.n_features_in_], intercept

    def _scorer(self) -> Any:
        scoring = given(self.scoring, None)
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
        self, rows: Rows, ratios: list[float], splitting: dict[str, Any], scoring: dict[str, Any]
    ) -> _Search:
        y, scorer = self.classes_[rows.codes], knowing_classes(self._scorer(), self.classes_)
        # Stratifying needs a class with a row for every fold.
        cv = int(np.clip(np.bincount(rows.codes).max(), 2, 5)) if self.cv is None else self.cv
        splits = list(check_cv(cv, y, classifier=True).split(rows.X, y, **splitting))
        if not splits:
            raise InputValueError("`cv` gave no splits")
        shape = (len(splits), len(self.Cs_), len(ratios))
        paths = np.empty((*shape, self._outputs, self.n_features_in_ + bool(self.fit_intercept)))
        scores, steps = np.empty(shape), np.empty(shape, np.int32)
        for fold, (train, test) in enumerate(splits):
            training = self._to_fit(rows, train, f"the training `y` of fold {fold}")
            held_out = Rows(rows.X[test], rows.codes[test], None)
            params = of_rows(scoring, test, len(y))
            for column, ratio in enumerate(ratios):
                mix = f", l1_ratio={ratio:g}" * (len(ratios) > 1)
                places = [f"fold {fold} at C={C:g}{mix}" for C in self.Cs_]
                models = self._path(training, self.alphas_.tolist(), ratio, places)
                scores[fold, :, column] = self._scores(models, ratio, held_out, scorer, params)
                for at, model in enumerate(models):
                    # A model's intercept comes first, and scikit-learn's last.
                    terms = np.roll(model._estimates, -model.has_intercept, axis=-1)
                    paths[fold, at, column], steps[fold, at, column] = terms, model.n_iter
        return _Search(scores, paths, steps)

    def _scores(
        self, models: list[Model], ratio: float, held_out: Rows, scorer: Any, params: dict[str, Any]
    ) -> list[float]:
        """One fold's, at each C."""
        X, codes, _ = held_out
        name, weights = given(self.scoring, None) or "accuracy", params.get("sample_weight")
        is_plain = isinstance(name, str) and name in DIRECT and params.keys() <= {"sample_weight"}
        if is_plain and len(codes) and (weights is None or weights.any()):
            # One pass over the rows serves every C.
            every = self._trial(
                1.0,
                ratio,
                np.vstack([model.coef for model in models]),
                np.hstack([model.intercept for model in models]),
            )
            decisions = np.split(every._linear_predictor(X), len(models), axis=1)
            return [
                float(np.average(DIRECT[name](one, codes), weights=weights)) for one in decisions
            ]
        return [
            scorer(
                self._trial(C, ratio, model.coef, model.intercept),
                X,
                self.classes_[codes],
                **params,
            )
            for C, model in zip(self.Cs_, models, strict=True)
        ]

    def _trial(self, C: float, ratio: float, coef: Any, intercept: Any) -> LogisticRegression:
        trial = LogisticRegression(C=C, l1_ratio=ratio, solver=self.solver, n_jobs=self.n_jobs)
        trial.classes_, trial.n_features_in_ = self.classes_, self.n_features_in_
        trial._adopt(coef, intercept)
        return trial

    def _lay_out(self, C: float, ratio: float, search: _Search, is_legacy: bool) -> None:
        """Sets the attributes of the search."""
        self.C_, self.l1_ratio_ = C, ratio
        self.scores_, self.coefs_paths_, self.n_iter_ = (part.swapaxes(1, 2) for part in search)
        if not is_legacy:
            return
        has_axis = self._given_ratios() is not None
        scores, paths, steps = (part if has_axis else part[:, :, 0] for part in search)
        labels = self.classes_[-len(self.coef_) :]
        self.C_, self.l1_ratio_ = np.full(len(labels), C), np.full(len(labels), ratio)
        self.scores_ = dict.fromkeys(labels, scores)
        self.coefs_paths_ = dict(zip(labels, np.moveaxis(paths, -2, 0), strict=True))
        self.n_iter_ = steps[None]


def _candidates(name: str, values: Any) -> Floats:
    if not np.ndim(values):
        return np.logspace(-4, 4, checks.count(name, values))
    if not len(values):
        raise InputValueError(f"`{name}` is empty")
    return checks.vector(name, values).copy()


def _inverse(values: Any) -> Floats:
    """A C from a ridge, or a ridge from a C. One of 0 is the other of infinity."""
    with np.errstate(divide="ignore"):
        return np.asarray(np.divide(1.0, values))
