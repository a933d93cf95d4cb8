"""How many tests, or how much test time, would meet a limit at a confidence."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from bayesrel import checks
from bayesrel.assurance.bounds import classical_distribution
from bayesrel.distributions.families import Distribution, Fixed, log_kernel
from bayesrel.distributions.products import chance_below
from bayesrel.distributions.roots import least
from bayesrel.errors import InputError
from bayesrel.inference.posterior import Posterior
from bayesrel.inference.verdicts import Verdict
from bayesrel.model.claims import meets
from bayesrel.model.evidence import Evidence, batches, totals
from bayesrel.model.findings import figure
from bayesrel.model.library import prior_from
from bayesrel.model.priors import Prior
from bayesrel.model.units import PROBABILITY, Dimension, rate_per

MOST_FAILURES = 10_000
_LONGEST_TIME = 1e250
_MOST_SUMMED = 50  # failures, in the chance of passing
_LEAST_EFFECTIVE_DRAWS = 200
_SCORES = np.linspace(-8, 8, 16_001)
_WEIGHTS = special.softmax(-(_SCORES**2) / 2)


class UnreachableError(InputError):
    """No amount of testing that can be counted meets the claim."""


def _least_size(enough: Callable[[float], bool], start: float, bounded: bool) -> float:
    """The least demands (if `bounded`) or time from `start` on that is `enough`."""
    most = checks.LARGEST_COUNT if bounded else _LONGEST_TIME
    size = least(enough, start, most, whole=bounded)
    if size is None:
        raise UnreachableError(f"even {most:.0e} tests or units of time would not do. Relax the limit.")
    return size


def _least_until(
    after: Callable[[float], Distribution], below: float, confidence: float, failures: int, bounded: bool
) -> float:
    (checks.level if bounded else checks.positive)("below", below)
    checks.level("confidence", confidence)
    if checks.count("failures", failures) > MOST_FAILURES:
        raise InputError(f"failures is {failures:,}; a plan allows at most {MOST_FAILURES:,}. Give fewer.")

    def enough(size: float) -> bool:
        # Failures need some time to occur in, though a confident prior may need no more than an instant.
        belief = after(size or (1e-12 / below if failures else 0))
        return belief.proper and meets(belief, below, confidence)

    return _least_size(enough, int(failures) if bounded else 0, bounded)


def least_tests(belief: Distribution, below: float, confidence: float, failures: int = 0) -> float:
    """The least further demands, or time for a rate, with which `failures` more failures meet the claim."""
    return _least_until(
        lambda size: belief.update(failures, size), below, confidence, failures, belief.bounded
    )


def tests_required(
    below: float,
    confidence: float = 0.95,
    *,
    failures: int = 0,
    prior: Prior | str = "jeffreys",
    evidence: Evidence = None,
) -> int:
    """The least number of further tests that show a probability to be `below`, if `failures` of them fail.

    >>> tests_required(below=1.9e-3, confidence=0.95)
    1010
    """
    return int(least_tests(_belief(prior, evidence, PROBABILITY), below, confidence, failures))


tests_required.__test__ = False  # type: ignore[attr-defined]  # pytest would collect it from users' test modules


def exposure_required(
    below: float,
    confidence: float = 0.95,
    *,
    failures: int = 0,
    prior: Prior | str = "jeffreys",
    evidence: Evidence = None,
    unit: str = "hour",
) -> float:
    """The least further test time that shows a rate per `unit` to be `below`, if `failures` occur in it."""
    return least_tests(_belief(prior, evidence, rate_per(unit)), below, confidence, failures)


def _belief(prior: Prior | str, evidence: Evidence, dimension: Dimension) -> Distribution:
    return prior_from(prior).distribution(dimension).update(*totals(batches(evidence, dimension)))


@dataclass(frozen=True)
class Plan:
    """A test that is passed with at most `failures` failures. Sizes are further demands, or time for a rate."""

    failures: int
    size: float
    classical_size: float
    pass_at_limit: float  # the chance that a system exactly at the limit passes
    pass_predicted: float | None  # the chance of passing under the present belief; None if that is improper


def plan(
    prior: Prior, evidence: Evidence, dimension: Dimension, below: float, confidence: float, failures: int
) -> Plan:
    belief, (seen_failures, seen) = _belief(prior, evidence, dimension), totals(batches(evidence, dimension))
    size, bounded = least_tests(belief, below, confidence, failures), belief.bounded
    classical = _least_until(
        lambda more: classical_distribution(seen_failures + failures, seen + more, bounded),
        *(below, confidence, failures, bounded),
    )
    passing = classical_distribution(failures, size, bounded)
    at_limit = float(passing.sf(below)) if passing.proper else 1.0
    return Plan(
        failures,
        size,
        classical,
        at_limit,
        _chance_to_pass(belief, failures, size) if belief.proper else None,
    )


def _chance_to_pass(belief: Distribution, allowed: int, size: float) -> float:
    if allowed > _MOST_SUMMED:
        passing = classical_distribution(allowed, size, belief.bounded)
        return chance_below(belief, passing, _SCORES[::10]) if size else 1.0
    k = np.arange(allowed + 1)
    if belief.bounded:
        ways = -math.log1p(size) - special.betaln(k + 1, size - k + 1)
    else:
        ways = special.xlogy(k, size) - special.gammaln(k + 1)
    return min(float(np.exp(ways + [belief.log_evidence(int(j), size) for j in k]).sum()), 1.0)


def rounded_up(size: float, digits: int = 4) -> float:
    """A time to test, in few digits, that is still enough."""
    step = 10.0 ** (math.floor(math.log10(size)) + 1 - digits) if size else 1
    return float(f"{math.ceil(size / step) * step:.{digits}g}")


def with_remedy(verdict: Verdict, posterior: Posterior) -> Verdict:
    """A verdict of `not met` that also says how many more failure-free tests would meet the claim."""
    name = verdict.quantity
    dimension, exact = posterior.model.quantity(name).dimension, posterior.distribution(name)
    if verdict.verdict != "not met" or dimension.kind not in ("probability", "rate"):
        return verdict
    if isinstance(exact, Fixed):
        return replace(
            verdict, explanation=f"{verdict.explanation} It has no uncertainty, so no test can change it."
        )
    bounded, precise = dimension == PROBABILITY, exact is not None and exact.updates
    try:
        if exact and precise:
            size = least_tests(exact, verdict.below, verdict.confidence)
        else:
            size = _least_by_reweighting(verdict, posterior, bounded)
    except UnreachableError:
        said = "It is too far from the limit to say how many more tests would meet the claim."
        return replace(verdict, explanation=f"{verdict.explanation} {said}")
    shown = size if precise and bounded else rounded_up(size, 4 if precise else 2)
    amount = (
        f"{int(shown):,} more failure-free tests"
        if bounded
        else f"{figure(shown)} more failure-free {dimension.unit}s"
    )
    said = (
        f"{amount} would meet the claim."
        if precise
        else f"About {amount} of {name} as a whole would meet the claim."
    )
    size = size if precise else shown
    return replace(
        verdict,
        explanation=f"{verdict.explanation} {said}",
        more_tests=int(size) if bounded else None,
        more_exposure=None if bounded else size,
    )


def _least_by_reweighting(verdict: Verdict, posterior: Posterior, bounded: bool) -> float:
    """Weigh the draws by the likelihood of the further tests."""
    name = verdict.quantity
    exact = posterior.distribution(name)
    draws = exact.at_normal_score(_SCORES) if exact else posterior.draws(name)
    before = np.log(_WEIGHTS) if exact else 0
    efficiency = 1 if exact else min(posterior.mixing(name).ess / posterior.size, 1)
    within = draws <= verdict.below
    if not within.any():
        raise UnreachableError

    def weights(size: float) -> np.ndarray:
        return special.softmax(before + log_kernel(draws, 0, size, bounded))

    size = _least_size(lambda more: weights(more)[~within].sum() <= 1 - verdict.confidence, 0, bounded)
    if not size or efficiency / np.sum(weights(size) ** 2) < _LEAST_EFFECTIVE_DRAWS:
        raise UnreachableError
    return size
