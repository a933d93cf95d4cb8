"""A posterior as the xarray.DataTree that ArviZ works on, and back."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from bayesrel.inference.forward import draw_prior, stream
from bayesrel.inference.posterior import Posterior
from bayesrel.model.block import Draws, Observations, Values, variable_name
from bayesrel.model.graph import Model


def _prior_draws(quantities: int) -> int:
    """Enough for a smooth plot; fewer in a large study, whose file they would double."""
    return 4000 if quantities <= 200 else 500


def to_datatree(posterior: Posterior) -> xr.DataTree:
    """All data share one variable, `failures`, along `observation`, so `az.loo` needs no further choice."""
    model, chains, seed = posterior.model, posterior.chains, posterior.seed
    uncertain = {name: x for name, x in posterior.values.items() if name not in model.constants}
    prior = draw_prior(model, min(_prior_draws(len(uncertain)), posterior.size), seed)
    groups = {
        "posterior": _quantities(model, uncertain or posterior.values, chains),
        "prior": _quantities(model, {name: x for name, x in prior.items() if name in uncertain}, 1),
        "log_prior": _quantities(model, dict(_log_priors(posterior)), chains),
        "sample_stats": _dataset({k: (("chain", "draw"), x) for k, x in posterior.statistics.items()}),
        "constant_data": xr.Dataset({variable_name(name): value for name, value in model.constants.items()}),
    }
    if data := _observations(model, posterior.values, seed):
        groups["observed_data"] = xr.Dataset(
            {
                "failures": (
                    "observation",
                    np.concatenate([d.observed for d in data]).astype(_count_type(data)),
                )
            },
            {"observation": [label for d in data for label in d.labels]},
        )
        groups["log_likelihood"] = _by_observation(data, "log_likelihood", chains)
        groups["posterior_predictive"] = _by_observation(data, "replicated", chains)
    if data := _observations(model, prior, seed):
        groups["prior_predictive"] = _by_observation(data, "replicated", 1)
    tree = xr.DataTree.from_dict({name: group for name, group in groups.items() if group.data_vars})
    tree.attrs.update(seed=seed, method=posterior.method, inference_library="bayesrel")
    return tree


def from_datatree(tree: xr.DataTree, model: Model) -> Posterior:
    """The posterior that `to_datatree` made `tree` from."""
    group = tree["posterior"]
    chains, size = group.sizes["chain"], group.sizes["chain"] * group.sizes["draw"]
    found = {name: np.broadcast_to(value, size) for name, value in model.constants.items()}
    for block in model.blocks.values():
        for array, labels in block.arrays.items():
            if (name := block.variable(array)) in group:
                columns = group[name].to_numpy().reshape(size, -1).T
                for label, column in zip(group[f"{name}_label"].to_numpy(), columns, strict=True):
                    found[block.name_of(labels[str(label)])] = column
    values = Values(
        {n: found[n] if n in found else group[variable_name(n)].to_numpy().ravel() for n in model.quantities}
    )
    statistics = tree["sample_stats"].data_vars if "sample_stats" in tree else {}
    arrays = {str(name): x.to_numpy() for name, x in statistics.items()}
    posterior = Posterior(model, values, int(tree.attrs["seed"]), tree.attrs["method"], chains, arrays)
    vars(posterior)["data"] = tree
    return posterior


def _dataset(variables: Mapping[str, tuple[tuple[str, ...], Any]], **coords: Any) -> xr.Dataset:
    dataset = xr.Dataset(variables, coords, attrs={"sample_dims": ["chain", "draw"]})
    return dataset.assign_coords({d: np.arange(dataset.sizes[d]) for d in ("chain", "draw") if variables})


def _quantities(model: Model, values: Mapping[str, Draws], chains: int) -> xr.Dataset:
    alone, variables, coords = dict(values), {}, {}
    for block in model.blocks.values():
        for array, labels in block.arrays.items():
            if present := {
                k: block.name_of(part) for k, part in labels.items() if block.name_of(part) in alone
            }:
                name = block.variable(array)
                stacked = np.stack([alone.pop(quantity) for quantity in present.values()], axis=-1)
                variables[name] = (
                    ("chain", "draw", f"{name}_label"),
                    stacked.reshape(chains, -1, len(present)),
                )
                coords[f"{name}_label"] = list(present)
    single = {variable_name(name): (("chain", "draw"), x.reshape(chains, -1)) for name, x in alone.items()}
    return _dataset({**single, **variables}, **coords)


def _log_priors(posterior: Posterior) -> Iterator[tuple[str, Draws]]:
    for block in posterior.model.blocks.values():
        for part, prior in block.priors.items():
            if (name := block.name_of(part)) in posterior.values and name not in posterior.model.constants:
                yield name, prior.distribution(block.parts[part]).log_density(posterior.values[name])


def _observations(model: Model, values: Values, seed: int) -> list[Observations]:
    found = (
        block.observations(values, stream(seed, block.name, "replicate"))
        for block in model.blocks.values()
        if block.has_evidence
        and all(
            name in values for name in (*(q.name for q in block.inputs), *map(block.name_of, block.parts))
        )
    )
    return [data for data in found if data]


def _count_type(data: list[Observations]) -> type:
    """ArviZ picks its plots for counts by the type."""
    whole = all(np.all(x == np.floor(x)) for d in data for x in (d.observed, d.replicated))
    return np.int64 if whole else float


def _by_observation(data: list[Observations], what: str, chains: int) -> xr.Dataset:
    joined = np.concatenate([getattr(d, what) for d in data], axis=1)
    joined = joined.astype(_count_type(data) if what == "replicated" else float)
    return _dataset(
        {"failures": (("chain", "draw", "observation"), joined.reshape(chains, -1, joined.shape[1]))},
        observation=[label for d in data for label in d.labels],
    )
