"""ArviZ's sensitivity of a posterior to small powers of its priors and its likelihood."""

import numpy as np

from bayesrel.inference.densities import log_priors, observations
from bayesrel.inference.forward import is_complete
from bayesrel.inference.posterior import Posterior
from bayesrel.model.block import Draws
from bayesrel.model.findings import Table

_POWERS = (0.99, 1.01)
_NOTABLE = 0.05


def power_scaling(posterior: Posterior, quantity: str, name: str) -> Table | None:
    """A table called `name`. It applies where a sampler ran well, and priors and evidence bear on the quantity."""
    model, draws = posterior.model, posterior.draws(quantity)
    if posterior.method == "exact" or quantity in model.constants or posterior.problems(quantity):
        return None
    bearing = model.bearing_on(model.quantity(quantity).block.name) - model.certain
    if not bearing & model.sampled or not all(is_complete(model.blocks[b], posterior.state) for b in bearing):
        return None
    priors = log_priors(model, posterior.state, bearing).values()
    if not (priors and (data := observations(model, posterior.state, posterior.seed, bearing))):
        return None
    terms = {
        "prior": np.sum([x.reshape(posterior.size, -1).sum(axis=1) for x in priors], axis=0),
        "likelihood": data.log_likelihood.sum(axis=1),
    }
    if not (np.ptp(draws) > 0 and np.isfinite(list(terms.values())).all()):
        return None
    rows: list[list[str | float]] = []
    for what, term in terms.items():
        found = _sensitivity(draws, term, posterior.chains)
        rows.append([what, found, "sensitive" if found >= _NOTABLE else "not sensitive"])
    return Table(
        name,
        "Power-scaling sensitivity, by ArviZ",
        ["scaled", "sensitivity", "result"],
        rows,
        f"ArviZ takes {_NOTABLE} or more as sensitive. Sensitivity to the prior alone means that the evidence "
        "adds little. Sensitivity to both can mean conflict, but is usual with few failures: the predictive "
        "checks tell the two apart.",
    )


def _sensitivity(draws: Draws, log_density: Draws, chains: int) -> float:
    """What `arviz.psense` gives, without building the whole DataTree."""
    from arviz_stats.base import array_stats

    if np.ptp(log_density) < 1e-9:  # a flat density is the same at every power
        return 0.0
    weights = []
    for power in _POWERS:
        logs = array_stats.power_scale_lw(log_density.reshape(chains, -1), alpha=power, axis=(0, 1))
        weights.append(np.exp(logs - logs.max()) / np.exp(logs - logs.max()).sum())
    scaled = (draws / np.abs(draws).max()).reshape(chains, -1)
    return float(array_stats.power_scale_sense(scaled, *weights, *_POWERS))
