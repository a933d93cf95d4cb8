"""Fit a model: NUTS where evidence bears on a parameter, independent draws elsewhere."""

import itertools
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from bayesrel import checks
from bayesrel.errors import InputError, LimitError, unknown
from bayesrel.inference.forward import NotExactError, check_size, draw_posterior
from bayesrel.inference.posterior import Posterior
from bayesrel.inference.verdicts import judge
from bayesrel.model.block import Block
from bayesrel.model.claims import Claim
from bayesrel.model.graph import Model

CHAINS = 4
METHODS = ("pymc", "exact")
_GROWTH = 4  # of the sample, each time a claim is undecided


@dataclass(frozen=True)
class Settings:
    """`draws` counts all chains together. An undecided claim extends them, up to `max_draws`."""

    method: str = "pymc"
    draws: int = 4000
    seed: int = 1
    max_draws: int | None = None  # 16 times `draws`
    target_accept: float = 0.95  # PyMC's usual 0.8 diverges on evidence without failures
    challenge: bool = True  # whether a study tries its claims under other priors

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise unknown("method", self.method, METHODS)
        object.__setattr__(self, "draws", checks.count("draws", self.draws, least=1))
        object.__setattr__(self, "seed", checks.count("seed", self.seed))
        checks.level("target_accept", self.target_accept)
        if self.max_draws is not None:
            object.__setattr__(self, "max_draws", checks.count("max_draws", self.max_draws, least=1))


def sample(
    model: Model, settings: Settings, claims: Sequence[Claim] = (), progress: bool = True
) -> Posterior:
    """Sample, and extend the sample while any of `claims` is undecided."""
    if not model.quantities:
        raise InputError("there is nothing to fit. Give at least one block.")
    size = CHAINS * -(-settings.draws // CHAINS)
    most, accept = settings.max_draws or _GROWTH**2 * size, settings.target_accept
    check_size(model, size)
    nuts = None
    if settings.method == "exact":
        require_exact(model)
    elif model.sampled:
        from bayesrel.inference.nuts import Nuts

        nuts = Nuts(model)
    # A chain that tunes badly would do so again from the same seed, so each try has its own.
    for chain_seed in itertools.count(settings.seed):
        chains = nuts.sample(size, CHAINS, chain_seed, accept, progress) if nuts else None
        values = draw_posterior(model, size, settings.seed, chains.draws if chains else None)
        posterior = Posterior(
            model, values, settings.seed, settings.method, CHAINS, chains.statistics if chains else {}
        )
        larger = min(_GROWTH * size, most - most % CHAINS)
        # Sound chains now and then fail a check by chance, so the default sample gets one second try.
        retry = chains and size == Settings.draws and not posterior.diagnostics.ok
        if larger <= size or not (retry or any(judge(c, posterior).verdict == "undecided" for c in claims)):
            break
        try:
            check_size(model, larger)
        except LimitError:
            break
        if chains and chains.statistics["diverging"].any():
            accept = 1 - (1 - accept) / 5
        size = larger
    return posterior


def sample_quickly(model: Model, settings: Settings) -> Posterior:
    """Independent draws where the model allows them, and NUTS only where it does not."""
    try:
        return sample(model, replace(settings, method="exact"))
    except NotExactError:
        return sample(model, settings, progress=False)


def require_exact(model: Model) -> None:
    """Refuse a model in which evidence bears on other blocks."""
    for name, informed in model.informers.items():
        others = ", ".join(map(repr, sorted(informed)[:3])) + (" and more" if len(informed) > 3 else "")
        raise NotExactError(
            f"block {name!r} has no exact posterior, since its evidence also updates {others}. Use the method pymc."
        )


def as_model(blocks: Sequence[Block | Iterable[Block]]) -> Model:
    return Model(b for given in blocks for b in (given if isinstance(given, list | tuple) else [given]))  # type: ignore[misc]


def fit(
    *blocks: Block | Sequence[Block],
    seed: int = Settings.seed,
    draws: int | None = None,
    method: str = Settings.method,
    target_accept: float = Settings.target_accept,
    progress: bool = True,
) -> Posterior:
    """Sample the one PyMC model of these blocks and all that they depend on.

    `draws` counts all four chains together: 4,000 unless given, or 16,000 if those fail the diagnostics.
    `method="exact"` needs no PyMC: each block is drawn from its exact posterior. The same seed gives
    the same result. Poor diagnostics are warned of.
    """
    settings = Settings(method, Settings.draws if draws is None else draws, seed, draws, target_accept)
    posterior = sample(as_model(blocks), settings, progress=progress)
    if posterior.statistics and not posterior.diagnostics.ok:
        warnings.warn(" ".join(posterior.diagnostics.messages), stacklevel=2)
    return posterior


def to_pymc(*blocks: Block | Sequence[Block]) -> Any:
    """A new `pymc.Model` with the priors and likelihoods of these blocks; `model[name]` is a quantity."""
    from bayesrel.inference.pymc_model import named_model

    return named_model(as_model(blocks))
