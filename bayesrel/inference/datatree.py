"""Draws as the xarray.DataTree that ArviZ and PyMC work on, and back."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from bayesrel.inference.densities import log_priors, observations
from bayesrel.inference.forward import draw_prior, is_complete
from bayesrel.model.block import Values, latent_key, variable_name
from bayesrel.model.graph import Model

_DRAW_DIMS = ("chain", "draw")


def _prior_draws(quantities: int) -> int:
    """Enough for a smooth plot; fewer in a large study, whose file they would double."""
    return 4000 if quantities <= 200 else 500


def to_datatree(
    model: Model, state: Values, chains: int, statistics: Mapping[str, Any], seed: int
) -> xr.DataTree:
    """`state` holds the draws of all quantities and latent variables.

    All data share one variable, `failures`, along `observation`, so `az.loo` needs no further choice.
    """
    uncertain = {name: x for name, x in state.items() if name not in model.constants}
    count = len(model.quantities) - len(model.constants)
    prior = draw_prior(model, min(_prior_draws(count), state.size), seed)
    groups = {
        "posterior": _variables(model, (uncertain or state) | _shared_vectors(model, state), chains),
        "prior": _variables(model, {name: x for name, x in prior.items() if name in uncertain}, 1),
        "sample_stats": _dataset({key: (_DRAW_DIMS, x) for key, x in statistics.items()}),
        "constant_data": xr.Dataset({variable_name(name): value for name, value in model.constants.items()}),
    }
    # A block that draws for itself may leave out its variables. The groups that need them are then left out whole.
    if all(is_complete(block, state) for block in model.blocks.values()):
        groups["log_prior"] = _variables(model, log_priors(model, state), chains)
        if data := observations(model, state, seed):
            kind = np.int64 if data.are_counts else float  # ArviZ picks its plots for counts by the type
            observed = {"failures": ("observation", data.observed.astype(kind))} if data.labels else {}
            groups["observed_data"] = xr.Dataset(observed, {"observation": data.labels})
            groups["log_likelihood"] = _by_observation(data.log_likelihood, data.terms or data.labels, chains)
            groups["posterior_predictive"] = _by_observation(
                data.replicated.astype(kind), data.labels, chains
            )
    if data := observations(model, prior, seed):
        replicated = data.replicated.astype(np.int64 if data.are_counts else float)
        groups["prior_predictive"] = _by_observation(replicated, data.labels, 1)
    tree = xr.DataTree.from_dict({name: group for name, group in groups.items() if group.data_vars})
    arrays = {name: dict(block.arrays) for name, block in model.blocks.items() if block.arrays}
    tree.attrs.update(seed=seed, inference_library="bayesrel", arrays=json.dumps(arrays, default=dict))
    return tree


def from_datatree(tree: xr.DataTree, model: Model) -> tuple[Values, Values, dict[str, Any]]:
    """The draws of the quantities, those of the latent variables, and the sampler's statistics."""
    group = tree["posterior"]
    size = group.sizes["chain"] * group.sizes["draw"]
    found = {name: np.broadcast_to(value, size) for name, value in model.constants.items()}
    latents = Values()
    for block in model.blocks.values():
        for array, labels in block.arrays.items():
            if (name := block.variable(array)) in group:
                columns = group[name].to_numpy().reshape(size, -1).T
                for label, column in zip(group[f"{name}_label"].to_numpy(), columns, strict=True):
                    found[block.name_of(labels[str(label)])] = column
        for name, shape in block.latents.items():
            if name in group:
                latents[latent_key(name)] = group[name].to_numpy().reshape(size, *shape)
    values = Values(
        {n: found[n] if n in found else group[variable_name(n)].to_numpy().ravel() for n in model.quantities}
    )
    statistics = tree["sample_stats"].data_vars if "sample_stats" in tree else {}
    return values, latents, {str(name): x.to_numpy() for name, x in statistics.items()}


def _shared_vectors(model: Model, state: Values) -> dict[str, Any]:
    """The free variables of `to_pymc` that hold many numbers, without which PyMC would draw those afresh."""
    if not model.sampled:
        return {}
    vectors = model.shared_vectors(model.blocks).items()
    return {latent_key(name): np.stack([state[q] for q in members], axis=-1) for name, members in vectors}


def _dataset(variables: Mapping[str, tuple[tuple[str, ...], Any]], **coords: Any) -> xr.Dataset:
    dataset = xr.Dataset(variables, coords, attrs={"sample_dims": list(_DRAW_DIMS)})
    return dataset.assign_coords({d: np.arange(dataset.sizes[d]) for d in _DRAW_DIMS if variables})


def _variables(model: Model, values: Mapping[str, Any], chains: int) -> xr.Dataset:
    """Quantities, those of an array along one coordinate, and latent variables."""
    alone, variables, coords = dict(values), {}, {}
    for block in model.blocks.values():
        for array, labels in block.arrays.items():
            if present := {
                k: block.name_of(part) for k, part in labels.items() if block.name_of(part) in alone
            }:
                name = block.variable(array)
                stacked = np.stack([alone.pop(quantity) for quantity in present.values()], axis=-1)
                variables[name] = ((*_DRAW_DIMS, f"{name}_label"), stacked.reshape(chains, -1, len(present)))
                coords[f"{name}_label"] = list(present)
    single: dict[str, Any] = {}
    for key, x in alone.items():
        name = variable_name(key) if key in model.quantities else key.removeprefix(latent_key(""))
        if key in model.quantities or not (name in single or name in variables):
            own = tuple(f"{name}_dim_{axis}" for axis in range(x.ndim - 1))
            single[name] = ((*_DRAW_DIMS, *own), x.reshape(chains, -1, *x.shape[1:]))
    return _dataset({**single, **variables}, **coords)


def _by_observation(x: Any, labels: Any, chains: int) -> xr.Dataset:
    if not labels:
        return xr.Dataset()
    return _dataset(
        {"failures": ((*_DRAW_DIMS, "observation"), x.reshape(chains, -1, len(labels)))}, observation=labels
    )
