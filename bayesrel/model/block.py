"""The block protocol: what every method gives the sampler, the claims and the report."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass
from functools import cached_property
from types import ModuleType
from typing import Any, Self, get_origin

import numpy as np
from numpy.typing import NDArray

from bayesrel.distributions.families import Distribution, Fixed
from bayesrel.distributions.monotone import through
from bayesrel.errors import InputError, unknown
from bayesrel.model.evidence import Batch
from bayesrel.model.findings import Section
from bayesrel.model.priors import Prior
from bayesrel.model.units import PROBABILITY, Dimension

type Draws = NDArray[np.float64]
type Fit = Any  # the `Posterior` that `fit` returns, which lies above this layer


def variable_name(name: str) -> str:
    """A quantity's name in PyMC and ArviZ: the same, but for what they and netCDF cannot hold."""
    if name in ("chain", "draw"):
        return f"{name}%"
    return "".join(f"%{ord(c):02X}" if c in "%/:" else c for c in name)


@dataclass(frozen=True)
class Quantity:
    """One number that a block yields. The main quantity has the part ""."""

    block: "Block"
    part: str = ""

    def __repr__(self) -> str:
        return f"Quantity({self.name!r})"

    @property
    def name(self) -> str:
        return self.block.name_of(self.part)

    @property
    def dimension(self) -> Dimension:
        return self.block.parts[self.part]


class Values(dict[str, Any]):
    """Quantities by name: arrays of draws, plain numbers or PyTensor variables, as the caller needs."""

    def of(self, value: "float | Quantity | Block", dimension: Dimension | None = None) -> Any:
        """A number as it is, or the value of a quantity, converted to the unit of `dimension`."""
        if isinstance(value, Block):
            value = value[""]
        if not isinstance(value, Quantity):
            return value
        factor = value.dimension.factor_to(dimension) if dimension else 1.0
        return self[value.name] if factor == 1 else self[value.name] * factor


@dataclass(frozen=True)
class Observations:
    """A block's data as ArviZ wants them. The last two have one row a draw and one column a datum."""

    labels: Sequence[str]
    observed: Draws
    log_likelihood: Draws
    replicated: Draws


