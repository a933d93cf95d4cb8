"""Products and comparisons of independent quantities, and quick quantiles for distributions with a density."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from bayesrel.distributions.families import TINY, Distribution, Fixed, MixtureDistribution

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_SCORES = 3 * np.sinh(np.linspace(-2.2, 2.2, 41))  # normal scores to ±13, closest where the mass is


class NewtonDistribution(Distribution):
    """Finds quantiles by Newton's method on the normal score, in a tenth of the steps of bisection."""

    def _invert(self, below: Any, above: Any) -> Any:
        shape = np.shape(below)
        wanted = np.ravel(np.where(below <= 0.5, special.ndtri(below), -special.ndtri(above)))
        low, high = np.full(wanted.shape, -690.0), np.full(wanted.shape, 37.0 if self.bounded else 690.0)
        real = np.full(wanted.shape, np.clip(self.to_real(self.mean), -680, 36))
        pending = np.arange(len(wanted))
        with np.errstate(all="ignore"):
            for _ in range(100):
                u = real[pending]
                x = self.from_real(u)
                score = normal_scores(self, x)
                short = score < wanted[pending]
                low[pending], high[pending] = (
                    np.where(short, u, low[pending]),
                    np.where(short, high[pending], u),
                )
                height = self.log_density(x) + np.log(x * (1 - x) if self.bounded else x)
                step = (wanted[pending] - score) * np.exp(-(score**2) / 2 - height) / math.sqrt(2 * math.pi)
                inside = (low[pending] <= u + step) & (u + step <= high[pending]) & np.isfinite(height)
                real[pending] = np.where(inside, u + step, (low[pending] + high[pending]) / 2)
                close = inside & (np.abs(wanted[pending] - score) < 1e-7)
                if not len(pending := pending[~close & (high[pending] - low[pending] > 1e-12)]):
                    break
        return self.from_real(real).reshape(shape)[()]


def normal_scores(distribution: Distribution, x: Any) -> Any:
    """Φ⁻¹ of the distribution function at an array of values, precise in both tails."""
    below = distribution.cdf(x)
    scores = special.ndtri(below)
    if (far := below > 0.99).any():
        scores[far] = -special.ndtri(distribution.sf(x[far]))
    return scores


def share_of(whole: Distribution, share: Distribution) -> Distribution | None:
    """The distribution of whole × share, for an independent share from 0 to 1; None without a density."""
    if isinstance(share, Fixed):
        if share.value == 0 or isinstance(whole, Fixed):
            return Fixed(whole.mean * share.value, whole.bounded)
        return whole if share.value == 1 else Scaled(whole, share.value, whole.bounded)
    if isinstance(whole, Fixed):
        return Scaled(share, whole.value, whole.bounded) if whole.value else whole
    return Product(whole, share) if whole.updates and share.updates else None


def chance_below(first: Distribution, second: Distribution, scores: Any) -> float:
    """P(first < second). It integrates over evenly spaced normal `scores` of the narrower of the two."""
    if isinstance(first, MixtureDistribution):
        return float(first.weights @ [chance_below(part, second, scores) for part in first.components])
    if isinstance(second, MixtureDistribution):
        return float(second.weights @ [chance_below(first, part, scores) for part in second.components])
    weights = special.softmax(-(scores**2) / 2)
    if _width(first) < _width(second):
        return float(weights @ second.sf(first.at_normal_score(scores)))
    return float(weights @ first.cdf(second.at_normal_score(scores)))


def _width(belief: Distribution) -> float:
    if isinstance(belief, Fixed):
        return 0.0
    low, high = belief.to_real(
        np.clip(belief.quantile([0.25, 0.75]), 1e-300, 1 - 1e-16 if belief.bounded else None)
    )
    return float(high - low)


def complement_of(share: Distribution) -> Distribution:
    return Fixed(1 - share.value, True) if isinstance(share, Fixed) else Complement(share)


@dataclass(frozen=True)
class Complement(Distribution):
    """One minus a probability."""

    base: Distribution
    bounded = True

    @property
    def updates(self) -> bool:  # type: ignore[override]
        return self.base.updates

    @property
    def mean(self) -> float:
        return 1 - self.base.mean

    def cdf(self, x: Any) -> Any:
        return self.base.sf(np.subtract(1, x))

    def sf(self, x: Any) -> Any:
        return self.base.cdf(np.subtract(1, x))

    def log_density(self, x: Any) -> Any:
        return self.base.log_density(np.clip(np.subtract(1, x), TINY, 1 - 2**-53))

    def _invert(self, below: Any, above: Any) -> Any:
        return 1 - self.base._invert(above, below)


@dataclass(frozen=True)
class Scaled(Distribution):
    """A distribution times a positive number."""

    base: Distribution
    factor: float
    bounded: bool
    updates = False

    @property
    def mean(self) -> float:
        return self.base.mean * self.factor

    def cdf(self, x: Any) -> Any:
        return self.base.cdf(np.divide(x, self.factor))

    def sf(self, x: Any) -> Any:
        return self.base.sf(np.divide(x, self.factor))

    def _invert(self, below: Any, above: Any) -> Any:
        return self.base._invert(below, above) * self.factor


@dataclass(frozen=True)
class Product(NewtonDistribution):
    """Integrates over the logarithm of the whole, in panels that follow the quantiles of both factors."""

    whole: Distribution
    share: Distribution
    updates = False  # its density is only good enough to steer Newton's method

    @property
    def bounded(self) -> bool:  # type: ignore[override]
        return self.whole.bounded

    @property
    def mean(self) -> float:
        return self.whole.mean * self.share.mean

    @cached_property
    def _marks(self) -> list[Any]:
        return [np.log(np.maximum(d.at_normal_score(_SCORES), TINY)) for d in (self.whole, self.share)]

    def _panels(self, x: Any) -> tuple[Any, Any]:
        """The shares that make x of each whole above x, and the masses of those wholes."""
        whole, share = self._marks
        log_x = np.log(np.maximum(x, TINY))[..., None]
        marks = np.concatenate([log_x, whole + 0 * log_x, log_x - share], axis=-1)
        edges = np.clip(np.sort(marks), log_x, np.maximum(whole[-1], log_x))
        half = np.diff(edges)[..., None] / 2
        log_whole = edges[..., :-1, None] + half * (1 + _NODES)
        values = np.minimum(np.exp(log_whole), 1 - 2**-53 if self.bounded else np.inf)
        masses = half * _WEIGHTS * np.exp(self.whole.log_density(values) + log_whole)
        return np.minimum(np.exp(log_x[..., None] - log_whole), 1 - 2**-53), masses

    def cdf(self, x: Any) -> Any:
        shares, masses = self._panels(x)
        return np.minimum(self.whole.cdf(x) + (masses * self.share.cdf(shares)).sum(axis=(-2, -1)), 1)

    def sf(self, x: Any) -> Any:
        shares, masses = self._panels(x)
        return np.minimum((masses * self.share.sf(shares)).sum(axis=(-2, -1)), 1)

    def log_density(self, x: Any) -> Any:
        shares, masses = self._panels(x)
        heights = shares * np.exp(self.share.log_density(np.maximum(shares, TINY)))
        return np.log((masses * heights).sum(axis=(-2, -1)) / x)

    def draw(self, size: int, rng: np.random.Generator) -> Any:
        return self.whole.draw(size, rng) * self.share.draw(size, rng)
