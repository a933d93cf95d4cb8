"""The likelihood of a failure history, and its maximum.

With N the expected failures over the whole history and n those seen, it splits into a Poisson term for
their number, N^n exp(-N), and a term for their timing, which does not hold N.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from types import ModuleType
from typing import Any

import numpy as np
from scipy import special

from bayesrel.errors import InputError
from bayesrel.methods.growth.curves import Curve, curve_for, pace_and_shape
from bayesrel.methods.growth.history import FailureHistory

_CHUNK = 512  # data taken at once, to bound the memory
_FLAT = 1e-3  # a maximum must stand this far above the edge of the search, in log-likelihood


@dataclass(frozen=True)
class Timing:
    """The timing term of the failures after the first `start` of them, up to number `stop`."""

    history: FailureHistory
    curve: Curve
    start: float = 0
    stop: float = math.inf

    @cached_property
    def _data(self) -> tuple[Any, Any, Any]:
        """The start, end and count of each period that has failures; a failure time is its own end."""
        ends, seen = np.array(self.history.times) / self.history.end, self.history.cumulative
        counts = np.diff(seen, prepend=0)
        kept = (counts > 0) & (seen > self.start) & (seen <= self.stop)
        return np.append(0, ends)[:-1][kept], ends[kept], counts[kept]

    @property
    def failures(self) -> int:
        return int(self._data[2].sum())

    @property
    def constant(self) -> float:
        """What completes the log-likelihood: the unit of a density, or the ln n! terms of counts."""
        if self.history.counts is None:
            return -self.failures * math.log(self.history.end)
        return -float(special.gammaln(self._data[2] + 1).sum())

    def __call__(self, c: Any, k: Any, xp: ModuleType = np) -> Any:
        """Its logarithm, for parameters that are scalars or arrays."""
        starts, ends, counts = self._data
        total = -self.failures * self.curve.log_rise(0.0, 1.0, c, k, xp)
        c, k = (x if isinstance(x, float) else x[..., None] for x in (c, k))
        size = _CHUNK if xp is np else max(len(ends), 1)
        for first in range(0, len(ends), size):
            part = slice(first, first + size)
            if self.history.counts is None:
                mean = self.curve.log_slope(ends[part], c, k, xp, lambda x: x.mean(axis=-1, keepdims=True))
                total = total + len(ends[part]) * mean[..., 0]
            else:
                rises = self.curve.log_rise(starts[part], ends[part], c, k, xp)
                total = total + (counts[part] * rises).sum(axis=-1)
        return total


def log_share(curve: Curve, start: Any, end: Any, c: Any, k: Any) -> Any:
    """The logarithm of the expected failures between two times, over N."""
    return curve.log_rise(start, end, c, k) - curve.log_rise(0.0, 1.0, c, k)


def log_intensity(curve: Curve, u: Any, c: Any, k: Any, xp: ModuleType = np) -> Any:
    """The logarithm of the intensity at the time u, over N / T."""
    return curve.log_slope(u, c, k, xp) - curve.log_rise(0.0, 1.0, c, k, xp)


def log_remaining(curve: Curve, c: Any, k: Any, xp: ModuleType = np) -> Any:
    """The logarithm of the expected defects left, over N."""
    return curve.log_rest(c, k, xp) - curve.log_rise(0.0, 1.0, c, k, xp)


@dataclass(frozen=True)
class MaximumLikelihood:
    """Where `identified` is false there is no maximum, and the figures are those it tends to."""

    model: str
    log_likelihood: float
    parameters: Mapping[str, float]
    """Those of the curve's `formula`, in the history's unit."""
    intensity: float
    remaining: float
    total: float
    identified: bool
    pace: float
    shape: float


def require_failures(history: FailureHistory) -> None:
    if not isinstance(history, FailureHistory):
        raise InputError(f"the history is {history!r}; give a FailureHistory.")
    if not history.failures:
        raise InputError(
            "the history has no failure, so it says nothing of growth. Use a rate, with the test time as "
            "failure-free exposure."
        )


def maximum_likelihood(history: FailureHistory, model: str = "goel-okumoto") -> MaximumLikelihood:
    """The classical fit. Grouped counts include the ln n! terms; for times it depends on their unit."""
    require_failures(history)
    curve = curve_for(history, model)
    timing, n = Timing(history, curve), history.failures
    # Far wider than the prior, so that the edges stand for the limits of the curve.
    bounds = {
        name: np.log([low * 1e-5, high * 1e5] if name == "pace" else [low / 10, high * 3])
        for name, (low, high) in curve.ranges.items()
    }
    best, logs, on_edge = _maximise(timing, bounds)
    c, k = pace_and_shape({name: math.exp(x) for name, x in logs.items()})
    identified = best > on_edge + _FLAT
    remaining = math.inf
    if curve.finite and (identified or c > 1):
        remaining = n * math.exp(log_remaining(curve, c, k))
    return MaximumLikelihood(
        model,
        n * math.log(n) - n + best + timing.constant,
        curve.usual(n * math.exp(-curve.log_rise(0.0, 1.0, c, k)), c, k, history.end),
        n * math.exp(log_intensity(curve, 1.0, c, k)) / history.end,
        remaining,
        n + remaining,
        identified,
        c,
        k,
    )


def _maximise(timing: Timing, bounds: Mapping[str, Any]) -> tuple[float, dict[str, float], float]:
    """The highest value, the logarithms of the parameters there, and the highest value on an edge."""
    from scipy import optimize

    def height(logs: Mapping[str, Any]) -> Any:
        return timing(*pace_and_shape({name: np.exp(x) for name, x in logs.items()}))

    def climb(free: list[str], fixed: dict[str, Any]) -> tuple[float, dict[str, float]]:
        """The maximum over the first free parameter, of the maximum over the others."""
        if not free:
            return float(height(fixed)), fixed
        name, rest = free[0], free[1:]
        grid = np.linspace(bounds[name][0], bounds[name][1], 13 if rest else 33)
        heights = [climb(rest, fixed | {name: x})[0] for x in grid] if rest else height(fixed | {name: grid})
        top = int(np.argmax(heights))
        found = optimize.minimize_scalar(
            lambda x: -climb(rest, fixed | {name: x})[0],
            bounds=(grid[max(top - 1, 0)], grid[min(top + 1, len(grid) - 1)]),
            options={"xatol": 1e-9 if len(bounds) == 1 else 1e-6},
        )
        return climb(rest, fixed | {name: found.x if -found.fun > heights[top] else grid[top]})

    names = sorted(bounds, reverse=True)
    best, logs = climb(names, {})
    edges = (
        climb([other for other in names if other != name], {name: x}) for name in names for x in bounds[name]
    )
    return best, logs, max((value for value, _ in edges), default=-math.inf)
