"""Conservative Bayesian inference: the worst case over every prior that satisfies a partial belief.

The belief is P(X ≤ ε) = q. For a limit p ≥ ε and a likelihood L, the posterior odds of X ≤ p are least
when the mass q sits where L is least within [0, ε], and the rest where L is greatest above p.
With no failure L falls, so those places are ε and just above p, and the odds are q L(ε) / ((1 - q) L(p)).
After a failure L(0) = 0, so the least odds are 0 for every limit, whatever else was observed.
"""

import math

from scipy import special

from bayesrel import checks
from bayesrel.errors import InputError
from bayesrel.model.claims import PartialBelief

AFTER_FAILURE = (
    "a prior that puts all the believed mass at 0 satisfies the belief, and one failure refutes that mass, "
    "so in the worst case no confidence is left"
)


def conservative_confidence(
    belief: PartialBelief,
    below: float,
    failures: float = 0,
    *,
    demands: float | None = None,
    exposure: float | None = None,
) -> float:
    """The least posterior probability, over all priors with this belief, that the quantity is at most `below`.

    Give `demands` for a probability or `exposure` for a rate. It is 0 after any failure, and for a limit
    under the belief's own.
    """
    size, rate = _evidence(belief, failures, demands, exposure)
    _check_limit(below, rate)
    if failures or below < belief.below:
        return 0.0
    return float(special.expit(special.logit(belief.probability) + size * _gain(belief, below, rate)))


def conservative_bound(
    belief: PartialBelief,
    confidence: float = 0.95,
    failures: float = 0,
    *,
    demands: float | None = None,
    exposure: float | None = None,
) -> float:
    """The least limit that holds at this confidence under every prior with this belief.

    Refused where there is none: after a failure, or with no evidence and a belief weaker than `confidence`.
    """
    size, rate = _evidence(belief, failures, demands, exposure)
    shortfall = _shortfall(belief, confidence, failures)
    if shortfall <= 0:
        return belief.below
    if not size:
        raise InputError(
            "there is no conservative bound without evidence, as the belief is weaker than the confidence "
            "required. Give some demands or exposure."
        )
    if rate:
        return belief.below + shortfall / size
    return -math.expm1(math.log1p(-belief.below) - shortfall / size)


def conservative_tests(
    belief: PartialBelief, below: float, confidence: float = 0.95, failures: float = 0, *, rate: bool = False
) -> float:
    """The failure-free demands in all (a whole number) that meet the claim under every prior with this belief.

    With `rate`, the failure-free exposure. Refused where no amount is enough.
    """
    _check_belief(belief, rate)
    _check_limit(below, rate)
    shortfall = _shortfall(belief, confidence, checks.non_negative("failures", failures))
    if below < belief.below or (below == belief.below and shortfall > 0):
        raise InputError(
            f"the limit is {below:g} and the belief is about {belief.below:g}; in the worst case, tests raise "
            "the confidence only in limits above the belief's. State a belief about a smaller value."
        )
    needed = shortfall / _gain(belief, below, rate) if shortfall > 0 else 0.0
    if not needed < 1e300:
        raise InputError(f"the limit {below:g} needs more tests than can be counted. Give a larger one.")
    return needed if rate else math.ceil(needed)


def _gain(belief: PartialBelief, below: float, rate: bool) -> float:
    """What one success, or one unit of time without failure, adds to the worst log odds."""
    gap = below - belief.below
    return gap if rate else math.log1p(gap / (1 - below))


def _shortfall(belief: PartialBelief, confidence: float, failures: float) -> float:
    """The log odds that the evidence must add."""
    checks.level("confidence", confidence)
    if failures:
        raise InputError(
            f"failures is {failures:g}, but the conservative bound needs evidence without failures: "
            f"{AFTER_FAILURE}. Use a full prior or the classical bound."
        )
    return float(special.logit(confidence) - special.logit(belief.probability))


def _evidence(
    belief: PartialBelief, failures: float, demands: float | None, exposure: float | None
) -> tuple[float, bool]:
    """The size of the evidence, and whether it is about a rate."""
    if (demands is None) == (exposure is None):
        raise InputError("the conservative bound takes either demands or exposure. Give exactly one of them.")
    rate = demands is None
    _check_belief(belief, rate)
    size = checks.non_negative("exposure", exposure) if rate else checks.non_negative("demands", demands)
    if checks.non_negative("failures", failures) > size and not rate:
        raise InputError(f"failures is {failures:g} but demands is {size:g}. Correct the counts.")
    return size, rate


def _check_belief(belief: PartialBelief, rate: bool) -> None:
    if not rate and belief.below >= 1:
        raise InputError(f"the belief's `below` is {belief.below:g}; for a probability, give one under 1.")


def _check_limit(below: float, rate: bool) -> None:
    (checks.positive if rate else checks.level)("below", below)
