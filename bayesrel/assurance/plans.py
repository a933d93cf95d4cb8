"""How many tests, or how much test time, would meet a limit at a confidence."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayesrel import checks
from bayesrel.distributions.counts import classical_distribution, refuting_tail
from bayesrel.distributions.families import Distribution
from bayesrel.distributions.products import chance_below
from bayesrel.distributions.roots import least
from bayesrel.errors import InputError
from bayesrel.model.claims import meets
from bayesrel.model.evidence import Evidence, batches, totals
from bayesrel.model.library import prior_from
from bayesrel.model.priors import Jeffreys, Prior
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
    shows: Callable[[float], bool], below: float, confidence: float, failures: int, bounded: bool
) -> float:
    (checks.level if bounded else checks.positive)("below", below)
    checks.level("confidence", confidence)
    if checks.count("failures", failures) > MOST_FAILURES:
        raise InputError(f"failures is {failures:,}; a plan allows at most {MOST_FAILURES:,}. Give fewer.")
    # Failures need some time to occur in, though a confident prior may need no more than an instant.
    instant = 1e-12 / below if failures else 0
    return _least_size(lambda size: shows(size or instant), int(failures) if bounded else 0, bounded)


def _shows(belief: Distribution, below: float, confidence: float) -> bool:
    return belief.proper and meets(belief, below, confidence)


def least_tests(belief: Distribution, below: float, confidence: float, failures: int = 0) -> float:
    """The least further demands, or time for a rate, with which `failures` more failures meet the claim."""

    def shows(size: float) -> bool:
        return _shows(belief.update(failures, size), below, confidence)

    return _least_until(shows, below, confidence, failures, belief.bounded)


def _least_beyond_doubt(
    prior: Prior | str,
    evidence: Evidence,
    dimension: Dimension,
    below: float,
    confidence: float,
    failures: int,
) -> tuple[float, bool]:
    """The same, and whether it had to be more, since the failures would refute the prior at the end of the test."""
    before, (seen_failures, seen) = (
        prior_from(prior).distribution(dimension),
        totals(batches(evidence, dimension)),
    )
    size, in_all = (
        least_tests(before.update(seen_failures, seen), below, confidence, failures),
        seen_failures + failures,
    )

    def is_beyond_doubt(more: float) -> bool:
        extent = seen + (more or 1e-12 / below)
        return refuting_tail(before, in_all, extent) is None or _shows(
            Jeffreys().distribution(dimension).update(in_all, extent), below, confidence
        )

    if is_beyond_doubt(size):
        return size, False
    return _least_size(lambda more: more >= size and is_beyond_doubt(more), size, before.bounded), True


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
    return int(_least_beyond_doubt(prior, evidence, PROBABILITY, below, confidence, failures)[0])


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
    return _least_beyond_doubt(prior, evidence, rate_per(unit), below, confidence, failures)[0]


@dataclass(frozen=True)
class Plan:
    """A test that is passed with at most `failures` failures. Sizes are further demands, or time for a rate."""

    failures: int
    size: float
    classical_size: float
    pass_at_limit: float  # the chance that a system exactly at the limit passes
    pass_predicted: float | None  # the chance of passing under the present belief; None if that is improper
    doubts_prior: bool  # whether the prior alone would ask for less, but the failures would then refute it
    is_refuted: bool  # whether those already seen do, so that the present belief is from Jeffreys' prior


def plan(
    prior: Prior, evidence: Evidence, dimension: Dimension, below: float, confidence: float, failures: int
) -> Plan:
    seen_failures, seen = totals(batches(evidence, dimension))
    is_refuted = refuting_tail(prior.distribution(dimension), seen_failures, seen) is not None
    belief = (Jeffreys() if is_refuted else prior).distribution(dimension).update(seen_failures, seen)
    size, doubts_prior = _least_beyond_doubt(prior, evidence, dimension, below, confidence, failures)
    bounded = belief.bounded

    def shows_classically(more: float) -> bool:
        return _shows(
            classical_distribution(seen_failures + failures, seen + more, bounded), below, confidence
        )

    classical = _least_until(shows_classically, below, confidence, failures, bounded)
    passing = classical_distribution(failures, size, bounded)
    at_limit = float(passing.sf(below)) if passing.proper else 1.0
    return Plan(
        failures,
        size,
        classical,
        at_limit,
        _chance_to_pass(belief, failures, size) if belief.proper else None,
        doubts_prior,
        is_refuted,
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
