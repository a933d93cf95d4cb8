"""Tail probabilities by mpmath, and the test of a quantile against them."""

import mpmath
import numpy as np

from bayesrel.distributions.families import (
    BetaDistribution,
    GammaDistribution,
    LognormalDistribution,
    MixtureDistribution,
)

SCORES = np.array([-30, -26, -20, -8, -1.645, 0, 1.645, 4, 8, 20, 30])


def _beta_below(a, b, x):
    """By the continued fraction of Abramowitz and Stegun 26.5.8, which is quick for any shapes."""
    if x > (a + 1) / (a + b + 2):
        return 1 - _beta_below(b, a, 1 - x)
    fraction = mpmath.mpf(1)
    for m in range(30 + 4 * int(min(a, b) ** 0.5), 0, -1):
        fraction = 1 + m * (b - m) * x / ((a + 2 * m - 1) * (a + 2 * m)) / fraction
        fraction = 1 - (a + m - 1) * (a + b + m - 1) * x / ((a + 2 * m - 2) * (a + 2 * m - 1)) / fraction
    return x**a * (1 - x) ** b / (a * mpmath.beta(a, b) * fraction)


def tail_of(distribution):
    """A function of x and `upper` that gives the mass below x, or above it."""

    def tail(x, upper):
        match distribution:
            case BetaDistribution(alpha=a, beta=b):
                a, b, x = mpmath.mpf(a), mpmath.mpf(b), min(x, mpmath.mpf(1))
                return _beta_below(b, a, 1 - x) if upper else _beta_below(a, b, x)
            case GammaDistribution(shape=a, rate=rate):
                ends = (x * rate, mpmath.inf) if upper else (0, x * rate)
                return mpmath.gammainc(a, *ends, regularized=True)
            case LognormalDistribution(mu=mu, sigma=sigma, bounded=False):
                score = (mpmath.log(x) - mu) / sigma
                return mpmath.ncdf(-score if upper else score)
            case MixtureDistribution(components=components, log_weights=log_weights):
                weights = [mpmath.exp(w) for w in log_weights]
                return mpmath.fdot(weights, [tail_of(c)(x, upper) for c in components]) / sum(weights)

    return tail


def assert_quantiles(found, tail, bounded, rel, scores=SCORES):
    """Each true quantile is within `rel` of the one found, or both are below 3e-300."""
    with mpmath.workdps(50):
        for x, score in zip(map(mpmath.mpf, found), map(float, scores), strict=True):
            assert 0 < x <= (1 if bounded else 1e300), score
            upper, wanted = score > 0, mpmath.ncdf(-abs(score))
            assert (tail(x * (1 + rel), upper) < wanted) == upper, score
            assert x < 3e-300 or (tail(x * (1 - rel), upper) > wanted) == upper, score
