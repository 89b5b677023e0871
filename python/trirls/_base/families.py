"""What Python needs to know of each family. A test compares this table with the core's."""

from typing import Literal, NamedTuple


class Family(NamedTuple):
    title: str
    outcome: Literal["event", "class", "grade", "count", "amount"]
    """What y is: whether something happened, one of several classes, one of several classes that
    have an order, a count or an amount."""
    ratio: str | None = None
    """What exp(coef) is, where it is anything."""
    has_dispersion: bool = False
    has_likelihood: bool = True
    """False if there is neither a log-likelihood nor an AIC."""

    @property
    def is_binary(self) -> bool:
        return self.outcome == "event"

    @property
    def is_joint(self) -> bool:
        """Whether the classes each have coefficients, which are fitted together."""
        return self.outcome == "class"

    @property
    def is_ordinal(self) -> bool:
        """Whether the classes share one vector of coefficients, and thresholds divide them."""
        return self.outcome == "grade"

    @property
    def has_classes(self) -> bool:
        return self.outcome in ("event", "class", "grade")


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
    "negative_binomial": Family("Negative binomial regression", "count", "rate ratio"),
    "tweedie": Family(
        "Tweedie regression with the log link",
        "amount",
        "mean ratio",
        has_dispersion=True,
        has_likelihood=False,
    ),
    "quasipoisson": Family(
        "Quasi-Poisson regression", "count", "rate ratio", has_dispersion=True, has_likelihood=False
    ),
    "quasibinomial": Family(
        "Quasi-binomial regression",
        "event",
        "odds ratio",
        has_dispersion=True,
        has_likelihood=False,
    ),
    "ordinal": Family("Ordinal logistic regression", "grade", "odds ratio"),
}
