"""Take evidence into a sample: by importance weights where they suffice, else by tempering and moving."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayesrel.assurance.stress import UnavailableError
from bayesrel.model.block import Draws

_ENOUGH = 1 / 3  # the share of the draws that each set of weights must keep in effect
_MOST_STAGES = 30
_MOVES = 4  # after each stage
_LEAST_FAMILIES = 50  # with fewer, the estimate of the error is itself unreliable


@dataclass(frozen=True)
class Particles:
    """Draws of one quantity, the normal scores behind them (a row a source), and their log-likelihood."""

    scores: Draws
    values: Draws
    log_likelihood: Draws

    def take(self, chosen: np.ndarray) -> "Particles":
        return Particles(self.scores[:, chosen], self.values[chosen], self.log_likelihood[chosen])

    def where(self, accepted: np.ndarray, other: "Particles") -> "Particles":
        pairs = zip(vars(other).values(), vars(self).values(), strict=True)
        return Particles(*(np.where(accepted, new, old) for new, old in pairs))


@dataclass(frozen=True)
class Weighted:
    """Particles with weights that sum to 1. `families` names the first draw from which each descends."""

    particles: Particles
    weights: Draws
    families: np.ndarray

    def share_below(self, limit: float) -> float:
        within = self.particles.values <= limit
        return 1.0 if within.all() else min(float(self.weights @ within), 1.0)

    def quantile(self, level: float) -> float:
        order = np.argsort(self.particles.values)
        place = int(np.searchsorted(np.cumsum(self.weights[order]), level))
        return float(self.particles.values[order[min(place, len(order) - 1)]])

    def effective_size(self, level: float) -> float:
        """The independent draws that would place the median, and the quantile at `level`, as well.

        Families are all but independent, so the variance of a mean is the sum of their squared terms.
        """
        families = kish_size(np.bincount(self.families, self.weights))
        if families < _LEAST_FAMILIES:
            return families
        sizes = [kish_size(self.weights)]
        for limit in (self.quantile(0.5), self.quantile(level)):
            share = self.share_below(limit)
            terms = np.bincount(self.families, self.weights * ((self.particles.values <= limit) - share))
            sizes.append(share * (1 - share) / float(terms @ terms) if 0 < share < 1 else families)
        return min(sizes)


def absorb(start: Particles, evaluate: Callable[[Draws], Particles], rng: np.random.Generator) -> Weighted:
    """The posterior, from draws before the evidence. `evaluate` gives the particles at other scores."""
    particles, size = start, len(start.values)
    families, power, step = np.arange(size), 0.0, 0.7
    for _ in range(_MOST_STAGES):
        if not np.isfinite(particles.log_likelihood).any():
            break
        rise = _largest_rise(particles.log_likelihood, 1 - power)
        weights = special.softmax(rise * particles.log_likelihood)
        if rise == 1 - power:
            return Weighted(particles, weights, families)
        power += rise
        chosen = resampled(weights, rng)
        particles, families = particles.take(chosen), families[chosen]
        if kish_size(np.bincount(families) / size) < _LEAST_FAMILIES:
            break
        for _ in range(_MOVES):
            particles, accepted = _move(particles, evaluate, power, step, rng)
            step = min(max(step * math.exp(2 * (accepted - 0.4)), 0.1), 1)
    raise UnavailableError("the evidence lies so far from these priors that too few effective draws are left")


def resampled(weights: Draws, rng: np.random.Generator) -> np.ndarray:
    """As many places as there are weights, each in proportion to its weight."""
    size = len(weights)
    return np.minimum(np.searchsorted(np.cumsum(weights), (rng.random() + np.arange(size)) / size), size - 1)


def kish_size(weights: Draws) -> float:
    """The number of equal weights that these, which sum to 1, are worth."""
    return 1 / float(weights @ weights)


def _largest_rise(log_likelihood: Draws, most: float) -> float:
    """The largest power of the likelihood, up to `most`, whose weights keep enough draws in effect."""

    def keeps_enough(power: float) -> bool:
        return kish_size(special.softmax(power * log_likelihood)) >= _ENOUGH * len(log_likelihood)

    if keeps_enough(most):
        return most
    low, high = most * 1e-30, most
    for _ in range(12):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if keeps_enough(middle) else (low, middle)
    return low


def _move(
    particles: Particles,
    evaluate: Callable[[Draws], Particles],
    power: float,
    step: float,
    rng: np.random.Generator,
) -> tuple[Particles, float]:
    """One Metropolis step of every particle, and the share accepted.

    The proposal is Crank and Nicolson's about a normal fitted to the scores. Sources on which the evidence
    does not bear then cost no rejections, however many they are.
    """
    centre = particles.scores.mean(axis=1, keepdims=True)
    spread = np.maximum(particles.scores.std(axis=1, keepdims=True), 1e-6)
    old = (particles.scores - centre) / spread
    new = math.sqrt(1 - step**2) * old + step * rng.standard_normal(old.shape)
    proposed = evaluate(centre + spread * new)
    gain = power * (proposed.log_likelihood - particles.log_likelihood)
    gain += np.sum(particles.scores**2 - proposed.scores**2 + new**2 - old**2, axis=0) / 2
    accepted = -rng.exponential(size=len(gain)) < gain
    return particles.where(accepted, proposed), float(accepted.mean())
