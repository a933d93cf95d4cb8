"""The exact posteriors of modules, and of the baseline that they share."""

import math
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from bayesrel.distributions.arrays import Array
from bayesrel.distributions.families import BetaDistribution, Distribution, Fixed, MixtureDistribution
from bayesrel.distributions.integration import with_mass
from bayesrel.distributions.mixtures import Blend, normalised
from bayesrel.distributions.quadrature import Quadrature
from bayesrel.errors import InputError
from bayesrel.methods.sica.spread import BetaSpread, Spread
from bayesrel.model.findings import figure, percent
from bayesrel.model.priors import Prior
from bayesrel.model.units import Dimension

_SEARCHED = (-200.0, 30.0)  # logits of the baseline
_DEPTH = 45.0  # the baseline's density is followed until its logarithm has fallen this far


@dataclass(frozen=True)
class ShapedPrior(Prior):
    """A spread about one of several means, which have these probabilities."""

    spread: Spread
    means: tuple[float, ...]
    weights: tuple[float, ...]

    def __str__(self) -> str:
        pairs = zip(self.means, self.weights, strict=True)
        means = " or ".join(f"{figure(mean)} ({percent(w)})" if w < 1 else figure(mean) for mean, w in pairs)
        return f"mean {means}; {self.spread}"

    def distribution(self, dimension: Dimension) -> Distribution:
        each = tuple(self.spread.prior(mean).distribution(dimension) for mean in self.means)
        return MixtureDistribution(each, tuple(map(math.log, self.weights))) if each[1:] else each[0]


@dataclass(frozen=True)
class Case:
    """All that a module's posterior depends on. Modules that are alike are solved once."""

    spread: Spread
    factors: tuple[float, ...]
    weights: tuple[float, ...]
    failures: float
    demands: float

    def at(self, baselines: Any) -> tuple[Spread, Array]:
        """For each baseline and factor, the updated spread, and the log of prior weight × likelihood."""
        means = np.multiply.outer(baselines, self.factors)
        updated = self.spread.about(means, self.failures, self.demands)
        return updated, np.log(self.weights) + (updated.log_evidence if self.demands else 0 * means)

    def log_likelihood(self, baselines: Any) -> Array:
        return np.logaddexp.reduce(self.at(baselines)[1], axis=-1)

    def draw(self, baseline: Any, size: int, rng: np.random.Generator) -> Any:
        """Given one baseline, or one for each draw."""
        updated, log_weights = self.at(np.atleast_1d(baseline))
        chosen = len(self.factors) * np.arange(len(log_weights)) + np.zeros(size, int)
        if len(self.factors) > 1:
            borders = np.cumsum(np.exp(normalised(log_weights)), axis=-1)[:, :-1]
            chosen += (rng.random((size, 1)) > borders).sum(axis=-1)
        return updated.draw(chosen, rng)

    def factors_given(self, probabilities: Any, baseline: Any) -> dict[float, float]:
        """The belief in each factor, averaged over joint draws of the module and the baseline."""
        prior = self.spread.about(np.multiply.outer(baseline, self.factors))
        log_weights = np.log(self.weights) + prior.log_density(np.maximum(probabilities, 1e-300)[:, None])
        return dict(zip(self.factors, np.exp(normalised(log_weights)).mean(axis=0).tolist(), strict=True))


@dataclass(frozen=True, eq=False)
class _Tilted(Distribution):
    """The baseline's prior density times the likelihood, which is interpolated between `logits`."""

    prior: Distribution
    logits: Array
    log_likelihood: Callable[[Array], Array]
    bounded = True

    def log_density(self, x: Any) -> Any:
        with np.errstate(divide="ignore"):
            logit = np.clip(special.logit(x), -800, 800)
        inside = np.clip(logit, self.logits[0], self.logits[-1])
        beyond = 1e3 * np.abs(logit - inside)  # a slope, not a wall, so that the search finds the mode
        return self.prior.log_density(special.expit(inside)) + self.log_likelihood(inside) - beyond


