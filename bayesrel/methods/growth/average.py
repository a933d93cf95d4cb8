"""Several curves as one posterior, each weighted by how probable it makes the history."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from bayesrel.distributions.arrays import Array
from bayesrel.distributions.mixtures import normalised
from bayesrel.distributions.table import QuantileTable, knot_scores
from bayesrel.methods.growth.history import FailureHistory
from bayesrel.methods.growth.likelihood import log_intensity
from bayesrel.methods.growth.mixture import merged
from bayesrel.methods.growth.posterior import Forecast, GrowthPosterior, Intensity

AVERAGE = "average"
_TILT = 1e-7  # keeps the table rising across the constant rate, whose factor is a single value


@dataclass(frozen=True)
class Average(Forecast):
    members: tuple[GrowthPosterior, ...]
    prior_weights: tuple[float, ...]  # which sum to 1

    @property
    def history(self) -> FailureHistory:  # type: ignore[override]
        return self.members[0].history

    @cached_property
    def _terms(self) -> Array:
        return np.log(self.prior_weights) + [member.log_evidence for member in self.members]

    @cached_property
    def log_evidence(self) -> float:
        return float(special.logsumexp(self._terms))

    @cached_property
    def weights(self) -> Array:
        """The posterior probability of each curve."""
        return special.softmax(self._terms)

    @cached_property
    def intensity(self) -> Intensity:
        shape, each = self.members[0].shape, [member.intensity for member in self.members]
        weights = [
            np.exp(own.log_weights + log) for own, log in zip(each, normalised(self._terms), strict=True)
        ]
        scales, joined = np.concatenate([own.scales for own in each]), np.concatenate(weights)
        return Intensity(shape, *merged(shape, np.log(scales[joined > 1e-40]), joined[joined > 1e-40]), self)

    def after(self, failures: float, time: float) -> "Average":
        return replace(self, members=tuple(member.after(failures, time) for member in self.members))

    def expected_after(self, fraction: float) -> float:
        """The mean number of failures in the rest of the history."""
        weighted = zip(self.weights, self.members, strict=True)
        return float(sum(w * member.expected(fraction, 1.0).mean for w, member in weighted if w > 1e-9))

    def chance_on_target(self, target: float, further: float) -> float:
        weighted = zip(self.weights, self.members, strict=True)
        return float(sum(w * member.chance_on_target(target, further) for w, member in weighted if w > 1e-9))

    @cached_property
    def cells(self) -> "Cells":
        return Cells.of(self)


@dataclass(frozen=True, eq=False)
class Cells:
    """The cells of all the curves' grids in the order of their factor, the intensity over its mean in the history.

    One normal score then stands for the curve and its parameters, and the factor follows it without a jump.
    """

    curves: Any
    parameters: Mapping[str, Array]
    below: Array  # the posterior mass up to and including each cell
    table: QuantileTable  # of the logarithm of the factor

    @classmethod
    def of(cls, average: Average) -> "Cells":
        rows = []
        for i, (member, weight) in enumerate(zip(average.members, average.weights, strict=True)):
            c, k = member.grid.parameters
            own = log_intensity(member.curve, 1.0, c, k), weight * member.grid.weights, i, c, k
            rows.append(np.array(np.broadcast_arrays(*own), float))
        joined = np.concatenate(rows, axis=1)
        log_factors, masses, curves, paces, shapes = joined[:, np.argsort(joined[0])]
        below, scores = np.cumsum(masses) / masses.sum(), knot_scores()
        above = np.cumsum(masses[::-1]) / masses.sum()
        lower = log_factors[np.minimum(np.searchsorted(below, special.ndtr(scores)), len(below) - 1)]
        upper = log_factors[::-1][np.minimum(np.searchsorted(above, special.ndtr(-scores)), len(below) - 1)]
        table = QuantileTable.through(np.maximum(np.where(scores < 0, lower, upper), -600) + _TILT * scores)
        return cls(curves.astype(int), {"pace": paces, "shape": shapes}, below, table)

    def at(self, log_factors: Array) -> tuple[Any, dict[str, Array]]:
        """The curve and the parameters behind factors that came from the table."""
        scores = np.linspace(-8, 8, 2**16)
        places = np.searchsorted(
            self.below, special.ndtr(np.interp(log_factors, self.table.at(scores), scores))
        )
        places = np.minimum(places, len(self.below) - 1)
        return self.curves[places], {name: x[places] for name, x in self.parameters.items()}
