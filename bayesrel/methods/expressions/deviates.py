"""The blocks of the normal, uniform, histogram and discrete deviates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np

from bayesrel.distributions.families import BetaDistribution
from bayesrel.model.block import Values
from bayesrel.model.quick import Parametric
from bayesrel.model.units import NUMBER, Dimension
from bayesrel.model.variables import Normal, Number, Variable


@dataclass(frozen=True, eq=False)
class Deviate(Parametric):
    """A number of either sign, with a distribution that is not among the priors."""

    @property
    def parts(self) -> Mapping[str, Dimension]:
        return {"": NUMBER}


@dataclass(frozen=True, eq=False)
class NormalDeviate(Deviate):
    mean: float
    deviation: float

    @property
    def variables(self) -> Mapping[str, Variable]:
        return {"": Normal(self.mean, self.deviation)}

    def combine(self, values: Values, own: Mapping[str, Any], xp: ModuleType) -> Mapping[str, Any]:
        return own

    def point(self, values: Values) -> Mapping[str, float]:
        return {"": self.mean}

    def assumptions(self) -> Sequence[str]:
        return (f"It is normal, with mean {self.mean:.10g} and standard deviation {self.deviation:.10g}.",)


@dataclass(frozen=True, eq=False)
class Histogram(Deviate):
    """Uniform within each bin between successive `bounds`. The bins' `masses` sum to 1."""

    bounds: tuple[float, ...]
    masses: tuple[float, ...]

    @property
    def mean(self) -> float:
        return float(np.dot(self.masses, np.add(self.bounds[:-1], self.bounds[1:])) / 2)

    def _quantile(self, share: Any, xp: ModuleType) -> Any:
        value, below = self.bounds[0], 0.0
        for width, mass in zip(np.diff(self.bounds), self.masses, strict=True):
            value = value + width * (xp.clip((share - below) / mass, 0.0, 1.0) if mass else share >= below)
            below += mass
        return value

    @property
    def variables(self) -> Mapping[str, Variable]:
        return {"share": Number(BetaDistribution(1, 1))}

    def combine(self, values: Values, own: Mapping[str, Any], xp: ModuleType) -> Mapping[str, Any]:
        return {"": self._quantile(own["share"], xp)}

    def describe_priors(self) -> Sequence[tuple[str, str, str | None]]:
        return [
            (
                self.name,
                "uniform" if len(self.masses) == 1 else f"a histogram of {len(self.masses)} bins",
                None,
            )
        ]

    def point(self, values: Values) -> Mapping[str, float]:
        return {"": self.mean}

    def assumptions(self) -> Sequence[str]:
        if len(self.masses) == 1:
            return (f"It is uniform from {self.bounds[0]:.10g} to {self.bounds[1]:.10g}.",)
        bounds, masses = (", ".join(f"{x:.6g}" for x in numbers) for numbers in (self.bounds, self.masses))
        return (f"It is a histogram with the bounds {bounds}, whose bins have the probabilities {masses}.",)


@dataclass(frozen=True, eq=False)
class Discrete(Deviate):
    """One of `outcomes`, with the probabilities `masses`."""

    outcomes: tuple[float, ...]
    masses: tuple[float, ...]

    @property
    def mean(self) -> float:
        return float(np.dot(self.masses, self.outcomes))

    @property
    def variables(self) -> Mapping[str, Variable]:
        return {"share": Number(BetaDistribution(1, 1))}

    def combine(self, values: Values, own: Mapping[str, Any], xp: ModuleType) -> Mapping[str, Any]:
        value, below = min(self.outcomes), 0.0
        for outcome, mass in sorted(zip(self.outcomes, self.masses, strict=True)):
            value = xp.where(own["share"] >= below, outcome, value)
            below += mass
        return {"": value}

    def describe_priors(self) -> Sequence[tuple[str, str, str | None]]:
        return [(self.name, f"one of {len(self.outcomes)} values", None)]

    def point(self, values: Values) -> Mapping[str, float]:
        return {"": self.mean}

    def assumptions(self) -> Sequence[str]:
        outcomes, masses = (", ".join(f"{x:.6g}" for x in row) for row in (self.outcomes, self.masses))
        return (f"It takes the values {outcomes}, with the probabilities {masses}.",)
