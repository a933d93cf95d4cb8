"""The posterior of a non-conjugate prior with one mode, by Gauss-Legendre quadrature."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayesrel.distributions.families import Distribution, log_kernel

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_STEP = 1 / 16
_SCORES = np.arange(-5, 5 + _STEP / 2, _STEP)
_PANELS = 200  # on each side of the mode
_DEPTH = 200.0  # the density is followed until its logarithm has fallen this far


@dataclass(frozen=True)
class Quadrature(Distribution):
    """Integrates over the logit of a probability or the logarithm of a rate."""

    prior: Distribution
    failures: float
    size: float

    @property
    def bounded(self) -> bool:  # type: ignore[override]
        return self.prior.bounded

    def _log_height(self, u: Any) -> Any:
        """The unnormalised log posterior on the real line."""
        x = self.from_real(u)
        with np.errstate(over="ignore", divide="ignore"):
            if not self.bounded:
                return self.prior.log_density(x) + u + log_kernel(x, self.failures, self.size, False)
            log_p, log_q = -np.logaddexp(0, -u), -np.logaddexp(0, u)
            prior = self.prior.log_density(np.minimum(x, 1 - 2**-53))
            return prior + (self.failures + 1) * log_p + (self.size - self.failures + 1) * log_q

    @cached_property
    def _mode(self) -> float:
        low, high = -680.0, 680.0
        for _ in range(10):
            grid = np.linspace(low, high, 65)
            best = int(np.argmax(self._log_height(grid)))
            low, high = grid[max(best - 1, 0)], grid[min(best + 1, 64)]
        return (low + high) / 2

    @cached_property
    def _peak(self) -> float:
        return float(self._log_height(self._mode))

    @cached_property
    def _edges(self) -> Any:
        def side(sign: int) -> Any:
            reach = np.clip(self._mode + sign * np.geomspace(1e-10, 1400, 300), -690, 690)
            fallen = self._log_height(reach) < self._peak - _DEPTH
            end = reach[np.argmax(fallen) if fallen.any() else -1]
            return self._mode + (end - self._mode) * np.linspace(0, 1, _PANELS + 1) ** 2

        return np.concatenate([side(-1)[:0:-1], side(1)])

    def _integral(self, start: Any, end: Any, power: int = 0) -> Any:
        half = (np.asarray(end) - start)[..., None] / 2
        u = np.asarray(start)[..., None] + half * (1 + _NODES)
        return (half * np.exp(self._log_height(u) - self._peak) * self.from_real(u) ** power) @ _WEIGHTS

    @cached_property
    def _masses(self) -> tuple[Any, Any]:
        """The unnormalised mass below and above each edge."""
        panels = self._integral(self._edges[:-1], self._edges[1:])
        return np.append(0, np.cumsum(panels)), np.append(np.cumsum(panels[::-1])[::-1], 0)

    @property
    def _total(self) -> float:
        return float(self._masses[0][-1])

    @property
    def log_mass(self) -> float:
        return self._peak + float(np.log(self._total))

    @cached_property
    def mean(self) -> float:
        return float(self._integral(self._edges[:-1], self._edges[1:], power=1).sum() / self._total)

    def _locate(self, x: Any) -> tuple[Any, Any]:
        with np.errstate(divide="ignore"):
            u = self.to_real(np.clip(x, 0, 1 if self.bounded else np.inf))
        u = np.clip(u, self._edges[0], self._edges[-1])
        return u, np.clip(np.searchsorted(self._edges, u) - 1, 0, len(self._edges) - 2)

    def cdf(self, x: Any) -> Any:
        u, panel = self._locate(x)
        return np.minimum((self._masses[0][panel] + self._integral(self._edges[panel], u)) / self._total, 1)

    def sf(self, x: Any) -> Any:
        u, panel = self._locate(x)
        above = self._masses[1][panel + 1] + self._integral(u, self._edges[panel + 1])
        return np.minimum(above / self._total, 1)

    def log_density(self, x: Any) -> Any:
        return (
            self.prior.log_density(x) + log_kernel(x, self.failures, self.size, self.bounded) - self.log_mass
        )

    def _invert(self, below: Any, above: Any) -> Any:
        """Newton's method within the panel that holds the answer."""
        lower, upper = self._masses
        from_left, from_right = below * self._total, above * self._total
        left = below <= 0.5
        panel = np.where(left, np.searchsorted(lower, from_left), np.searchsorted(-upper, -from_right)) - 1
        panel = np.clip(panel, 0, len(self._edges) - 2)
        start, end = self._edges[panel], self._edges[panel + 1]
        wanted = np.where(left, from_left - lower[panel], upper[panel] - from_right)
        u = (start + end) / 2
        for _ in range(50):
            height = np.maximum(np.exp(self._log_height(u) - self._peak), 1e-300)
            previous, u = u, np.clip(u - (self._integral(start, u) - wanted) / height, start, end)
            if np.all(np.abs(u - previous) < 1e-11):
                break
        return self.from_real(u)[()]

    def draw(self, size: int, rng: np.random.Generator) -> Any:
        """By cubic interpolation between exact quantiles: good to about 1e-7, and twenty times as quick."""
        scores = rng.standard_normal(size)
        knots = self.to_real(
            np.minimum(self.at_normal_score(_SCORES), 1 - 2**-53 if self.bounded else np.inf)
        )
        density = np.exp(self._log_height(knots) - self.log_mass)
        slopes = _STEP * np.exp(-(_SCORES**2) / 2) / np.sqrt(2 * np.pi) / density
        position = (scores - _SCORES[0]) / _STEP
        i = np.clip(position.astype(int), 0, len(knots) - 2)
        t, rise = position - i, knots[i + 1] - knots[i]
        bend = t * (1 - t) * ((slopes[i] - rise) * (1 - t) - (slopes[i + 1] - rise) * t)
        x = self.from_real(knots[i] + t * rise + bend)
        if (beyond := np.abs(scores) > _SCORES[-1]).any():
            x[beyond] = self.at_normal_score(scores[beyond])
        return x

    def update(self, failures: float, size: float) -> Distribution:
        return Quadrature(self.prior, self.failures + failures, self.size + size)

    def log_evidence(self, failures: float, size: float) -> float:
        return self.prior.log_evidence(self.failures + failures, self.size + size) - self.log_mass
