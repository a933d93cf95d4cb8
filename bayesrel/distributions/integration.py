"""Find where a density's mass lies, and integrate over it. Densities are given by their logarithms."""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from bayesrel.distributions.arrays import Array, Indexes

type LogHeight = Callable[[Array], Array]
"""An array of unnormalised log densities with one mode each. It must broadcast over leading axes."""

_LEVEL = 1e-5  # the top of a density is found to within this, in its logarithm
_SHARE = 0.01  # the end of a span is found to within this share of its distance from the mode
_NARROWEST = 1e-12


def panel_rule(start: ArrayLike, end: ArrayLike, order: int) -> tuple[Array, Array]:
    """Gauss-Legendre nodes and weights from each start to its end, along a new last axis."""
    nodes, weights = _legendre(order)
    half = np.subtract(end, start)[..., None] / 2
    return np.asarray(start)[..., None] + half * (1 + nodes), half * weights


@cache
def _legendre(order: int) -> tuple[Array, Array]:
    return np.polynomial.legendre.leggauss(order)


def find_mode(log_height: LogHeight, low: Array, high: Array) -> tuple[Array, Array]:
    """The mode of each density between `low` and `high`, and its log height there.

    A grid closes in on its highest point, until the points on either side are as high.
    """
    shares = _shares(low)
    while True:
        heights = log_height(low + (high - low) * shares)
        best = heights.argmax(axis=0)
        around = np.array([np.maximum(best - 1, 0), best, np.minimum(best + 1, len(shares) - 1)])
        low, mode, high = low + (high - low) * shares.ravel()[around]
        left, peak, right = np.take_along_axis(heights, around, axis=0)
        if not np.any((np.minimum(left, right) < peak - _LEVEL) & (high - low > _NARROWEST)):
            return mode, peak


def find_span(log_height: LogHeight, mode: Array, level: Array, low: Array, high: Array) -> Array:
    """The points below and above each mode at which its log height has fallen to `level`.

    Each errs outward, and is `low` or `high` if the density does not fall that far before it.
    """
    inner, outer = np.array([mode, mode]), np.array([low, high])
    shares = _shares(inner)
    sections = len(shares) - 1
    while np.any(np.abs(outer - inner) > np.maximum(_SHARE * np.abs(outer - mode), _NARROWEST)):
        passed = (log_height(inner + (outer - inner) * shares[1:-1]) > level).sum(axis=0)
        section = (outer - inner) / sections
        inner, outer = inner + passed * section, outer - (sections - 1 - passed) * section
    return outer


def _shares(points: Array) -> Array:
    """A grid from 0 to 1 on a new first axis: fine for few densities, where the calls cost the most."""
    sections = 64 if points.size <= 8 else 16 if points.size <= 64 else 6
    return (np.arange(sections + 1) / sections).reshape(-1, *[1] * points.ndim)


def with_mass(heights: Array, depth: float, margin: int) -> tuple[tuple[Indexes, ...], Indexes]:
    """The points of a grid whose log heights are within `depth` of the highest, and a box around them.

    The box has a row for each axis: its first index and one past its last, with `margin` points to spare.
    """
    kept = np.nonzero(heights >= heights.max() - depth)
    box = [
        (max(indexes.min() - margin, 0), min(indexes.max() + 1 + margin, length))
        for indexes, length in zip(kept, heights.shape, strict=True)
    ]
    return kept, np.array(box)
