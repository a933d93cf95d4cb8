"""A way to the posterior that shares nothing with NUTS: direct draws, and sequential Monte Carlo for the rest."""

from collections.abc import Collection, Iterator, Mapping

import numpy as np

from bayesrel.distributions.variates import stream
from bayesrel.errors import BayesrelError
from bayesrel.inference.diagnostics import LEAST_ESS, fraction_interval
from bayesrel.inference.forward import values_per_draw
from bayesrel.inference.posterior import Posterior
from bayesrel.inference.smc import UnavailableError
from bayesrel.inference.weighted import resampled
from bayesrel.inference.what_if import Change, WhatIf
from bayesrel.model.block import Draws, latent_key
from bayesrel.model.graph import Model

_LEAST_PARTICLES = 2**14
_MOST_HELD = 2**25  # particles times values, unless the draws themselves are more
_TRIES = 3  # each with four times the particles
_MOST_JUDGED = 20  # quantities whose effective size decides whether the particles were enough
_LEVELS = (0.001, 0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99, 0.999)


def draws_by_smc(model: Model, size: int, seed: int) -> tuple[dict[str, Draws], dict[str, str]]:
    """Draws of all random blocks that are not conjugate, or that such evidence bears on.

    Where a group of blocks cannot be sampled, each is given the reason instead.
    """
    draws: dict[str, Draws] = {}
    failures: dict[str, str] = {}
    for group in model.tied_groups:
        try:
            draws |= _group_draws(model, group, size, int(stream(seed, "smc", size).integers(2**63)))
        except BayesrelError as error:
            failures |= dict.fromkeys(sorted(group), str(error).rstrip("."))
    return draws, failures


def _group_draws(model: Model, group: set[str], size: int, seed: int) -> dict[str, Draws]:
    random = [block for name, block in model.blocks.items() if name in group and not block.is_function]
    names = [n for block in random for n in map(block.name_of, block.parts) if n not in model.constants]
    keys = [*names, *(latent_key(name) for block in random for name in block.latents)]
    most = max(_MOST_HELD // max(values_per_draw(model, group), 1), size, 4096)
    particles = min(max(_LEAST_PARTICLES, 2 * size), most)
    for _ in range(_TRIES):
        sample = WhatIf(model, (), particles, seed, blocks=group).under(Change())
        judged = names[:: len(names) // _MOST_JUDGED + 1]
        worth = min((sample.effective_size(name) for name in judged), default=sample.kish_size)
        if worth >= 2 * LEAST_ESS:
            chosen = resampled(sample.weights, size, stream(seed, "draws", min(group)))
            return {key: sample.values[key][chosen] for key in keys}
        if particles == most:
            break
        particles = min(4 * particles, most)
    raise UnavailableError(f"{particles:,} particles are worth only {worth:.0f} independent draws")


def disagreements(first: Posterior, second: Posterior, blocks: Collection[str]) -> Mapping[str, str]:
    """For each of these blocks on whose quantities the two differ beyond Monte Carlo error, one such quantity."""
    found: dict[str, str] = {}
    for name, quantity in first.model.quantities.items():
        owner = quantity.block.name
        if owner in blocks and owner not in found and name not in first.model.constants:
            limits = np.quantile(second.values[name], _LEVELS)
            pairs = zip(_intervals(first, name, limits), _intervals(second, name, limits), strict=True)
            if any(one[1] < other[0] or other[1] < one[0] for one, other in pairs):
                found[owner] = name
    return found


def _intervals(posterior: Posterior, name: str, limits: Draws) -> Iterator[tuple[float, float]]:
    ess = min(posterior.mixing(name).ess, posterior.size)
    for limit in limits:
        yield fraction_interval(float(np.mean(posterior.values[name] <= limit)), ess)
