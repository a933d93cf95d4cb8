"""What a count of failures says without a prior, and how far it surprises one."""

import numpy as np

from bayesrel.distributions.families import BetaDistribution, Distribution, Fixed, GammaDistribution
from bayesrel.distributions.products import chance_below

SURPRISING = 0.01  # a tail probability
_LEAST_PULL = 0.05  # of a prior on the posterior mean, relative to the share of failures seen
_SCORES = np.linspace(-6, 6, 41)


def classical_distribution(failures: float, size: float, bounded: bool) -> Distribution:
    """The distribution whose quantiles are the classical bounds: Clopper and Pearson's, or the chi-squared."""
    if not bounded:
        return GammaDistribution(failures + 1, size)
    return BetaDistribution(failures + 1, size - failures) if size > failures else Fixed(1.0, True)


def count_tails(prior: Distribution, failures: float, size: float) -> tuple[float, float]:
    """The prior predictive probabilities of at most, and of at least, this many failures.

    At most k failures occur when the quantity lies below a variable that has the classical distribution for k.
    """
    at_most = chance_below(prior, classical_distribution(failures, size, prior.bounded), _SCORES)
    if not failures:
        return at_most, 1.0
    return at_most, chance_below(classical_distribution(failures - 1, size, prior.bounded), prior, _SCORES)


def is_vague(prior: Distribution) -> bool:
    """Whether it is as non-informative as Jeffreys' or the uniform prior, with no mean worth moving."""
    if isinstance(prior, BetaDistribution):
        return prior.alpha == prior.beta <= 1
    if isinstance(prior, GammaDistribution) and prior.shape <= 1:
        return prior.rate <= 1e-6  # so small a rate serves only to make Jeffreys' prior proper
    return not prior.proper


def is_pulled(expected: float, seen: float) -> bool:
    """Whether a posterior still expects other data than it saw. One from a diffuse prior does not."""
    return abs(expected - seen) > _LEAST_PULL * abs(seen)


def refuting_tail(prior: Distribution, failures: float, size: float, too_many: bool = True) -> float | None:
    """The probability of so many failures, or of so few, if it refutes a prior that holds the posterior back."""
    if not (failures and size) or is_vague(prior):
        return None
    tail = count_tails(prior, failures, size)[too_many]
    if tail >= SURPRISING or not is_pulled(prior.update(failures, size).mean * size, failures):
        return None
    return tail
