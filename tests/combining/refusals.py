"""Every combination that is not supported. Any other refusal is a fault."""

# What is refused, whether some choices ask for it, and the words that the error must have.
OF_FITS = (
    ("errors of a lasso", lambda c: c.covariance and c.lasso, ("covariance", "lasso")),
    ("errors with bounds", lambda c: c.covariance and c.bounds, ("covariance", "bounds")),
    ("errors of many models", lambda c: c.covariance and c.has_many_models, ("covariance",)),
    (
        "a multinomial's sandwich",
        lambda c: c.family == "multinomial" and c.covariance not in (None, "model"),
        ("covariance", "multinomial"),
    ),
    (
        "an ordinal's HC3",
        lambda c: c.family == "ordinal" and c.covariance == "HC3",
        ("HC3", "ordinal"),
    ),
    (
        "an ordinal without an intercept",
        lambda c: c.family == "ordinal" and not c.intercept,
        ("intercept", "ordinal"),
    ),
    (
        "a multinomial's offset",
        lambda c: c.family == "multinomial" and c.offset,
        ("offset", "multinomial"),
    ),
    ("a prior without a ridge", lambda c: c.prior and not c.has_ridge, ("prior", "ridge")),
)
OF_EXPORTS = (("a hash in ONNX", lambda c: c.is_hashed, ("hashed", "ONNX")),)


def refusals_of(choices, table=OF_FITS):
    return {name: words for name, applies, words in table if applies(choices)}


class Refused(Exception):
    """A call was refused as the table says."""


def attempt(call, refusals):
    """The call's result, if there are no refusals. Otherwise it must raise one of them."""
    if not refusals:
        return call()
    try:
        call()
    except (ValueError, TypeError) as error:
        for name, words in refusals.items():
            if all(word in str(error) for word in words):
                raise Refused(name) from error
        raise
    raise AssertionError(f"it does not refuse {' or '.join(refusals)}")
