"""Run NUTS on the part of a model that evidence bears on."""

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
import nutpie
import pymc as pm
import pytensor.tensor as pt

from bayesrel.errors import BayesrelError, InputError
from bayesrel.inference.compiling import compile_for_nuts
from bayesrel.inference.pymc_model import build
from bayesrel.model.block import Draws, latent_key
from bayesrel.model.graph import Model

TUNING_STEPS = 1000
_RECORD = "shared.record"

type Entry = tuple[str, tuple[int, ...]]  # the key of a quantity or a latent variable, and its shape
type Layout = tuple[Entry, ...]  # what the record holds, in order


@dataclass(frozen=True)
class Chains:
    """Draws by key, chain after chain, and the sampler's statistics by chain and draw."""

    draws: dict[str, Draws]
    statistics: dict[str, Any]


def recorded_model(model: Model, everything: bool = False) -> tuple[Any, Layout]:
    """The PyMC model that NUTS samples, with one vector that records it: what evidence bears on, or everything."""
    blocks = [block for name, block in model.blocks.items() if everything or name in model.sampled]
    needed: dict[str, set[str]] = defaultdict(set)
    for block in blocks:
        needed[block.name].update(block.parts if everything else block.counts)
        for quantity in block.inputs:
            needed[quantity.block.name].add(quantity.part)
    built = build(model, needed)
    values = built.values
    # Functions of other quantities are quicker to compute afterwards, in NumPy, than to compile.
    recorded = [block for block in blocks if everything or not block.is_function]
    names = (block.name_of(part) for block in recorded for part in block.parts)
    wanted = dict.fromkeys(name for name in names if name in values and name not in model.constants)
    vectors = [(vector, own) for vector, own in values.vectors.values() if wanted.keys() & own]
    pieces: list[tuple[Any, list[Entry]]] = [
        (vector, [(name, ()) for name in own]) for vector, own in vectors
    ]
    pieces += [(values[name], [(name, ())]) for name in wanted if name not in values.slots]
    for block in recorded:
        latents = ((name, shape) for name, shape in block.latents.items() if name in built.pymc.named_vars)
        pieces += [(built.pymc[name], [(latent_key(name), shape)]) for name, shape in latents]
    if pieces:
        with built.pymc:
            pm.Deterministic(
                _RECORD, pt.concatenate([pt.as_tensor(x).astype("float64").ravel() for x, _ in pieces])
            )
    return built.pymc, tuple(entry for _, entries in pieces for entry in entries)


def nuts_for(model: Model, everything: bool) -> "Nuts | None":
    """None where NUTS has nothing to sample, or cannot: it moves no variable that is a whole number."""
    pymc, layout = recorded_model(model, everything)
    if everything and pymc.discrete_value_vars:
        name = pymc.discrete_value_vars[0].name
        raise InputError(f"NUTS cannot sample {name!r}, which is a whole number. Use the method pymc.")
    return Nuts(pymc, layout) if layout and pymc.free_RVs and not pymc.discrete_value_vars else None


class Nuts:
    """A model compiled once, to be sampled as often as needed."""

    def __init__(self, pymc: Any, layout: Layout) -> None:
        self._layout = layout
        try:
            self.compiled = compile_for_nuts(pymc, _RECORD)
        except NotImplementedError as error:
            raise InputError(
                f"PyMC cannot prepare the model for NUTS ({error}). If a transform's bounds depend on another "
                "variable, use a truncated distribution instead."
            ) from error

    def sample(self, size: int, chains: int, seed: int, target_accept: float, progress: bool) -> Chains:
        try:
            trace = nutpie.sample(
                self.compiled,
                draws=size // chains,
                tune=TUNING_STEPS,
                chains=chains,
                seed=seed,
                target_accept=target_accept,
                save_warmup=False,
                progress_bar=progress,
            )
        except RuntimeError as error:
            raise BayesrelError(
                f"NUTS could not run ({str(error).strip().splitlines()[0]}). The evidence may be impossible "
                "under the model: check it against the priors and the fixed values."
            ) from error
        record = trace.posterior[_RECORD].to_numpy()
        if record.shape[1] < size // chains:  # the sampler swallows Ctrl-C and returns what it has
            raise KeyboardInterrupt
        columns, draws = np.ascontiguousarray(record.reshape(size, -1).T), {}
        for key, shape in self._layout:
            own, columns = np.split(columns, [math.prod(shape)])
            draws[key] = own.T.reshape(size, *shape)
        statistics = {str(k): x.to_numpy() for k, x in trace.sample_stats.data_vars.items() if x.ndim == 2}
        numeric = {name: x for name, x in statistics.items() if x.dtype.kind in "biuf"}
        return Chains(draws, numeric)
