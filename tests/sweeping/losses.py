"""Each family's loss and its derivatives, row by row."""

import numpy as np
from scipy import special


def event_terms(family, eta):
    """Minus the log of the event's probability, and its first two derivatives."""
    if family == "binomial":
        rest = special.expit(-eta)
        return np.array([-special.log_expit(eta), -rest, rest * special.expit(eta)])
    if family == "probit":
        ratio = np.sqrt(2 / np.pi) / special.erfcx(-eta / np.sqrt(2))
        return np.array([-special.log_ndtr(eta), -ratio, ratio * (ratio + eta)])
    rate = np.exp(np.minimum(eta, 600))
    ratio = 1 / special.exprel(rate)
    loss = np.where(eta > 0, -np.log1p(-np.exp(-rate)), np.log(ratio) + rate - eta)
    return np.array([loss, -ratio, ratio * (ratio + rate - 1)])


def row_terms(family, eta, y):
    """Each row's loss and its first two derivatives, without cancellation near the optimum."""
    if family == "gaussian":
        return (eta - y) ** 2 / 2, eta - y, np.ones_like(eta)
    if family == "gamma":
        excess = np.log(y) - eta
        return np.expm1(excess) - excess, -np.expm1(excess), np.exp(excess)
    if family == "poisson":
        mean, excess = np.exp(eta), eta - np.log(np.maximum(y, 1))
        least = y - special.xlogy(y, y) + special.gammaln(y + 1)
        return np.where(y > 0, y * (np.expm1(excess) - excess) + least, mean), mean - y, mean
    if family == "cloglog":
        other = np.exp(np.minimum(eta, 600))
    else:
        other = event_terms(family, -eta) * np.array([1, -1, 1])[:, None, None]
    return y * event_terms(family, eta) + (1 - y) * other


def softmax_terms(eta, y):
    """The same for a multinomial, with a matrix of second derivatives for each row."""
    margins = eta - (eta * y).sum(1, keepdims=True)
    top = margins.max(1, keepdims=True)
    odds = np.exp(margins - top)
    loss = top + np.log1p((odds * (1 - y)).sum(1, keepdims=True) + np.expm1(-top))
    shares, same = odds / odds.sum(1, keepdims=True), np.eye(y.shape[1])
    rest = shares @ (1 - same)
    curvature = shares[:, :, None] * np.where(same, rest[:, None, :], -shares[:, None, :])
    return loss, np.where(y, -rest, shares), curvature
