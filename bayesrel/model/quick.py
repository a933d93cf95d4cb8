"""The bases of built-in blocks with random variables, which keep quick NumPy forms beside their PyMC graphs."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np

from bayesrel.distributions.variates import Random, Scores, Variates
from bayesrel.model.block import Block, Drawn, Values, latent_key
from bayesrel.model.evidence import Observations
from bayesrel.model.variables import Dirichlet, Variable

# What holds only for the `build` beside which it was written.
_FORMS = (
    *("informs_inputs", "is_function", "is_conjugate", "number", "latents", "build_for_nuts"),
    *("draw_prior", "draw", "generate", "propose", "exact", "log_likelihood", "observations", "log_priors"),
)


@dataclass(frozen=True, eq=False)
class QuickBlock(Block):
    """A subclass defines `build` and `generate`, which serves random draws and normal scores alike."""

    def __init_subclass__(cls, *, quick: bool = False) -> None:
        super().__init_subclass__(quick=quick)
        if "build" in vars(cls) and not quick:  # a user's subclass, whose own graph must speak for it
            for form in _FORMS:
                if form not in vars(cls):
                    setattr(cls, form, vars(Block)[form])

    def generate(self, values: Values, variates: Variates, informed: bool) -> Drawn | None:
        raise NotImplementedError

    def draw_prior(self, values: Values, size: int, rng: np.random.Generator) -> Mapping[str, Any]:
        drawn = self.generate(values, Random(rng, size), informed=False)
        assert drawn
        return drawn.parts

    def draw(self, values: Values, size: int, rng: np.random.Generator) -> Mapping[str, Any] | None:
        drawn = self.generate(values, Random(rng, size), informed=True)
        return drawn.parts if drawn else None

    def propose(self, values: Values, scores: Scores) -> Drawn:
        drawn = self.generate(values, scores, informed=self.is_conjugate)
        assert drawn
        return drawn if self.is_conjugate else self._weighed(drawn, values, scores.size)


@dataclass(frozen=True, eq=False)
class Parametric(QuickBlock, quick=True):
    """Quantities that are functions of the inputs and of some independent `variables` of its own."""

    @property
    def variables(self) -> Mapping[str, Variable]:
        raise NotImplementedError

    def combine(self, values: Values, own: Mapping[str, Any], xp: ModuleType) -> Mapping[str, Any]:
        """Each part, from the values of its variables. `xp` is numpy or pytensor.tensor."""
        raise NotImplementedError

    @property
    def latents(self) -> Mapping[str, tuple[int, ...]]:
        return {self.variable(key): variable.shape for key, variable in self.variables.items()}

    @property
    def _counted_shares(self) -> dict[str, Dirichlet]:
        return {key: v for key, v in self.variables.items() if isinstance(v, Dirichlet) and v.has_counts}

    @property
    def has_evidence(self) -> bool:
        return any(self.counts.values()) or bool(self._counted_shares)

    @property
    def informs_inputs(self) -> bool:
        return any(self.counts.values())

    @property
    def is_conjugate(self) -> bool:
        return not any(self.counts.values())

    def _built(self, values: Values, for_nuts: bool) -> Mapping[str, Any]:
        import pytensor.tensor as pt

        own = {key: variable.build(self.variable(key), for_nuts) for key, variable in self.variables.items()}
        return self.combine(values, own, pt)

    def build(self, values: Values) -> Mapping[str, Any]:
        return self._built(values, for_nuts=False)

    def build_for_nuts(self, values: Values, needed: Collection[str]) -> Mapping[str, Any]:
        return self._built(values, for_nuts=True)

    def generate(self, values: Values, variates: Variates, informed: bool) -> Drawn | None:
        if informed and not self.is_conjugate:
            return None
        own = {key: variable.generate(key, variates, informed) for key, variable in self.variables.items()}
        return Drawn(self.combine(values, own, np), {self.variable(key): x for key, x in own.items()})

    def _own(self, values: Values, key: str) -> Any:
        return values[latent_key(self.variable(key))]

    def log_likelihood(self, values: Values) -> Any:
        terms = [batch.log_likelihood(x) for _, batch, x in self._counted(values)]
        terms += [
            shares.log_likelihood(self._own(values, key)) for key, shares in self._counted_shares.items()
        ]
        return sum(terms, np.zeros(values.size))

    def observations(self, values: Values, rng: np.random.Generator) -> Observations | None:
        own = [
            shares.observations(self._own(values, key), rng) for key, shares in self._counted_shares.items()
        ]
        return Observations.joined([super().observations(values, rng), *own])

    def log_priors(self, values: Values) -> Mapping[str, Any]:
        return {
            latent_key(self.variable(key)): v.log_prior(self._own(values, key))
            for key, v in self.variables.items()
        }

    def describe_priors(self) -> Sequence[tuple[str, str, str | None]]:
        own = [(self.name_of(key), str(variable), None) for key, variable in self.variables.items()]
        return [*super().describe_priors(), *own]


class LazyParts(Mapping[str, Any]):
    """Parts that are computed when asked for: a question on a few of many then draws only those."""

    def __init__(self, parts: Collection[str], compute: Callable[[str, Mapping[str, Any]], Any]) -> None:
        self._parts, self._compute = parts, compute
        self._found: dict[str, Any] = {}

    def __getitem__(self, part: str) -> Any:
        if part not in self._parts:
            raise KeyError(part)
        if part not in self._found:
            self._found[part] = self._compute(part, self)
        return self._found[part]

    def __iter__(self) -> Iterator[str]:
        return iter(self._parts)

    def __len__(self) -> int:
        return len(self._parts)