@dataclass(frozen=True, eq=False)
class Block:
    """One piece of a Bayesian model. It never changes, and offers its results as named quantities.

    A subclass is a frozen dataclass with `eq=False`. It defines `build`, for the PyMC model, and
    `draw_prior`, for forward draws; all else has a default. Results are keyed by part.
    """

    name: str

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip() or not self.name.isprintable():
            raise InputError(f"a block is named {self.name!r}; give it a name of printable text.")
        for key in (f.name for f in fields(self) if get_origin(f.type) is Mapping):
            if not isinstance(given := getattr(self, key), Mapping):
                raise InputError(
                    f"block {self.name!r}: `{key}` is a {type(given).__name__}; give a dict, by name."
                )

    def __getitem__(self, part: str) -> Quantity:
        if part not in self.parts:
            raise unknown("quantity", self.name_of(part), map(self.name_of, self.parts))
        return Quantity(self, part)

    def name_of(self, part: str) -> str:
        return f"{self.name}.{part}" if part else self.name

    def variable(self, part: str = "") -> str:
        """The name to give a PyMC variable of this block."""
        return variable_name(self.name_of(part))

    def _set(self, **checked: object) -> None:
        """Replace fields by their checked forms, in `__post_init__`."""
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    # What the block is

    @property
    def parts(self) -> Mapping[str, Dimension]:
        """Its quantities. Cache this where there are many."""
        return {"": PROBABILITY}

    @property
    def arrays(self) -> Mapping[str, Mapping[str, str]]:
        """Parts that ArviZ should see as one variable with a coordinate: {array: {label: part}}."""
        return {}

    @cached_property
    def inputs(self) -> tuple[Quantity, ...]:
        """The quantities it takes: those found in its fields, but for fields with `compare=False`."""
        return tuple(
            dict.fromkeys(_quantities_in([getattr(self, f.name) for f in fields(self) if f.compare]))
        )

    @cached_property
    def parents(self) -> tuple["Block", ...]:
        return tuple(dict.fromkeys(quantity.block for quantity in self.inputs))

    @property
    def counts(self) -> Mapping[str, Sequence[Batch]]:
        """Failure counts on its own parts. The core adds their likelihood, so `build` does not."""
        return {}

    @property
    def has_evidence(self) -> bool:
        """Override this, and `observations`, where `build` adds a likelihood of its own."""
        return any(self.counts.values())

    # How it is computed

    def build(self, values: Values) -> Mapping[str, Any]:
        """Add its variables to the PyMC model in context; return a tensor for each part or array."""
        raise NotImplementedError

    def draw_prior(self, values: Values, size: int, rng: np.random.Generator) -> Mapping[str, Any]:
        """Independent draws of each part, given its inputs and none of its own evidence."""
        raise NotImplementedError

    def draw(self, values: Values, size: int, rng: np.random.Generator) -> Mapping[str, Any] | None:
        """Independent draws of each part, given its inputs and its own evidence; None if NUTS is needed."""
        return None if self.has_evidence else self.draw_prior(values, size, rng)

    def exact(self, known: Mapping[str, Distribution]) -> Mapping[str, Distribution]:
        """The exact posteriors of those parts that have one, its own evidence included.

        `known` holds the exact distributions found so far, by quantity name. They need not be independent.
        The core drops the answer where evidence elsewhere bears on the block.
        """
        return {}

    def point(self, values: Values) -> Mapping[str, float]:
        """Plug-in estimates from its inputs' points. A part left out takes its posterior mean."""
        return {}

    def observations(self, values: Values, rng: np.random.Generator) -> Observations | None:
        """Its data against draws of its inputs and its own quantities."""
        data = [
            (f"{self.name_of(part)}[{i}]", batch, values[self.name_of(part)])
            for part, evidence in self.counts.items()
            for i, batch in enumerate(evidence, 1)
        ]
        if not data:
            return None
        return Observations(
            labels=[label for label, _, _ in data],
            observed=np.array([batch.failures for _, batch, _ in data], float),
            log_likelihood=np.column_stack([batch.log_likelihood(x) for _, batch, x in data]),
            replicated=np.column_stack([batch.simulate(x, rng) for _, batch, x in data]),
        )

    # What it tells a reviewer

    @property
    def priors(self) -> Mapping[str, Prior]:
        """The prior of each part that has one of its own, to be listed and challenged."""
        return {}

    def with_priors(self, priors: Mapping[str, Prior]) -> Self | None:
        """The same block with some of `priors` replaced, or None if it cannot take others."""
        return None

    def describe_evidence(self) -> Sequence[str]:
        """Its evidence in a few words a batch, as in "0 in 350 demands"."""
        said = [f"{part}: {b}".removeprefix(": ") for part, evidence in self.counts.items() for b in evidence]
        return said or (["its own data"] if self.has_evidence else [])

    def assumptions(self) -> Sequence[str]:
        """Every assumption, default, truncation and approximation, as whole sentences."""
        return ()

    def explain(self, posterior: Fit) -> Section | None:
        """Its tables, plots and findings."""
        return None


@dataclass(frozen=True, eq=False)
class Derived(Block):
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

    def exact(self, known: Mapping[str, Distribution]) -> Mapping[str, Distribution]:
        if any(quantity.name not in known for quantity in self.inputs):
            return {}
        inputs = {quantity.name: known[quantity.name] for quantity in self.inputs}
        if self.has_evidence and not all(isinstance(given, Fixed) for given in inputs.values()):
            return {}
        bounded = {part: dimension == PROBABILITY for part, dimension in self.parts.items()}
        return through(lambda values: self.compute(Values(values), np), inputs, bounded)

    def point(self, values: Values) -> Mapping[str, float]:
        return {part: np.asarray(x).item() for part, x in self.compute(values, np).items()}


def _quantities_in(items: list[Any]) -> Iterator[Quantity]:
    pending = items[::-1]
    while pending:
        item = pending.pop()
        if isinstance(item, str | float | int | Prior):
            continue
        if isinstance(item, Quantity):
            yield item
        elif isinstance(item, Block):
            yield item[""]
        elif isinstance(item, Mapping):
            pending.extend(reversed(list(item.values())))
        elif isinstance(item, tuple | list):
            pending.extend(reversed(item))
        elif is_dataclass(item) and not isinstance(item, type):
            pending.extend(getattr(item, f.name) for f in reversed(fields(item)) if f.compare)
