"""Exact distributions of one quantity: the closed forms, and their common interface."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, ClassVar

import numpy as np
from scipy import special

from bayesrel.distributions.table import CELLS, QuantileTable, knot_scores
from bayesrel.errors import InputError

TINY = 1e-300
_SCORES = np.linspace(-8, 8, 2001)


class ImproperError(InputError):
    """A distribution with no finite mass was asked for a figure."""


class Distribution:
    """A probability (`bounded`) or a positive number. Methods take a number or an array.

    A subclass defines `cdf`, `sf`, `mean`, `log_density` and `bounded`; the rest has numerical defaults.
    """

    bounded: bool
    proper: bool = True
    updates: ClassVar[bool] = True  # False if it has no density, so that `update` cannot work
    # True if `variable` also works with arrays in the fields, so that many can share one PyMC variable.
    stacks: ClassVar[bool] = False

    @property
    def mean(self) -> float:
        raise NotImplementedError

    @property
    def point(self) -> float:
        """What a point calculation plugs in."""
        return self.mean

    def cdf(self, x: Any) -> Any:
        raise NotImplementedError

    def sf(self, x: Any) -> Any:
        """1 - cdf, with its own relative precision."""
        raise NotImplementedError

    def log_density(self, x: Any) -> Any:
        raise NotImplementedError

    def quantile(self, q: Any) -> Any:
        q = np.asarray(q, float)
        return self._invert(q, 1 - q)

    def at_normal_score(self, z: Any) -> Any:
        """The quantile at Φ(z), precise in both tails."""
        return self._invert(special.ndtr(z), special.ndtr(-z))

    def _invert(self, below: Any, above: Any) -> Any:
        """The value with these masses on either side, by bisection on the smaller tail."""
        to_value = self.from_real
        low, high = np.full(np.shape(below), -690.0), np.full(np.shape(below), 690.0)
        for _ in range(64):
            middle = (low + high) / 2
            x = to_value(middle)
            short = np.where(below <= 0.5, self.cdf(x) < below, self.sf(x) > above)
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return to_value(high)[()]

    def _checked(self, x: Any, below: Any, above: Any) -> Any:
        """SciPy's inverses are sometimes far off, so each is held against the distribution function."""
        x, below, above = np.array(x, float), np.asarray(below), np.asarray(above)
        reached = np.where(below <= 0.5, self.cdf(x), self.sf(x))
        wrong = ~np.isclose(reached, np.minimum(below, above), rtol=1e-9, atol=0)
        if wrong.any():
            x[wrong] = Distribution._invert(self, below[wrong], above[wrong])
        return x[()]

    @property
    def from_real(self) -> Callable[[Any], Any]:
        return special.expit if self.bounded else np.exp

    @property
    def to_real(self) -> Callable[[Any], Any]:
        return special.logit if self.bounded else np.log

    def tabulated(self, cells: int = CELLS) -> QuantileTable:
        """Its quantiles by normal score, for when very many are needed."""
        with np.errstate(divide="ignore"):
            return QuantileTable.through(self.to_real(self.at_normal_score(knot_scores(cells))))

    def draw(self, size: int, rng: np.random.Generator) -> Any:
        return self.at_normal_score(rng.standard_normal(size))

    def scaled(self, factor: float) -> "Distribution | None":
        """The distribution in another unit, if that has a closed form."""
        return self if factor == 1 else None

    def update(self, failures: float, size: float) -> "Distribution":
        """The posterior after `failures` in `size` demands (if bounded) or units of time."""
        from bayesrel.distributions.quadrature import Quadrature

        return Quadrature(self, failures, size) if size else self

    def log_evidence(self, failures: float, size: float) -> float:
        """ln E[x^k (1-x)^(n-k)] or ln E[x^k exp(-x t)]: the marginal likelihood without its constant."""
        from bayesrel.distributions.quadrature import Quadrature

        return Quadrature(self, failures, size).log_mass if size else 0.0

    @property
    def has_gap(self) -> bool:
        """Whether it has modes with next to nothing between them."""
        return False

    def variable(self, name: str, **kwargs: Any) -> Any:
        """A PyMC variable with this distribution.

        The default maps a standard normal through the tabulated quantile function. The prior then has
        one mode, whatever the distribution has.
        """
        import pymc as pm
        import pytensor.tensor as pt

        table = pt.as_tensor(_tabulated(self))
        position = (pm.Normal(f"{name}.score") - _SCORES[0]) / (_SCORES[1] - _SCORES[0])
        cell = pt.clip(pt.floor(position), 0, len(_SCORES) - 2).astype("int64")
        real = table[cell] + (position - cell) * (table[cell + 1] - table[cell])
        return pm.Deterministic(name, pt.sigmoid(real) if self.bounded else pt.exp(real))


@lru_cache(maxsize=32)
def _tabulated(distribution: Distribution) -> Any:
    return np.clip(distribution.to_real(distribution.at_normal_score(_SCORES)), -690, 690)


