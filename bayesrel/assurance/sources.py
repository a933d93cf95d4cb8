"""Blocks without uncertain inputs as functions of a normal score, so that alternatives share their draws."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from bayesrel.distributions.families import Distribution
from bayesrel.model.block import Draws

_SCORES = np.linspace(-7, 7, 141)  # interpolating errs by about 0.1% at an upper bound


@lru_cache(maxsize=4096)
def _table(belief: Distribution) -> Draws:
    with np.errstate(divide="ignore"):
        return np.clip(belief.to_real(belief.at_normal_score(_SCORES)), -690, 690)


def _interpolated(table: Draws, scores: Draws) -> Draws:
    """Several times quicker than np.interp, as the scores of the table are evenly spaced."""
    position = np.clip((scores - _SCORES[0]) / (_SCORES[1] - _SCORES[0]), 0, len(table) - 1 - 1e-9)
    cell = position.astype(np.intp)
    return table[cell] + (position - cell) * np.diff(table)[cell]


@dataclass(frozen=True)
class Tabulated:
    """One quantity by its exact quantiles, which reach as far into the tails as any evidence may push."""

    name: str
    belief: Distribution

    def at(self, scores: Draws) -> dict[str, Draws]:
        return {self.name: self.belief.from_real(_interpolated(_table(self.belief), scores))}

    def worth(self, scores: Draws, weights: Draws) -> float:
        """The most independent draws that a weighted sample at these scores can be worth."""
        return np.inf if weights @ (np.abs(scores) > _SCORES[-1] - 0.5) < 1e-4 else 0.0


@dataclass(frozen=True)
class Pool:
    """Draws of a block's quantities, ordered by the first, and worth `effective_size` independent ones."""

    draws: Mapping[str, Draws]
    effective_size: float

    @classmethod
    def of(cls, draws: Mapping[str, Draws], effective_size: float) -> "Pool":
        order = np.argsort(next(iter(draws.values())))
        return cls({name: x[order] for name, x in draws.items()}, effective_size)

    def at(self, scores: Draws) -> dict[str, Draws]:
        places = _places(scores, len(next(iter(self.draws.values()))))
        return {name: x[places] for name, x in self.draws.items()}

    def worth(self, scores: Draws, weights: Draws) -> float:
        return 1 / float(np.sum(np.bincount(_places(scores, int(self.effective_size)), weights) ** 2))


def _places(scores: Draws, size: int) -> np.ndarray:
    return np.minimum(special.ndtr(scores) * size, max(size - 1, 0)).astype(np.intp)


type Source = Tabulated | Pool


def stratified_scores(size: int, rng: np.random.Generator) -> Draws:
    """Standard normal scores, one from each of `size` equally likely bands, in random order."""
    return special.ndtri((rng.permutation(size) + rng.uniform(1e-9, 1 - 1e-9, size)) / size)
