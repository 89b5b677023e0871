"""What a fit records as it goes."""

import dataclasses


@dataclasses.dataclass(frozen=True)
class Step:
    """The record of one IRLS step. With several models, each figure is the sum over them.

    Attributes:
        objective: After the step.
        deviance: After the step.
        cg_steps: Conjugate gradient iterations; 0 where the step was solved directly.
        passes: Passes over X. One over a sample of the rows counts as that share of a pass.
        seconds: Time spent on the step.
    """

    objective: float
    deviance: float
    cg_steps: int
    passes: float
    seconds: float
