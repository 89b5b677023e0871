"""Settings for the solvers that have constants of their own. Pass one as `solver=`."""

import dataclasses as _dataclasses

from . import _checks

__all__ = ["TrIrls2005"]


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
        for name in ("deviance_tol", "cg_deviance_tol"):
            if not _checks.number(name, getattr(self, name)) >= 0:
                raise ValueError(f"{name} must be at least 0, not {getattr(self, name)}")
        for name in ("cg_window", "max_cg_iter"):
            _checks.count(name, getattr(self, name))


_Solver = str | TrIrls2005


def _as_settings(solver: _Solver) -> TrIrls2005 | None:
    if isinstance(solver, TrIrls2005):
        return solver
    return {"tr-irls": None, "tr-irls-2005": TrIrls2005()}[
        _checks.choice("solver", solver, ["tr-irls", "tr-irls-2005"])
    ]
