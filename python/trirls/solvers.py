"""Settings for the solvers that have constants of their own. Pass one as `solver=`.

The names of all the solvers are in `NAMES`. A name is the same as its settings' defaults.
"""

import dataclasses as _dataclasses

from ._base import checks as _checks
from ._base import errors as _errors

__all__ = [
    "NAMES",
    "Bohning",
    "CgMle",
    "IterativeScaling",
    "Newton",
    "SteepestAscent",
    "TrIrls2005",
]


@_dataclasses.dataclass(frozen=True, kw_only=True)
class TrIrls2005:
    """Komarek and Moore's TR-IRLS as published. The defaults are the paper's.

    Its tests are on the change in deviance, so it stops short of the optimum.

    Attributes:
        deviance_tol: IRLS stops when a step changes the deviance by less than this share.
        cg_deviance_tol: CG stops when an iteration changes it by less than this share.
        cg_window: CG stops after this many iterations in a row that do not improve on its best.
        max_cg_iter: A cap on CG iterations, which the paper leaves open.
    """

    deviance_tol: float = 0.01
    cg_deviance_tol: float = 0.005
    cg_window: int = 3
    max_cg_iter: int = 200

    def __post_init__(self) -> None:
        _check(self, ("deviance_tol", "cg_deviance_tol"), ("cg_window", "max_cg_iter"))


@_dataclasses.dataclass(frozen=True, kw_only=True)
class CgMle:
    """Komarek and Moore's nonlinear conjugate gradient. The defaults are the paper's.

    Its tests are on the change in deviance, so it stops short of the optimum.

    Attributes:
        deviance_tol: Stop when a step changes the deviance by less than this share.
        window: Stop after this many steps in a row that do not improve on the least deviance.
    """

    deviance_tol: float = 0.005
    window: int = 3

    def __post_init__(self) -> None:
        _check(self, ("deviance_tol",), ("window",))


@_dataclasses.dataclass(frozen=True, kw_only=True)
class Newton:
    """Newton's method. It runs to the optimum unless one of McCaffrey's rules is set.

    Attributes:
        epsilon: Converge when a step would change every coefficient by less than this.
        jump: Give up when a step would change any coefficient by more than this.
        patience: Judge steps by the mean squared error: halve one that raises it, give up after
            this many in a row, and end at the coefficients where it was least.
        stop_if_singular: Give up on a singular Hessian, rather than use a generalised inverse.
    """

    epsilon: float | None = None
    jump: float | None = None
    patience: int | None = None
    stop_if_singular: bool = False

    def __post_init__(self) -> None:
        sizes = tuple(name for name in ("epsilon", "jump") if getattr(self, name) is not None)
        _check(self, sizes, ("patience",) * (self.patience is not None))
        _checks.flag("stop_if_singular", self.stop_if_singular)

    @classmethod
    def mccaffrey(cls) -> "Newton":
        """All of his rules, at his values. He also has `ridge=0` and `max_iter=25`."""
        return cls(epsilon=0.01, jump=1000.0, patience=4, stop_if_singular=True)


@_dataclasses.dataclass(frozen=True, kw_only=True)
class SteepestAscent:
    """Steps along the gradient.

    Attributes:
        fixed_step: Use one length that is always safe, rather than Newton's for each step.
    """

    fixed_step: bool = False

    def __post_init__(self) -> None:
        _checks.flag("fixed_step", self.fixed_step)


@_dataclasses.dataclass(frozen=True, kw_only=True)
class Bohning:
    """Newton's method with Böhning's bound on the Hessian.

    Attributes:
        adaptive: Use the rows' greatest variance in place of 1/4, and factor at every step.
    """

    adaptive: bool = False

    def __post_init__(self) -> None:
        _checks.flag("adaptive", self.adaptive)


@_dataclasses.dataclass(frozen=True, kw_only=True)
class IterativeScaling:
    """Multiplicative updates, for X with no negative value.

    Attributes:
        bound: `"symmetric"`, or one of Minka's slower forms: `"events"` or `"non-events"`.
    """

    bound: str = "symmetric"

    def __post_init__(self) -> None:
        _checks.choice("bound", self.bound, ("symmetric", "events", "non-events"))


_Solver = str | TrIrls2005 | CgMle | Newton | SteepestAscent | Bohning | IterativeScaling

_SETTINGS: dict[str, type | None] = {
    "tr-irls": None,
    "tr-irls-2005": TrIrls2005,
    "cg-mle": CgMle,
    "newton": Newton,
    "coordinate": None,
    "conjugate-gradient": None,
    "steepest-ascent": SteepestAscent,
    "dual-coordinate": None,
    "bohning": Bohning,
    "iterative-scaling": IterativeScaling,
    "modified-iterative-scaling": None,
}
NAMES = tuple(_SETTINGS)


def _check(settings: object, sizes: tuple[str, ...], counts: tuple[str, ...]) -> None:
    for name in sizes:
        if not _checks.number(name, value := getattr(settings, name)) >= 0:
            raise _errors.InputValueError(f"`{name}` must be at least 0, not {value}")
    for name in counts:
        if _checks.count(name, value := getattr(settings, name)) < value:
            raise _errors.InputValueError(f"`{name}` is too large: {value}")


def _as_settings(solver: _Solver) -> tuple[str, object]:
    """A solver's name and settings, as the core reads them."""
    for name, kind in _SETTINGS.items():
        if kind and isinstance(solver, kind):
            return name, solver
    kind = _SETTINGS[name := _checks.choice("solver", solver, NAMES)]
    return name, kind() if kind else None
