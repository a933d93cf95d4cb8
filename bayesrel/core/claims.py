"""Claims, and their three-way verdicts."""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Literal

from bayesrel.core import checks
from bayesrel.core.diagnostics import LEAST_ESS, fraction_interval
from bayesrel.core.distributions import Distribution
from bayesrel.core.findings import figure, percent
from bayesrel.core.model import Model
from bayesrel.core.posterior import Posterior
from bayesrel.core.units import Dimension
from bayesrel.errors import BayesrelError, InputError


@dataclass(frozen=True)
class PartialBelief:
    """All that is believed before the evidence: the quantity is at most `below` with this `probability`."""

    below: float
    probability: float

    def __post_init__(self) -> None:
        checks.non_negative("the belief's `below`", self.below)
        checks.level("the belief's `probability`", self.probability)


@dataclass(frozen=True)
class Claim:
    """That `quantity` is at most `below`, in its own unit, with at least this `confidence`.

    `costs`, a cost per test by quantity, asks where further tests are best spent, within `budget` if given.
    `belief` asks for the conservative bound as well.
    """

    quantity: str
    below: float
    confidence: float = 0.95
    _: KW_ONLY
    costs: Mapping[str, float] = field(default_factory=dict, hash=False)
    budget: float | None = None
    belief: PartialBelief | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "quantity", getattr(self.quantity, "name", self.quantity))
        checks.positive("below", self.below)
        checks.level("confidence", self.confidence)
        for name, cost in self.costs.items():
            checks.positive(f"the cost of a test of {name!r}", cost)
        if self.budget is not None:
            checks.positive("budget", self.budget)
            if not self.costs:
                raise InputError("a budget is given without costs. Add costs = { QUANTITY = COST }.")

    def check(self, model: Model) -> None:
        if model.quantity(self.quantity).dimension.kind == "probability" and self.below >= 1:
            raise InputError(
                f"below is {self.below:g}, but {self.quantity!r} is a probability. Give a limit under 1."
            )
        for name in self.costs:
            model.quantity(name)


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


def meets(distribution: Distribution, below: float, confidence: float) -> bool:
    """Compares the smaller tail, which keeps its precision at a confidence such as 0.999999."""
    if confidence > 0.5:
        return bool(distribution.sf(below) <= 1 - confidence)
    return bool(distribution.cdf(below) >= confidence)


def with_unit(value: float, dimension: Dimension) -> str:
    return dimension.shown(figure(value))


def judge(claim: Claim, posterior: Posterior) -> Verdict:
    name, below, required = claim.quantity, claim.below, claim.confidence
    achieved, exact = posterior.confidence(name, below), posterior.distribution(name)
    verdict: Literal["met", "not met", "undecided"]
    if exact:
        error, (low, high), reasons = None, (achieved, achieved), []
        verdict = "met" if meets(exact, below, required) else "not met"
    else:
        within = (posterior.draws(name) <= below).astype(float)
        ess = posterior.effective_size(name, within)
        if min(achieved, 1 - achieved) < 0.05:  # so few draws on one side say little about their own mixing
            ess = min(ess, posterior.mixing(name).ess_tail)
        error, (low, high) = math.sqrt(achieved * (1 - achieved) / ess), fraction_interval(achieved, ess)
        reasons = posterior.problems(name)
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
