"""The posterior of a growth model, without sampling.

The expected number of failures N has a gamma prior and is conjugate. That leaves a quadrature over the
curve's parameters, and every quantity is N times a function of them.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from bayesrel.distributions.arrays import Array
from bayesrel.distributions.families import Distribution
from bayesrel.distributions.roots import crossing
from bayesrel.errors import InputError
from bayesrel.methods.growth.curves import Curve, curve_for, curve_named, pace_and_shape
from bayesrel.methods.growth.grid import Grid, integrate
from bayesrel.methods.growth.history import FailureHistory
from bayesrel.methods.growth.likelihood import (
    Timing,
    log_intensity,
    log_remaining,
    log_share,
    require_failures,
)
from bayesrel.methods.growth.mixture import ScaledGamma, merged
from bayesrel.methods.growth.priors import GrowthPriors

HORIZON = 1e6
"""A target that needs more than this many times the test time so far is out of reach."""


class Forecast:
    """What one curve, or an average of several, says of the intensity."""

    history: FailureHistory

    @cached_property
    def log_evidence(self) -> float:
        """The log marginal likelihood, but for terms that are the same for every curve."""
        raise NotImplementedError

    @cached_property
    def intensity(self) -> "Intensity":
        """The failures per unit of time at the end of the history."""
        raise NotImplementedError

    def after(self, failures: float, time: float) -> "Forecast":
        """Given also these failures, with no more fixes."""
        raise NotImplementedError

    def chance_on_target(self, target: float, further: float) -> float:
        """The probability that the intensity stays within `target` after `further` testing and fixing."""
        raise NotImplementedError

    def time_to_target(self, target: float, confidence: float) -> float:
        """The further test time that reaches `target` with this probability; inf if none does."""

        def shortfall(log_u: float) -> float:
            return self.chance_on_target(target, self.history.end * math.expm1(log_u)) - confidence

        if shortfall(0) >= 0:
            return 0.0
        if shortfall(farthest := math.log1p(HORIZON)) < 0:
            return math.inf
        return self.history.end * math.expm1(crossing(shortfall, 0, farthest, tolerance=1e-9))


@dataclass(frozen=True)
class GrowthPosterior(Forecast):
    """Given the history or its `early` part, and `later_failures` in `later_time` with no more fixes."""

    history: FailureHistory
    model: str = "goel-okumoto"
    early: FailureHistory | None = None
    later_failures: float = 0.0
    later_time: float = 0.0
    priors: GrowthPriors = field(default_factory=GrowthPriors)
    weight: float = 1.0  # the power of the history's likelihood

    def __post_init__(self) -> None:
        require_failures(self.history)
        curve_named(self.model)

    @cached_property
    def curve(self) -> Curve:
        return curve_for(self.history, self.model)

    @cached_property
    def _timing(self) -> Timing:
        return Timing(self.history, self.curve, stop=(self.early or self.history).failures)

    @property
    def reach(self) -> float:
        """The fraction of the history's time that is given."""
        return (self.early or self.history).end / self.history.end

    @cached_property
    def shape(self) -> float:
        """The shape of the gamma posterior of N."""
        return self.priors.gamma.shape + self.weight * self._timing.failures + self.later_failures

    def _log_rate(self, c: Any, k: Any) -> Any:
        """The logarithm of its rate, given the curve's parameters."""
        share = np.exp(log_share(self.curve, 0.0, self.reach, c, k)) if self.reach < 1 else 1
        rate = self.priors.gamma.rate + self.weight * share
        if self.later_time:
            rate = rate + self.later_time * np.exp(self._log_intensity(c, k))
        return np.log(rate)

    def _log_intensity(self, c: Any, k: Any, u: Any = 1.0) -> Any:
        return log_intensity(self.curve, u, c, k) - math.log(self.history.end)

    @cached_property
    def grid(self) -> Grid:
        def without_n(c: Any, k: Any) -> Any:
            later = self.later_failures * self._log_intensity(c, k) if self.later_failures else 0.0
            prior = self.priors.log_density(self.curve, {"pace": c, "shape": k})
            return prior + later - self.shape * self._log_rate(c, k)

        return integrate(
            self.priors.ranges(self.curve), lambda c, k: self.weight * self._timing(c, k), without_n
        )

    def after(self, failures: float, time: float) -> "GrowthPosterior":
        return replace(self, later_failures=self.later_failures + failures, later_time=self.later_time + time)

    @cached_property
    def log_evidence(self) -> float:
        return self.grid.log_mass + math.lgamma(self.shape)

    @cached_property
    def _cell_log_rates(self) -> Any:
        return self._log_rate(*self.grid.parameters)

    def _mixture(self, log_factor: Any) -> tuple[float, Array, Array]:
        weights = self.grid.weights
        log_scales = np.broadcast_to(log_factor - self._cell_log_rates, weights.shape)
        return self.shape, *merged(self.shape, log_scales, weights)

    @cached_property
    def intensity(self) -> "Intensity":
        return Intensity(*self._mixture(self._log_intensity(*self.grid.parameters)), self)

    @cached_property
    def remaining(self) -> ScaledGamma:
        """The expected defects left. Their actual number is Poisson about it."""
        if not self.curve.finite:
            raise InputError(
                f"defects never run out in the {self.model} model. Choose another to count them."
            )
        return ScaledGamma(*self._mixture(log_remaining(self.curve, *self.grid.parameters)))

    def expected(self, start: float, end: float) -> ScaledGamma:
        """The expected failures between two fractions of the history."""
        return ScaledGamma(*self._mixture(log_share(self.curve, start, end, *self.grid.parameters)))

    def chance_on_target(self, target: float, further: float) -> float:
        c, k = self.grid.parameters
        u = np.maximum(1 + further / self.history.end, self.curve.peak(c, k))
        with np.errstate(over="ignore"):
            log_factor = np.where(np.isinf(u), np.inf, self._log_intensity(c, k, np.minimum(u, 1e30)))
        # Factors far from the target all give 0 or 1, and would only coarsen the mixture.
        at_target = math.log(target) - math.log(self.shape) + self._cell_log_rates
        reach = 16 / math.sqrt(self.shape)
        return float(
            ScaledGamma(*self._mixture(np.clip(log_factor, at_target - reach, at_target + reach))).cdf(target)
        )

    def draw(self, size: int, rng: np.random.Generator) -> dict[str, Any]:
        """Independent draws of the curve's parameters, and of N as "failures"."""
        drawn = self.grid.draw(size, rng)
        rate = np.exp(self._log_rate(*pace_and_shape(drawn)))
        return drawn | {"failures": rng.standard_gamma(self.shape, size) / rate}

    def mass_near_ends(self) -> dict[tuple[str, int], float]:
        """The posterior mass within a factor of two of each end of each prior; end 0 is the lower."""
        return {
            (name, end): float(self.grid.weights[np.abs(x - math.log(bound)) < math.log(2)].sum())
            for name, x in self.grid.centres.items()
            for end, bound in enumerate(self.priors.ranges(self.curve)[name])
        }


