"""A curve's parameters as functions of scores that are close to independent standard normals.

Pace and shape lie along a bent ridge that often runs into the edge of their prior. So the first parameter is
a quantile of its posterior, and the second a quantile of its posterior given the first. Each is tabulated as
the logit of its place in the prior's range. The grid only chooses these coordinates: their Jacobian is exact,
and the likelihood is computed afresh.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from types import ModuleType
from typing import Any

import numpy as np
from scipy import special

from bayesrel.distributions.table import QuantileTable, knot_scores
from bayesrel.methods.growth.curves import Curve
from bayesrel.methods.growth.posterior import GrowthPosterior
from bayesrel.methods.growth.priors import GrowthPriors

_CELLS = 96  # of a table: few enough to smooth over the grid's own cells
_KNOTS = knot_scores(_CELLS)
_FOLLOWED = 4.5  # the score beyond which a table runs straight on
_FIRST_SCORES = np.linspace(-_FOLLOWED, _FOLLOWED, 73)  # at which the second parameter has a table


@dataclass(frozen=True, eq=False)
class Coordinates:
    curve: Curve
    priors: GrowthPriors
    first: QuantileTable
    second: QuantileTable | None  # stacked, one for each of `_FIRST_SCORES`

    @classmethod
    def of(cls, posterior: GrowthPosterior) -> "Coordinates":
        curve, priors, grid = posterior.curve, posterior.priors, posterior.grid
        places, edges = [], []
        for name, ends in priors.ranges(curve).items():
            (low, high), width, least = np.log(ends), grid.widths[name], grid.centres[name].min()
            places.append(np.rint((grid.centres[name] - least) / width).astype(int))
            edges.append((least + width * (np.arange(places[-1].max() + 2) - 0.5) - low) / (high - low))
        masses = np.zeros([len(own) - 1 for own in edges])
        masses[tuple(places)] = grid.weights
        if len(places) == 1:
            return cls(curve, priors, _table(masses, edges[0]), None)
        first = _table(masses.sum(axis=1), edges[0])
        rows = np.interp(special.expit(first.at(_FIRST_SCORES)), edges[0], np.arange(len(edges[0])))
        rows = np.minimum(rows.astype(int), len(masses) - 1)
        return cls(
            curve, priors, first, QuantileTable.stacked([_table(masses[row], edges[1]) for row in rows])
        )

    def at(self, scores: Sequence[Any], xp: ModuleType) -> tuple[dict[str, Any], Any]:
        """The parameters, and the logarithm of the density that their prior gives the scores."""
        logits, log_density = [self.first.at(scores[0], xp)], self.first.log_slope(scores[0], xp)
        if self.second:
            last = len(_FIRST_SCORES) - 2
            position = xp.clip((scores[0] + _FOLLOWED) / (_FIRST_SCORES[1] - _FIRST_SCORES[0]), 0, last + 1)
            place = xp.clip(xp.floor(position).astype("int64"), 0, last)
            lower, upper = (replace(self.second, first_rows=(place + i) * _CELLS) for i in (0, 1))
            between = [(1 - (position - place), lower), (position - place, upper)]
            logits.append(sum(share * table.at(scores[1], xp) for share, table in between))
            log_density += xp.log(
                sum(share * xp.exp(table.log_slope(scores[1], xp)) for share, table in between)
            )
        parameters = {}
        for (name, ends), logit in zip(self.priors.ranges(self.curve).items(), logits, strict=True):
            log_share, (low, high) = -xp.logaddexp(0.0, -logit), np.log(ends)
            parameters[name] = xp.exp(low + (high - low) * xp.exp(log_share))
            log_density += 2 * log_share - logit + np.log(high - low)
        return parameters, log_density + self.priors.log_density(self.curve, parameters, xp)


def _table(masses: Any, edges: Any) -> QuantileTable:
    """Of the logit of a variable from 0 to 1 that is uniform within each cell."""
    followed = _KNOTS[np.abs(_KNOTS) < _FOLLOWED]
    below = np.append(0, np.cumsum(masses + 1e-300))
    shares = np.interp(special.ndtr(followed), below / below[-1], np.clip(edges, 0, 1))
    logits = special.logit(shares)
    # The slopes of the last three cells, which the steps of the grid disturb less than the last one's.
    left, right = ((logits[i] - logits[j]) / (followed[i] - followed[j]) for i, j in ((3, 0), (-1, -4)))
    beyond = np.minimum(_KNOTS - followed[0], 0) * left + np.maximum(_KNOTS - followed[-1], 0) * right
    return QuantileTable.through(np.interp(_KNOTS, followed, logits) + beyond)
