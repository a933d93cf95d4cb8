"""One-sided upper bounds from counts: the Bayesian one, with the classical one beside it."""

from dataclasses import dataclass

from bayesrel import checks
from bayesrel.distributions.families import BetaDistribution, Distribution, Fixed, GammaDistribution
from bayesrel.model.claims import meets
from bayesrel.model.evidence import Batch, totals
from bayesrel.model.priors import Prior
from bayesrel.model.units import Dimension


def classical_distribution(failures: float, size: float, bounded: bool) -> Distribution:
    """The distribution whose quantiles are the classical bounds: Clopper and Pearson's, or the chi-squared."""
    if not bounded:
        return GammaDistribution(failures + 1, size)
    return BetaDistribution(failures + 1, size - failures) if size > failures else Fixed(1.0, True)


def classical_bound(failures: float, size: float, confidence: float, bounded: bool) -> float:
    """For a probability (`bounded`) `size` is the demands, for a rate the exposure."""
    distribution = classical_distribution(failures, size, bounded)
    return float(distribution.quantile(confidence)) if distribution.proper else float("inf")


@dataclass(frozen=True)
class Bound:
    mean: float
    median: float
    upper_bound: float
    classical_upper_bound: float
    achieved: float | None  # the confidence in the limit, if one is given
    verdict: str | None


def bound(
    prior: Prior, evidence: Batch, dimension: Dimension, confidence: float, below: float | None
) -> Bound:
    checks.level("confidence", confidence)
    posterior = prior.distribution(dimension).update(*totals([evidence]))
    achieved = verdict = None
    if below is not None:
        (checks.level if posterior.bounded else checks.positive)("below", below)
        achieved = float(posterior.cdf(below))
        verdict = "met" if meets(posterior, below, confidence) else "not met"
    median, upper = posterior.quantile([0.5, confidence]).tolist()
    classical = classical_bound(evidence.failures, evidence.size, confidence, posterior.bounded)
    return Bound(posterior.mean, median, upper, classical, achieved, verdict)
