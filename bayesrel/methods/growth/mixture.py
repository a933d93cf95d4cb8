"""A gamma variable times an uncertain factor: the form of every posterior of a growth model."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from bayesrel.distributions.families import TINY, Distribution
from bayesrel.distributions.roots import least

_BIN = 0.015  # of the gamma's own spread; merging factors this close changes its variance by 2e-5
_MOST_BINS = 16_384
_BATCH = 128
_LARGEST_COUNT = 1e300


@dataclass(frozen=True, eq=False)
class ScaledGamma(Distribution):
    """Gamma(shape, 1) times one of `scales`, chosen by `weights`."""

    shape: float
    scales: Any
    weights: Any
    bounded = False

    @property
    def mean(self) -> float:
        return self.shape * float(self.weights @ self.scales)

    def _average(self, x: Any, of: Any) -> Any:
        flat = np.maximum(np.asarray(x, float).ravel(), 0)
        batches = np.array_split(flat, len(flat) // _BATCH + 1)
        with np.errstate(over="ignore"):
            averages = [of(batch[:, None] / self.scales) @ self.weights for batch in batches]
        return np.concatenate(averages).reshape(np.shape(x))[()]

    def cdf(self, x: Any) -> Any:
        return np.minimum(self._average(x, lambda y: special.gammainc(self.shape, y)), 1)

    def sf(self, x: Any) -> Any:
        return np.minimum(self._average(x, lambda y: special.gammaincc(self.shape, y)), 1)

    def _density_of_log(self, x: Any) -> Any:
        constant = math.lgamma(self.shape)
        return self._average(
            x, lambda y: np.exp(special.xlogy(self.shape, np.minimum(y, 1e300)) - y - constant)
        )

    def log_density(self, x: Any) -> Any:
        with np.errstate(divide="ignore"):
            return np.log(self._density_of_log(x)) - np.log(np.maximum(x, TINY))

    @cached_property
    def _reach(self) -> tuple[float, float]:
        """Logarithms that enclose every quantile."""
        low, high = special.gammaincinv(self.shape, 1e-40), special.gammainccinv(self.shape, 1e-40)
        return math.log(low) + math.log(self.scales.min()), math.log(high) + math.log(self.scales.max())

    def _invert(self, below: Any, above: Any) -> Any:
        """Newton's method on the logarithms of the value and of its smaller tail, kept inside a bracket."""
        form = np.shape(below)
        left = np.ravel(below) <= 0.5
        wanted = np.log(np.maximum(np.where(left, np.ravel(below), np.ravel(above)), TINY))
        low, high = (np.full(left.shape, end) for end in self._reach)
        middle = np.searchsorted(np.cumsum(self.weights), np.ravel(below)).clip(0, len(self.scales) - 1)
        u = np.log(self.shape * self.scales[middle])
        active = np.arange(len(u))
        for _ in range(100):
            x, is_left = np.exp(u[active]), left[active]
            tail = np.empty(len(x))
            tail[is_left], tail[~is_left] = self.cdf(x[is_left]), self.sf(x[~is_left])
            with np.errstate(all="ignore"):
                excess = np.where(is_left, 1, -1) * (np.log(tail) - wanted[active])
                newton = u[active] - excess * tail / self._density_of_log(x)
            low[active] = np.where(excess < 0, u[active], low[active])
            high[active] = np.where(excess > 0, u[active], high[active])
            inside = (newton >= low[active]) & (newton <= high[active])
            moved = np.where(inside, newton, (low[active] + high[active]) / 2)
            unsettled = np.abs(moved - u[active]) > 1e-11
            u[active] = moved
            if not (active := active[unsettled]).size:
                break
        return np.exp(u).reshape(form)[()]

    def draw(self, size: int, rng: np.random.Generator) -> Any:
        return rng.gamma(self.shape, rng.choice(self.scales, size, p=self.weights))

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


def merged(shape: float, log_scales: Any, weights: Any) -> tuple[Any, Any]:
    """Scales and weights with close scales joined at their mean, in rising order."""
    log_scales = np.clip(log_scales, -600, 600)
    width = max(_BIN / math.sqrt(shape), np.ptp(log_scales) / _MOST_BINS)
    bins = ((log_scales - log_scales.min()) / width).astype(int)
    masses = np.bincount(bins, weights)
    moments = np.bincount(bins, weights * np.exp(log_scales))
    used = masses > 0
    return moments[used] / masses[used], masses[used] / masses.sum()
