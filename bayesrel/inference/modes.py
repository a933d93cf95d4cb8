"""Search for the modes of a posterior on normal scores.

Surprising evidence is explained by a few scores far out, such as those of the events in one cut set, with all
others near 0. So many climbers start with many scores far out, and each drops those that it can do without.
"""

from collections.abc import Callable

import numpy as np

from bayesrel.model.block import Draws

_CLIMBERS = 1024
_ROUNDS = 48
_MOST_MODES = 16
_APART = 3.0  # the least distance between two modes
_DEPTH = 20.0  # a mode is kept unless its log density is this far below the highest


def find_modes(
    rows: int, width: float, log_likelihood: Callable[[Draws], Draws], rng: np.random.Generator
) -> Draws:
    """Points near the highest modes, a column each. `width` is the spread of the scores that start far out."""

    def height(points: Draws) -> Draws:
        return log_likelihood(points) - np.square(points).sum(axis=0) / 2

    shape = (rows, _CLIMBERS)
    points = width * rng.standard_normal(shape) * (rng.random(shape) < rng.uniform(0.2, 1, _CLIMBERS))
    points[:, ::2] = np.abs(points[:, ::2])  # failures mostly call for high values
    heights = height(points)
    for _ in range(_ROUNDS):
        tried = _changed(points, rng)
        better = ((found := height(tried)) > heights) | np.isneginf(heights)
        points[:, better], heights[better] = tried[:, better], found[better]
    modes: list[Draws] = []
    for climber in np.argsort(-heights)[: np.sum(heights > heights.max() - _DEPTH)]:
        if len(modes) < _MOST_MODES and all(np.linalg.norm(points[:, climber] - m) > _APART for m in modes):
            modes.append(points[:, climber])
    return np.array(modes).reshape(len(modes), rows).T


def _changed(points: Draws, rng: np.random.Generator) -> Draws:
    """Each climber drops some of its scores, or scales them all, or shakes them."""
    used, size = points != 0, points.shape[1]
    count = np.maximum(used.sum(axis=0), 2)
    dropped = points * (rng.random(points.shape) > 0.5 * (2 / count) ** rng.random(size))
    steps = np.exp(rng.uniform(np.log(0.05), np.log(2), size))
    scaled = points * np.exp(steps / 4 * rng.standard_normal(size))
    shaken = points + used * steps * rng.standard_normal(points.shape)
    kind = rng.random(size)
    return np.where(kind < 0.45, dropped, np.where(kind < 0.7, scaled, shaken))
