"""Independent draws through a model with NumPy. Every block has its own random stream."""

import hashlib
from collections.abc import Mapping
from functools import partial

import numpy as np

from bayesrel.distributions.families import ImproperError
from bayesrel.errors import InputError, at
from bayesrel.inference.workers import map_tasks
from bayesrel.limits import exceeded, limit
from bayesrel.model.block import Block, Draws, Values
from bayesrel.model.graph import Model

CHUNK = 2**16  # fixed, so that the draws do not depend on how many workers share them


class NotExactError(InputError):
    """Independent draws were asked of a block that needs NUTS."""


def stream(seed: int, *labels: object) -> np.random.Generator:
    """A random stream that depends on the seed and the labels alone, so variants share their draws."""
    digest = hashlib.blake2b(repr(labels).encode(), digest_size=8).digest()
    return np.random.default_rng([seed, int.from_bytes(digest)])


def check_size(model: Model, size: int) -> None:
    if size > limit("draws"):
        raise exceeded("draws", f"{size:,} draws are asked for")
    if size * (held := len(model.quantities) - len(model.constants)) > limit("values"):
        raise exceeded("values", f"{size:,} draws of {held:,} quantities are asked for")


def draw_posterior(model: Model, size: int, seed: int, given: Mapping[str, Draws] | None = None) -> Values:
    """Draws of every quantity: those `given`, and the rest from each block given its inputs.

    Evidence that bears on other blocks is not taken in here; the draws `given` must already hold it.
    """
    check_size(model, size)
    given = given or {}
    starts = range(0, size, CHUNK)
    tasks = [(i, min(CHUNK, size - i), {k: x[i : i + CHUNK] for k, x in given.items()}) for i in starts]
    chunks = map_tasks(partial(_draw_chunk, tuple(model.blocks.values()), model.constants, seed), tasks)
    values = Values()
    for name in model.quantities:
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
    values = Values({**given, **constants})
    for block in blocks:
        if all(block.name_of(part) in values for part in block.parts):
            continue
        with at(f"block {block.name!r}"):
            drawn = block.draw(values, size, stream(seed, block.name, start))
            if drawn is None:
                raise NotExactError("it has no exact posterior. Use the method pymc.")
        _keep(block, drawn, values, size)
    return values


def draw_prior(model: Model, size: int, seed: int) -> Values:
    """Draws before any evidence. Quantities with an improper prior, and those that use them, are left out."""
    values = Values(model.constants)
    for block in model.blocks.values():
        needed = any(block.name_of(part) not in values for part in block.parts)
        if needed and all(quantity.name in values for quantity in block.inputs):
            try:
                _keep(block, block.draw_prior(values, size, stream(seed, block.name, "prior")), values, size)
            except ImproperError:
                continue
    return Values({name: np.broadcast_to(x, size) for name, x in values.items()})


def _keep(block: Block, drawn: Mapping[str, Draws], values: Values, size: int) -> None:
    for part in block.parts:
        if (name := block.name_of(part)) not in values:
            x = np.asarray(drawn[part], float)
            values[name] = x if x.shape == (size,) else np.full(size, x)
