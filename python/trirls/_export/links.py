"""From the linear predictor to the mean, for each family."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from .._base.checks import Floats
from .._base.families import FAMILIES
from .functions import exp, expm1, log, log1p
from .graph import Value, refusal

# The normal tail then has a relative error under 1e-12.
_TAIL_DEGREE = 24


def logistic(eta: Value) -> Value:
    return 1.0 / (exp(-eta) + 1.0)


def _log_logistic(eta: Value) -> Value:
    return (eta < 0.0).choose(eta, 0.0) - log1p(exp(-abs(eta)))


def _cloglog(eta: Value) -> Value:
    return -expm1(-exp(eta))


def _log_cloglog(eta: Value) -> Value:
    return (eta < -40.0).choose(eta, log(_cloglog(eta)))


@cache
def _tail_polynomial() -> list[float]:
    """In u = 2t - 1, with t = 2 / (2 + z): log(erfc(z) / t) + z², which is smooth for all z > 0."""
    from numpy.polynomial import chebyshev
    from scipy.special import erfcx

    def exact(u: Any) -> Any:
        t = (u + 1) / 2
        return np.log(erfcx(2 / t - 2) / t)

    return list(map(float, chebyshev.cheb2poly(chebyshev.chebinterpolate(exact, _TAIL_DEGREE))))


def _log_tail(eta: Value) -> Value:
    """The logarithm of Φ(-|η|). ONNX Runtime's Erf is single, and loses the tail."""
    z = abs(eta) * math.sqrt(0.5)
    t = 2.0 / (z + 2.0)
    u, (*lower, top) = t * 2.0 - 1.0, _tail_polynomial()
    total = eta.graph.value(top)
    for coefficient in reversed(lower):
        total = total * u + coefficient
    return log(t * 0.5) + total - z * z


def _probit(eta: Value) -> Value:
    tail = exp(_log_tail(eta))
    return (eta < 0.0).choose(tail, 1.0 - tail)


def _log_probit(eta: Value) -> Value:
    tail = _log_tail(eta)
    return (eta < 0.0).choose(tail, log1p(-exp(tail)))


_Link = Callable[[Value], Value]
_MEANS: dict[str, _Link] = {
    "binomial": logistic,
    "quasibinomial": logistic,
    "probit": _probit,
    "cloglog": _cloglog,
    "gaussian": lambda eta: eta,
    **dict.fromkeys(("poisson", "quasipoisson", "negative_binomial", "gamma", "tweedie"), exp),
}
_LOG_CHANCES: dict[str, _Link] = {
    "binomial": _log_logistic,
    "quasibinomial": _log_logistic,
    "probit": _log_probit,
    "cloglog": _log_cloglog,
    "multinomial": lambda eta: eta,
}


def mean(eta: Value, family: str, is_shared: bool, thresholds: Floats | None = None) -> Value:
    """What `predict` gives. The means of a row that `is_shared` among classes sum to 1."""
    if thresholds is not None:
        edges = np.array([-np.inf, *thresholds, np.inf])
        return logistic(edges[1:] - eta) - logistic(edges[:-1] - eta)
    is_shared = is_shared or FAMILIES[family].is_joint
    if (link := (_LOG_CHANCES if is_shared else _MEANS).get(family)) is None:
        raise refusal(f"there is no graph for the {family} family")
    return link(eta).op("Softmax", axis=1) if is_shared else link(eta)
