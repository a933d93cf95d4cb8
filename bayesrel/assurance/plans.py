"""How many tests, or how much test time, would meet a limit at a confidence."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayesrel import checks
from bayesrel.assurance.bounds import classical_distribution
from bayesrel.distributions.families import Distribution
from bayesrel.distributions.products import chance_below
from bayesrel.distributions.roots import least
from bayesrel.errors import InputError
from bayesrel.model.claims import meets
from bayesrel.model.evidence import Evidence, batches, totals
from bayesrel.model.library import prior_from
from bayesrel.model.priors import Prior
from bayesrel.model.units import PROBABILITY, Dimension, rate_per

MOST_FAILURES = 10_000
_LONGEST_TIME = 1e250
_MOST_SUMMED = 50  # failures, in the chance of passing
_SCORES = np.linspace(-8, 8, 1601)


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
        return chance_below(belief, passing, _SCORES) if size else 1.0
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