class Solution:
    """The posteriors of these modules, given the prior of their baseline."""

    def __init__(self, cases: Iterable[Case], prior: Distribution) -> None:
        self._cases, self.prior = Counter(cases), prior
        self._solved: dict[Case, tuple[Distribution, dict[float, float]]] = {}
        lowest, highest = special.expit(_SEARCHED)
        if prior.cdf(lowest) + prior.sf(highest) > 1e-6:
            raise InputError(
                f"the baseline's prior has weight below {lowest:.0e} or at 1, where it cannot be integrated. "
                "Give a less extreme one, such as a lognormal."
            )
        # The search below needs one mode, so a mixture is taken part by part.
        mixed = prior.components if isinstance(prior, MixtureDistribution) else ()
        self._parts = [Solution(self._cases, component) for component in mixed]

    def log_height(self, logits: Array) -> Array:
        """The unnormalised log posterior of the baseline's logit."""
        x = special.expit(logits)
        return self.prior.log_density(x) + np.log(x) + special.log_expit(-logits) + self._log_likelihood(x)

    def _log_likelihood(self, baselines: Any) -> Array:
        terms = (
            count * case.log_likelihood(baselines) for case, count in self._cases.items() if case.demands
        )
        return sum(terms, np.zeros(len(baselines)))

    @cached_property
    def span(self) -> tuple[float, float]:
        """The logits between which the baseline's posterior lies."""
        if self._parts:
            return min(part.span[0] for part in self._parts), max(part.span[1] for part in self._parts)
        low, high = _SEARCHED
        while True:
            grid = np.linspace(low, high, 49)
            _, [(first, stop)] = with_mass(self.log_height(grid), _DEPTH, margin=1)
            low, high = grid[first], grid[stop - 1]
            # The grid closes in until the mass fills two thirds of it.
            if stop - first > 33 or high - low < 1e-9:
                return low, high

    @cached_property
    def step(self) -> float:
        """Fine enough for the trapezoid rule over the baseline's logit."""
        if self._parts:
            return min(part.step for part in self._parts)
        width = min(case.spread.width for case in self._cases)
        return min((self.span[1] - self.span[0]) / 48, width / 1.5, 0.45)

    @cached_property
    def baseline(self) -> Distribution:
        if isinstance(self.prior, Fixed) or not any(case.demands for case in self._cases):
            return self.prior
        if isinstance(self.prior, MixtureDistribution):
            weights = np.add(self.prior.log_weights, [part._log_evidence for part in self._parts])
            return MixtureDistribution(tuple(part.baseline for part in self._parts), tuple(weights))
        from scipy.interpolate import make_interp_spline

        logits = logits_between(*self.span, self.step / 2)
        spline = make_interp_spline(logits, self._log_likelihood(special.expit(logits)), k=5)
        return Quadrature(_Tilted(self.prior, logits, spline), 0, 0)

    @property
    def _log_evidence(self) -> float:
        logits = logits_between(*self.span, self.step)
        return np.logaddexp.reduce(self.log_height(logits)) + math.log(logits[1] - logits[0])

    @cached_property
    def _nodes(self) -> tuple[Array, Array]:
        """Baselines, and their log posterior weights."""
        if isinstance(self.prior, Fixed):
            return np.array([self.prior.value]), np.zeros(1)
        logits = logits_between(*self.span, self.step)
        return special.expit(logits), normalised(self.log_height(logits))

    def module(self, case: Case) -> tuple[Distribution, dict[float, float]]:
        """The posterior of a module's failure probability, and the belief in each of its factors."""
        if case not in self._solved:
            baselines, log_baselines = self._nodes
            updated, log_weights = case.at(baselines)
            log_weights = normalised(log_weights) + log_baselines[:, None]
            flat = updated.about(updated.means.ravel(), case.failures, case.demands)
            posterior: Distribution = Blend(flat, log_weights.ravel())
            if log_weights.size == 1 and isinstance(flat, BetaSpread):
                posterior = BetaDistribution(flat.shapes[0], flat.shapes[1].item())
            beliefs = np.exp(log_weights).sum(axis=0).tolist()
            self._solved[case] = posterior, dict(zip(case.factors, beliefs, strict=True))
        return self._solved[case]


def logits_between(low: float, high: float, step: float) -> Array:
    return np.linspace(low, high, 1 + int(np.ceil((high - low) / step - 1e-9)))