@dataclass(frozen=True)
class Fixed(Distribution):
    """A value known for certain."""

    value: float
    bounded: bool = False

    @property
    def mean(self) -> float:
        return self.value

    def cdf(self, x: Any) -> Any:
        return np.greater_equal(x, self.value) * 1.0

    def sf(self, x: Any) -> Any:
        return np.less(x, self.value) * 1.0

    def _invert(self, below: Any, above: Any) -> Any:
        return np.full(np.shape(below), self.value)[()]

    def scaled(self, factor: float) -> Distribution:
        return replace(self, value=self.value * factor)

    def update(self, failures: float, size: float) -> Distribution:
        if self.log_evidence(failures, size) == -math.inf:
            raise InputError(
                f"the evidence is impossible at the fixed value {self.value:g}. Give it a prior."
            )
        return self

    def log_evidence(self, failures: float, size: float) -> float:
        return float(log_kernel(self.value, failures, size, self.bounded))

    def variable(self, name: str, **kwargs: Any) -> Any:
        return self.value


def log_kernel(x: Any, failures: float, size: float, bounded: bool) -> Any:
    """The binomial or Poisson log-likelihood without its constant."""
    return special.xlogy(failures, x) + (special.xlog1py(size - failures, -x) if bounded else -x * size)


@dataclass(frozen=True)
class BetaDistribution(Distribution):
    alpha: float
    beta: float
    bounded = True
    stacks = True

    @property
    def mean(self) -> float:
        return self.alpha / (self.alpha + self.beta)

    def cdf(self, x: Any) -> Any:
        return special.betainc(self.alpha, self.beta, np.clip(x, 0, 1))

    def sf(self, x: Any) -> Any:
        return special.betaincc(self.alpha, self.beta, np.clip(x, 0, 1))

    def log_density(self, x: Any) -> Any:
        a, b = self.alpha, self.beta
        return special.xlogy(a - 1, x) + special.xlog1py(b - 1, -x) - special.betaln(a, b)

    def _invert(self, below: Any, above: Any) -> Any:
        a, b = self.alpha, self.beta
        guess = np.where(below <= 0.5, special.betaincinv(a, b, below), special.betainccinv(a, b, above))
        return self._checked(guess, below, above)

    def draw(self, size: int, rng: np.random.Generator) -> Any:
        return rng.beta(self.alpha, self.beta, size)

    def update(self, failures: float, size: float) -> "BetaDistribution":
        return BetaDistribution(self.alpha + failures, self.beta + (size - failures))

    def log_evidence(self, failures: float, size: float) -> float:
        after = self.update(failures, size)
        return float(special.betaln(after.alpha, after.beta) - special.betaln(self.alpha, self.beta))

    def variable(self, name: str, **kwargs: Any) -> Any:
        import pymc as pm

        return pm.Beta(name, self.alpha, self.beta, **kwargs)


@dataclass(frozen=True)
class GammaDistribution(Distribution):
    """Improper while `rate` is 0, as Jeffreys' prior for a rate is."""

    shape: float
    rate: float
    bounded = False
    stacks = True

    @property
    def proper(self) -> bool:  # type: ignore[override]
        return bool(np.all(self.rate > 0))

    @property
    def _scale(self) -> float:
        if not self.proper:
            raise ImproperError(
                "the Jeffreys and uniform priors for a rate are improper until there is evidence. "
                "Give some exposure time, or a proper prior such as a gamma or a lognormal."
            )
        return 1 / self.rate

    @property
    def mean(self) -> float:
        return self.shape * self._scale

    def cdf(self, x: Any) -> Any:
        return special.gammainc(self.shape, np.maximum(x, 0) / self._scale)

    def sf(self, x: Any) -> Any:
        return special.gammaincc(self.shape, np.maximum(x, 0) / self._scale)

    @property
    def _log_constant(self) -> float:
        return self.shape * math.log(self.rate) - math.lgamma(self.shape) if self.proper else 0.0

    def log_density(self, x: Any) -> Any:
        return self._log_constant + special.xlogy(self.shape - 1, x) - self.rate * x

    def _invert(self, below: Any, above: Any) -> Any:
        a = self.shape
        guess = np.where(below <= 0.5, special.gammaincinv(a, below), special.gammainccinv(a, above))
        return self._checked(guess * self._scale, below, above)

    def draw(self, size: int, rng: np.random.Generator) -> Any:
        return rng.gamma(self.shape, self._scale, size)

    def scaled(self, factor: float) -> Distribution:
        return GammaDistribution(self.shape, self.rate / factor)

    def update(self, failures: float, size: float) -> "GammaDistribution":
        return GammaDistribution(self.shape + failures, self.rate + size)

    def log_evidence(self, failures: float, size: float) -> float:
        return self._log_constant - self.update(failures, size)._log_constant

    def variable(self, name: str, **kwargs: Any) -> Any:
        import pymc as pm

        if self.proper:
            return pm.Gamma(name, alpha=self.shape, beta=self.rate, **kwargs)
        rate = pm.HalfFlat(name, **kwargs)
        pm.Potential(f"{name}.prior", (self.shape - 1) * pm.math.log(rate))
        return rate


