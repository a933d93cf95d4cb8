"""Exact distributions of functions of at most one uncertain quantity."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from bayesrel.distributions.families import Distribution, Fixed

_STEP = 1 / 16
_SCORES = np.arange(-12, 12 + _STEP / 2, _STEP)
_WEIGHTS = _STEP * np.exp(-(_SCORES**2) / 2) / np.sqrt(2 * np.pi)


@dataclass(frozen=True)
class Monotone(Distribution):
    """A strictly monotone function of one exact distribution, given at that distribution's normal scores."""

    at_score: Callable[[Any], Any]  # increasing
    expectation: float
    bounded: bool
    updates = False

    @property
    def mean(self) -> float:
        return self.expectation

    def _score_of(self, x: Any) -> Any:
        x = np.asarray(x, float)
        low, width = np.full(x.shape, _SCORES[0]), _SCORES[-1] - _SCORES[0]
        ends = self.at_score(_SCORES[[0, -1]])
        # Sixteen sections a round: one call on many points costs a large block little more than on one.
        for _ in range(12):
            width /= 16
            scores = low[..., None] + width * np.arange(1, 16)
            low = low + width * (self.at_score(scores.ravel()).reshape(scores.shape) <= x[..., None]).sum(-1)
        return np.where(x < ends[0], -np.inf, np.where(x >= ends[1], np.inf, low))

    def cdf(self, x: Any) -> Any:
        return special.ndtr(self._score_of(x))

    def sf(self, x: Any) -> Any:
        return special.ndtr(-self._score_of(x))

    def _invert(self, below: Any, above: Any) -> Any:
        scores = np.where(below <= 0.5, special.ndtri(below), -special.ndtri(above))
        return self.at_score(np.ravel(scores)).reshape(scores.shape)[()]


def through(
    compute: Callable[[dict[str, Any]], Mapping[str, Any]],
    inputs: Mapping[str, Distribution],
    bounded: Mapping[str, bool],
) -> dict[str, Distribution]:
    """The results of `compute` that are constant, or monotone in its only uncertain input."""
    fixed = {name: d.value for name, d in inputs.items() if isinstance(d, Fixed)}
    uncertain = [name for name in inputs if name not in fixed]
    if not uncertain:
        return {part: Fixed(np.asarray(x, float).item(), bounded[part]) for part, x in compute(fixed).items()}
    if len(uncertain) > 1:
        return {}

    recent: dict[bytes, Mapping[str, Any]] = {}

    def evaluate(scores: Any) -> Mapping[str, Any]:
        """Every part is asked for the same quantiles, so the last answer is kept."""
        if (key := scores.tobytes()) not in recent:
            recent.clear()
            source = inputs[uncertain[0]].at_normal_score(scores)
            recent[key] = compute(fixed | {uncertain[0]: source})
        return recent[key]

    def along(part: str, sign: float) -> Callable[[Any], Any]:
        return lambda scores: np.broadcast_to(evaluate(sign * scores)[part], scores.shape)

    found: dict[str, Distribution] = {}
    for part, result in evaluate(_SCORES).items():
        y = np.broadcast_to(result, _SCORES.shape)
        if not np.isfinite(y).all():
            continue
        if np.all(y == y[0]):
            found[part] = Fixed(float(y[0]), bounded[part])
            continue
        sign = 1.0 if y[-1] > y[0] else -1.0
        if np.all(sign * np.diff(y) >= -1e-13 * np.abs(y[1:])) and (mean := _converged_mean(y)) is not None:
            found[part] = Monotone(along(part, sign), mean, bounded[part])
    return found


def _converged_mean(y: Any) -> float | None:
    """The trapezoid rule's mean, if half the points give the same and the ends add nothing."""
    terms = y * _WEIGHTS
    mean = float(terms.sum())
    error = abs(2 * terms[::2].sum() - mean) + abs(terms[0]) + abs(terms[-1])
    return mean if error <= 1e-7 * abs(mean) else None