@dataclass(frozen=True, eq=False)
class Intensity(ScaledGamma):
    """The present intensity as the prior of a rate.

    Evidence redoes the quadrature, because it may favour parameters that the history all but excluded.
    """

    posterior: Forecast
    factor: float = 1.0  # from the history's unit to its own

    def scaled(self, factor: float) -> "Intensity":
        return (
            self if factor == 1 else replace(self, scales=self.scales * factor, factor=self.factor * factor)
        )

    def update(self, failures: float, size: float) -> Distribution:
        return self._after(failures, size).intensity.scaled(self.factor)

    def log_evidence(self, failures: float, size: float) -> float:
        gain = self._after(failures, size).log_evidence - self.posterior.log_evidence
        return gain + failures * math.log(self.factor)

    def _after(self, failures: float, size: float) -> Forecast:
        return self.posterior.after(failures, size * self.factor)


@dataclass(frozen=True)
class MissionFailure(Distribution):
    """1 - exp(-intensity × time): the probability of a failure in a mission with no more fixes."""

    intensity: ScaledGamma
    time: float
    bounded = True
    updates = False

    @property
    def mean(self) -> float:
        return self.intensity.chance_of_event(self.time)

    def _intensity_at(self, x: Any) -> Any:
        return -special.log1p(-np.clip(x, 0, 1)) / self.time

    def cdf(self, x: Any) -> Any:
        return self.intensity.cdf(self._intensity_at(x))

    def sf(self, x: Any) -> Any:
        return self.intensity.sf(self._intensity_at(x))

    def _invert(self, below: Any, above: Any) -> Any:
        return -np.expm1(-self.time * self.intensity._invert(below, above))
