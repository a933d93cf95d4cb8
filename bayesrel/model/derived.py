"""Blocks that are formulas."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np

from bayesrel.distributions.families import Distribution, Fixed
from bayesrel.distributions.monotone import through
from bayesrel.distributions.variates import Scores, Variates
from bayesrel.model.block import Block, Drawn, Values
from bayesrel.model.units import PROBABILITY


@dataclass(frozen=True, eq=False)
class Derived(Block, quick=True):
    """A block whose quantities are functions of its inputs. A subclass defines `compute` alone."""

    def compute(self, values: Values, xp: ModuleType) -> Mapping[str, Any]:
        """Each part, element by element. `xp` is numpy, for numbers and draws, or pytensor.tensor."""
        raise NotImplementedError

    def build(self, values: Values) -> Mapping[str, Any]:
        """May leave out parts that have no PyTensor form; draws always come from `compute`."""
        import pytensor.tensor as pt

        return self.compute(values, pt)

    def draw_prior(self, values: Values, size: int, rng: np.random.Generator) -> Mapping[str, Any]:
        return self.compute(values, np)

    def draw(self, values: Values, size: int, rng: np.random.Generator) -> Mapping[str, Any] | None:
        return self.compute(values, np)

    @property
    def is_function(self) -> bool:
        return not self.latents  # a subclass may add variables in a `build` of its own

    def generate(self, values: Values, variates: Variates, informed: bool) -> Drawn | None:
        if not self.is_function:
            return None if informed and self.has_evidence else super().generate(values, variates, False)
        parts = (self.draw if informed else self.draw_prior)(values, variates.size, variates.rng)
        return None if parts is None else Drawn(parts)

    def propose(self, values: Values, scores: Scores) -> Drawn:
        if not self.is_function:
            return super().propose(values, scores)
        return self._weighed(Drawn(self.compute(values, np)), values, scores.size)

    def exact(self, known: Mapping[str, Distribution]) -> Mapping[str, Distribution]:
        if not self.is_function or any(quantity.name not in known for quantity in self.inputs):
            return {}
        inputs = {quantity.name: known[quantity.name] for quantity in self.inputs}
        if self.has_evidence and not all(isinstance(given, Fixed) for given in inputs.values()):
            return {}
        bounded = {part: dimension == PROBABILITY for part, dimension in self.parts.items()}
        return through(lambda values: self.compute(Values(values), np), inputs, bounded)

    def point(self, values: Values) -> Mapping[str, float]:
        if not self.is_function:
            return {}
        return {part: np.asarray(x).item() for part, x in self.compute(values, np).items()}