@dataclass(frozen=True)
class LognormalDistribution(Distribution):
    """Truncated at 1 and renormalised, if `bounded`."""

    mu: float
    sigma: float
    bounded: bool = False
    stacks = True

    @property
    def _top(self) -> float:
        """The normal score of the truncation."""
        return -self.mu / self.sigma if self.bounded else math.inf

    @property
    def mass_cut(self) -> float:
        return float(special.ndtr(-self._top))

    @property
    def mean(self) -> float:
        kept = special.log_ndtr(self._top - self.sigma) - special.log_ndtr(self._top)
        return math.exp(self.mu + self.sigma**2 / 2 + kept)

    @property
    def point(self) -> float:
        """The mean as it was stated, before truncation: point calculations in the literature use that."""
        stated = replace(self, bounded=False).mean
        return self.mean if self.bounded and stated > 1 else stated

    def _score(self, x: Any) -> Any:
        with np.errstate(divide="ignore"):
            return np.minimum((np.log(np.maximum(x, 0)) - self.mu) / self.sigma, self._top)

    def cdf(self, x: Any) -> Any:
        return special.ndtr(self._score(x)) / special.ndtr(self._top)

    def sf(self, x: Any) -> Any:
        return (special.ndtr(-self._score(x)) - self.mass_cut) / special.ndtr(self._top)

    def log_density(self, x: Any) -> Any:
        x = np.maximum(x, TINY)
        constant = math.log(self.sigma * math.sqrt(2 * math.pi)) + special.log_ndtr(self._top)
        return -(self._score(x) ** 2) / 2 - np.log(x) - constant

    def _invert(self, below: Any, above: Any) -> Any:
        kept = special.ndtr(self._top)
        z = np.where(below <= 0.5, special.ndtri(below * kept), -special.ndtri(above * kept + self.mass_cut))
        return np.minimum(np.exp(self.mu + self.sigma * z), 1 if self.bounded else math.inf)[()]

    def scaled(self, factor: float) -> Distribution:
        return replace(self, mu=self.mu + math.log(factor))

    def draw(self, size: int, rng: np.random.Generator) -> Any:
        x = np.exp(self.mu + self.sigma * rng.standard_normal(size))
        if self.bounded and (over := x > 1).any():
            x[over] = self.quantile(rng.random(over.sum()))
        return x

    def variable(self, name: str, **kwargs: Any) -> Any:
        import pymc as pm

        if not self.bounded:
            return pm.LogNormal(name, self.mu, self.sigma, **kwargs)
        log = pm.TruncatedNormal(f"{name}.log", self.mu, self.sigma, upper=0, **kwargs)
        return pm.Deterministic(name, pm.math.exp(log), **kwargs)


@dataclass(frozen=True)
class MixtureDistribution(Distribution):
    """Weights are kept as logarithms, so that evidence can revive a component it once all but excluded."""

    components: Sequence[Distribution]
    log_weights: Sequence[float]

    @property
    def bounded(self) -> bool:  # type: ignore[override]
        return self.components[0].bounded

    @cached_property
    def weights(self) -> Any:
        return special.softmax(self.log_weights)

    @property
    def has_gap(self) -> bool:
        steps = np.diff(_tabulated(self))
        return bool(steps.max() > 10 * np.median(steps))

    def _average(self, of: Callable[[Distribution], Any]) -> Any:
        return sum(w * of(component) for w, component in zip(self.weights, self.components, strict=True))

    @property
    def mean(self) -> float:
        return float(self._average(lambda component: component.mean))

    @property
    def point(self) -> float:
        return float(self._average(lambda component: component.point))

    def cdf(self, x: Any) -> Any:
        return np.minimum(self._average(lambda component: component.cdf(x)), 1)

    def sf(self, x: Any) -> Any:
        return np.minimum(self._average(lambda component: component.sf(x)), 1)

    def log_density(self, x: Any) -> Any:
        terms = [w + c.log_density(x) for w, c in zip(self.log_weights, self.components, strict=True)]
        return special.logsumexp(terms, axis=0) - special.logsumexp(self.log_weights)

    def draw(self, size: int, rng: np.random.Generator) -> Any:
        chosen = rng.choice(len(self.components), size, p=self.weights)
        x = np.empty(size)
        for i, component in enumerate(self.components):
            x[chosen == i] = component.draw(int((chosen == i).sum()), rng)
        return x

    def update(self, failures: float, size: float) -> "MixtureDistribution":
        pairs = zip(self.log_weights, self.components, strict=True)
        return MixtureDistribution(
            tuple(component.update(failures, size) for component in self.components),
            tuple(w + component.log_evidence(failures, size) for w, component in pairs),
        )

    def log_evidence(self, failures: float, size: float) -> float:
        after = self.update(failures, size)
        return float(special.logsumexp(after.log_weights) - special.logsumexp(self.log_weights))
