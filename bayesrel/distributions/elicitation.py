"""Fit a beta, gamma or lognormal distribution to two stated quantiles."""

import math
from functools import cache

import numpy as np
from scipy import special

from bayesrel import checks
from bayesrel.distributions.families import (
    BetaDistribution,
    Distribution,
    GammaDistribution,
    LognormalDistribution,
)
from bayesrel.distributions.roots import crossing
from bayesrel.errors import InputError


@cache
def fit_quantiles(family: str, quantiles: tuple[tuple[float, float], ...], bounded: bool) -> Distribution:
    (q_low, low), (q_high, high) = quantiles
    if bounded:
        checks.level("the upper quantile of a probability", high)

    def through_upper(spread: float) -> Distribution:
        """The member with this shape that has the upper quantile right."""
        if family == "gamma":
            return GammaDistribution(spread, float(special.gammaincinv(spread, q_high)) / high)
        if family == "beta":
            beta = crossing(lambda b: special.betainc(spread, math.exp(b), high) - q_high, -30, 100)
            return BetaDistribution(spread, math.exp(beta))
        sigma, centre = 1 / math.sqrt(spread), math.log(high)
        reach = (centre - 20 * sigma, min(centre + 20 * sigma, 20 * sigma))
        mu = crossing(lambda m: LognormalDistribution(m, sigma, bounded).cdf(high) - q_high, *reach)
        return LognormalDistribution(mu, sigma, bounded)

    try:
        shape = crossing(lambda s: through_upper(math.exp(s)).cdf(low) - q_low, math.log(0.01), math.log(1e8))
        fitted = through_upper(math.exp(shape))
        if np.allclose(fitted.cdf([low, high]), [q_low, q_high], rtol=1e-6, atol=0):
            return fitted
    except (ValueError, ZeroDivisionError):
        pass  # no root within reach
    raise InputError(f"no {family} has the quantiles {low:g} and {high:g}. Fit another family, or move them.")
