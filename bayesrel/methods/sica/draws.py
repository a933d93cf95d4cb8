"""A module's failure probability given its baseline, from random draws or from normal scores."""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special

from bayesrel.distributions.families import TINY, Distribution
from bayesrel.distributions.variates import Random, Variates, choice
from bayesrel.methods.sica.spread import LARGEST_MEAN, BetaSpread
from bayesrel.methods.sica.updating import Case, ShapedPrior
from bayesrel.model.units import PROBABILITY


@lru_cache(maxsize=4096)
def updated(prior: Distribution, failures: float, demands: float) -> Distribution:
    """Modules that are alike share one posterior, and so its table of quantiles."""
    return prior.update(failures, demands)


def module_values(case: Case, baseline: Any, variates: Variates) -> Any:
    """Given the case's tests. From scores and with an uncertain baseline, only a beta can take those in."""
    if isinstance(variates, Random):
        return case.draw(baseline, variates.size, variates.rng)
    if np.ndim(baseline) == 0:
        means = tuple(min(float(baseline) * factor, LARGEST_MEAN) for factor in case.factors)
        prior = ShapedPrior(case.spread, means, case.weights).distribution(PROBABILITY)
        return variates.of("", updated(prior, case.failures, case.demands))
    factors = np.array(case.factors)
    if len(factors) > 1:
        factors = factors[choice(variates.normal("class"), special.softmax(case.at(baseline)[1], axis=-1))]
    spread = case.spread.about(baseline * factors, case.failures, case.demands)
    if isinstance(spread, BetaSpread):
        alpha, beta = spread.shapes
        return special.expit(variates.log_gamma("alpha", alpha) - variates.log_gamma("beta", beta))
    mu = np.log(spread.means) - spread.width**2 / 2
    log_share = special.log_ndtr(variates.normal("")) + special.log_ndtr(
        -mu / spread.width
    )  # of the mass below 1
    return np.minimum(np.exp(mu + spread.width * special.ndtri_exp(log_share)), 1)


def log_prior(case: Case, baseline: Any, x: Any) -> Any:
    """The density of a module's prior at each draw of it and of the baseline."""
    by_class = case.spread.about(np.multiply.outer(baseline, case.factors))
    terms = np.log(case.weights) + by_class.log_density(np.clip(x, TINY, 1 - 2**-53)[:, None])
    return special.logsumexp(terms, axis=-1)
