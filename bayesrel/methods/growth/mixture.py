"""A gamma variable times an uncertain factor: the form of every posterior of a growth model."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayesrel.distributions.arrays import TINY, Array, Indexes
from bayesrel.distributions.mixtures import BaseMixture
from bayesrel.distributions.roots import least

_BIN = 0.015  # of the gamma's own spread; merging factors this close changes its variance by 2e-5
_MOST_BINS = 16_384
_LARGEST_COUNT = 1e300


@dataclass(frozen=True, eq=False)
class _Gammas:
    """Gamma(shape, 1) times each of `scales`: the components of a mixture."""

    shape: float
    scales: Array
    bounded = False

    @property
    def expectations(self) -> Array:
        return self.shape * self.scales

    def _standard(self, x: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.minimum(np.maximum(x, 0) / self.scales, 1 / TINY)

    def cdf(self, x: Array) -> Array:
        return special.gammainc(self.shape, self._standard(x))

    def sf(self, x: Array) -> Array:
        return special.gammaincc(self.shape, self._standard(x))

    def log_density(self, x: Array) -> Array:
        y = self._standard(x)
        return special.xlogy(self.shape, y) - y - math.lgamma(self.shape) - np.log(np.maximum(x, TINY))

    def draw(self, chosen: Indexes, rng: np.random.Generator) -> Array:
        return rng.gamma(self.shape, self.scales[chosen])

    def after(self, failures: float, size: float) -> tuple["_Gammas", Array]:
        """With shape a and scale s, E[x^k exp(-x t)] = Γ(a + k) / Γ(a) × s^k / (1 + s t)^(a + k)."""
        shape = self.shape + failures
        powers = failures * np.log(self.scales) - shape * np.log1p(self.scales * size)
        posteriors = _Gammas(shape, self.scales / (1 + self.scales * size))
        return posteriors, math.lgamma(shape) - math.lgamma(self.shape) + powers


@dataclass(frozen=True, eq=False)
class ScaledGamma(BaseMixture):
    """Gamma(shape, 1) times one of `scales`, chosen by the weights."""

    shape: float
    scales: Array
    log_weights: Array

    @property
    def batch(self) -> _Gammas:
        return _Gammas(self.shape, self.scales)

    def chance_of_event(self, time: float) -> float:
        """The mean of 1 - exp(-x time)."""
        return min(float(self.weights @ -np.expm1(-self.shape * np.log1p(self.scales * time))), 1.0)

    def count_cdf(self, count: float) -> float:
        """P(K <= count), where K is Poisson with this distribution for its mean."""
        return float(self.weights @ special.betainc(self.shape, count + 1, 1 / (1 + self.scales)))

    def count_quantile(self, q: float) -> int:
        """The least count with `count_cdf` at least q."""
        count = least(lambda count: self.count_cdf(count) >= q, 0, _LARGEST_COUNT, whole=True)
        return int(_LARGEST_COUNT if count is None else count)


def merged(shape: float, log_scales: Array, weights: Array) -> tuple[Array, Array]:
    """Scales and log weights, with close scales joined at their mean, in rising order."""
    log_scales = np.clip(log_scales, -600, 600)
    width = max(_BIN / math.sqrt(shape), np.ptp(log_scales) / _MOST_BINS)
    bins = ((log_scales - log_scales.min()) / width).astype(int)
    masses = np.bincount(bins, weights)
    moments = np.bincount(bins, weights * np.exp(log_scales))
    used = masses > 0
    return moments[used] / masses[used], np.log(masses[used] / masses.sum())
