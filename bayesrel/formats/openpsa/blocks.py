"""The blocks for what an Open-PSA file can say and bayesrel's other blocks cannot."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel.formats.openpsa.operations import BUILT_INS, OPERATIONS
from bayesrel.model.block import Block, Derived, Quantity, Values
from bayesrel.model.findings import Section, percent
from bayesrel.model.units import NUMBER, PROBABILITY, Dimension

if TYPE_CHECKING:
    from bayesrel.inference.posterior import Posterior

_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Expression(Derived):
    """One operation on uncertain arguments. As a probability, it is `clipped` to the range 0 to 1."""

    operation: str
    arguments: tuple[float | Quantity, ...]
    clipped: bool = False

    @property
    def parts(self) -> Mapping[str, Dimension]:
        return {"": PROBABILITY if self.clipped else NUMBER}

    def _unclipped(self, values: Values, xp: ModuleType) -> Any:
        arguments = [np.float64(x) if isinstance(x, float) else x for x in map(values.of, self.arguments)]
        with np.errstate(all="ignore"):
            return OPERATIONS[self.operation].function(xp, *arguments)

    def compute(self, values: Values, xp: ModuleType) -> Mapping[str, Any]:
        result = self._unclipped(values, xp)
        return {"": xp.clip(result, 0.0, 1.0) if self.clipped else result}

    def share_clipped(self, values: Values) -> float:
        """The share of these draws that fall outside the range of a probability."""
        if not self.clipped:
            return 0.0
        result = self._unclipped(values, np)
        return float(np.mean((result < 0) | (result > 1 + _ROUNDING)))

    def assumptions(self) -> Sequence[str]:
        shown = [x.name if isinstance(x, Quantity) else f"{x:.10g}" for x in self.arguments]
        formula = (
            shown[0]
            if self.operation == "add" and len(shown) == 1
            else f"{self.operation}({', '.join(shown)})"
        )
        clips = self.clipped and self.operation not in BUILT_INS
        return (f"It is {formula}{', with any value outside 0 to 1 set to the nearer end' * clips}.",)

    def explain(self, posterior: "Posterior") -> Section | None:
        share = self.share_clipped(posterior.values)
        return Section(self.name, warnings=[clipping_warning(self.name, share)]) if share else None


def clipping_warning(name: str, share: float) -> str:
    return f"{percent(share)} of the draws of {name!r} fell outside 0 to 1, and were set to the nearer end."


@dataclass(frozen=True, eq=False)
class Deviate(Block):
    """A number of either sign, with a distribution that is not among the priors."""

    @property
    def parts(self) -> Mapping[str, Dimension]:
        return {"": NUMBER}


@dataclass(frozen=True, eq=False)
class NormalDeviate(Deviate):
    mean: float
    deviation: float

    def build(self, values: Values) -> Mapping[str, Any]:
        import pymc as pm

        return {"": self.mean + self.deviation * pm.Normal(self.variable("score"))}

    def draw_prior(self, values: Values, size: int, rng: np.random.Generator) -> Mapping[str, Any]:
        return {"": rng.normal(self.mean, self.deviation, size)}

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

    def build(self, values: Values) -> Mapping[str, Any]:
        import pymc as pm
        import pytensor.tensor as pt

        return {"": self._quantile(pm.Uniform(self.variable("share")), pt)}

    def draw_prior(self, values: Values, size: int, rng: np.random.Generator) -> Mapping[str, Any]:
        return {"": self._quantile(rng.random(size), np)}

    def point(self, values: Values) -> Mapping[str, float]:
        return {"": self.mean}

    def assumptions(self) -> Sequence[str]:
        if len(self.masses) == 1:
            return (f"It is uniform from {self.bounds[0]:.10g} to {self.bounds[1]:.10g}.",)
        bounds, masses = (", ".join(f"{x:.6g}" for x in numbers) for numbers in (self.bounds, self.masses))
        return (f"It is a histogram with the bounds {bounds}, whose bins have the probabilities {masses}.",)
