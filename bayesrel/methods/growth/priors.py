"""The priors of a growth model. None has a unit, so the unit of time changes no conclusion."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesrel.distributions.families import TINY, Distribution
from bayesrel.methods.growth.curves import Curve
from bayesrel.model.findings import figure
from bayesrel.model.priors import OWN_DEFAULT, Gamma, Prior
from bayesrel.model.units import Dimension

# Of the expected failures over the history: Jeffreys' prior for a Poisson mean, made proper.
PRIOR_SHAPE, PRIOR_RATE = 0.5, 1e-6


@dataclass(frozen=True)
class LogUniformDistribution(Distribution):
    low: float
    high: float
    bounded = False
    updates = False

    @property
    def _width(self) -> float:
        return math.log(self.high / self.low)

    @property
    def mean(self) -> float:
        return (self.high - self.low) / self._width

    def cdf(self, x: Any) -> Any:
        return np.log(np.clip(x, self.low, self.high) / self.low) / self._width

    def sf(self, x: Any) -> Any:
        return np.log(self.high / np.clip(x, self.low, self.high)) / self._width

    def log_density(self, x: Any) -> Any:
        inside = (self.low <= x) & (x <= self.high)
        return np.where(inside, -np.log(np.maximum(x, TINY) * self._width), -np.inf)

    def _invert(self, below: Any, above: Any) -> Any:
        return self.low * np.exp(self._width * below)


@dataclass(frozen=True)
class LogUniform(Prior):
    low: float
    high: float

    def __str__(self) -> str:
        return f"log-uniform from {figure(self.low)} to {figure(self.high)}"

    def distribution(self, dimension: Dimension) -> Distribution:
        return LogUniformDistribution(self.low, self.high)


def log_uniform_variable(name: str, low: float, high: float) -> Any:
    """In the PyMC model in context."""
    import pymc as pm

    transforms, ends = pm.distributions.transforms, (math.log(low), math.log(high))
    return pm.CustomDist(
        name,
        dist=lambda size: pm.math.exp(pm.Uniform.dist(*ends, size=size)),
        default_transform=transforms.Chain([transforms.log, transforms.Interval(*ends)]),
    )


def priors_of(curve: Curve) -> Mapping[str, Prior]:
    return {
        "failures": Gamma(PRIOR_SHAPE, PRIOR_RATE, source=OWN_DEFAULT),
        **{name: LogUniform(*ends, source=OWN_DEFAULT) for name, ends in curve.ranges.items()},
    }
