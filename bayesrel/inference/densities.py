"""The log priors and the data of some blocks, at draws of all that they need."""

from collections.abc import Container
from typing import Any

from bayesrel.distributions.variates import stream
from bayesrel.errors import at
from bayesrel.inference.forward import is_complete
from bayesrel.model.block import Values
from bayesrel.model.evidence import Observations
from bayesrel.model.graph import Model


def log_priors(model: Model, state: Values, only: Container[str] | None = None) -> dict[str, Any]:
    """The log prior density of every free variable, under its key in `state`."""
    found: dict[str, Any] = {}
    for name, block in model.blocks.items():
        if name not in model.certain and (only is None or name in only):
            with at(f"block {name!r}"):
                found |= block.log_priors(state.seen_by(block))
    return {key: x for key, x in found.items() if key not in model.constants}


def observations(
    model: Model, state: Values, seed: int, only: Container[str] | None = None
) -> Observations | None:
    """The data of all blocks whose draws are in `state`."""
    return Observations.joined(
        block.observations(state.seen_by(block), stream(seed, name, "replicate"))
        for name, block in model.blocks.items()
        if block.has_evidence and (only is None or name in only)
        if is_complete(block, state) and all(quantity.name in state for quantity in block.inputs)
    )
