"""One-sided upper bounds from counts: the Bayesian one, with the classical one beside it."""

from collections.abc import Sequence
from dataclasses import dataclass

from bayesrel import checks
from bayesrel.distributions.counts import classical_distribution, refuting_tail
from bayesrel.model.claims import StatedDoubt, meets
from bayesrel.model.evidence import Batch, totals
from bayesrel.model.evidence_doubts import refuted_prior
from bayesrel.model.findings import figure, percent
from bayesrel.model.priors import Jeffreys, Prior
from bayesrel.model.units import Dimension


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
    doubts: Sequence[StatedDoubt]


def bound(
    prior: Prior, evidence: Batch, dimension: Dimension, confidence: float, below: float | None
) -> Bound:
    checks.level("confidence", confidence)
    before, counts = prior.distribution(dimension), totals([evidence])
    posterior = before.update(*counts)
    achieved = verdict = None
    if below is not None:
        (checks.level if posterior.bounded else checks.positive)("below", below)
        achieved = float(posterior.cdf(below))
        verdict = "met" if meets(posterior, below, confidence) else "not met"
    median, upper = posterior.quantile([0.5, confidence]).tolist()
    classical = classical_bound(evidence.failures, evidence.size, confidence, posterior.bounded)
    doubts = []
    if (tail := refuting_tail(before, *counts)) is not None:
        other, doubt = Jeffreys().distribution(dimension).update(*counts), refuted_prior("", *counts, tail)
        its_bound = figure(float(other.quantile(confidence)))
        outcome = f"Under Jeffreys' prior the {percent(confidence)} bound is {its_bound}."
        if below is None or not meets(other, below, confidence):
            doubts.append(StatedDoubt(doubt.name, f"{doubt.reason} {outcome} {doubt.remedy}"))
            verdict = "undecided" if verdict == "met" else verdict
    return Bound(posterior.mean, median, upper, classical, achieved, verdict, doubts)
