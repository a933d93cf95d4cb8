"""How a module's failure probability spreads about its mean: a beta or a lognormal, many at a time.

An instance is an array of distributions, one for each of `means`, all updated by the same evidence.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import special

from bayesrel.distributions.families import TINY, log_kernel
from bayesrel.model.priors import Z95, Beta, Lognormal, Prior

LARGEST_MEAN = 0.5  # an uncertain baseline times a factor can pass 1
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(40)
_DEPTH = 50.0  # a density is followed until its logarithm has fallen this far


@dataclass(frozen=True, eq=False)
class Spread:
    parameter: float
    means: Any = None
    failures: float = 0.0
    demands: float = 0.0

    def about(self, means: Any, failures: float = 0.0, demands: float = 0.0) -> Self:
        return replace(self, means=np.minimum(means, LARGEST_MEAN), failures=failures, demands=demands)

    def updated(self, failures: float, demands: float) -> Self:
        return self.about(self.means, self.failures + failures, self.demands + demands)

    def prior(self, mean: float) -> Prior:
        raise NotImplementedError

    @property
    def width(self) -> float:
        """About the smallest scale on which the density of the logarithm changes."""
        raise NotImplementedError

    @property
    def log_evidence(self) -> Any:
        """The marginal likelihood without its binomial coefficient."""
        raise NotImplementedError

    @property
    def posterior_means(self) -> Any:
        raise NotImplementedError

    def cdf(self, x: Any) -> Any:
        raise NotImplementedError

    def sf(self, x: Any) -> Any:
        raise NotImplementedError

    def log_density(self, x: Any) -> Any:
        raise NotImplementedError

    def draw(self, chosen: Any, rng: np.random.Generator) -> Any:
        """One draw from each of the distributions at the flat indexes `chosen`."""
        raise NotImplementedError

    def logit_density(self, logit: Any, means: Any, chosen: Any) -> Any:
        """In PyTensor, the log prior density of a logit about `means[chosen]`, but for a constant."""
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
    def _second(self) -> Any:
        return self.parameter * (1 - self.means) / self.means

    @cached_property
    def shapes(self) -> tuple[float, Any]:
        return self.parameter + self.failures, self._second + (self.demands - self.failures)

    @cached_property
    def _log_constant(self) -> Any:
        return special.betaln(*self.shapes)

    @cached_property
    def log_evidence(self) -> Any:
        return self._log_constant - special.betaln(self.parameter, self._second)

    @property
    def posterior_means(self) -> Any:
        a, b = self.shapes
        return a / (a + b)

    def cdf(self, x: Any) -> Any:
        return special.betainc(*self.shapes, x)

    def sf(self, x: Any) -> Any:
        return special.betaincc(*self.shapes, x)

    def log_density(self, x: Any) -> Any:
        a, b = self.shapes
        return special.xlogy(a - 1, x) + special.xlog1py(b - 1, -x) - self._log_constant

    def draw(self, chosen: Any, rng: np.random.Generator) -> Any:
        a, b = self.shapes
        return rng.beta(a, b.ravel()[chosen])

    def logit_density(self, logit: Any, means: Any, chosen: Any) -> Any:
        import pytensor.tensor as pt

        a = self.parameter
        b = a * (1 - means) / means
        # The difference of two huge log-gammas is all rounding error, so its series takes over.
        moderate = pt.minimum(b, 1e6)
        series = a * pt.log(b) + a * (a - 1) / (2 * b)
        constant = pt.switch(b < 1e6, pt.gammaln(a + moderate) - pt.gammaln(moderate), series)
        return constant[chosen] - a * pt.softplus(-logit) - b[chosen] * pt.softplus(logit)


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
    def _mu(self) -> Any:
        return np.log(self.means) - self.width**2 / 2

    @cached_property
    def _log_kept(self) -> Any:
        return special.log_ndtr(-self._mu / self.width)

    def _height(self, log: Any, mu: Any) -> Any:
        """Concave in the logarithm, which the search for the mode and the draws rely on."""
        kernel = log_kernel(np.exp(log), self.failures, self.demands, True)
        return kernel - ((log - mu) / self.width) ** 2 / 2

    @cached_property
    def _span(self) -> tuple[Any, Any, Any, Any]:
        """The lower end, the mode, the upper end, and the height at the mode."""
        mu, passes = self._mu, self.demands - self.failures
        bottom, top = np.full(mu.shape, -690.0), np.full(mu.shape, -1e-15)
        mode = _last(lambda u: self.failures - passes / np.expm1(-u) > (u - mu) / self.width**2, bottom, top)
        peak = self._height(mode, mu)
        ends = _last(
            lambda u: self._height(u, mu) > peak - _DEPTH, np.array([mode] * 2), np.array([bottom, top])
        )
        return ends[0], mode, ends[1], peak

    def _integral(self, start: Any, end: Any, power: int = 0) -> Any:
        low, mode, high, peak = self._span
        total = 0.0
        for first, last in ((low, mode), (mode, high)):
            left, right = (np.clip(x, first, last)[..., None] for x in (start, end))
            log = left + (right - left) * (1 + _NODES) / 2
            heights = np.exp(self._height(log, self._mu[..., None]) - peak[..., None] + power * log)
            total += ((right - left) / 2 * heights) @ _WEIGHTS
        return total

    @cached_property
    def _mass(self) -> Any:
        return self._integral(-np.inf, 0.0)

    @cached_property
    def log_evidence(self) -> Any:
        if not self.demands:
            return np.zeros(self.means.shape)
        return self._span[3] + np.log(self._mass / (self.width * math.sqrt(2 * math.pi))) - self._log_kept

    @property
    def posterior_means(self) -> Any:
        return np.exp(self.updated(1, 1).log_evidence - self.log_evidence)

    def cdf(self, x: Any) -> Any:
        return self._integral(-np.inf, np.log(np.maximum(x, TINY))) / self._mass

    def sf(self, x: Any) -> Any:
        return self._integral(np.log(np.maximum(x, TINY)), 0.0) / self._mass

    def log_density(self, x: Any) -> Any:
        log = np.log(np.maximum(x, TINY))
        constant = math.log(self.width * math.sqrt(2 * math.pi)) + self._log_kept + self.log_evidence
        return self._height(log, self._mu) - log - constant

    def draw(self, chosen: Any, rng: np.random.Generator) -> Any:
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

    def logit_density(self, logit: Any, means: Any, chosen: Any) -> Any:
        import pytensor.tensor as pt

        mu = pt.log(means) - self.width**2 / 2
        log_kept = pt.log(pt.erfc(mu / (self.width * math.sqrt(2))))
        score = (-pt.softplus(-logit) - mu[chosen]) / self.width
        return -(score**2) / 2 - pt.softplus(logit) - log_kept[chosen]


def _last(holds: Callable[[Any], Any], start: Any, end: Any) -> Any:
    """By bisection, the last point from `start` towards `end` at which a condition holds."""
    for _ in range(36):
        middle = (start + end) / 2
        still = holds(middle)
        start, end = np.where(still, middle, start), np.where(still, end, middle)
    return start
