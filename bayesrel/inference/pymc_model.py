"""Build the one PyMC model of some blocks."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesrel.errors import InputError, at
from bayesrel.model.block import Block, Values, variable_name
from bayesrel.model.evidence import Batch, Demands
from bayesrel.model.graph import LEAST_TO_SHARE, Model
from bayesrel.model.variables import Numbers


class _Tensors(Values):
    """Indexes a vector only for the quantities that are asked for: it may hold ten thousand."""

    def __init__(self, constants: Mapping[str, float]) -> None:
        super().__init__(constants)
        self.vectors: dict[str, tuple[Any, list[str]]] = {}  # with their quantities' names
        self.slots: dict[str, tuple[str, int]] = {}  # a quantity's vector, and its place there

    def add_vector(self, name: str, tensor: Any, quantities: list[str]) -> None:
        self.vectors[name] = tensor, quantities
        self.slots |= {quantity: (name, i) for i, quantity in enumerate(quantities)}

    def __contains__(self, name: object) -> bool:
        return super().__contains__(name) or name in self.slots

    def __missing__(self, name: str) -> Any:
        vector, i = self.slots[name]
        self[name] = self.vectors[vector][0][i]
        return self[name]


@dataclass(frozen=True)
class Built:
    """A PyMC model, and the tensor of each quantity in it."""

    pymc: Any
    values: _Tensors


def build(model: Model, for_nuts: Mapping[str, Collection[str]] | None = None) -> Built:
    """The priors and likelihoods of all blocks.

    `for_nuts` names the only blocks to build, with the parts needed of each, in the form that suits NUTS.
    """
    blocks = {name: block for name, block in model.blocks.items() if for_nuts is None or name in for_nuts}
    with pm.Model(model=None) as pymc:
        built = Built(pymc, _Tensors(model.constants))
        # Compiling costs by the variable, so the numbers of one family share a vector.
        for name, members in model.shared_vectors(blocks, LEAST_TO_SHARE if for_nuts is None else 1).items():
            pymc.add_coord(f"{name}_label", list(members))
            vector = Numbers(list(members.values()), f"{name}_label").build(name, for_nuts is not None)
            built.values.add_vector(name, vector, list(members))
        for name, block in blocks.items():
            if not block.parts or any(block.name_of(part) not in built.values for part in block.parts):
                with at(f"block {name!r}"):
                    if _has_inputs(block, built, model):
                        own = built.values
                        tensors = (
                            block.build(own)
                            if for_nuts is None
                            else block.build_for_nuts(own, for_nuts[name])
                        )
                        _keep(block, tensors or {}, built)
        _observe([block for block in blocks.values() if block.counts], built, model)
    return built


def named_model(model: Model) -> Any:
    """The whole model, in which every quantity is a variable under its own name."""
    built = build(model)
    with built.pymc:
        in_arrays = set()
        for block in model.blocks.values():
            for array, labels in block.arrays.items():
                names, name = [block.name_of(part) for part in labels.values()], block.variable(array)
                in_arrays.update(names)
                if name not in built.pymc.named_vars and all(n in built.values for n in names):
                    built.pymc.add_coord(f"{name}_label", list(labels))
                    vector = (
                        built.values.vectors[name][0]
                        if name in built.values.vectors
                        else [built.values[n] for n in names]
                    )
                    pm.Deterministic(name, pt.as_tensor(vector), dims=f"{name}_label")
        for name in model.quantities:
            if (
                name in built.values
                and name not in in_arrays
                and variable_name(name) not in built.pymc.named_vars
            ):
                pm.Deterministic(
                    variable_name(name), pt.as_tensor(built.values[name], dtype="float64").copy()
                )
    return built.pymc


def _has_inputs(block: Block, built: Built, model: Model) -> bool:
    missing = [quantity.name for quantity in block.inputs if quantity.name not in built.values]
    if missing and block.name in model.sampled:
        raise InputError(
            f"evidence bears on {missing[0]!r}, which has no PyMC form and so cannot be updated. "
            "Use a quantity that has one, or remove that evidence."
        )
    return not missing


def _keep(block: Block, tensors: Mapping[str, Any], built: Built) -> None:
    for key, tensor in tensors.items():
        if key in block.arrays:
            names = [block.name_of(part) for part in block.arrays[key].values()]
            built.values.add_vector(block.variable(key), tensor, names)
        elif block.name_of(key) not in built.values:
            built.values[block.name_of(key)] = tensor


def _observe(blocks: Sequence[Block], built: Built, model: Model) -> None:
    """One likelihood for each variable on which there are counts."""
    groups: dict[str, list[tuple[str, int, Batch]]] = defaultdict(list)
    for block in blocks:
        for part, evidence in block.counts.items():
            if evidence and (name := block.name_of(part)) not in model.constants:
                if name not in built.values:
                    raise InputError(f"{name!r} has evidence but no PyMC form. Remove that evidence.")
                source = built.values.slots[name][0] if name in built.values.slots else variable_name(name)
                groups[source] += [(name, i, batch) for i, batch in enumerate(evidence, 1) if batch.size]
    for source, data in groups.items():
        for suffix, weighted in (("failures", False), ("discounted_failures", True)):
            if chosen := [datum for datum in data if (datum[2].weight != 1) == weighted]:
                if source in built.values.vectors:
                    value = built.values.vectors[source][0][
                        [built.values.slots[name][1] for name, _, _ in chosen]
                    ]
                else:
                    value = built.values[chosen[0][0]]
                _likelihood(f"{source}.{suffix}", value, chosen, weighted)


def _likelihood(name: str, value: Any, data: Sequence[tuple[str, int, Batch]], weighted: bool) -> None:
    evidence = [batch for _, _, batch in data]
    failures, sizes = np.array([b.failures for b in evidence]), np.array([b.size for b in evidence])
    family, arguments = (
        (pm.Binomial, (sizes, value)) if isinstance(evidence[0], Demands) else (pm.Poisson, (value * sizes,))
    )
    if weighted:
        pm.Potential(
            name, np.array([b.weight for b in evidence]) * pm.logp(family.dist(*arguments), failures)
        )
    else:
        pm.modelcontext(None).add_coord(f"{name}_batch", [f"{quantity}[{i}]" for quantity, i, _ in data])
        family(name, *arguments, observed=failures, dims=f"{name}_batch")
