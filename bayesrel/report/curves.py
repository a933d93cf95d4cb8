"""The density of a positive quantity over its logarithm, from an exact distribution or from draws."""

import math
from typing import Any

import numpy as np
from scipy import special

from bayesrel.distributions.families import Distribution
from bayesrel.model.block import Draws

type Span = tuple[float, float]  # in decades
type Curve = ExactCurve | SampledCurve

TAIL = 0.002  # of a curve's mass, on either side, need not be on the axis
_BINS = 160
_LEAST_DECADES = 1e-10
_SCORES = np.linspace(-5, 5, 401)


def in_decades(x: Any) -> Any:
    return np.log10(np.clip(x, 1e-300, 1e300))


class ExactCurve:
    label = "exact"

    def __init__(self, distribution: Distribution) -> None:
        self.distribution = distribution
        # Without a density, the distribution function costs a search at each point; quantiles do not.
        self._table = None if distribution.updates else in_decades(distribution.at_normal_score(_SCORES))

    def span(self, tail: float) -> Span:
        low, high = in_decades(self.distribution.quantile(np.array([tail, 1 - tail])))
        return low, high

    def below(self, decades: Any) -> Any:
        if self._table is None:
            return self.distribution.cdf(10.0**decades)
        return special.ndtr(np.interp(decades, self._table, _SCORES))

    def masses(self, edges: Any) -> Any:
        return np.maximum(np.diff(self.below(edges)), 0)


class SampledCurve:
    def __init__(self, draws: Draws) -> None:
        self.label = f"{draws.size:,} draws, smoothed"
        self._all = np.sort(in_decades(draws[~np.isnan(draws)]))
        self.placed = self._all[np.abs(self._all) < 300]

    def span(self, tail: float) -> Span:
        low, high = np.quantile(self.placed, [tail, 1 - tail])
        return low, high

    def below(self, decades: Any) -> Any:
        return np.searchsorted(self._all, decades) / self._all.size

    def masses(self, edges: Any) -> Any:
        """A histogram under a Gaussian kernel of Silverman's width, reflected at the extreme draws."""
        spread = np.ptp(np.quantile(self.placed, [0.25, 0.75])) / 1.34
        width = 1.06 * min(spread or math.inf, self.placed.std()) * self.placed.size**-0.2
        step = edges[1] - edges[0]
        bins = np.clip(width / step, 0.5, _BINS / 8)
        reach = math.ceil(4 * bins)
        kernel = np.exp(-((np.arange(-reach, reach + 1) / bins) ** 2) / 2)
        mirrored = np.concatenate([self.placed, *(2 * end - self.placed for end in self.placed[[0, -1]])])
        counts = np.histogram(mirrored, edges[0] + step * np.arange(-reach, edges.size + reach))[0]
        return np.convolve(counts, kernel / kernel.sum(), mode="valid") / self._all.size


def curve_of(source: Distribution | Draws) -> Curve | None:
    """None if it is improper, takes negative values, or has no spread."""
    if isinstance(source, Distribution) and not source.proper:
        return None
    curve = ExactCurve(source) if isinstance(source, Distribution) else SampledCurve(source)
    if isinstance(curve, SampledCurve) and (curve.placed.size < 2 or np.any(np.asarray(source) < 0)):
        return None
    low, high = curve.span(TAIL)
    return curve if high - low > _LEAST_DECADES else None


def outline(curve: Curve, window: Span) -> tuple[Any, Any]:
    """The curve's own bins cover only where it has mass, so a narrow one is resolved on a wide axis."""
    first, last = curve.span(1e-5)
    low, high = max(first, window[0]), min(last, window[1])
    if high - low <= _LEAST_DECADES:
        return np.zeros(0), np.zeros(0)
    edges = np.linspace(low, high, _BINS + 1)
    masses = curve.masses(edges)
    return 10 ** ((edges[1:] + edges[:-1]) / 2), masses / (masses.max() or 1)


def improper_outline(improper: Distribution, window: Span) -> tuple[Any, Any]:
    x = np.logspace(*window, _BINS)
    heights = improper.log_density(x) + np.log(x)
    return x, np.exp(heights - heights.max())
