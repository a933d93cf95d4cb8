"""The forward pass: each block's values from its inputs', parents first, in NumPy."""

import math
from collections.abc import Callable, Container, Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np

from bayesrel.distributions.families import ImproperError
from bayesrel.distributions.variates import Random, stream
from bayesrel.errors import InputError, at
from bayesrel.inference.workers import map_tasks
from bayesrel.limits import exceeded, limit
from bayesrel.model.block import Block, Drawn, Draws, Values, latent_key
from bayesrel.model.graph import Model

CHUNK = 2**16  # fixed, so that the draws do not depend on how many workers share them

type Step = Callable[[Block, Values], Drawn | None]


class NotExactError(InputError):
    """Independent draws were asked of a block that needs a sampler."""


def forward(
    blocks: Iterable[Block],
    values: Values,
    step: Step,
    size: int | None,
    wanted: Container[str] | None = None,
) -> dict[str, Any]:
    """Add to `values` what `step` gives for each block, and return the log weights by block.

    What `values` holds already is kept. With a `size`, a plain number becomes so many draws. With `wanted`,
    only those quantities are asked for, and no latent variables.
    """
    log_weights = {}
    for block in blocks:
        with at(f"block {block.name!r}"):
            if (drawn := step(block, values)) is None:
                continue
            for part in block.parts:
                if (name := block.name_of(part)) not in values and (wanted is None or name in wanted):
                    x = drawn.parts[part]
                    values[name] = x if size is None else _as_draws(x, size)
        for name, x in drawn.latents.items() if wanted is None else ():
            values.setdefault(latent_key(name), x)
        if drawn.log_weight is not None:
            log_weights[block.name] = drawn.log_weight
    return log_weights


def _as_draws(x: Any, size: int) -> Draws:
    x = np.asarray(x, float)
    return x if x.shape == (size,) else np.full(size, x)


def is_complete(block: Block, values: Container[str]) -> bool:
    """Whether all its quantities and latent variables are there."""
    return all(key in values for key in (*map(block.name_of, block.parts), *map(latent_key, block.latents)))


def values_per_draw(model: Model, names: Container[str] | None = None) -> int:
    """Of all its blocks, or of those named."""
    blocks = [block for name, block in model.blocks.items() if names is None or name in names]
    quantities = (block.name_of(part) for block in blocks for part in block.parts)
    latents = (shape for block in blocks for shape in block.latents.values())
    return sum(name not in model.constants for name in quantities) + sum(map(math.prod, latents))


def check_size(model: Model, size: int) -> None:
    if size > limit("draws"):
        raise exceeded("draws", f"{size:,} draws are asked for")
    if size * (held := values_per_draw(model)) > limit("values"):
        raise exceeded("values", f"{size:,} draws of {held:,} quantities are asked for")


def draw_posterior(model: Model, size: int, seed: int, given: Mapping[str, Draws] | None = None) -> Values:
    """Draws of every quantity and latent variable: those `given`, and the rest directly from each block.

    Evidence that bears on other blocks is not taken in here; the draws `given` must already hold it.
    """
    check_size(model, size)
    given = given or {}
    starts = range(0, size, CHUNK)
    tasks = [(i, min(CHUNK, size - i), {k: x[i : i + CHUNK] for k, x in given.items()}) for i in starts]
    chunks = map_tasks(partial(_draw_chunk, tuple(model.blocks.values()), model.constants, seed), tasks)
    values = Values()
    for name in dict.fromkeys([*model.quantities, *chunks[0]]):
        if name in model.constants:
            values[name] = np.broadcast_to(model.constants[name], size)
        else:
            pieces = [chunk.pop(name) for chunk in chunks]
            values[name] = pieces[0] if len(pieces) == 1 else np.concatenate(pieces)
    return values


def _draw_chunk(
    blocks: tuple[Block, ...],
    constants: Mapping[str, float],
    seed: int,
    task: tuple[int, int, dict[str, Draws]],
) -> Values:
    start, size, given = task

    def given_own_evidence(block: Block, values: Values) -> Drawn | None:
        if is_complete(block, values):
            return None
        drawn = block.generate(values, Random(stream(seed, block.name, start), size), informed=True)
        if drawn is None:
            raise NotExactError("it has no exact posterior. Use the method pymc.")
        return drawn

    values = Values({**given, **constants})
    forward(blocks, values, given_own_evidence, size)
    return values


def draw_prior(model: Model, size: int, seed: int) -> Values:
    """Draws before any evidence. Quantities with an improper prior, and those that use them, are left out."""

    def before_evidence(block: Block, values: Values) -> Drawn | None:
        if is_complete(block, values) or any(quantity.name not in values for quantity in block.inputs):
            return None
        try:
            return block.generate(values, Random(stream(seed, block.name, "prior"), size), informed=False)
        except ImproperError:
            return None

    values = Values(model.constants)
    forward(model.blocks.values(), values, before_evidence, size)
    return Values(values | {name: np.broadcast_to(x, size) for name, x in model.constants.items()})
