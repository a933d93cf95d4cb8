"""Fit a model: by NUTS where evidence bears on it, checked by a second route, until the claims are decided."""

import warnings
from collections.abc import Iterable, Sequence
from typing import Any

from bayesrel.errors import InputError, first_few
from bayesrel.inference.forward import NotExactError, check_size
from bayesrel.inference.posterior import Posterior
from bayesrel.inference.progress import stage
from bayesrel.inference.routes import by_two_routes, completed, sample_without_nuts, until_decided
from bayesrel.inference.settings import Settings
from bayesrel.model.block import Block
from bayesrel.model.claims import Claim
from bayesrel.model.graph import Model


def sample(
    model: Model, settings: Settings, claims: Sequence[Claim] = (), progress: bool = True
) -> Posterior:
    """Sample, and extend the sample while any of `claims` is undecided."""
    check_settings(model, settings)
    if settings.method == "exact":
        with stage("Drawing", progress):
            return until_decided(lambda size: completed(model, settings, size), settings, claims)
    if model.sampled or settings.method == "pymc-all":
        with stage("Compiling the model", progress):
            from bayesrel.inference.nuts import nuts_for

            nuts = nuts_for(model, everything=settings.method == "pymc-all")
        if nuts:
            return by_two_routes(model, settings, claims, nuts, progress)
    with stage("Drawing", progress):
        posterior = sample_without_nuts(model, settings, claims)
    if posterior.route.sampler:
        note = (
            "NUTS cannot move a variable that is a whole number, so no second route has checked these draws."
        )
        return posterior.with_route(notes=[note])
    return posterior


def check_settings(model: Model, settings: Settings) -> None:
    """Refuse at once what cannot be sampled so: exact draws, for one, where evidence bears on other blocks."""
    if not model.quantities:
        raise InputError("there is nothing to fit. Give at least one block.")
    check_size(model, settings.size)
    for name, informed in model.informers.items() if settings.method == "exact" else ():
        others = first_few(sorted(informed), 3, repr)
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

    `draws` counts all four chains together, and is 4,000 unless given. With `method="pymc"`, NUTS samples what
    evidence bears on; with "pymc-all", every quantity; and "exact" draws each block from its exact posterior,
    without PyMC. The same seed gives the same result. Poor diagnostics are warned of.
    """
    settings = Settings(method, Settings.draws if draws is None else draws, seed, draws, target_accept)
    posterior = sample(as_model(blocks), settings, progress=progress)
    if posterior.statistics or posterior.route.warnings:
        for warning in posterior.warnings:
            warnings.warn(warning, stacklevel=2)
    return posterior


def to_pymc(*blocks: Block | Sequence[Block]) -> Any:
    """A new `pymc.Model` with the priors and likelihoods of these blocks; `model[name]` is a quantity."""
    from bayesrel.inference.pymc_model import named_model

    return named_model(as_model(blocks))
