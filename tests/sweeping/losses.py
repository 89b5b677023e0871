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


def negative_binomial_terms(eta, y, theta):
    miss, own = eta - np.log(np.where(y > 0, y, theta)), np.log((y + theta) / theta)
    share, rest = special.expit(eta - np.log(theta)), special.expit(np.log(theta) - eta)
    # The loss is symmetric in y and theta, and keeps its digits when written about the lesser.
    lesser, x = np.minimum(y, theta), np.where(y <= theta, miss, -miss)
    near = np.minimum(x, 600)
    log = np.log1p(lesser / (y + theta) * np.expm1(near)) + (x - near)
    half = np.where(y > 0, (y + theta) * log - lesser * x, theta * np.logaddexp(0, miss))
    least = poisson_floor(y) + poisson_floor(theta) - poisson_floor(y + theta) + own
    return half + least, theta * share - y * rest, (y + theta) * share * rest


def poisson_floor(y):
    """The least loss of a Poisson count."""
    large = np.maximum(y, 100.0)
    series = np.log(2 * np.pi * large) / 2 + (1 - 1 / (30 * large**2)) / (12 * large)
    return np.where(y < 100, y - special.xlogy(y, y) + special.gammaln(y + 1), series)


def tweedie_terms(eta, y, power):
    rise, fall, scale = 2 - power, 1 - power, np.where(y > 0, y, 1.0)
    miss, scale = eta - np.log(scale), scale**rise
    up, down = scale * np.exp(rise * miss), np.where(y > 0, scale * np.exp(fall * miss), 0)
    loss = scale * (np.expm1(rise * miss) / rise - np.expm1(fall * miss) / fall)
    return np.where(y > 0, loss, up / rise), up - down, rise * up - fall * down


def ordinal_terms(eta, y, thresholds):
    edges, y = np.array([-1e300, *thresholds, 1e300]), y.astype(int)
    above = event_terms("binomial", eta - edges[y])
    below = event_terms("binomial", edges[y + 1] - eta)
    width = np.log1p(1 / np.expm1(np.minimum(np.diff(edges), 700)))[y]
    return above[0] + below[0] + width, above[1] - below[1], above[2] + below[2]


def row_terms(family, eta, y, theta=None, power=None, thresholds=None):
    """Each row's loss and its first two derivatives, without cancellation near the optimum."""
    if family == "ordinal":
        return ordinal_terms(eta, y, thresholds)
    if family == "tweedie":
        return tweedie_terms(eta, y, power)
    if family == "negative_binomial" and theta < np.inf:
        return negative_binomial_terms(eta, y, theta)
    family = "poisson" if family == "negative_binomial" else family.removeprefix("quasi")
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
