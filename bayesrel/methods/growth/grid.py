"""Quadrature over the one or two parameters of a curve."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from bayesrel.distributions.arrays import Array
from bayesrel.distributions.integration import with_mass
from bayesrel.methods.growth.curves import pace_and_shape

type LogTerm = Callable[[Any, Any], Any]

_NODES = {1: 96, 2: 44}  # by the number of parameters
_CELLS = {1: 8192, 2: 320}
_DEPTH = 40.0  # cells are kept until the log density has fallen this far


@dataclass(frozen=True)
class Grid:
    """Cells of equal size in the logarithms of the parameters, with their posterior masses."""

    centres: Mapping[str, Array]
    widths: Mapping[str, float]
    weights: Array
    log_mass: float
    """The logarithm of the integral of the prior times the likelihood."""

    @property
    def parameters(self) -> tuple[Any, Any]:
        return pace_and_shape({name: np.exp(x) for name, x in self.centres.items()})

    def draw(self, size: int, rng: np.random.Generator) -> dict[str, Array]:
        cells = rng.choice(len(self.weights), size, p=self.weights)
        return {
            name: np.exp(x[cells] + self.widths[name] * (rng.random(size) - 0.5))
            for name, x in self.centres.items()
        }


def integrate(ranges: Mapping[str, tuple[float, float]], smooth: LogTerm, cheap: LogTerm) -> Grid:
    """The posterior whose logarithms have the log density `smooth + cheap`, on a box that shrinks to where its mass is.

    `smooth` runs over all the data, so it is computed at Chebyshev points and interpolated to the cells.
    """
    if not (names := list(ranges)):
        return Grid({}, {}, np.ones(1), float(smooth(1.0, 1.0) + cheap(1.0, 1.0)))
    box = np.log(list(ranges.values()))
    nodes, middles, to_cells = _rule(len(names))
    cells = len(middles)

    def axes(points: Array) -> tuple[Array, ...]:
        return np.meshgrid(
            *(low + (high - low) * (points + 1) / 2 for low, high in box), indexing="ij", sparse=True
        )

    def at(term: LogTerm, points: Array) -> Any:
        return term(*pace_and_shape(dict(zip(names, map(np.exp, axes(points)), strict=True))))

    while True:
        heights = to_cells @ at(smooth, nodes)
        heights = heights @ to_cells.T if len(names) == 2 else heights
        heights = heights + at(cheap, middles)
        kept, spans = with_mass(heights, _DEPTH, margin=3)
        widths = np.ptp(box, axis=1) / cells
        if np.ptp(spans, axis=1).min() > 0.6 * cells or widths.min() < 1e-12:
            break
        box = box[:, :1] + spans * widths[:, None]

    total = special.logsumexp(heights[kept])
    return Grid(
        {name: axis.ravel()[index] for name, axis, index in zip(names, axes(middles), kept, strict=True)},
        dict(zip(names, widths.tolist(), strict=True)),
        np.exp(heights[kept] - total),
        float(total + np.log(np.prod(widths))),
    )


@cache
def _rule(parameters: int) -> tuple[Array, Array, Array]:
    """Chebyshev points and cell centres from -1 to 1, and the matrix that interpolates between them."""
    nodes, cells = chebyshev.chebpts1(_NODES[parameters]), _CELLS[parameters]
    middles = (np.arange(cells) + 0.5) / cells * 2 - 1
    at_nodes, at_middles = (chebyshev.chebvander(x, len(nodes) - 1) for x in (nodes, middles))
    return nodes, middles, at_middles @ np.linalg.inv(at_nodes)
