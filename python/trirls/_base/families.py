"""What Python needs to know of each family. A test compares this table with the core's."""

from typing import Literal, NamedTuple


class Family(NamedTuple):
    title: str
    outcome: Literal["event", "class", "count", "amount"]
    """What y is: whether something happened, one of several classes, a count or an amount."""
    ratio: str | None = None
    """What exp(coef) is, where it is anything."""
    has_dispersion: bool = False

    @property
    def is_binary(self) -> bool:
        return self.outcome == "event"

    @property
    def is_joint(self) -> bool:
        """Whether one model covers all the classes, rather than each having its own."""
        return self.outcome == "class"

    @property
    def has_classes(self) -> bool:
        return self.outcome in ("event", "class")


FAMILIES = {
    "binomial": Family("Logistic regression", "event", "odds ratio"),
    "probit": Family("Probit regression", "event"),
    "cloglog": Family("Complementary log-log regression", "event", "hazard ratio"),
    "multinomial": Family("Multinomial logistic regression", "class"),
    "poisson": Family("Poisson regression", "count", "rate ratio"),
    "gamma": Family(
        "Gamma regression with the log link", "amount", "mean ratio", has_dispersion=True
    ),
    "gaussian": Family("Linear regression", "amount", has_dispersion=True),
}
