"""The three-way verdict on a claim."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from bayesrel.errors import BayesrelError
from bayesrel.inference.diagnostics import LEAST_ESS, fraction_interval
from bayesrel.inference.posterior import Posterior
from bayesrel.model.claims import Claim, StatedDoubt, meets, with_unit
from bayesrel.model.findings import percent


@dataclass(frozen=True)
class Verdict:
    """The answer to a claim. `achieved` is the posterior probability that the quantity is within the limit."""

    quantity: str
    below: float
    confidence: float
    achieved: float
    verdict: Literal["met", "not met", "undecided"]
    exact: bool
    mcse: float | None  # of `achieved`
    achieved_interval: tuple[float, float]  # three Monte Carlo standard errors either way
    upper_bound: float | None  # None where the draws are too few to place it
    explanation: str
    more_tests: int | None = None  # failure-free demands that would meet a claim that is not met
    more_exposure: float | None = None  # the same for a rate, in its unit of time
    doubts: Sequence[StatedDoubt] = ()


def judge(claim: Claim, posterior: Posterior) -> Verdict:
    """By the posterior alone. What a user is told has also passed `assurance.doubts`."""
    name, below, required = claim.quantity, claim.below, claim.confidence
    achieved, exact = posterior.confidence(name, below), posterior.distribution(name)
    unclear = posterior.unclear_about(name)
    verdict: Literal["met", "not met", "undecided"]
    if exact:
        error, (low, high), reasons = None, (achieved, achieved), unclear
        verdict = "undecided" if reasons else "met" if meets(exact, below, required) else "not met"
    else:
        within = (posterior.draws(name) <= below).astype(float)
        ess = posterior.effective_size(name, within)
        if min(achieved, 1 - achieved) < 0.05:  # so few draws on one side say little about their own mixing
            ess = min(ess, posterior.mixing(name).ess_tail)
        error, (low, high) = math.sqrt(achieved * (1 - achieved) / ess), fraction_interval(achieved, ess)
        reasons = unclear or posterior.problems(name)
        if not reasons and posterior.size < LEAST_ESS:
            reasons = [f"{posterior.size} draws are too few for a verdict. Take at least {LEAST_ESS}."]
        if not reasons and low < required <= high:
            reasons = [
                f"After {posterior.size:,} draws the Monte Carlo error allows {percent(low)} to {percent(high)}, "
                "which spans the confidence required. Raise max_draws, or add evidence."
            ]
        verdict = "undecided" if reasons else "met" if low >= required else "not met"
    try:
        bound = posterior.upper_bound(name, required)
    except BayesrelError:
        bound = None
    said = f"The confidence that {name} is below {with_unit(below, posterior.model.quantity(name).dimension)} is "
    said += percent(achieved) if exact else f"between {percent(low)} and {percent(high)}"
    explanation = " ".join([f"{said}; {percent(required)} is required.", *reasons])
    return Verdict(
        name, below, required, achieved, verdict, bool(exact), error, (low, high), bound, explanation
    )
