"""How a module's failure probability spreads about its mean: a beta or a lognormal, many at a time.

An instance is an array of distributions, one for each of `means`, all updated by the same evidence.
With one dimension, it serves as the `Components` of a mixture.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import special

from bayesrel.distributions.arrays import LARGEST_LOG, TINY, Array, Indexes
from bayesrel.distributions.families import log_kernel
from bayesrel.distributions.integration import find_mode, find_span, panel_rule
from bayesrel.model.priors import Z95, Beta, Lognormal, Prior

LARGEST_MEAN = 0.5  # an uncertain baseline times a factor can pass 1
_ORDER = 40  # of the one panel on each side of a mode
_DEPTH = 50.0  # a density is followed until its logarithm has fallen this far


@dataclass(frozen=True, eq=False)
class Spread:
    parameter: float
    means: Any = None
    failures: float = 0.0
    demands: float = 0.0
    bounded = True

    def about(self, means: Any, failures: float = 0.0, demands: float = 0.0) -> Self:
        return replace(self, means=np.minimum(means, LARGEST_MEAN), failures=failures, demands=demands)

    def updated(self, failures: float, demands: float) -> Self:
        return self.about(self.means, self.failures + failures, self.demands + demands)

    def after(self, failures: float, size: float) -> tuple[Self, Array]:
        """Updated, and the log marginal likelihood of this further evidence alone."""
        updated = self.updated(failures, size)
        return updated, updated.log_evidence - self.log_evidence

    def prior(self, mean: float) -> Prior:
        raise NotImplementedError

    @property
    def width(self) -> float:
        """About the smallest scale on which the density of the logarithm changes."""
        raise NotImplementedError

    @property
    def log_evidence(self) -> Array:
        """The marginal likelihood without its binomial coefficient."""
        raise NotImplementedError

    @property
    def expectations(self) -> Array:
        """The means after the evidence."""
        raise NotImplementedError

    def cdf(self, x: Array) -> Array:
        raise NotImplementedError

    def sf(self, x: Array) -> Array:
        raise NotImplementedError

    def log_density(self, x: Array) -> Array:
        raise NotImplementedError

    def draw(self, chosen: Indexes, rng: np.random.Generator) -> Array:
        """One draw from each of the distributions at the flat indexes `chosen`."""
        raise NotImplementedError


class BetaSpread(Spread):
    """`parameter` is the first shape."""

    def __str__(self) -> str:
        return f"a beta with first shape {self.parameter:g}"

    def prior(self, mean: float) -> Prior:
        return Beta(self.parameter, self.parameter * (1 - mean) / mean)

    @property
    def width(self) -> float:
        return self.parameter**-0.5

    @cached_property
    def _second(self) -> Array:
        return self.parameter * (1 - self.means) / self.means

    @cached_property
    def shapes(self) -> tuple[float, Any]:
        return self.parameter + self.failures, self._second + (self.demands - self.failures)

    @cached_property
    def _log_constant(self) -> Array:
        return special.betaln(*self.shapes)

    @cached_property
    def log_evidence(self) -> Array:
        return self._log_constant - special.betaln(self.parameter, self._second)

    @property
    def expectations(self) -> Array:
        a, b = self.shapes
        return a / (a + b)

    def cdf(self, x: Array) -> Array:
        return special.betainc(*self.shapes, _clipped(x))

    def sf(self, x: Array) -> Array:
        return special.betaincc(*self.shapes, _clipped(x))

    def log_density(self, x: Array) -> Array:
        (a, b), x = self.shapes, _clipped(x)
        return special.xlogy(a - 1, x) + special.xlog1py(b - 1, -x) - self._log_constant

    def draw(self, chosen: Indexes, rng: np.random.Generator) -> Array:
        a, b = self.shapes
        return rng.beta(a, b.ravel()[chosen])


class LognormalSpread(Spread):
    """`parameter` is the error factor. Truncated at 1, and integrated over the logarithm."""

    def __str__(self) -> str:
        return f"a lognormal with error factor {self.parameter:g}, truncated at 1"

    def prior(self, mean: float) -> Prior:
        return Lognormal(mean=mean, error_factor=self.parameter)

    @cached_property
    def width(self) -> float:
        return math.log(self.parameter) / Z95

    @cached_property
    def _mu(self) -> Array:
        return np.log(self.means) - self.width**2 / 2

    @cached_property
    def _log_kept(self) -> Array:
        return special.log_ndtr(-self._mu / self.width)

    def _height(self, log: Array, mu: Array) -> Array:
        """Concave in the logarithm, which the search for the mode and the draws rely on."""
        kernel = log_kernel(np.exp(log), self.failures, self.demands, True)
        return kernel - ((log - mu) / self.width) ** 2 / 2

    @cached_property
    def _span(self) -> tuple[Array, Array, Array, Array]:
        """The lower end, the mode, the upper end, and the height at the mode."""

        def height(log: Array) -> Array:
            return self._height(log, self._mu)

        bottom, top = np.full(self._mu.shape, -LARGEST_LOG), np.full(self._mu.shape, -1e-12)
        mode, peak = find_mode(height, bottom, top)
        # The likelihood is log-concave, so the density falls at least as fast as the prior's normal does.
        reach = self.width * math.sqrt(2 * _DEPTH)
        ends = np.maximum(mode - reach, bottom), np.minimum(mode + reach, top)
        low, high = find_span(height, mode, peak - _DEPTH, *ends)
        return low, mode, high, peak

    def _integral(self, start: Array | float, end: Array | float) -> Array:
        """Between two logarithms, with the height at the mode taken as 1."""
        low, mode, high, peak = self._span

        def within(first: Array, last: Array) -> Array:
            log, weights = panel_rule(np.clip(start, first, last), np.clip(end, first, last), _ORDER)
            return np.vecdot(np.exp(self._height(log, self._mu[..., None]) - peak[..., None]), weights)

        return within(low, mode) + within(mode, high)

    @cached_property
    def _mass(self) -> Array:
        return self._integral(-np.inf, 0.0)

    @cached_property
    def log_evidence(self) -> Array:
        if not self.demands:
            return np.zeros(self.means.shape)
        return self._span[3] + np.log(self._mass / (self.width * math.sqrt(2 * math.pi))) - self._log_kept

    @property
    def expectations(self) -> Array:
        return np.exp(self.after(1, 1)[1])  # the mean is the chance that one more demand fails

    def cdf(self, x: Array) -> Array:
        return self._integral(-np.inf, np.log(np.maximum(x, TINY))) / self._mass

    def sf(self, x: Array) -> Array:
        return self._integral(np.log(np.maximum(x, TINY)), 0.0) / self._mass

    def log_density(self, x: Array) -> Array:
        log = np.log(np.clip(x, TINY, 1))
        constant = math.log(self.width * math.sqrt(2 * math.pi)) + self._log_kept + self.log_evidence
        return self._height(log, self._mu) - log - constant

    def draw(self, chosen: Indexes, rng: np.random.Generator) -> Array:
        """Rejection under Devroye's envelope for log-concave densities, which accepts one in four."""
        mu, mode, peak, mass = (x.ravel()[chosen] for x in (self._mu, *self._span[1::2], self._mass))
        found, pending = np.empty(len(chosen)), np.arange(len(chosen))
        while size := len(pending):
            offset = np.where(rng.random(size) < 0.5, rng.random(size), 1 + rng.exponential(size=size))
            log = mode[pending] + rng.choice([-1, 1], size) * offset * mass[pending]
            height = self._height(np.minimum(log, 0), mu[pending]) - peak[pending]
            kept = (log < 0) & (np.minimum(0, 1 - offset) - rng.exponential(size=size) < height)
            found[pending[kept]], pending = np.exp(log[kept]), pending[~kept]
        return found


def _clipped(x: Array) -> Array:
    """To the range of a probability. On small arrays this is far quicker than `np.clip`."""
    return np.minimum(np.maximum(x, 0.0), 1.0)
